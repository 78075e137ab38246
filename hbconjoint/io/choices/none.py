"""Find the None option among a file's concepts, or infer it from the answers."""

import numpy as np
import pandas as pd

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.tables import columns as col
from hbconjoint.study.errors import counted, warn

_NONE_WORDS = col.MISSING_WORDS | {"none", "none of these", "no choice", "neither", "opt out"}


def none_rows(tasks: Tasks, columns: list[pd.Categorical]) -> np.ndarray:
    """(R,) the concepts that show nothing by design, not by the chance of 0/1 columns."""
    varying = [column for column in columns if tasks.varies(column.codes)]
    nothing = np.zeros(len(tasks.task), bool)
    if not varying:
        return nothing
    empty = [_empty_cells(column) for column in varying]
    rows = np.logical_and.reduce(empty)
    if not rows.any():
        return nothing
    blank = np.logical_and.reduce([column.codes < 0 for column in varying])
    # 'None' is an ordinary level wherever it also describes a real concept.
    has_level = any(
        _is_word(column)[rows].any() and _is_word(column)[~rows].any() for column in varying
    )
    in_every_task = (tasks.count(rows) == 1).all() and _others_differ(varying, rows)
    stands_out = len(varying) > 1 and any(not cells[~rows].any() for cells in empty)
    is_word_alone = len(varying) == 1 and _is_word(varying[0]).any()
    if has_level or is_word_alone or not (in_every_task or stands_out):
        rows = blank
    number = tasks.count(rows)
    tasks.refuse_tasks(
        number > 1,
        lambda t: f"has {number[t]} concepts that show nothing. Keep one, as the None option.",
    )
    return rows


def _is_word(column: pd.Categorical) -> np.ndarray:
    words = [label.casefold() in _NONE_WORDS for label in col.labels_in(column)]
    return np.array([*words, False])[column.codes]


def _empty_cells(column: pd.Categorical) -> np.ndarray:
    labels = col.labels_in(column)
    return np.array([*(x == "0" or x.casefold() in _NONE_WORDS for x in labels), True])[
        column.codes
    ]


def _others_differ(columns: list[pd.Categorical], rows: np.ndarray) -> bool:
    return any(np.ptp(column.codes[~rows]) > 0 for column in columns if not rows.all())


def zeros_are_none(tasks: Tasks, zeros: np.ndarray, has_rows: bool, none: bool | None) -> bool:
    """Whether the tasks (T,) whose answers are all 0 chose None; a note says which was used."""
    decision = bool(zeros.any()) and not has_rows if none is None else none
    if zeros.any():
        reading, other = ("None", "unanswered") if decision else ("unanswered", "None")
        note = (
            f"Every answer is 0 in {counted(int(zeros.sum()), 'task')}: read as {reading}. "
            f"If that means {other}, say none={not decision}."
        )
        is_doubtful = decision and none is None and zeros.mean() < 0.01
        tasks.table.notes.append(warn(note) if is_doubtful else note)
    return decision
