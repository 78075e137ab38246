"""From the simulator's keywords to a scenario and a market for each segment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from os import PathLike
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from hbconjoint.io.per_person import PerPerson, read_per_person, read_weights
from hbconjoint.io.tables.people import read_people, side_by_side
from hbconjoint.io.tables.table import Source, read_table
from hbconjoint.market.rules import rule_named
from hbconjoint.market.scenario import make_scenario
from hbconjoint.market.simulator import Market, Method, check_utilities, make_market
from hbconjoint.study.errors import StudyError, listing, lookup, warn
from hbconjoint.study.utilities import PartWorths

Products: TypeAlias = Source | Mapping[str, Any] | Sequence[Mapping[str, object] | str]


class MarketOptions(TypedDict, total=False):
    """The keywords of `Result.simulate`, which documents them."""

    exponent: float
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


class Simulation:
    """One call's products and people. `known` holds the study's own columns about the people."""

    def __init__(
        self,
        part_worths: PartWorths,
        known: pd.DataFrame | None,
        products: Products,
        method: str,
        options: MarketOptions,
    ) -> None:
        for name in options:
            lookup(name, MarketOptions.__annotations__, "an option of the simulator")
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        named = {field.name: given[field.name] for field in fields(Method) if field.name in given}
        how = Method(rule_named(method), **named)
        if isinstance(products, str | PathLike):
            products = read_table(products).frame
        with_none = given.get("none", True) and how.rule != "purchase_likelihood"
        self.scenario = make_scenario(part_worths.coding, products, with_none)
        check_utilities(part_worths, self.scenario, how)

        weights, self._segments = weights_and_segments(part_worths, known, given)
        self._market = make_market(part_worths, how, weights, given.get("draws", True))

    def table(self, answer: Callable[[Market], pd.DataFrame]) -> pd.DataFrame:
        """The answer for everybody, or the answers for the segments one below the other."""
        if self._segments is None:
            return answer(self._market)
        tables = {}
        for label in self._segments.cat.categories:
            market = self._market.among((self._segments == label).to_numpy())
            if market.weights.any():
                tables[label] = answer(market)
        return pd.concat(tables, names=[self._segments.name])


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
