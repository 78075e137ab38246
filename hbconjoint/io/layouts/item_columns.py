"""MaxDiff with a row a set: a column for each place in it, or for each item of the study."""

import re
from dataclasses import replace

import numpy as np

from hbconjoint.io.layouts.best_worst import BEST, WORST, answer_cells, is_filled, signs
from hbconjoint.io.layouts.naming import Told
from hbconjoint.io.layouts.picks import is_skipped
from hbconjoint.io.layouts.stacking import (
    came_from,
    constants,
    respondent_column,
    stacked,
    with_task_numbers,
    written,
)
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import TASK_NAMES, key
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.evidence import determines
from hbconjoint.study.roles import LAYOUT

ITEM, POSITION = "item", "position in set"
_PLACE = re.compile(r"(item|option|alt|position|pos|shown)\d+")


def place_columns(table: Table) -> list[str]:
    """Item1, Item2, ..."""
    return [name for name in table.names if _PLACE.fullmatch(key(name))]


def from_places(table: Table, names: list[str]) -> Table:
    """A row an item, from columns that hold the items. A blank or 0 fills up a shorter set."""
    plain = {x: col.plain_if_numbers(col.labels_in(table[x])) for x in names}
    cells = {x: col.relabel(table[x], ["" if y == "0" else y for y in plain[x]]) for x in names}
    shown = np.column_stack([column.codes >= 0 for column in cells.values()])
    if not shown.any():
        raise StudyError(f"{table.source}: {listing(names)} hold no items. Fill them in.")
    slots = {ITEM: [*cells.values()], POSITION: constants(range(1, len(names) + 1), len(table))}
    long = stacked(table, slots, drop=names, keep=shown.ravel())
    if labels := table.value_labels.get(names[0]):
        long = replace(long, value_labels={**long.value_labels, ITEM: labels})
    return long.settling(came_from(names), item=ITEM, concept=POSITION)


def from_items(table: Table, told: Told) -> Table | None:
    """The long table, from a column an item: 1, -1, 0, or blank if not shown. Else None."""
    who, reason = respondent_column(table, told.respondent)
    taken = (who, table.find(told.task, TASK_NAMES))
    free = (name for name in table.names if name not in taken)
    names = told.answer or [name for name in free if _holds_marks(table, name, who)]
    if len(names) < 3:
        return None
    cells = answer_cells(table, names)
    shown = is_filled(cells).reshape(len(table), -1)
    is_marked = shown & (col.texts(cells) != "0").reshape(shown.shape)
    has_worst = any(x == "-1" or WORST.search(x) for x in col.labels_in(cells))
    is_usual = np.mean(is_marked.sum(axis=1) == 1 + has_worst) > 0.5
    if not told.answer and not (is_usual and (has_worst or not shown.all())):
        return None
    if (shown.sum(axis=1) <= 2).all() and has_worst:
        raise StudyError(
            f"{table.source} has a column an item ({listing(names, 4)}), but marks only the best "
            "and the worst. Write 0 for the other items that were shown."
        )
    table = with_task_numbers(table.settling(reason, respondent=who), who, told.task, names)
    slots = {ITEM: constants(names, len(table)), "answer": names}
    long = stacked(table, slots, keep=shown.ravel())
    answers = written(signs(table, cells[shown.ravel()], long[ITEM], told.marks))
    table.notes.append(
        f"{table.source} has a row a set, and {counted(len(names), 'column')} of items."
    )
    long = long.with_columns({"answer": answers})
    return long.settling(LAYOUT, item=ITEM).settling(came_from(names), answer="answer")


def _holds_marks(table: Table, name: str, who: str) -> bool:
    if not 0 < len(table[name].categories) < 8:
        return False
    labels = {col.plain(x) for x in col.labels_in(table[name]) if not is_skipped(x)}
    if not all(x in ("1", "0", "-1") or BEST.match(x) or WORST.match(x) for x in labels):
        return False
    return "-1" in labels or not determines(table[who].codes, table[name].codes)
