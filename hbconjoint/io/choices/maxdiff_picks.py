"""MaxDiff's best and worst, from columns that flag the items, name them or give their places."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.layouts.item_columns import POSITION
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.roles import Roles
from hbconjoint.study.errors import StudyError

SIDES = {
    "best": ("best", "most", "is best", "best item", "most important", "b"),
    "worst": ("worst", "least", "is worst", "worst item", "least important", "w"),
}


def with_sides(tasks: Tasks, roles: Roles, positions: bool | None) -> Tasks:
    """Answers from a column for the best and one for the worst."""
    names = [roles.names.get(side) for side in SIDES]
    nowhere = np.zeros(len(tasks.task), bool)
    given = [name for name in names if name]
    if any(_holds_flags(tasks, name) for name in given):
        marks = [_flags(tasks, roles, name) if name else nowhere for name in names]
    else:
        marks = _named_items(tasks, names, positions)
    return tasks.with_flags_for(marks[0], marks[1], tasks.count(marks[0] | marks[1]) > 0)


def _holds_flags(tasks: Tasks, name: str) -> bool:
    column = tasks.table[name]
    words = ("0", "1", "-1", "true", "false", "yes", "no", "x")
    is_flag = col.per_cell(
        column, lambda x: col.plain(x).casefold() in words or col.is_missing(x), False
    )
    return tasks.varies(column.codes) and is_flag.sum() > 0.9 * (column.codes >= 0).sum()


def _flags(tasks: Tasks, roles: Roles, name: str) -> np.ndarray:
    values = abs(np.nan_to_num(tasks.table.numbers(name, roles.names["respondent"], flags=True)))
    tasks.refuse_rows(
        ~np.isin(values, (0, 1)), lambda row: f"{name!r} is {values[row]:g}. Use 1 or 0."
    )
    return values == 1


def _named_items(tasks: Tasks, names: list[str | None], positions: bool | None) -> list[np.ndarray]:
    """For each side, (R,) the rows whose item, or whose place in the set, its column names."""
    table = tasks.table
    picks = [_per_task(tasks, name) if name else np.full(len(tasks.size), "") for name in names]
    readings = {False: _spellings(table[tasks.attributes[0]])}
    if POSITION in table.names:
        readings[True] = _spellings(table[POSITION])
    shown = fitting_reading(tasks, readings, picks, positions)
    marks = [shown == picked[tasks.task] for picked in picks]
    for picked, rows, name in zip(picks, marks, names):
        _refuse_absent(tasks, picked, rows, str(name))
    return marks


def _refuse_absent(tasks: Tasks, picked: np.ndarray, rows: np.ndarray, name: str) -> None:
    is_blank = np.isin(picked, [x for x in set(picked) if x in ("", "0") or col.is_missing(x)])
    tasks.refuse_tasks(
        ~is_blank & (tasks.count(rows) == 0),
        lambda t: f"has {picked[t]} in {name!r}, but did not show it. Correct it.",
    )


def _spellings(column: pd.Categorical) -> np.ndarray:
    return col.per_cell(column, lambda label: col.spelling(col.plain(label)), "").astype(object)


def _per_task(tasks: Tasks, name: str) -> np.ndarray:
    column = tasks.table[name]
    code = np.maximum.reduceat(column.codes, tasks.start)
    tasks.refuse_rows(
        (column.codes >= 0) & (column.codes != code[tasks.task]),
        lambda _: f"{name!r} differs within a set. Name one item a set, or flag it with 1 and 0.",
    )
    return _spellings(col.categorical(code, col.labels_in(column)))


def fitting_reading(
    tasks: Tasks,
    readings: dict[bool, np.ndarray],
    picks: Sequence[np.ndarray],
    positions: bool | None,
) -> np.ndarray:
    """What the answers name: the items (False) or the positions (True)."""
    if positions is None:
        fits = {x: sum((readings[x] == p[tasks.task]).sum() for p in picks) for x in readings}
        positions = max(fits, key=fits.__getitem__)
        if positions:
            tasks.table.notes.append("The answers are read as positions in the set, not as items.")
    if positions not in readings:
        raise StudyError("Answers can be positions only where the items come as Item1, Item2, ...")
    return readings[positions]
