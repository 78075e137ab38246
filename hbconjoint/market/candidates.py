"""The products that a search may choose among, with their prices and costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.market.decisions import levels_to_try
from hbconjoint.market.scenario import Scenario
from hbconjoint.study.attributes import Attribute, distinct_labels
from hbconjoint.study.errors import StudyError, as_list, fold, listing, warn
from hbconjoint.study.labels import label_of


@dataclass(frozen=True)
class _Slot:
    """One attribute of one product: the O `options` to try, and then today's level."""

    attribute: Attribute
    options: np.ndarray

    @cached_property
    def rows(self) -> np.ndarray:
        """(O + 1, l)"""
        return self.attribute.design(list(self.options))

    def same(self, levels: list) -> np.ndarray:
        """(O + 1, levels) which are the same, however they are written."""
        return (self.rows[:, None] == self.attribute.design(levels)).all(axis=2)

    def is_among(self, levels: list) -> np.ndarray:
        """(O + 1,)"""
        return np.asarray(self.same(levels).any(axis=1)) if levels else np.zeros(len(self.options))

    def prices(self, price: Attribute) -> np.ndarray:
        """(O + 1,) zeros, unless this is the price."""
        if self.attribute.name != price.name:
            return np.zeros(len(self.options))
        if np.isnan(prices := _values(self.attribute, self.options)).any():
            raise StudyError(f"A product to search has no {price.name!r}. Give it one.")
        return prices

    def costs(self, by_level: dict | None) -> np.ndarray:
        """(O + 1,) with those of numbers between the levels interpolated."""
        if not by_level:
            return np.zeros(len(self.options))
        levels, amounts = list(by_level), np.array(list(by_level.values()), float)
        same = self.same(levels)
        values, known = _values(self.attribute, self.options), _values(self.attribute, levels)
        order, is_between = np.argsort(known), (known.min() < values) & (values < known.max())
        between = np.where(is_between, np.interp(values, known[order], amounts[order]), np.nan)
        costs = np.where(same.any(axis=1), amounts[same.argmax(axis=1)], between)
        if np.isnan(costs).any():
            free = listing(dict.fromkeys(map(label_of, self.options[np.isnan(costs)])))
            name = self.attribute.name
            warn(f"`costs` has none for {name} {free}, so 0 is used. List every level.")
        return np.nan_to_num(costs)


class Candidates:
    """Lines of J products, each with A attributes.

    A candidate is a row of J * A *picks*: for each slot, a place in its list of options.

    Attributes
    ----------
    own : (J,)
        The products' rows in the scenario.
    sizes : (J * A,)
        How many options each slot has. One more follows them, today's level.
    unshown
        Prohibitions that keep products to the prices shown for them, unless prices were listed.
    """

    def __init__(self, scenario: Scenario, product: object, vary: Any) -> None:
        self.scenario = scenario
        plans = _plans(scenario, product, vary)
        self.own = list(plans)
        self._attributes = [scenario.attribute(name) for name in scenario.products.columns]
        self._slots = [
            _Slot(attribute, _options(scenario, position, attribute, plan))
            for position, plan in plans.items()
            for attribute in self._attributes
        ]
        self.sizes = np.array([len(slot.options) - 1 for slot in self._slots])
        self.today = self.sizes[None]
        self.unshown = [
            levels
            for price in self._attributes
            if all(plan.get(price.name, ()) is None for plan in plans.values())
            for levels in _unshown(scenario, price)
        ]

    @property
    def are_interchangeable(self) -> bool:
        """Whether all the line's products have the same options."""
        lists, count = [list(slot.options[:-1]) for slot in self._slots], len(self._attributes)
        return lists == lists[:count] * len(self.own)

    def products(self, picks: np.ndarray) -> pd.DataFrame:
        """(C * J, A) the levels of the candidates' products, one below the other."""
        cells = self._taken([slot.options for slot in self._slots], picks)
        names = np.tile(self.scenario.products.index[self.own], len(picks))
        columns = self.scenario.products.columns
        return pd.DataFrame(cells.reshape(-1, len(columns)), names, columns, dtype=object)

    def design(self, picks: np.ndarray) -> np.ndarray:
        """(C, J, L)"""
        ready, count = {}, len(self._attributes)
        for a, attribute in enumerate(self._attributes):
            if attribute is self.scenario.coding[attribute.name]:  # no table of prices stands in
                rows = [x.rows[pick] for x, pick in zip(self._slots[a::count], picks.T[a::count])]
                ready[attribute.name] = np.hstack(rows).reshape(-1, len(attribute.columns))
        design = self.scenario.rows(self.products(picks), ready)
        return design.reshape(len(picks), len(self.own), -1)

    def total(self, amounts: list[np.ndarray], picks: np.ndarray) -> np.ndarray:
        """(C, J) the sum over each product's slots of an amount for each option."""
        return self._taken(amounts, picks).sum(axis=2)

    def prices(self, price: Attribute) -> list[np.ndarray]:
        """Amounts for `total`."""
        return [slot.prices(price) for slot in self._slots]

    def costs(self, costs: Mapping[str, Any]) -> list[np.ndarray]:
        """Amounts for `total`, from each attribute's cost by level, and any ``"base"`` cost."""
        base, by_name = 0.0, {}
        for name, given in costs.items():
            if fold(name) == "base" and isinstance(given, Real):
                base = float(given)
            elif isinstance(given, Mapping | pd.Series) and all(
                map(is_amount, dict(given).values())
            ):
                by_name[self.scenario.coding[name].name] = dict(given)
            else:
                raise StudyError(
                    f"The `costs` of {name!r} must be a number for each level, such as "
                    "{'16 GB': 0, '32 GB': 80}. A cost of every product goes under 'base'."
                )
        part = base / len(self._attributes)
        return [part + slot.costs(by_name.get(slot.attribute.name)) for slot in self._slots]

    def matches(self, levels: Mapping[str, object]) -> list[np.ndarray]:
        """Amounts for `total`, which comes to the number of these levels that a product has."""
        named = {self.scenario.coding[name].name: as_list(x) for name, x in levels.items()}
        return [slot.is_among(named.get(slot.attribute.name, [])) for slot in self._slots]

    def _taken(self, by_slot: list[np.ndarray], picks: np.ndarray) -> np.ndarray:
        """(C, J, A)"""
        taken = np.column_stack([options[pick] for options, pick in zip(by_slot, picks.T)])
        return taken.reshape(len(picks), len(self.own), -1)


def _plans(scenario: Scenario, product: object, vary: Any) -> dict[int, dict[str, Any]]:
    """For each product's row, what is to be tried of each attribute that varies."""
    if isinstance(vary, Mapping) and vary and all(isinstance(x, Mapping) for x in vary.values()):
        given: dict[Any, Any] = {name: {} for name in as_list(product)} | dict(vary)
    else:
        given = dict.fromkeys(as_list(product) or [None], vary)
    plans = {}
    for name, plan in given.items():
        position = scenario.position(name)
        if not isinstance(plan, Mapping):
            plan = dict.fromkeys(_applying(scenario, position) if plan is None else as_list(plan))
        plans[position] = {scenario.coding[x].name: levels for x, levels in plan.items()}
    return plans


def _applying(scenario: Scenario, position: int) -> list[str]:
    """The attributes that a product has. In an alternative-specific study, others are not its."""
    applying, partial = [], []
    for attribute in scenario.coding.attributes:
        codes, labels = distinct_labels(scenario.products[attribute.name])
        is_blank = np.array([attribute.is_blank(label) for label in labels])[codes]
        is_absent = is_blank & ~scenario.is_none & (attribute.was_blank is not False)
        applying += [attribute.name] * (not is_absent[position])
        partial += [attribute.name] * bool(is_absent.any())
    if partial:
        warn(
            f"Some products lack {listing(partial)}. A blank stays blank, but all other levels are "
            "combined freely. Keep to products that can exist with `vary` or `prohibitions`."
        )
    return applying


def _options(
    scenario: Scenario, position: int, attribute: Attribute, plan: dict[str, Any]
) -> np.ndarray:
    product, name = scenario.products.iloc[position], attribute.name
    if name not in plan:
        options = [product[name]]
    elif plan[name] is None:
        options = _usual(scenario, attribute)
    elif not (options := list(dict.fromkeys(as_list(plan[name])))):
        raise StudyError(f"`vary` has nothing to try for {name!r}. List some levels.")
    return np.array([*options, product[name]], dtype=object)


def _usual(scenario: Scenario, attribute: Attribute) -> list:
    """What is tried where the user lists nothing."""
    if attribute.is_categorical and attribute is scenario.coding[attribute.name]:
        return list(attribute.levels)
    ends = [end for *_, low, high in attribute.ranges for end in (low, high)]
    return sorted({*map(attribute.value_of, levels_to_try(attribute)), *ends})


def _unshown(scenario: Scenario, price: Attribute) -> Iterator[dict[str, object]]:
    shown = [({name: level}, ends) for name, level, *ends in price.ranges]
    if (table := scenario.price_table) and price is table.money:
        names = [attribute.name for attribute in table.conditions]
        shown = [(dict(zip(names, x)), list(own.values())) for x, own in table.prices.items()]
    for levels, prices in shown:
        tried = _usual(scenario, price)
        values = _values(price, tried)
        if outside := [x for x, y in zip(tried, values) if not min(prices) <= y <= max(prices)]:
            yield levels | {price.name: outside}


def _values(attribute: Attribute, options: Sequence[object] | np.ndarray) -> np.ndarray:
    codes, labels = distinct_labels(list(options))
    return np.array([attribute.value_of(label) for label in labels])[codes]


def is_amount(value: object) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))
