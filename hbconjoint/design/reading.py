"""Read a design that was made elsewhere, or earlier."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hbconjoint.design.questionnaire import HOLDOUT, Design, Product
from hbconjoint.design.space import Attributes, Space, make_space, position_of
from hbconjoint.io.tables.level_labels import declared_levels, plain_names, with_labels
from hbconjoint.io.tables.table import Source, Table, is_table, key, read_table
from hbconjoint.study.errors import StudyError, as_list, listing, warn
from hbconjoint.study.labels import is_missing_word, natural_order

ITEM = "item"

_VERSION = ("version", "block", "respID", "respondent")
_TASK = ("task", "set", "question", "qID", "choice set")
_CONCEPT = ("concept", "alternative", "alt", "altID")
_CARD, _STATUS = ("CARD_", "card number", "card id"), ("STATUS_", "holdout")
_COUNTERS = ("profileID", "obsID")
_LIST_HEADING = re.compile(r"(item|label|text|name|level|claim|statement|feature|message)s?")
_MOST_TITLE_ROWS = 5
_ITEM_COLUMN = re.compile(r"(item|option|position)\d+")


def item_labels(items: object) -> list[object]:
    """From a list, or from a table with a column of labels."""
    if isinstance(items, Mapping):
        return [label for value in items.values() for label in as_list(value)]
    if not is_table(items):
        return as_list(items)
    table = read_table(items)
    listing_items = [x for x in table.names if _LIST_HEADING.fullmatch(key(x))]
    worded = [x for x in listing_items if not _is_numbered(table, x)]
    name = table.find(None, ("label", "text", "name")) or (worded or table.names[::-1])[0]
    if table.names == [name] and not listing_items:
        table = _below_heading(table, name)
    code = table.find(None, ("code", "number", "item", "id"), [name])
    is_numbered = code and _is_numbered(table, code)
    order = np.argsort(table.ranks(str(code))[0]) if is_numbered else range(len(table))
    return [table.cell(row, name) for row in order]


def _is_numbered(table: Table, name: str) -> bool:
    return all(map(str.isdecimal, table[name].categories))


def _below_heading(table: Table, name: str) -> Table:
    """A single column, whose heading may stand below a title."""
    for row in range(min(len(table), _MOST_TITLE_ROWS)):
        if key(table.cell(row, name)) in ("item", "items"):
            return table.take(np.arange(row + 1, len(table)))
    warn(f"{table.source}: {name!r} is taken as a heading. If it is an item, put 'item' above.")
    return table


def read_design(source: Source, attributes: Attributes | Sequence[object] | None) -> Design:
    """Choice tasks, MaxDiff sets or cards, which are told apart by their columns."""
    table = read_table(source)
    table = table.renamed(plain_names(table))
    if not len(table):
        raise StudyError(f"{table.source} has no rows.")
    task = table.find(None, _TASK)
    design = _cards(table, attributes) if task is None else _tasks(table, task, attributes)
    if not design.is_fitted.any():
        raise StudyError(f"{table.source} has only holdouts.")
    return design


def _cards(table: Table, attributes: object) -> Design:
    card, status = table.find(None, _CARD), table.find(None, _STATUS)
    version = np.ones(len(table), int)
    if status:
        table = table.take(table.numbers(status, flags=True) != 2)  # SPSS's simulation cards
        version = np.where(table.numbers(status, flags=True) == 1, HOLDOUT, 1)
    space, levels = _concepts(table, table.attribute_names(None, [card, status]), attributes, "cva")
    order = np.argsort(version, kind="stable")
    order = order[(levels[order] >= 0).any(axis=1)]
    size = np.ones(len(order), int)
    return Design("cva", space, levels[order], size, version[order], notes=tuple(table.notes))


def _tasks(table: Table, task: str, attributes: object) -> Design:
    """With a row a concept, or for MaxDiff a row a set."""
    headed = [name for name in table.names if key(name).startswith("version")]
    version, concept = table.find(None, [*_VERSION, *headed]), table.find(None, _CONCEPT)
    number, question = _version_numbers(table, version), table.ranks(task)[0]
    order = np.lexsort([table.ranks(concept)[0] if concept else question, question, number])
    table, places = table.take(order), np.column_stack([number, question])[order]

    items = [name for name in table.names if _ITEM_COLUMN.fullmatch(key(name))]
    product: Product = "maxdiff" if len(items) > 1 else "cbc"
    if product == "maxdiff":
        space, levels = _items(table, items, attributes)
        places = places.repeat(len(items), axis=0)
    else:
        taken = [task, version, concept, *(table.find(None, [name]) for name in _COUNTERS)]
        space, levels = _concepts(table, table.attribute_names(None, taken), attributes, product)
    is_shown = (levels >= 0).any(axis=1)
    tasks, size = np.unique(places[is_shown], axis=0, return_counts=True)
    if size.max() < 2:
        raise StudyError(
            f"{table.source}: no {task!r} has two rows. A choice design has a row a concept, a "
            "MaxDiff design the columns Item1, Item2, ..., and a plan of cards no such column."
        )
    if concept and not version:
        repeats = table.frame.duplicated([task, concept]).to_numpy()
        if repeats.any():
            problem = "this task and concept came before. Call the column of versions 'Version'."
            raise table.error(int(repeats.argmax()), problem)
    none, notes = product == "cbc" and not is_shown.all(), tuple(table.notes)
    return Design(product, space, levels[is_shown], size, tasks[:, 0], none, notes=notes)


def _version_numbers(table: Table, column: str | None) -> np.ndarray:
    """(R,) from 1; but a version 0 beside others holds the holdouts, unlike a block 0."""
    if column is None:
        return np.ones(len(table), int)
    rank, labels = table.ranks(column)
    has_holdouts = "version" in key(column) and labels[0] == "0" and len(labels) > 1
    return rank if has_holdouts else rank + 1


def _items(table: Table, columns: list[str], given: object) -> tuple[Space, np.ndarray]:
    cells = np.column_stack(
        [table.levels(name)[0].to_numpy(object, na_value="") for name in columns]
    )
    cells = np.where(cells == "0", "", cells).ravel()
    shown = natural_order(set(cells) - {""})
    space = make_space({ITEM: shown if given is None else item_labels(given)})
    labels = space.coding.attributes[0].levels
    known = {label: place for place, label in enumerate(labels)}
    if not set(shown) <= set(known):
        known = {str(place + 1): place for place in range(len(labels))}
    if strays := [item for item in shown if item not in known]:
        raise StudyError(f"{table.source} shows {listing(strays)}, which the items do not list.")
    return space, np.array([known.get(cell, -1) for cell in cells])[:, None]


def _concepts(
    table: Table, names: list[str], attributes: object, product: Product
) -> tuple[Space, np.ndarray]:
    if attributes is not None:
        declared = set(map(key, declared_levels(attributes)))
        if declared <= set(map(key, names)):
            names = [name for name in names if key(name) in declared]
        table, names = with_labels(table, names, attributes)
    columns = {}
    for name in names:
        column, is_declared = table.levels(name)
        if is_declared:
            columns[name] = column
        elif len(column.categories) == 1 < len(names) and not column.isna().any():
            table.notes.append(f"{name!r} never varies, so it is left out.")
        else:
            blanks = _not_shown(list(column.categories), product)
            if blanks:
                table.notes.append(
                    f"{listing(blanks)} means 'not shown' in {name!r}. If it is a level, give "
                    "`attributes`."
                )
            columns[name] = column.remove_categories(blanks)
    try:
        space = make_space({name: list(column.categories) for name, column in columns.items()})
    except StudyError as error:
        raise StudyError(f"{table.source}: {error}") from None
    return space, np.column_stack([column.codes for column in columns.values()]).astype(int)


def _not_shown(labels: list[str], product: Product) -> list[str]:
    """Beside two levels or more: a word such as N/A, or among a choice design's codes, 0."""
    are_codes = product == "cbc" and labels == list(map(str, range(len(labels))))
    blanks = ["0"] if are_codes else list(filter(is_missing_word, labels))
    return blanks if len(labels) - len(blanks) >= 2 else []


def read_tasks(source: object, space: Space, concepts: int) -> np.ndarray:
    """(T, J, A) holdout tasks that the user wrote."""
    table = read_table(source)
    task = table.find(None, _TASK)
    if task is None:
        raise StudyError(f"{table.source} needs the columns task, concept and the attributes.")
    table = table.take(np.argsort(table.ranks(task)[0], kind="stable"))
    levels = np.full((len(table), len(space.names)), -1)
    for a, attribute in enumerate(space.coding.attributes):
        column = str(table.find(attribute.name))
        for row in np.flatnonzero(table[column].codes >= 0).tolist():
            try:
                levels[row, a] = position_of(attribute, table.cell(row, column))
            except StudyError as error:
                raise table.error(row, str(error)) from None
    rank = table.ranks(task)[0]
    if (is_odd := np.bincount(rank)[rank] != concepts).any():
        problem = f"this task does not have {concepts} concepts, as the others do."
        raise table.error(int(is_odd.argmax()), problem)
    if len(breaches := np.argwhere(space.broken(levels))):
        rule, row = breaches[0]
        words = space.words(space.prohibitions[rule])
        raise table.error(row, f"this concept breaks the prohibition {words!r}. Change it.")
    return levels.reshape(-1, concepts, len(space.names))
