"""What a column's values say about it, whatever its heading.

Columns come as codes (R,): each row's position among the column's labels, or -1 if blank.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hbconjoint.study.labels import numbers_if_any

_FEW_LEVELS = 12
_ENOUGH_PAIRS = 30


def combined(columns: Iterable[np.ndarray]) -> np.ndarray:
    """(R,) codes that rows share where they agree in all these columns."""
    codes: np.ndarray | int = 0
    for column in columns:
        codes = pd.factorize(codes * (int(column.max()) + 2) + column.astype(np.int64) + 1)[0]
    return np.asarray(codes)


def distinct(codes: np.ndarray) -> int:
    return len(pd.unique(codes))


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row that has each code, in the order of the codes."""
    return np.unique(codes, return_index=True)[1]


def determines(cause: np.ndarray, effect: np.ndarray) -> bool:
    """Whether rows that agree in `cause` always agree in `effect`."""
    seen = np.empty(int(cause.max()) + 2, effect.dtype)
    seen[cause] = effect
    return bool((seen[cause] == effect).all())


def level_means(codes: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(R,) for each row, the mean of `values` over the marked `rows` that share its level."""
    level, size = codes.astype(np.intp) + 1, int(codes.max()) + 2
    totals, counts = (np.bincount(level[rows], x, size) for x in (values[rows], None))
    return (totals / np.maximum(counts, 1))[level]


def z_score(values: np.ndarray) -> float:
    """How many standard errors their mean lies above 0."""
    return float(values.sum() / (values.std() * len(values) ** 0.5 + 1e-12)) if len(values) else 0


def numbers_or_codes(column: pd.Categorical) -> tuple[np.ndarray, bool]:
    """(R,) a column's numbers, NaN where blank; or else its codes. Also which it is."""
    values = numbers_if_any(column.categories.tolist())
    if values is None:
        return np.where(column.codes < 0, np.nan, column.codes), False
    return np.append(values, np.nan)[column.codes], True


class Contest:
    """The pairs of a task's favourite and each concept that it beat.

    Parameters
    ----------
    task : (R,)
        Sorted.
    answer : (R,)
        Higher is better.
    rows : (R,)
        The concepts that take part.
    """

    def __init__(self, task: np.ndarray, answer: np.ndarray, rows: np.ndarray) -> None:
        self.task, self.rows, self.won = task, rows, answer > 0
        answer = np.where(rows, answer, -np.inf)
        start = np.flatnonzero(np.diff(task, prepend=-1))
        is_top = rows & (answer == np.maximum.reduceat(answer, start)[task])
        favourite = np.zeros(len(start), np.intp)
        favourite[task[is_top]] = np.flatnonzero(is_top)
        self.loser = np.flatnonzero(rows & ~is_top)
        self.winner = favourite[task[self.loser]]

    def gives_away(self, column: pd.Categorical, is_suspect: bool = False) -> float:
        """The share of pairs that a column decides rightly, if an attribute hardly could; or 0.

        The levels of a design are shown about equally often, and answers are not so even. So
        less is asked of an uneven column, and less again if its heading `is_suspect`.
        """
        score, is_numeric = numbers_or_codes(column)
        if not is_numeric and len(column.categories) <= _FEW_LEVELS:
            wins = np.bincount(self.winner, minlength=len(score)) > 0
            score = score * 0 + level_means(column.codes, wins, self.rows)
        lead = score[self.winner] - score[self.loser]
        lead = lead[~np.isnan(lead)]
        decided = np.count_nonzero(lead)
        if decided < max(_ENOUGH_PAIRS, 0.4 * len(lead)):
            return 0.0
        share = max(np.sum(lead > 0), np.sum(lead < 0)) / decided
        bar = 0.92 if is_even(column.codes[self.rows]) else 0.7 if is_suspect else 0.8
        return float(share) if share - (share * (1 - share) / decided) ** 0.5 >= bar else 0.0

    def is_noise(self, column: pd.Categorical) -> bool:
        """Whether a column is different in most rows, and has no bearing on who wins."""
        if len(column.categories) < max(50, self.rows.sum() / 4):
            return False
        score = numbers_or_codes(column)[0]
        return abs(z_score(np.nan_to_num(np.sign(score[self.winner] - score[self.loser])))) < 4

    def never_wins(self, marked: np.ndarray) -> bool:
        """Whether the `marked` concepts (R,) are never chosen, in too many tasks for chance."""
        if (marked & self.won).any():
            return False
        shown = np.bincount(self.task, self.rows)
        share = np.bincount(self.task, marked & self.rows) / np.maximum(shown, 1)
        is_decided = np.bincount(self.task, self.won & self.rows) > 0
        return bool(np.log1p(-share[is_decided]).sum() < np.log(1e-6))


def is_even(codes: np.ndarray) -> bool:
    """Whether the levels come about equally often, as in a design. Two levels always count so."""
    counts = np.bincount(codes[codes >= 0])
    counts = counts[counts > 0]
    if len(counts) <= 2 or counts.mean() < 5:
        return len(counts) <= 2
    chi_square, freedom = counts.var() / counts.mean() * len(counts), len(counts) - 1
    return bool(
        chi_square < freedom + 4 * (2 * freedom) ** 0.5 or np.ptp(counts) < counts.min() / 2
    )


def numbers_profiles(column: pd.Categorical, others: Sequence[np.ndarray]) -> bool:
    """Whether a column counts off the combinations of the `others`, or the rows themselves."""
    count = len(column.categories)
    if len(others) < 2 or len(column) < 24 or any(x.max() + 1 >= count for x in others):
        return False
    if not all(determines(column.codes, other) for other in others):
        return False
    parts = column.categories.str.extract(r"^(\D*)(\d{1,9})$")
    if parts[1].isna().any() or parts[0].nunique() > 1:
        return False
    numbers = parts[1].astype(int)
    possible = np.prod([float(distinct(other)) for other in others])
    return bool(parts[0][0].isalpha() or np.ptp(numbers) < max(possible, 1.5 * count))
