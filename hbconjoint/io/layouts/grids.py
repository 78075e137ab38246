"""MaxDiff with a row a respondent: Qualtrics's product, and a matrix question a set."""

import re
from collections import defaultdict
from collections.abc import Sequence
from os.path import commonprefix

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.best_worst import answer_cells, is_filled, marks_in, signs
from hbconjoint.io.layouts.naming import Told, one_exercise
from hbconjoint.io.layouts.picks import is_skipped
from hbconjoint.io.layouts.stacking import (
    anonymous,
    came_from,
    constants,
    respondent_column,
    stacked,
    written,
)
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, fold, listing
from hbconjoint.study.roles import LAYOUT

_CELL = re.compile(r"(?i)(?!.*[_. ]DO[_. ])(.+)[_. ](\d+)")
_PIPED = re.compile(r"\[Field-([^\]]+)\]\s*$|\$\{e://Field/([^}]+)\}\s*$")
_BEFORE_ITEM = (" - ", " – ", " — ", "?-", ".-", ":-", "-")

Questions = dict[str, dict[str, str]]
"""For each set's question, the column of each number after its name."""


class _Export:
    """A table whose columns can be looked up quickly, however their punctuation was saved."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._by_key = {_parts(name): name for name in table.names}

    def column(self, *names: str) -> str | None:
        return next(filter(None, (self._by_key.get(_parts(name)) for name in names)), None)

    def item_columns(self, question: str, own: dict[str, str]) -> list[str | None]:
        """The column that holds each item, where the question's text was piped in."""
        prefixes = ("", "X", "A") if question[0] == "C" else ()  # R and SPSS start with a letter
        columns = []
        for number, name in own.items():
            piped = _PIPED.search(self.table.questions.get(name, ""))
            usual = [f"{x}{question[1:]}.{number}_MAXDIFF" for x in prefixes]
            columns.append(self.column(*filter(None, piped.groups() if piped else ()), *usual))
        return columns

    def items(self, own: dict[str, str]) -> list[str]:
        """What ends each column's question; else its number."""
        texts = [self.table.questions.get(name, name) for name in own.values()]
        if len(set(texts)) < len(texts) or texts == list(own.values()):
            return list(own)
        stem = commonprefix(texts)  # noqa: RUF071 - these are no paths
        start = next((stem.rfind(x) + len(x) for x in _BEFORE_ITEM if x in stem), 0)
        return [text[start:].strip() for text in texts]


def _parts(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def marked_questions(table: Table, names: Sequence[str]) -> Questions:
    """Among these columns, the questions in which a person marks one item best and one worst."""
    found: Questions = defaultdict(dict)
    for match in filter(None, map(_CELL.fullmatch, names)):
        found[match[1]][match[2]] = match[0]
    return {x: own for x, own in found.items() if len(own) > 2 and _is_a_set(table, own)}


def _is_a_set(table: Table, own: dict[str, str]) -> bool:
    if any(len(table[name].categories) > 4 for name in own.values()):
        return False
    cells = answer_cells(table, list(own.values()))
    marks, texts = marks_in(cells), col.texts(cells).reshape(len(table), -1)
    counts = np.array([(texts == mark).sum(axis=1) for mark in marks])
    return len(marks) == 2 and (counts > 1).any(axis=0).sum() <= 0.05 * counts.any(axis=0).sum()


def from_grids(table: Table, told: Told) -> Table | None:
    """The long table, or None if this one has no row of such questions a person."""
    who, reason = respondent_column(table, told.respondent, has_one_row=True)
    if 2 * len(table[who].categories) <= len(table):
        return None
    export, questions = _Export(table), marked_questions(table, told.answer or table.names)
    if not questions:
        return None
    table.unique_ids(who)
    questions = _of_one_exercise(export, questions, told.exercise)
    names = [name for own in questions.values() for name in own.values()]
    sets = [i + 1 for i, own in enumerate(questions.values()) for _ in own]
    items, shown, used = _shown(export, questions, who)
    cells = answer_cells(table, names)
    _check_marked_were_shown(table, names, cells, shown, sets, who)
    if unseen := int(np.sum(~shown.any(axis=1))):
        table.notes.append(f"Left out {counted(unseen, 'respondent')} who saw no set.")
    table.notes.append(f"{table.source} has a row a respondent, and the sets {listing(questions)}.")
    table = anonymous(table, [who, *names, *used]).settling(reason, respondent=who)
    slots = {"set": constants(sets, len(table)), "item": items, "answer": names}
    long = stacked(table, slots, drop=used, keep=shown.ravel())
    answers = written(signs(table, cells[shown.ravel()], long["item"], told.marks))
    long = long.with_columns({"answer": answers}).settling(came_from(names), answer="answer")
    is_piped = isinstance(items[0], str)
    return long.settling(LAYOUT, task="set").settling(
        came_from(items) if is_piped else LAYOUT, item="item"
    )


def as_positions(table: Table, told: Told, sets: int, size: int) -> tuple[Table, list[str]] | None:
    """Beside a design: from a column for each place in a set, one for its best and its worst."""
    found = marked_questions(table, told.answer or table.names)
    questions = {question: own for question, own in found.items() if len(own) == size}
    if len(questions) != sets:
        return None
    names = [name for own in questions.values() for name in own.values()]
    sign = signs(table, answer_cells(table, names), None, told.marks).reshape(-1, sets, size)
    columns = {}
    for i, question in enumerate(questions):
        for side, marked in (("best", sign[:, i] == 1), ("worst", sign[:, i] == -1)):
            problem = f"{question!r} marks several items {side}. Keep one."
            table.refuse(marked.sum(axis=1) > 1, problem)
            columns[f"{question} {side}"] = written(marked @ np.arange(1, size + 1))
    return table.without(names).with_columns(columns), list(columns)


def _check_marked_were_shown(
    table: Table,
    names: list[str],
    cells: pd.Categorical,
    shown: np.ndarray,
    sets: list[int],
    who: str,
) -> None:
    """`shown` is (N, columns), and `sets` has each column's number."""
    is_lost = np.isin(col.texts(cells), marks_in(cells)).reshape(shown.shape) & ~shown
    starts = np.flatnonzero(np.diff(sets, prepend=0))
    set_is_known = np.logical_or.reduceat(shown, starts, axis=1)[:, np.array(sets) - 1]
    for row, i in np.argwhere(is_lost & set_is_known)[:1]:
        raise table.error(row, f"{names[i]!r} is marked, but was not shown. Correct it.", who)
    for row, i in np.argwhere(is_lost)[:1]:
        place = table.error(
            row, f"{names[i]!r} is marked, but nothing says what that set showed.", who
        )
        table.doubt(f"{place} Left out {counted(int(is_lost.sum()), 'mark')} like this.")


def _of_one_exercise(export: _Export, questions: Questions, exercise: str | None) -> Questions:
    """Questions that share items are one exercise, which goes by the name of its first."""
    groups: list[tuple[set[str], list[str]]] = []
    for question, own in questions.items():
        sources = export.item_columns(question, own)
        piped = {x for name in filter(None, sources) for x in col.labels_in(export.table[name])}
        items, members = piped or set(export.items(own)), [question]
        for group in [group for group in groups if group[0] & items]:
            groups.remove(group)
            items, members = items | group[0], group[1] + members
        groups.append((items, members))
    named = {members[0]: set(members) for _, members in groups}
    if len(named) > 1 and all(len(members) == 1 for members in named.values()) and not exercise:
        return questions
    meant = named[one_exercise(export.table, list(named), exercise)]
    return {question: own for question, own in questions.items() if question in meant}


def _shown(export: _Export, questions: Questions, who: str) -> tuple[list, np.ndarray, list[str]]:
    """Each column's item, (N, columns) whether it was shown, and the columns that say so."""
    items: list = []
    used: list[str] = []
    table, shown, unknown = export.table, [], []
    for question, own in questions.items():
        sources = export.item_columns(question, own)
        order = export.column(f"{question}_DO", f"DO-Q-{question}")
        places = [export.column(f"{question}_DO_{number}") for number in own]
        columns = sources if all(sources) else places if any(places) else []
        used += filter(None, [order, *places, *sources])
        items += sources if all(sources) else constants(export.items(own), len(table))
        if columns:
            shown += [is_filled(table[x]) if x else np.zeros(len(table), bool) for x in columns]
        elif order:
            shown += list(_listed(table, order, own, export.items(own), who).T)
        else:
            filled = np.array([table[name].codes >= 0 for name in own.values()])
            shows_unpicked = filled.sum(axis=0).max() > 2  # as -99 or 0
            if not shows_unpicked:
                unknown.append(question)
            shown += list(filled if shows_unpicked else filled | filled.any(axis=0))
    if unknown:
        _check_fixed_sets(export, questions, unknown)
    return items, np.column_stack(shown), used


def _listed(
    table: Table, order: str, own: dict[str, str], items: list[str], who: str
) -> np.ndarray:
    """(N, items) from a display order such as '3|1|6' or 'Cherry|Apple|Fig'."""
    place = {fold(x): i for names in (items, own) for i, x in enumerate(names)}
    place = {key(x): i for i, x in enumerate(items)} | place
    labels = col.labels_in(table[order])
    shown = np.zeros((len(labels) + 1, len(own)), bool)
    for code, label in enumerate(labels):
        for part in label.split("|") if not is_skipped(label) else ():
            at = place.get(fold(part), place.get(key(part)))
            if at is None:
                problem = (
                    f"{order!r} lists {part!r}, which is none of {listing(own.values(), 3)}. "
                    "Export every column of that question, without recoding."
                )
                table.refuse(table[order].codes == code, problem, who)
            shown[code, at] = True
    return shown[table[order].codes]


def _check_fixed_sets(export: _Export, questions: Questions, unknown: list[str]) -> None:
    """Without a display order a question showed all its items, unless all have the same ones."""
    table, lists = export.table, [frozenset(export.items(own)) for own in questions.values()]
    if len(unknown) < len(questions) or (len(lists) > 1 and len(set(lists)) == 1):
        raise StudyError(
            f"{table.source} marks a best and a worst in {listing(unknown)}, but does not say "
            "which items were shown. Export it again with the viewing order of randomised "
            "questions, or give the sets as `design`."
        )
    table.notes.append("With no display order, each question is taken to show all its items.")
