"""Names, order and values for the levels of a coded file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import Table, read_table
from hbconjoint.study.errors import StudyError, as_list, listing, lookup, warn
from hbconjoint.study.labels import label_of, numbers

_UNIT = re.compile(r"(?i)[(\[].*[)\]]|in \S+|\W+|units?:?")
_TOTAL = re.compile(r"(?i)(total|sum|count|number of levels)s?\b.*")


@dataclass(frozen=True)
class Level:
    code: str
    label: str
    value: float = np.nan


def with_labels(table: Table, attributes: list[str], labels: object) -> tuple[Table, list[str]]:
    """Declare the levels of `attributes`, which take the labels' names if those go by position.

    `labels` is a table or a dict, in a form that `read_choices` describes.
    """
    if labels is None:
        return table, attributes
    declared = declared_levels(labels)
    names = _matched(table, attributes, list(declared))
    table = table.renamed(names)
    value_labels, level_values = dict(table.value_labels), dict(table.level_values)
    for name, levels in zip(names.values(), declared.values()):
        if levels:
            value_labels[name] = _by_cell(table, name, levels)
            level_values[name] = {x.label: x.value for x in levels if not np.isnan(x.value)}
    table = replace(table, value_labels=value_labels, level_values=level_values)
    return table, [names.get(name, name) for name in attributes]


def plain_names(design: Table) -> dict[str, str]:
    """Each column's name without Lighthouse's 'Att 2 - ', unless two would then be alike."""
    names = {name: re.sub(r"(?i)^Att \d+ - (?=.)", "", name) for name in design.names}
    return names if len(set(names.values())) == len(names) else {name: name for name in names}


def declared_levels(labels: object) -> dict[str, list[Level]]:
    """Each attribute's levels, from a dict or from a table in either of its forms."""
    if isinstance(labels, Mapping):
        return {str(name): _from_python(given) for name, given in labels.items()}
    table = read_table(labels)
    attribute = table.find(None, ("attribute", "attribute name", "factor", "variable"))
    label = table.find(None, ("label", "level label", "level name", "name", "text", "level"))
    if attribute is None or label is None:
        _doubt_margins(table)
        return {name: _from_column(table, name) for name in table.names}
    code = table.find(None, ("code", "level code", "level number", "number", "level"), [label])
    value = table.find(None, ("value", "level value"))
    values = table.numbers(value) if value else np.full(len(table), np.nan)
    declared: dict[str, list[Level]] = {}
    name = ""
    for row in range(len(table)):
        name = table.cell(row, attribute) or name  # written once above its levels
        if not name or not table.cell(row, label):
            raise table.error(row, "a level needs an attribute and a label. Fill them in.")
        levels = declared.setdefault(name, [])
        number = col.plain(table.cell(row, code)) if code else str(len(levels) + 1)
        levels.append(Level(number, table.cell(row, label), float(values[row])))
    if all(level.code.isdecimal() for levels in declared.values() for level in levels):
        return {x: sorted(declared[x], key=lambda level: float(level.code)) for x in declared}
    return declared


def _doubt_margins(table: Table) -> None:
    """Units and totals are never skipped here, since any word may be a level."""
    for row, pattern in ((0, _UNIT), (len(table) - 1, _TOTAL)) if len(table) > 2 else ():
        cells = [cell for name in table.names if (cell := table.cell(row, name))]
        words = [cell for cell in cells if not col.PLAIN_NUMBER.fullmatch(cell)]
        has_gap = row == 0 and 0 < len(cells) < len(table.names)
        if has_gap or (words and all(map(pattern.fullmatch, words))):
            problem = f"{listing(cells)} are read as levels. Delete any units or totals."
            warn(str(table.error(row, problem)))


def _from_column(table: Table, name: str) -> list[Level]:
    cells = [table.cell(row, name) for row in range(len(table))]
    return [Level(str(code), cell) for code, cell in enumerate(cells, 1) if cell]


def _from_python(given: object) -> list[Level]:
    if isinstance(given, Mapping):
        if all(col.PLAIN_NUMBER.fullmatch(label_of(code)) for code in given):
            return [_level(code, item) for code, item in given.items()]
        given = list(given.items())
    return [_level(code, item) for code, item in enumerate(as_list(given), 1)]


def _level(code: object, item: object) -> Level:
    if isinstance(item, tuple | list) and len(item) == 2:
        return Level(label_of(code), label_of(item[0]), float(numbers([label_of(item[1])])[0]))
    return Level(label_of(code), label_of(item))


def _matched(table: Table, attributes: list[str], named: list[str]) -> dict[str, str]:
    """The new name of the column that each of `named` describes."""
    by_key = {key(name): name for name in attributes}
    found = [name if name in attributes else by_key.get(key(name)) for name in named]
    in_place = all(match in (None, name) for match, name in zip(found, attributes))
    if None in found and len(named) == len(attributes) and in_place:
        table.notes.append(f"The labels name the attributes by position: {listing(named)}.")
        return dict(zip(attributes, named))
    what = f"an attribute in {table.source}, though the labels name it"
    columns = [match or lookup(name, attributes, what) for match, name in zip(found, named)]
    if len(set(columns)) < len(columns):
        raise StudyError(f"The labels name an attribute twice: {listing(named)}. Keep one.")
    return dict(zip(columns, columns))


def _by_cell(table: Table, name: str, levels: list[Level]) -> dict[str, str]:
    """The label of each cell, in level order. Cells hold codes, or else the labels themselves."""
    for part in ([x.label for x in levels], [x.code for x in levels]):
        if twice := [text for i, text in enumerate(part) if text in part[:i]]:
            raise StudyError(f"The labels of {name!r} have {twice[0]!r} twice. Change one.")
    column = col.without_unused(table[name])
    cells = col.plain_if_numbers(col.labels_in(column))
    by_code = {level.code: level.label for level in levels}
    by_text = {
        text: level.label
        for level in levels
        for text in (level.label, *(x for x in cells if _alike(x, level.label)))
    }
    known = max(by_code, by_text, key=lambda mapping: len(mapping.keys() & cells))
    for position, cell in enumerate(cells):
        if cell not in known and cell != "0":
            table.refuse(
                column.codes == position,
                f"{name!r} is {cell}, but its labels are for {listing(known)}. Correct it, or add "
                "a label.",
            )
    return known


def _alike(cell: str, label: str) -> bool:
    return col.spelling(cell) in (col.spelling(label), col.plain(label))
