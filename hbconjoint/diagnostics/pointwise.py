"""What each of S draws says of each answer, worked out for a block of answers at a time.

Choices are laid out as in the PyMC model: T tasks of J places, the unused ones empty.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hbconjoint.study.rows import LogitRows, NormalRows, Rows

_BLOCK_VALUES = 250_000
EMPTY = -1e30
"""The utility of a place without a concept."""


def in_places(rows: LogitRows, values: np.ndarray, empty: float = 0) -> np.ndarray:
    """(T, J, ...) from a value (R, ...) for each concept."""
    table = np.full((len(rows.size), rows.size.max(), *values.shape[1:]), empty, values.dtype)
    table[rows.task, rows.position - 1] = values
    return table


def answers_of(rows: Rows) -> np.ndarray:
    """(T, J) the weights of choices, or (M,) ratings."""
    return in_places(rows, rows.weight) if isinstance(rows, LogitRows) else rows.y


@dataclass(frozen=True)
class Predictions:
    """The `rows` under draws of `beta` (S, N, K) and, for ratings, of `sigma` (S,).

    Methods give the slice of each block's answers, and its values with the draws last. They work
    in the floating-point type `precision`.
    """

    rows: Rows
    beta: np.ndarray
    sigma: np.ndarray | None = None
    precision: type[np.floating] = np.float64

    def expected(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Log-probabilities (tasks, J, S), or mean ratings (answers, S)."""
        rows = self.rows
        width = rows.size.max() if isinstance(rows, LogitRows) else 1
        step = max(1, _BLOCK_VALUES // (width * len(self.beta)))
        for first in range(0, len(rows.respondent), step):
            block = slice(first, first + step)
            if isinstance(rows, NormalRows):
                yield block, self._utilities(rows.x[block], rows.respondent[block])
                continue
            is_shown = np.arange(width) < rows.size[block, None]
            own = slice(rows.start[first], rows.start[first] + is_shown.sum())
            utility = np.full((*is_shown.shape, len(self.beta)), EMPTY, self.precision)
            utility[is_shown] = self._utilities(rows.x[own], rows.respondent[rows.task[own]])
            utility -= utility.max(axis=1, keepdims=True)
            utility -= np.log(np.exp(utility).sum(axis=1, keepdims=True))
            yield block, utility

    def log_likelihood(self) -> Iterator[tuple[slice, np.ndarray]]:
        """(tasks or answers, S)"""
        answers = answers_of(self.rows)
        for block, expected in self.expected():
            if self.sigma is None:
                yield block, np.einsum("tj,tjs->ts", answers[block], expected)
            else:
                squares = ((answers[block, None] - expected) / self.sigma) ** 2
                yield block, -(squares + np.log(2 * np.pi * self.sigma**2)) / 2

    def replicated(self, rng: np.random.Generator) -> Iterator[tuple[slice, np.ndarray]]:
        """New answers, shaped as `expected` is."""
        for block, expected in self.expected():
            if isinstance(self.rows, LogitRows):
                yield block, _choices(np.exp(expected), self.rows.task_weight[block], rng)
            else:
                assert self.sigma is not None
                yield block, expected + self.sigma * rng.standard_normal(expected.shape)

    def _utilities(self, x: np.ndarray, person: np.ndarray) -> np.ndarray:
        x, utility = x.astype(self.precision), np.empty((len(x), len(self.beta)), self.precision)
        for first, end in pairwise(np.flatnonzero(np.diff(person, prepend=-1, append=-1))):
            utility[first:end] = x[first:end] @ self.beta[:, person[first]].T
        return utility


def mean_probabilities(rows: LogitRows, beta: np.ndarray) -> np.ndarray:
    """(R,) each concept's probability, averaged over the draws of `beta` (S, N, K)."""
    blocks = Predictions(rows, beta, precision=beta.dtype.type).expected()
    means = np.concatenate([np.exp(logs).mean(axis=-1, dtype=float) for _, logs in blocks])
    return means[rows.task, rows.position - 1]


def _choices(probability: np.ndarray, total: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A task's weight counts as that many independent choices, to the nearest whole number."""
    for place in range(1, probability.shape[1]):  # cumsum is slow along a short axis
        probability[:, place] += probability[:, place - 1]
    count, won = np.maximum(np.round(total), 1), np.zeros_like(probability)
    for turn in range(int(count.max())):
        luck = 1 - rng.random(won[:, :1].shape, won.dtype)
        is_reached = probability >= luck * probability[:, -1:]
        share = (total / count * (turn < count)).astype(won.dtype)
        won += np.diff(is_reached, axis=1, prepend=False) * share[:, None, None]
    return won
