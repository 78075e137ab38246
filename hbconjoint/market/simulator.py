"""Shares of products among a group of people, with intervals where there are draws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbconjoint.market import randomized
from hbconjoint.market.rules import all_positive, chances, weighted
from hbconjoint.market.scenario import Scenario
from hbconjoint.market.uncertainty import bounds, checked_interval
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.utilities import PartWorths, ranges

DRAWS_AT_ONCE = 8
"""Few enough for their totals to stay in the cache."""


@dataclass(frozen=True)
class Method:
    """A share rule with its settings, which `Result.simulate` documents."""

    rule: str
    exponent: float = 1.0
    interval: float = 0.9
    population: bool = False
    positive_only: bool = False
    attribute_error: float | None = None
    product_error: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        checked_interval(self.interval)
        demands = {
            "exponent": (lambda x: 0 < x < np.inf, "above 0"),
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

    @property
    def name(self) -> str:
        names = {"logit": "share of preference", "btl": "Bradley-Terry-Luce"}
        return names.get(self.rule, self.rule.replace("_", " "))


class Stores(NamedTuple):
    """V stores: whether they `stock` (V, P) each product, and their `weights` (V,), in all 1."""

    stock: np.ndarray
    weights: np.ndarray

    @classmethod
    def with_all(cls, products: int) -> "Stores":
        return cls(np.ones((1, products), bool), np.ones(1))


@dataclass(frozen=True, repr=False)
class Market:
    """N people who choose by one method.

    Attributes
    ----------
    utilities : (S, N, L)
        Posterior draws; for point estimates S is 1.
    weights : (S, N)
    constants : (P,) or None
        Added to the products' totals, after the exponent.
    stores
        None where every product is everywhere.
    """

    coding: Coding
    utilities: np.ndarray
    weights: np.ndarray
    method: Method
    constants: np.ndarray | None = None
    stores: Stores | None = None

    def with_exponent(self, exponent: float) -> "Market":
        return replace(self, method=replace(self.method, exponent=exponent))

    def among(self, members: np.ndarray) -> "Market":
        """The market of the people that `members` picks, as a mask or by position."""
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
            weights = self._weights_of_usable(totals, self.weights[some])
            if self.constants is not None:
                totals += self.constants[:, None].astype(totals.dtype)
            if self.method.rule == "randomized_first_choice":
                errors = self._errors(design if design.ndim == 2 else design[some], rng)
                shares[some] = randomized.wins(totals, weights, errors)
            else:
                shares[some] = self._chosen(totals, weights.astype(totals.dtype))
        if self.method.rule != "purchase_likelihood":
            shares /= shares.sum(axis=1, keepdims=True)  # single precision leaves 0.9999999
        return 100 * shares

    def table(self, draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """The mean of share draws (S, rows), and their interval unless S is 1."""
        share = draws.mean(axis=0)
        return pd.DataFrame({"share": share, **bounds(draws, share, self.method.interval)}, index)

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

    def _chosen(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(S, P) shares over all the stores, from totals (S, P, N) and weights (S, N)."""
        rule = self.method.rule
        if self.stores is None:
            return weighted(chances(rule, totals), weights)
        stock, visits = self.stores
        if rule in ("logit", "btl"):  # a store only changes the denominator
            everywhere = np.maximum(chances(rule, totals.astype(float)), 1e-200)
            in_stock = stock @ everywhere + 1e-300
            return weighted(everywhere * ((stock.T * visits) @ (1 / in_stock)), weights)
        shares = np.zeros(totals.shape[:2])
        for has, visited in zip(stock, visits):
            if has.any():
                shares[:, has] += visited * weighted(chances(rule, totals[:, has]), weights)
        return shares

    def _errors(self, design: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Batches (S, P, repetitions, N) that fit the cache. A block of draws shares them."""
        (draws, people, columns), products = self.utilities.shape, design.shape[-2]
        is_shared = design.ndim == 2
        sizes = randomized.error_sizes(self.coding, self.method.attribute_error)
        loadings = (design * sizes).astype(np.float32)
        needed = randomized.repetitions(products, people, draws, DRAWS_AT_ONCE)
        at_once = max(1, 2**17 // (people * max(columns, products)))
        for done in range(0, needed, at_once):
            count = min(at_once, needed - done) * people
            errors = loadings @ randomized.normals(rng, columns, count)
            if self.method.product_error:
                errors += rng.gumbel(0, self.method.product_error, (products, count))
            if self.stores is not None:  # each repetition is a trip to a store that has something
                visits = self.stores.weights * self.stores.stock.any(axis=1)
                trips = rng.choice(len(visits), count, p=visits / visits.sum())
                errors[..., ~self.stores.stock[trips].T] = -np.inf
            errors = errors.reshape(-1, products, count // people, people)
            yield np.broadcast_to(errors, (draws, *errors.shape[1:])) if is_shared else errors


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
