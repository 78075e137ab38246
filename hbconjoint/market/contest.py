"""The shares of many candidates at once, each against the same rivals."""

from collections.abc import Callable

import numpy as np

from hbconjoint.market import randomized
from hbconjoint.market.rules import RULES, all_positive, purchase_likelihood
from hbconjoint.market.simulator import Market, Stores

_IN_CACHE = 2**17
_IN_A_TRIAL = 1_000  # a smaller sample goes in several times, with other errors


class Contest:
    """A market in which the products at `own` (J,) are replaced.

    A *trial* is one pass over the people: a posterior draw, or for randomized first choice a draw
    with errors. Every candidate meets the same trials, so few of them suffice to compare it.

    Attributes
    ----------
    trials, work
        How many there are, and the shares that one of them takes for one candidate.
    """

    def __init__(self, market: Market, design: np.ndarray, own: list[int]) -> None:
        self.market, self.own = market, own
        self._design, self._rivals = design, np.delete(np.arange(len(design)), own)
        draws, people, _ = market.utilities.shape
        self._is_randomized = market.method.rule == "randomized_first_choice"
        needed = randomized.repetitions(len(design), people, draws) if self._is_randomized else 1
        self._copies = int(np.clip(_IN_A_TRIAL // people, 1, needed))
        self._trials_a_draw = -(-needed // self._copies)
        self._stores = market.stores or Stores(np.ones((1, len(design)), bool), np.ones(1))
        self.trials = draws * self._trials_a_draw
        self.work = people * self._copies * len(own) * len(self._stores.weights)

    def shares(self, designs: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """(trials, C, J) percentages of candidates (C, J, L)."""
        designs = designs.astype(self.market.utilities.dtype)
        count, size, columns = designs.shape
        shares = np.zeros((len(trials), count, size))
        stock, visits = self._stores
        if self.market.method.rule != "purchase_likelihood":
            visits = visits / visits[stock.any(axis=1)].sum()
        for row, trial in zip(shares, trials):
            utilities, extra, weights = self._people(trial)
            rivals = self._design[self._rivals].astype(designs.dtype) @ utilities
            step = max(1, _IN_CACHE // (size * len(weights)))
            for has, visited in zip(stock, visits):
                if not has[self.own].any():
                    continue
                chances_of = self._against((rivals + extra[self._rivals])[has[self._rivals]])
                for start in range(0, count, step):
                    some = designs[start : start + step]
                    totals = (some.reshape(-1, columns) @ utilities).reshape(len(some), size, -1)
                    usable = self._usable(totals, rivals, weights)
                    if extra.any():
                        totals += extra[self.own]
                    chances = chances_of(totals if has.all() else totals[:, has[self.own]])
                    won = chances @ usable if usable.ndim == 1 else (chances * usable).sum(axis=2)
                    row[start : start + step, has[self.own]] += visited * won
        return 100 * shares

    def by_draw(self, shares: np.ndarray) -> np.ndarray:
        """(S, ...) from shares in all the trials."""
        return shares.reshape(-1, self._trials_a_draw, *shares.shape[1:]).mean(axis=1)

    def _people(self, trial: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Utilities (L, M), what is added to each product (P, M or 1), and weights (M,)."""
        market, method, draw = self.market, self.market.method, trial // self._trials_a_draw
        utilities = np.tile(method.exponent * market.utilities[draw].T, self._copies)
        weights = np.tile(market.weights[draw], self._copies)
        extra = np.zeros(len(self._design)) if market.constants is None else market.constants
        extra = extra[:, None]
        if self._is_randomized:
            rng = np.random.default_rng([int(method.seed), trial])
            sizes = randomized.error_sizes(market.coding, method.attribute_error)
            utilities += sizes[:, None] * randomized.normals(rng, *utilities.shape)
            if method.product_error:
                extra = extra + rng.gumbel(0, method.product_error, (len(extra), len(weights)))
        kind = market.utilities.dtype
        return utilities.astype(kind), extra.astype(kind), (weights / weights.sum()).astype(kind)

    def _usable(self, totals: np.ndarray, rivals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weights, or where the method leaves people out, (C, 1, M) each candidate's own."""
        if not self.market.method.needs_positive_totals:
            return weights
        weights = weights * all_positive(totals) * all_positive(rivals)
        return (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30))[:, None]

    def _against(self, rivals: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The rule as a function of totals (C, J, M), with the rivals' (P, M) summed up once."""
        rule, kind = self.market.method.rule, rivals.dtype
        if rule == "purchase_likelihood":
            return purchase_likelihood
        if not len(rivals):
            return RULES[rule]
        best = rivals.max(axis=0)
        tie = np.finfo(kind).eps ** 0.75 * (1 + abs(rivals).max(axis=0))
        if rule == "logit":
            rest = np.exp(rivals - best).sum(axis=0)
        else:
            rest = np.maximum(rivals, 1e-30) if rule == "btl" else rivals >= best - tie
            rest = rest.sum(axis=0, dtype=kind)

        def chances(totals: np.ndarray) -> np.ndarray:
            others = rest
            if rule == "logit":
                totals -= best
                worth = np.exp(totals if totals.max() < 80 else totals.clip(None, 80), out=totals)
            elif rule == "btl":
                worth = np.maximum(totals, 1e-30)
            else:
                least = np.maximum(_over_line(np.maximum, totals), best) - tie
                worth, others = (totals >= least).astype(kind), rest * (best >= least)
            worth /= others + _over_line(np.add, worth)
            return worth

        return chances


def _over_line(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """(C, 1, M) from (C, J, M), without a pass over them where J is 1."""
    return values if values.shape[1] == 1 else combine.reduce(values, axis=1, keepdims=True)
