"""MaxDiff's marks: which word or code in a survey's export is the best, and which the worst."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.naming import typed
from hbconjoint.io.layouts.picks import is_skipped
from hbconjoint.io.layouts.stacking import decoded, interleaved
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, fold, listing

BEST = re.compile(r"(?i)(?<![a-z])(best|most)(?![a-z])|^b$")
WORST = re.compile(r"(?i)(?<![a-z])(worst|least)(?![a-z])|^w$")


def answer_cells(table: Table, names: Sequence[str]) -> pd.Categorical:
    """(N * columns,) the answers, a person at a time."""
    cells = interleaved([decoded(table, name) for name in names], len(table))
    return col.relabel(cells, list(map(col.plain, col.labels_in(cells))))


def is_filled(cells: pd.Categorical) -> np.ndarray:
    return ~col.per_cell(cells, is_skipped, True)


def marks_in(cells: pd.Categorical) -> list[str]:
    """The labels that mark an item. 0 is one only if it is as rare as the only other."""
    counts = {x: n for x, n in zip(col.labels_in(cells), col.counts(cells)) if n}
    marks = [x for x in counts if not is_skipped(x) and x != "0"]
    is_zero_one = len(marks) == 1 and 0.7 < counts.get("0", 0) / counts[marks[0]] < 1.4
    return sorted([*marks, "0"] if is_zero_one else marks)


def signs(
    table: Table, cells: pd.Categorical, items: pd.Categorical | None, told: Sequence[str | None]
) -> np.ndarray:
    """(R,) 1 for best, -1 for worst, else 0. `told` are the user's marks for the two."""
    marks = marks_in(cells)
    given = [x and next((y for y in marks if fold(y) == fold(col.plain(x))), "") for x in told]
    commands = " or ".join(typed(table, "maxdiff", "--best", mark) for mark in marks[::-1])
    ask = f"{table.source} marks items with {listing(marks)}. Say which is `best`: {commands}"
    if "" in given or (given[0] and given[0] == given[1]):
        raise StudyError(ask)
    texts = col.texts(cells)
    meanings = [bool(BEST.search(x)) - bool(WORST.search(x)) for x in marks]
    if any(given):
        mark, sign = (given[0], 1) if given[0] else (given[1], -1)
        meanings = [sign if x == mark else -sign for x in marks]
    elif set(marks) <= {"1", "-1"}:
        meanings = list(map(int, marks))
    elif len(marks) == 2 and col.are_numbers(marks):
        low, high = sorted(marks, key=float)
        meanings = [1 if x == high else -1 for x in marks]
        effect = "" if items is None else _effect((texts == high) * 1.0 - (texts == low), items)
        table.doubt(
            f"{table.source} marks items with {low} and {high}, and does not say which is best. "
            f"{high} is taken as best{effect}. Check that against the survey, and say which is "
            f"`best`: {commands}"
        )
    elif 0 in meanings or (len(marks) == 2 and np.sum(meanings)):
        raise StudyError(ask)
    meaning = dict(zip(marks, meanings))
    return col.per_cell(cells, lambda label: meaning.get(label, 0), 0)


def _effect(sign: np.ndarray, items: pd.Categorical) -> str:
    score = pd.Series(sign).groupby(col.texts(items)).mean()
    return f", which puts {score.idxmax()!r} first and {score.idxmin()!r} last"
