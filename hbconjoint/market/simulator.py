"""Shares of products among a group of people, with intervals where there are draws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from hbconjoint.market.rules import RULES, all_positive, first_choice
from hbconjoint.market.scenario import Scenario
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.utilities import PartWorths, ranges

DRAWS_AT_ONCE = 8
"""Few enough for their totals to stay in the cache."""
LEAST_REPETITIONS = 8
"""Of randomized first choice for each person and draw, so its noise hardly widens intervals."""
_REPETITIONS = {100: 5_000_000, 50: 2_500_000, 25: 1_500_000, 10: 750_000, 0: 250_000}


@dataclass(frozen=True)
class Method:
    """A key of `RULES` with its settings, which `Result.simulate` documents."""

    rule: str
    exponent: float = 1.0
    interval: float = 0.9
    population: bool = False
    positive_only: bool = False
    attribute_error: float | None = None
    product_error: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        demands = {
            "exponent": (lambda x: 0 < x < np.inf, "above 0"),
            "interval": (lambda x: 0 < x < 1, "between 0 and 1, such as 0.9"),
            "attribute_error": (lambda x: 0 <= x < np.inf, "0 or more"),
            "product_error": (lambda x: 0 <= x < np.inf, "0 or more"),
            "seed": (lambda x: x >= 0 and x % 1 == 0, "a whole number, 0 or more"),
        }
        for name, (holds, demand) in demands.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and holds(value)):
                raise StudyError(f"{name} is {value!r}; it must be {demand}.")

    @property
    def needs_positive_totals(self) -> bool:
        return self.rule == "btl" or (self.rule == "logit" and self.positive_only)


@dataclass(frozen=True, repr=False)
class Market:
    """N people who choose by one method.

    Attributes
    ----------
    utilities : (S, N, L)
        Posterior draws; for point estimates S is 1.
    weights : (S, N)
    """

    coding: Coding
    utilities: np.ndarray
    weights: np.ndarray
    method: Method

    def among(self, members: np.ndarray) -> "Market":
        """The market of the people where `members` (N,) is true."""
        return replace(self, utilities=self.utilities[:, members], weights=self.weights[:, members])

    def shares(self, design: np.ndarray) -> np.ndarray:
        """(S, P) percentages, from design rows (P, L), or (S, P, L) for each draw its own."""
        count = len(self.utilities)
        scaled = (self.method.exponent * design).astype(self.utilities.dtype)
        designs = np.broadcast_to(scaled, (count, *design.shape[-2:]))
        rng = np.random.default_rng(int(self.method.seed))
        shares = np.empty(designs.shape[:2])
        for start in range(0, count, DRAWS_AT_ONCE):
            some = slice(start, start + DRAWS_AT_ONCE)
            totals = designs[some] @ self.utilities[some].mT
            if self.method.rule == "randomized_first_choice":
                chances = self._randomized(totals, designs[some], rng)
            else:
                chances = RULES[self.method.rule](totals)
            weights = self._weights_of_usable(totals, self.weights[some])
            shares[some] = (chances @ weights[..., None].astype(chances.dtype))[..., 0]
        if self.method.rule != "purchase_likelihood":
            shares /= shares.sum(axis=1, keepdims=True)  # single precision leaves 0.9999999
        return 100 * shares

    def table(self, draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """The mean of share draws (S, rows), and their interval unless S is 1."""
        share = draws.mean(axis=0)
        return pd.DataFrame({"share": share, **self.bounds(draws, share)}, index)

    def bounds(self, draws: np.ndarray, point: np.ndarray) -> dict[str, np.ndarray]:
        """The equal-tailed interval, stretched to `point` where a skew leaves that outside."""
        if len(draws) == 1:
            return {}
        tail = (1 - self.method.interval) / 2
        between = "linear" if np.isfinite(draws).all() else "nearest"
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0, method=between)  # type: ignore
        return {"lower": np.minimum(lower, point), "upper": np.maximum(upper, point)}

    def _weights_of_usable(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.method.needs_positive_totals:
            weights = weights * all_positive(totals)
        total = weights.sum(axis=-1, keepdims=True)
        if not total.all():
            remedy = "another method" if self.method.rule == "btl" else "positive_only=False"
            raise StudyError(
                f"Method {self.method.rule!r} takes only people whose total utility is above 0 "
                f"for every product, and there are none. Use {remedy}."
            )
        return weights / total

    def _randomized(
        self, totals: np.ndarray, designs: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(S, P, N) how often each product wins under random errors."""
        loadings = (designs * self._error_sizes() / self.method.exponent).astype(totals.dtype)
        _, products, people = totals.shape
        wins, repetitions = np.zeros_like(totals), 0
        for batch in self._batches(products):
            errors = rng.standard_normal((batch, 1, loadings.shape[-1], people), np.float32)
            noisy = loadings @ errors + totals
            if self.method.product_error:
                noisy += rng.gumbel(0, self.method.product_error, (batch, 1, products, people))
            wins += first_choice(noisy).sum(axis=0)
            repetitions += batch
        return wins / repetitions

    def _batches(self, products: int) -> Iterator[int]:
        """Each person's repetitions for one block of draws, in batches of bounded memory."""
        draws, people, columns = self.utilities.shape
        in_all = next(total for least, total in _REPETITIONS.items() if products >= least)
        needed = max(LEAST_REPETITIONS, -(-in_all // (people * -(-draws // DRAWS_AT_ONCE))))
        at_once = max(1, 2**18 // (people * max(columns, products * min(draws, DRAWS_AT_ONCE))))
        return (min(at_once, needed - done) for done in range(0, needed, at_once))

    def _error_sizes(self) -> np.ndarray:
        """(L,) the standard deviation of each utility's error."""
        count = len(self.coding.attributes)
        sizes = np.zeros(len(self.coding.columns))
        for attribute, term in self.coding.main_effects():
            if attribute.is_categorical:
                sizes[term.columns] = 1
            else:  # its two ends differ by as much as two levels do, whatever the units
                sizes[term.columns.start] = np.sqrt(2) / (np.ptp(attribute.tested[:, 0]) or 1)
        if self.coding.none:
            sizes[-1] = np.sqrt(count)
        as_in_logit = np.pi / np.sqrt(6 * count)
        given = self.method.attribute_error
        return sizes * (as_in_logit if given is None else given)


def make_market(
    part_worths: PartWorths, method: Method, weights: np.ndarray, use_draws: bool
) -> Market:
    """The market of everybody, with a weight (N,) each."""
    draws = part_worths.draws if use_draws else None
    utilities = part_worths.values[None] if draws is None else draws
    drawn_weights = np.broadcast_to(weights, utilities.shape[:2])
    if method.population and draws is not None:
        # The Bayesian bootstrap, which treats these people as a sample.
        rng = np.random.default_rng(int(method.seed))
        drawn_weights = drawn_weights * rng.exponential(size=drawn_weights.shape)
    return Market(part_worths.coding, utilities, drawn_weights, method)


def check_utilities(part_worths: PartWorths, scenario: Scenario, method: Method) -> None:
    """Warn of utilities on the wrong scale, and of people whom the method leaves out."""
    mean_range = ranges(part_worths.coding, part_worths.values).mean(axis=1)
    if abs(np.median(mean_range) - 100) < 0.5:
        warn(
            "These utilities look like zero-centred diffs: everybody's mean range is 100. That is "
            "the wrong scale for simulation and makes shares too extreme. Use raw utilities."
        )
    if method.needs_positive_totals:
        usable = all_positive(scenario.design @ part_worths.values.T)
        if usable.any() and not usable.all():
            hint = "" if method.rule == "btl" else " positive_only=False keeps them."
            warn(
                f"Method {method.rule!r} leaves out {(~usable).sum():,} of {len(usable):,} "
                f"respondents, who give some product a total utility of 0 or less.{hint}"
            )
