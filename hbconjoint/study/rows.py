"""Coded answers in the two forms that every product comes down to, with their likelihoods.

The likelihoods here are plain NumPy in double precision; the samplers have their own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

PRIOR = "prior"
"""The label of the rows that hold ACA's self-explicated answers."""
COMMON_TASK = 20
"""A task has shares worth comparing once this many people have answered it."""


def spans(start: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The ranges of `size` positions from each `start`, end to end."""
    return np.repeat(start - (np.cumsum(size) - size), size) + np.arange(size.sum())


def places(owner: np.ndarray) -> np.ndarray:
    """Each row's place, from 0, among those with its `owner`. Owners are sorted."""
    return np.arange(len(owner)) - np.searchsorted(owner, owner)


def among(kept: np.ndarray, respondent: np.ndarray) -> np.ndarray:
    """The positions of respondents among those for whom `kept` (N,) is true."""
    return (np.cumsum(kept) - 1)[respondent]


class InTasks:
    """R rows that come in T consecutive tasks of `size` (T,) rows each."""

    size: np.ndarray

    @cached_property
    def start(self) -> np.ndarray:
        """(T,) the first row of each task."""
        return np.cumsum(self.size) - self.size

    @cached_property
    def task(self) -> np.ndarray:
        """(R,) the task of each row."""
        return np.repeat(np.arange(len(self.size)), self.size)

    @cached_property
    def position(self) -> np.ndarray:
        """(R,) each row's place in its task, from 1."""
        return np.arange(1, len(self.task) + 1) - self.start[self.task]


@dataclass(frozen=True, repr=False)
class LogitRows(InTasks):
    """The weighted logit: T tasks of R concepts in all, sorted by respondent.

    A task's log-likelihood is the sum over its concepts of weight times log probability.

    Attributes
    ----------
    x : (R, K)
    weight : (R,)
    size : (T,)
        The number of concepts in each task.
    respondent : (T,)
    label : (T,)
        The task of the interview that it stems from.
    """

    x: np.ndarray
    weight: np.ndarray
    size: np.ndarray
    respondent: np.ndarray
    label: np.ndarray

    @cached_property
    def task_weight(self) -> np.ndarray:
        """(T,) the total weight of each task."""
        return np.bincount(self.task, self.weight, len(self.size))

    @cached_property
    def total_weight(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def chance(self) -> float:
        """The log-likelihood of answering at random."""
        return float(-self.task_weight @ np.log(self.size))

    def select(self, keep: np.ndarray) -> "LogitRows":
        """The tasks where `keep` (T,) is true."""
        if keep.all():
            return self
        rows = keep[self.task]
        tasks = self.size[keep], self.respondent[keep], self.label[keep]
        return LogitRows(self.x[rows], self.weight[rows], *tasks)

    def of(self, kept: np.ndarray) -> "LogitRows":
        """The tasks of the people for whom `kept` (N,) is true, numbered among them."""
        rows = self.select(kept[self.respondent])
        return replace(rows, respondent=among(kept, rows.respondent))

    def weighted(self, weights: np.ndarray | None) -> "LogitRows":
        """The tasks with each person's counted `weights` (N,) times, and left out at 0."""
        if weights is None:
            return self
        rows = self.select(weights[self.respondent] > 0)
        return replace(rows, weight=rows.weight * weights[rows.respondent][rows.task])

    def log_probabilities(self, beta: np.ndarray) -> np.ndarray:
        """(R,) from parameters (N, K), or (K,) for everybody."""
        utility = _linear_predictor(self.x, beta, self.respondent[self.task])
        utility -= np.maximum.reduceat(utility, self.start)[self.task]
        return utility - np.log(np.add.reduceat(np.exp(utility), self.start))[self.task]

    def log_likelihood(self, beta: np.ndarray) -> np.ndarray:
        """(N,) from parameters (N, K)."""
        terms = self.weight * self.log_probabilities(beta)
        return np.bincount(self.respondent[self.task], terms, len(beta))

    def goodness(self, beta: np.ndarray) -> np.ndarray:
        """(N,) root likelihood: the geometric mean probability of each person's answers."""
        weights = np.bincount(self.respondent, self.task_weight, len(beta))
        return np.exp(self.log_likelihood(beta) / weights)


@dataclass(frozen=True, repr=False)
class NormalRows:
    """The normal linear model: M answers, sorted by respondent.

    Attributes
    ----------
    x : (M, K)
    y : (M,)
    respondent : (M,)
    label : (M,)
        The card or question that was answered, or `PRIOR`.
    """

    x: np.ndarray
    y: np.ndarray
    respondent: np.ndarray
    label: np.ndarray

    def select(self, keep: np.ndarray) -> "NormalRows":
        """The answers where `keep` (M,) is true."""
        return NormalRows(self.x[keep], self.y[keep], self.respondent[keep], self.label[keep])

    def of(self, kept: np.ndarray) -> "NormalRows":
        """The answers of the people for whom `kept` (N,) is true, numbered among them."""
        rows = self.select(kept[self.respondent])
        return replace(rows, respondent=among(kept, rows.respondent))

    def predict(self, beta: np.ndarray) -> np.ndarray:
        """(M,) from parameters (N, K), or (K,) for everybody."""
        return _linear_predictor(self.x, beta, self.respondent)

    def goodness(self, beta: np.ndarray) -> np.ndarray:
        """(N,) squared correlation of predictions with answers; 0 where either is constant."""

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(self.respondent, values, len(beta))

        count = np.maximum(total(np.ones_like(self.y)), 1)
        y, fitted = (v - (total(v) / count)[self.respondent] for v in (self.y, self.predict(beta)))
        spread = total(y * y) * total(fitted * fitted)
        return np.divide(total(y * fitted) ** 2, spread, np.zeros(len(beta)), where=spread > 0)


Rows = LogitRows | NormalRows


def _linear_predictor(x: np.ndarray, beta: np.ndarray, respondent: np.ndarray) -> np.ndarray:
    return x @ beta if beta.ndim == 1 else np.einsum("rk,rk->r", x, beta[respondent])
