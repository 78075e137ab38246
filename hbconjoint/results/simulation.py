"""From the simulator's keywords to a scenario and a market for each segment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from os import PathLike
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from hbconjoint.io.tables.people import read_people, side_by_side
from hbconjoint.io.tables.table import Source, is_table, read_table
from hbconjoint.market.rules import rule_named
from hbconjoint.market.scenario import make_scenario
from hbconjoint.market.simulator import Market, Method, check_utilities, make_market
from hbconjoint.study.covariates import personal_numbers
from hbconjoint.study.errors import StudyError, listing, lookup, warn
from hbconjoint.study.utilities import PartWorths

Products: TypeAlias = Source | Mapping[str, Any] | Sequence[Mapping[str, object] | str]
PerPerson: TypeAlias = Source | pd.Series | np.ndarray | Mapping[Any, object] | Sequence[object]


class MarketOptions(TypedDict, total=False):
    """The keywords of `Result.simulate`, which documents them."""

    exponent: float
    none: bool
    weights: PerPerson | None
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

        ids = part_worths.respondents
        described = read_people(given["people"], ids) if "people" in given else None
        people = side_by_side(ids, described, known)
        weights = np.ones(len(ids))
        if "weights" in given:
            weights = _weights(_column(given["weights"], people, "weights"))
        self._segments = _segments(_column(given["by"], people, "by")) if "by" in given else None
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


def _column(given: Any, people: pd.DataFrame, keyword: str) -> pd.Series:
    """Categorical text for each respondent, from a name, a table, a mapping by id or a list."""
    if isinstance(given, str) and not is_table(given):
        what = "a column that describes respondents (give their table as `people`)"
        return people[lookup(given, people.columns, what)]
    if not is_table(given):
        given = _with_ids(given, people.index, keyword)
    table = read_people(given, people.index)
    if table.shape[1] != 1:
        raise StudyError(
            f"`{keyword}` needs one column besides the id, and got {table.shape[1]}. Give the "
            f"table as `people`, and the column's name as `{keyword}`."
        )
    return table.iloc[:, 0]


def _with_ids(given: Any, ids: pd.Index, keyword: str) -> pd.DataFrame:
    values = pd.Series(given)
    is_unlabelled = values.index.equals(pd.RangeIndex(len(values))) and values.index.name is None
    if is_unlabelled and not isinstance(given, Mapping):
        if len(values) != len(ids):
            raise StudyError(
                f"`{keyword}` has {len(values):,} values for {len(ids):,} respondents. Give one "
                "each, in the order of `utilities`, or a Series indexed by id."
            )
        values = values.set_axis(ids)
    name = "segment" if values.name in (None, "respondent") else str(values.name)
    return values.rename(name).rename_axis("respondent").reset_index()


def _weights(column: pd.Series) -> np.ndarray:
    values = personal_numbers(column)
    if not (values >= 0).all():
        who = listing(column.index[~(values >= 0)])
        raise StudyError(f"Respondent {who}: the weight is missing or negative. Give 0 or more.")
    if not values.any():
        raise StudyError("Every weight is 0. Give somebody a weight above 0.")
    return values / values.mean()


def _segments(column: pd.Series) -> pd.Series:
    if column.isna().any():
        warn(f"In no segment, and left out: respondent {listing(column.index[column.isna()])}.")
    if column.isna().all():
        raise StudyError(f"Nobody has a value of {column.name!r}. Segment by another column.")
    return column
