"""The shares of many candidates at once, each against the same rivals."""

import math

import numpy as np

from hbconjoint.market import randomized
from hbconjoint.market.rules import Rivals, all_positive, chances, weighted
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
        needed, self._error_sizes = 1, None
        if market.method.rule == "randomized_first_choice":
            needed = randomized.repetitions(len(design), people, draws)
            self._error_sizes = randomized.error_sizes(market.coding, market.method.attribute_error)
        self._copies = int(np.clip(_IN_A_TRIAL // people, 1, needed))
        self._trials_a_draw = math.ceil(needed / self._copies)
        stock, visits = market.stores or Stores.with_all(len(design))
        if market.method.rule != "purchase_likelihood":
            visits = visits / visits[stock.any(axis=1)].sum()
        self._stores = [
            (has[own], has[self._rivals], visited)
            for has, visited in zip(stock, visits)
            if has[own].any()
        ]
        self.trials = draws * self._trials_a_draw
        self.work = people * self._copies * len(own) * len(visits)

    def shares(self, designs: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """(trials, C, J) percentages of candidates (C, J, L)."""
        designs = designs.astype(self.market.utilities.dtype)
        return 100 * np.array([self._shares_in(trial, designs) for trial in trials])

    def by_draw(self, shares: np.ndarray) -> np.ndarray:
        """(S, ...) from shares in all the trials."""
        return shares.reshape(-1, self._trials_a_draw, *shares.shape[1:]).mean(axis=1)

    def _shares_in(self, trial: int, designs: np.ndarray) -> np.ndarray:
        rule, (count, size, columns) = self.market.method.rule, designs.shape
        utilities, added, weights = self._people(trial)
        theirs = self._design[self._rivals].astype(designs.dtype) @ utilities
        shares, step = np.zeros((count, size)), max(1, _IN_CACHE // (size * len(weights)))
        for has_ours, has_theirs, visited in self._stores:
            rivals = None
            if has_theirs.any() and rule != "purchase_likelihood":
                rivals = Rivals(rule, (theirs + added[self._rivals])[has_theirs])
            stocked = slice(None) if has_ours.all() else has_ours
            for start in range(0, count, step):
                some = slice(start, start + step)
                ours = designs[some].reshape(-1, columns) @ utilities
                ours = ours.reshape(-1, size, len(weights))
                usable = self._usable(ours, theirs, weights)
                if added.any():
                    ours += added[self.own]
                if rivals:
                    won = rivals.shares_lost_to(ours[:, stocked], usable)
                else:
                    won = weighted(chances(rule, ours[:, stocked]), usable)
                shares[some, stocked] += visited * won
        return shares

    def _people(self, trial: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Utilities (L, M), what is added to each product (P, M or 1), and weights (M,)."""
        market, method, draw = self.market, self.market.method, trial // self._trials_a_draw
        utilities = np.hstack([method.exponent * market.utilities[draw].T] * self._copies)
        weights = np.hstack([market.weights[draw]] * self._copies)
        added = np.zeros((len(self._design), 1))
        if market.constants is not None:
            added += market.constants[:, None]
        if self._error_sizes is not None:
            rng = np.random.default_rng([int(method.seed), trial])
            utilities += self._error_sizes[:, None] * randomized.normals(rng, *utilities.shape)
            if method.product_error:
                added = added + rng.gumbel(0, method.product_error, (len(added), len(weights)))
        kind, weights = market.utilities.dtype, weights / weights.sum()
        return utilities.astype(kind, "C"), added.astype(kind), weights.astype(kind)

    def _usable(self, ours: np.ndarray, theirs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weights, or where the method leaves people out, (C, M) each candidate's own."""
        if not self.market.method.needs_positive_totals:
            return weights
        weights = weights * all_positive(ours) * all_positive(theirs)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
