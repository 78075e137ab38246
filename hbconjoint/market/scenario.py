"""The products that compete in a market."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.market.prices import PriceTable, with_values, within_ranges
from hbconjoint.study.attributes import Attribute, distinct_labels
from hbconjoint.study.coding import NONE, Coding
from hbconjoint.study.errors import StudyError, fold, listing, lookup, warn
from hbconjoint.study.labels import label_of

_NAME_COLUMNS = ("product", "products", "product name", "name", "label")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)


@dataclass(frozen=True, repr=False)
class Scenario:
    """P products, the None option among them if it takes part.

    Attributes
    ----------
    products
        Indexed by name, with a column an attribute.
    design : (P, L)
        Its rows times a person's utilities are the products' totals.
    is_none : (P,)
    others
        The user's further columns, by the products' names.
    """

    coding: Coding
    products: pd.DataFrame
    design: np.ndarray
    is_none: np.ndarray
    others: pd.DataFrame
    price_table: PriceTable | None = None
    notes: tuple[str, ...] = ()

    def attribute(self, name: str) -> Attribute:
        """An attribute as products state it: with a price table, its tiers are money."""
        found, table = self.coding[name], self.price_table
        return table.money if table and found == table.tiers else found

    def as_shown(self, name: str, product: pd.Series) -> Attribute:
        """An attribute with only the prices that such a product was shown at."""
        attribute = self.attribute(name)
        if self.price_table and attribute is self.price_table.money:
            return with_values(attribute, sorted(self.price_table.of(product).values()))
        return within_ranges(attribute, self.coding, product)

    def rows(
        self, products: pd.DataFrame, ready: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """(n, L) design rows of products other than None. `ready` is as in `Coding.design`."""
        table = self.price_table
        tiers = {table.tiers.name: table.design(products)} if table else {}
        return self.coding.design(products, {**(ready or {}), **tiers})

    def check_prices(self, products: pd.DataFrame) -> None:
        """Warn of prices that were tested, but not for products like these."""
        for price in (self.attribute(a.name) for a in self.coding.attributes if a.ranges):
            strays = []
            for name, product in products.iterrows():
                value = price.value_of(label_of(product[price.name]))
                own = within_ranges(price, self.coding, product)
                if _spans(price, value) and not _spans(own, value):
                    low, high = min(own.values), max(own.values)
                    strays.append(f"{name} at {value:g} (shown at {low:g} to {high:g})")
            if strays:
                warn(
                    f"{price.name} depended on the other levels, so the share is extrapolated for "
                    f"{listing(dict.fromkeys(strays), 3)}."
                )

    def position(self, product: object) -> int:
        """The row of a product given by name; None stands for the first."""
        offered = np.flatnonzero(~self.is_none)
        names = [str(name) for name in self.products.index[offered]]
        found = 0 if product is None else names.index(lookup(product, names, "a product"))
        return int(offered[found])

    def changed(self, position: int, levels: Mapping[str, object]) -> "Scenario":
        """The same market after one product has taken other levels."""
        products, design = self.products.copy(), self.design.copy()
        for name, level in levels.items():
            products.loc[products.index[position], self.coding[name].name] = level
        design[position] = self.rows(products.iloc[[position]])[0]
        return replace(self, products=products, design=design)


def make_scenario(
    coding: Coding, given: Any, with_none: bool, price_table: PriceTable | None = None
) -> Scenario:
    """Code the user's products, and add None where the study had it."""
    table = _as_table(coding, given)
    by_fold = {fold(name): name for name in table.columns}
    if any(fold(a.name) not in by_fold for a in coding.attributes):
        coding.design(table)  # explains what is missing
    table = table.rename(columns={by_fold[fold(a.name)]: a.name for a in coding.attributes})
    table, notes = _without_margins(table, coding)
    table = _named(table, coding)
    products = table[[a.name for a in coding.attributes]].astype(object)
    has_none = coding.none or coding.none_is_zero
    is_none = has_none & _is_nothing(products, coding)
    if is_none.all():
        raise StudyError("Every product is blank. Give each a level of the attributes.")
    adds_none = has_none and with_none and not is_none.any()
    names = pd.Index([*products.index, *[NONE] * adds_none])
    if names.has_duplicates:
        twice = listing(names[names.duplicated()])
        raise StudyError(f"Two products are called {twice}. Give each its own name.")
    if adds_none:
        products, is_none = products.reindex(names), np.append(is_none, True)
    design = np.zeros((len(products), len(coding.columns)))
    design[is_none, -1] = coding.none
    others = table.drop(columns=products.columns).reindex(names)
    products = products.rename_axis("product")
    scenario = Scenario(coding, products, design, is_none, others, price_table, notes)
    design[~is_none] = scenario.rows(products[~is_none])
    _warn_of_blanks(products[~is_none], coding)
    scenario.check_prices(products[~is_none])
    return scenario


def _spans(attribute: Attribute, value: float) -> bool:
    return bool(attribute.values) and min(attribute.values) <= value <= max(attribute.values)


def _labels(cells: pd.Series) -> list[str]:
    codes, labels = distinct_labels(cells)
    return [labels[code] for code in codes]


def _is_nothing(products: pd.DataFrame, coding: Coding) -> np.ndarray:
    """(P,) which rows hold only blanks and zeros, unless 0 is a level of every attribute."""
    is_empty, is_product = np.ones((2, len(products)), bool)
    for attribute in coding.attributes:
        labels = _labels(products[attribute.name])
        is_empty &= [
            attribute.is_blank(x) or attribute.value_of(x) == 0 or x == "0" for x in labels
        ]
        is_product &= [attribute.is_categorical and x in attribute.levels for x in labels]
    return is_empty & ~is_product


def _warn_of_blanks(products: pd.DataFrame, coding: Coding) -> None:
    for attribute in (a for a in coding.attributes if not a.was_blank):
        is_known = attribute.was_blank is not None
        # Where the study is not known, 0 or N/A is taken at its word, but an empty cell is not.
        labels = _labels(products[attribute.name])
        blank = [attribute.is_blank(x) and (is_known or not x) for x in labels]
        if any(blank):
            counts = "nothing" if attribute.is_categorical else "the centre of its range"
            cause = "The study never left it blank. Fill it in."
            warn(
                f"{attribute.name} is blank for {listing(products.index[blank])}, and counts as "
                f"{counts}. {cause if is_known else 'Fill it in, or write N/A if that is meant.'}"
            )


def _without_margins(table: pd.DataFrame, coding: Coding) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table without a first row of units or a last of totals or remarks, and notes on them."""

    def cells(row: int) -> tuple[list[str], list[tuple[Attribute, str]]]:
        labels = dict(zip(table.columns, _labels(table.iloc[row])))
        own = [(a, labels[a.name]) for a in coding.attributes]
        return [label for label in labels.values() if label], own

    notes = []
    if len(table) > 1 and len(coding.attributes) > 1:
        filled, own = cells(0)
        stated = [(a, x) for a, x in own if not a.is_blank(x)]
        has_level = any(a.level_of(x) or re.match(r"\W*\d", x) for a, x in stated)
        if not has_level and any(a.values for a, _ in stated):
            table, notes = table.iloc[1:], [f"Skipped a row of units: {listing(filled)}."]
    if len(table) > 1 and len(coding.attributes) > 1:
        filled, own = cells(-1)
        has_word = any(a.level_of(x) for a, x in own if not a.values)
        is_product = has_word or all(_spans(a, a.value_of(x)) for a, x in own)
        is_remark = len(filled) == 1 and re.search(r": |\.$|^\*", filled[0])
        if filled and (is_remark or _SUMMARY.fullmatch(filled[0])) and not is_product:
            table, notes = table.iloc[:-1], [*notes, f"Skipped the last row, {filled[0]!r}."]
    return table, tuple(notes)


def _as_table(coding: Coding, given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame) and given.shape[1] == len(coding.attributes) == 1:
        table = given.set_axis([coding.attributes[0].name], axis=1)  # items, however headed
        if table.index.inferred_type == "integer" and table.iloc[:, 0].is_unique:
            table = table.set_axis([label_of(item) for item in table.iloc[:, 0]])
    elif isinstance(given, pd.DataFrame):
        table = given
    elif isinstance(given, Mapping) and all(isinstance(v, Mapping) for v in given.values()):
        table = _of_records(list(given.values())).set_axis(list(given))
    elif isinstance(given, Mapping | pd.Series):
        is_one = all(np.ndim(value) == 0 for value in dict(given).values())
        table = pd.DataFrame([dict(given)] if is_one else given)
    elif np.iterable(given) and all(isinstance(row, Mapping) for row in given):
        table = _of_records(list(given))
    elif np.ndim(given) == 1 and len(coding.attributes) == 1:  # MaxDiff's items
        table = pd.DataFrame({coding.attributes[0].name: list(given)}, index=list(given))
    else:
        raise StudyError(
            "Give the products as a table or a list of dicts, each with a level of "
            f"{listing(a.name for a in coding.attributes)}."
        )
    if not len(table):
        raise StudyError("There are no products. Give at least one.")
    return table


def _of_records(records: list[Mapping]) -> pd.DataFrame:
    table = pd.DataFrame(records, dtype=object)
    for number, record in enumerate(records, 1):
        if absent := [name for name in table.columns if name not in record]:
            raise StudyError(
                f"Product {number} lacks {listing(absent)}. Add it, as None if it does not apply."
            )
    return table


def _named(table: pd.DataFrame, coding: Coding) -> pd.DataFrame:
    """Index the products by their name column, else by the user's index, else by number."""
    attributes = {fold(attribute.name) for attribute in coding.attributes}
    spare = [name for name in table.columns if fold(name) not in attributes]
    naming = [name for name in spare if fold(name) in _NAME_COLUMNS]
    naming += [name for name in spare if name == table.columns[0] and table[name].is_unique]
    if naming and table[naming[0]].notna().all():
        return table.set_axis([label_of(name) for name in table[naming[0]]]).drop(columns=naming[0])
    if table.index.inferred_type != "integer" and table.index.nlevels == 1:
        return table if table.index.is_unique else _numbered(table)
    return _numbered(table)


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis([f"Product {number}" for number in range(1, len(table) + 1)])
