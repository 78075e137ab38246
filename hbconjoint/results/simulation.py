"""From the simulator's keywords to a scenario and a market for each segment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from hbconjoint.io.per_person import PerPerson, read_per_person, read_weights
from hbconjoint.io.per_product import PerProduct, read_cells, read_per_product, read_stores
from hbconjoint.io.tables.people import read_people, side_by_side
from hbconjoint.io.tables.table import Source
from hbconjoint.market import adjustments
from hbconjoint.market.decisions import noted, price_attribute
from hbconjoint.market.prices import make_price_table
from hbconjoint.market.rules import rule_named
from hbconjoint.market.scenario import Scenario, make_scenario
from hbconjoint.market.simulator import Market, Method, Stores, check_utilities, make_market
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.errors import StudyError, fold, listing, lookup, warn
from hbconjoint.study.rows import LogitRows, Rows
from hbconjoint.study.utilities import PartWorths

Products: TypeAlias = Source | Mapping[str, Any] | Sequence[Mapping[str, object] | str]


class MarketOptions(TypedDict, total=False):
    """The keywords of `Result.simulate`, which documents them."""

    exponent: float | Literal["holdouts", "targets"]
    none: bool
    weights: PerPerson | bool | None
    by: PerPerson | None
    people: Source | None
    draws: bool
    interval: float
    population: bool
    positive_only: bool
    attribute_error: float | None
    product_error: float
    seed: int
    availability: PerProduct | None
    targets: PerProduct | None
    base: Products | None
    price_table: Source | None


class Simulation:
    """One call's products and people. `known` holds the study's own columns about the people."""

    def __init__(
        self,
        part_worths: PartWorths,
        known: pd.DataFrame | None,
        products: Products,
        method: str,
        options: MarketOptions,
        holdouts: Rows | None = None,
    ) -> None:
        for name in options:
            lookup(name, MarketOptions.__annotations__, "an option of the simulator")
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        self._given, self._coding, self._notes = given, part_worths.coding, list[str]()
        named = {field.name: given[field.name] for field in fields(Method) if field.name in given}
        fitted_to = named.pop("exponent") if isinstance(named.get("exponent"), str) else None
        how = Method(rule_named(method), **{"positive_only": part_worths.positive_only, **named})
        self._with_none = given.get("none", True) and how.rule != "purchase_likelihood"
        self.scenario = self._scenario(products)
        check_utilities(part_worths, self.scenario, how)

        weights, self._segments = weights_and_segments(part_worths, known, given)
        if "weights" not in given and part_worths.weights is not None:
            self._notes.append("The study's weights apply.")
        market = make_market(part_worths, how, weights, given.get("draws", True))
        self._market = self._adjusted(market, fitted_to, holdouts)

    def price(self, name: str | None) -> Attribute:
        """The price attribute, in money."""
        return price_attribute(self._coding, name, self.scenario.price_table)

    def table(self, answer: Callable[..., pd.DataFrame], *question: object) -> pd.DataFrame:
        """``answer(market, *question)`` for everybody, or for each segment in turn."""
        if self._segments is None:
            table = answer(self._market, *question)
        else:
            tables, notes = {}, []
            for label in self._segments.cat.categories:
                market = self._market.among((self._segments == label).to_numpy())
                if market.weights.any():
                    tables[label] = answer(market, *question)
                    notes += [f"{label}: {x}" for x in tables[label].attrs.pop("notes", ())]
            table = noted(pd.concat(tables, names=[self._segments.name]), *notes)
        table.attrs["exponent"] = self._market.method.exponent
        return noted(table, *dict.fromkeys(self._notes))

    def _read(self, source: Any) -> Any:
        cells, notes = read_cells(source)
        self._notes += notes
        return cells

    def _scenario(self, products: Products) -> Scenario:
        prices = None
        if "price_table" in self._given:
            cells = pd.DataFrame(self._read(self._given["price_table"]))
            prices = make_price_table(self._coding, cells)
            self._notes.append(f"{prices.tiers.name} is in money, by the table of prices.")
        scenario = make_scenario(self._coding, self._read(products), self._with_none, prices)
        self._notes += scenario.notes
        columns = map(self._given.get, ("availability", "targets"))
        used = [fold(name) for name in columns if isinstance(name, str)]
        if unused := listing(name for name in scenario.others if fold(name) not in used):
            self._notes.append(f"Columns that are not read: {unused}.")
        return scenario

    def _adjusted(self, market: Market, fitted_to: str | None, holdouts: Rows | None) -> Market:
        """With availability, then the exponent, and then constants that match the targets."""
        given, scenario = self._given, self.scenario
        if fitted_to is not None:
            fitted_to = lookup(fitted_to, ("holdouts", "targets"), "a number, or what to fit it to")
        if "targets" not in given and ("base" in given or fitted_to == "targets"):
            raise StudyError("Give the products' known shares as `targets`.")
        if fitted_to == "holdouts":
            if not isinstance(holdouts, LogitRows):
                raise StudyError(
                    "This result has no held-out choices. Give a holdout's products, their shares "
                    "as `targets`, and say exponent='targets'."
                )
            fitted = adjustments.exponent_for_holdouts(market, holdouts)
            market = self._with_exponent(market, *fitted)
        base = self._scenario(given["base"]) if "base" in given else scenario
        known = _names(scenario).union(_names(base), sort=False)
        market = today = replace(market, stores=self._stores(scenario, known))
        if "targets" not in given:
            return market
        if "base" in given:
            today = replace(market, stores=self._stores(base, known, " in the base case"))
        shares = read_per_product(given["targets"], base.others, base.products.index, "targets")
        targets = adjustments.checked_targets(shares)
        if fitted_to == "targets":
            fitted = adjustments.exponent_for_shares([(today, base.design, targets)], "the targets")
            return self._with_exponent(market, *fitted)
        found = adjustments.matching_constants(today, base.design, targets, base.is_none)
        return self._with_constants(market, pd.Series(found, _names(base)))

    def _with_constants(self, market: Market, by_name: pd.Series) -> Market:
        constants = by_name.reindex(_names(self.scenario), fill_value=0.0)
        added = listing((f"{name} {value:+z.3f}" for name, value in constants.items()), 20)
        self._notes.append(f"To match the targets, utilities are raised by: {added}.")
        if new := listing(constants.index.difference(by_name.index, sort=False)):
            self._notes.append(f"Not in the base case, and so not adjusted: {new}.")
        return replace(market, constants=constants.to_numpy())

    def _with_exponent(self, market: Market, exponent: float, note: str) -> Market:
        self._notes.append(note)
        return market.with_exponent(exponent)

    def _stores(self, scenario: Scenario, known: pd.Index, where: str = "") -> Stores | None:
        if "availability" not in self._given:
            return None
        given, names = self._given["availability"], scenario.products.index
        if table := read_stores(given, names, known):
            stores = Stores(*table)
        else:
            chances = read_per_product(given, scenario.others, known, "availability").fillna(1)
            if not chances.between(0, 1).all():
                raise StudyError("`availability` must lie between 0 and 1, or 0 and 100 percent.")
            stores = adjustments.independent_stores(chances.to_numpy())
        reach = stores.weights @ stores.stock
        if not reach.any():
            raise StudyError("No product is available anywhere. Check `availability`.")
        partly = listing(f"{name} {x:.1%}" for name, x in zip(names, reach) if x < 1 - 1e-9)
        self._notes.append(f"Availability{where}: {partly or 'everything, everywhere'}.")
        return stores


def _names(scenario: Scenario) -> pd.Index:
    return scenario.products.index.map(str)


def weights_and_segments(
    part_worths: PartWorths, known: pd.DataFrame | None, options: Mapping[str, Any]
) -> tuple[np.ndarray, pd.Series | None]:
    """(N,) weights and categorical segments, from the keywords `weights`, `by` and `people`."""
    weights, by, table = map(options.get, ("weights", "by", "people"))
    ids = part_worths.respondents
    people = side_by_side(ids, None if table is None else read_people(table, ids), known)
    segments = None if by is None else _segments(read_per_person(by, people, "by"))
    return _weights(True if weights is None else weights, part_worths, people), segments


def _weights(given: PerPerson | bool, part_worths: PartWorths, people: pd.DataFrame) -> np.ndarray:
    """(N,) with a mean of 1. True stands for the study's own, and False for none."""
    if isinstance(given, bool):
        own = part_worths.weights if given else None
        weights = np.ones(len(people)) if own is None else own
    else:
        weights = read_weights(given, people)
    return weights / weights.mean()


def _segments(column: pd.Series) -> pd.Series:
    if column.isna().any():
        warn(f"In no segment, and left out: respondent {listing(column.index[column.isna()])}.")
    if column.isna().all():
        raise StudyError(f"Nobody has a value of {column.name!r}. Segment by another column.")
    return column
