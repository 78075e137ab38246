"""Find the portfolios of items that reach the most people.

Under every rule an item adds less to a larger portfolio. So what the best items would each add
now bounds what they can add together, and most portfolios need never be looked at.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Portfolio = tuple[int, ...]
_TIE = 1e-9
"""The worth of frequency beside reach: enough to break ties, and no more."""
_CARRIED = 30
"""Portfolios that the stepwise search carries from one size to the next."""


@dataclass(frozen=True, repr=False)
class Appeal:
    """How M items appeal to N people, whose `weights` (N,) sum to 1.

    Attributes
    ----------
    values : (M, N)
        1 where the item reaches the person and else 0; or, with `rivals`, its odds.
    rivals
        The number of average items that a portfolio competes with, or 0.
    """

    values: np.ndarray
    weights: np.ndarray
    rivals: float

    def reach(self, totals: np.ndarray) -> np.ndarray:
        """(...,) from the sums (..., N) of some items' values."""
        reached = totals / (totals + self.rivals) if self.rivals else np.minimum(totals, 1)
        return reached @ self.weights

    @cached_property
    def frequency(self) -> np.ndarray:
        """(M,) each item's reach on its own. A portfolio's frequency is their sum."""
        return self.reach(self.values)

    def merit(self, portfolio: Sequence[int]) -> float:
        """Reach, with ties broken by frequency."""
        items = list(portfolio)
        return float(
            self.reach(self.values[items].sum(axis=0)) + _TIE * self.frequency[items].sum()
        )

    def gains(self, total: np.ndarray, items: np.ndarray) -> np.ndarray:
        """What each of `items` adds to the merit of a portfolio whose values sum to `total`."""
        if self.rivals:
            rest = total + self.rivals
            missed = self.values[items] + rest
            np.divide(self.rivals, missed, out=missed)
            gains = (self.rivals / rest) @ self.weights - missed @ self.weights
        else:
            gains = (self.values @ (self.weights * (total == 0)))[items]
        return gains + _TIE * self.frequency[items]


@dataclass(frozen=True)
class Brief:
    """Portfolios have `size` items: all that are `forced`, and the rest from `free`."""

    size: int
    forced: Portfolio
    free: np.ndarray


def best_portfolios(
    appeal: Appeal, brief: Brief, top: int, most_branches: float
) -> tuple[list[Portfolio], bool]:
    """The `top` portfolios, best first, and whether that was proved within `most_branches`."""
    search = _Search(appeal, top, most_branches)
    total, left = appeal.values[list(brief.forced)].sum(axis=0), brief.size - len(brief.forced)
    if not left:
        return [brief.forced], True
    is_exact = search.branch(brief.forced, total, appeal.merit(brief.forced), brief.free, left)
    found = [portfolio for _, portfolio in search.best]
    if not is_exact:
        found += _stepwise(appeal, brief, max(top, _CARRIED))
        found += [swapped(appeal, brief, portfolio) for portfolio in found]
    return _ranked(appeal, found)[:top], is_exact


class _Search:
    """Branch and bound. `best` is a heap of merits and portfolios, and `bar` what gets into it."""

    def __init__(self, appeal: Appeal, top: int, branches: float) -> None:
        self.appeal, self.top, self.branches = appeal, top, branches
        self.best: list[tuple[float, Portfolio]] = []
        self.bar = -np.inf
        self.ceiling = float(appeal.reach(appeal.values.sum(axis=0)))

    def branch(
        self, chosen: Portfolio, total: np.ndarray, merit: float, items: np.ndarray, left: int
    ) -> bool:
        """Try every way to add `left` of `items`. False if the branches ran out first."""
        self.branches -= 1
        if self.branches < 0 or self._is_beaten_on_frequency(chosen, items, left):
            return self.branches >= 0
        gains = self.appeal.gains(total, items)
        order = (-gains).argsort(kind="stable")
        items, gains = items[order], gains[order]
        listed = gains.tolist()
        for at in range(len(items) - left + 1):
            all_but_one = merit + sum(listed[at : at + left - 1])
            if all_but_one + listed[at + left - 1] <= self.bar:
                break
            more = (*chosen, int(items[at]))
            if left == 1:
                self._keep(merit + listed[at], more)
                continue
            useful = items[at + 1 :][gains[at + 1 :] > self.bar - all_but_one]
            grown = total + self.appeal.values[more[-1]]
            if not self.branch(more, grown, merit + listed[at], useful, left - 1):
                return False
        return True

    def _is_beaten_on_frequency(self, chosen: Portfolio, items: np.ndarray, left: int) -> bool:
        if self.bar < self.ceiling:  # the best so far do not reach everybody who can be reached
            return False
        frequency = self.appeal.frequency
        most = frequency[list(chosen)].sum() + np.sort(frequency[items])[-left:].sum()
        return self.ceiling + _TIE * most <= self.bar

    def _keep(self, merit: float, portfolio: Portfolio) -> None:
        push = heapq.heappush if len(self.best) < self.top else heapq.heappushpop
        push(self.best, (merit, portfolio))
        if len(self.best) == self.top:
            self.bar = self.best[0][0] + 1e-15


def _stepwise(appeal: Appeal, brief: Brief, carried: int) -> list[Portfolio]:
    portfolios = [brief.forced]
    for _ in range(brief.size - len(brief.forced)):
        grown = {x: merit for old in portfolios for merit, x in _grown(appeal, brief, old, carried)}
        portfolios = heapq.nlargest(carried, grown, key=grown.__getitem__)
    return portfolios


def swapped(appeal: Appeal, brief: Brief, portfolio: Portfolio) -> Portfolio:
    """Make the best swap of one item for another, until none gains."""
    merit = appeal.merit(portfolio)
    while True:
        cores = [tuple(x for x in portfolio if x != out) for out in portfolio if out in brief.free]
        higher, better = max((_grown(appeal, brief, x, 1)[0] for x in cores), default=(merit, ()))
        if higher < merit + 1e-14:
            return tuple(sorted(portfolio))
        merit, portfolio = higher, better


def _grown(
    appeal: Appeal, brief: Brief, portfolio: Portfolio, count: int
) -> list[tuple[float, Portfolio]]:
    """The best `count` portfolios with one more item, and their merits."""
    items = brief.free[(brief.free[:, None] != np.array(portfolio, int)).all(axis=1)]
    total = appeal.values[list(portfolio)].sum(axis=0)
    merits = appeal.merit(portfolio) + appeal.gains(total, items)
    best = (-merits).argsort(kind="stable")[:count]
    return [(merits[at], tuple(sorted((*portfolio, int(items[at]))))) for at in best]


def _ranked(appeal: Appeal, portfolios: Iterable[Portfolio]) -> list[Portfolio]:
    distinct = sorted({tuple(sorted(portfolio)) for portfolio in portfolios})
    return sorted(distinct, key=lambda portfolio: -round(appeal.merit(portfolio), 15))
