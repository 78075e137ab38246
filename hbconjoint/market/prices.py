"""Prices that depend on the product: a table of tiers in money, or the ranges that were shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.study.attributes import Attribute, distinct_labels
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, fold, listing, lookup
from hbconjoint.study.labels import NotANumber, label_of, numbers

_FORM = (
    "`price_table` needs a column for each attribute that the price depends on, and then either "
    "a column for each tier, or a column of tiers under their attribute's name and one of prices."
)


@dataclass(frozen=True, repr=False)
class PriceTable:
    """What each tier of an attribute was shown as, given the levels of the `conditions`.

    Attributes
    ----------
    money
        The attribute as the user now sees it: its levels are all the table's prices.
    prices
        For each combination of the conditions' levels, the price at each tier that it had.
    """

    tiers: Attribute
    money: Attribute
    conditions: tuple[Attribute, ...]
    prices: dict[tuple[str, ...], dict[str, float]]

    def of(self, product: Mapping[str, object] | pd.Series) -> dict[str, float]:
        """One product's price at each tier."""
        levels = tuple(_level(a, product[a.name]) for a in self.conditions)
        if levels not in self.prices:
            raise StudyError(f"`price_table` has no prices for {listing(levels)}. Add them.")
        return self.prices[levels]

    def design(self, products: pd.DataFrame) -> np.ndarray:
        """(P, l) rows of the tiers, for products that are priced in money."""
        rows = np.empty((len(products), len(self.tiers.columns)))
        codes = [distinct_labels(products[a.name])[0] for a in self.conditions]
        for members in products.groupby(codes or np.zeros(len(products))).indices.values():
            prices = self.of(products.iloc[members[0]])
            own = with_values(self.money, list(prices.values()))
            weights = own.design(products[self.tiers.name].iloc[members])
            rows[members] = weights @ self.tiers.design(list(prices))
        return rows


def make_price_table(coding: Coding, table: pd.DataFrame) -> PriceTable:
    """From a row a price or a column a tier."""
    known = {fold(a.name): a for a in coding.attributes}
    table = table.rename(columns=lambda x: known[fold(x)].name if fold(x) in known else x)
    given = [known[fold(name)] for name in table.columns if fold(name) in known]
    rest = [name for name in table.columns if fold(name) not in known]
    if len(rest) == 1 and given:
        tiers = next((a for a in given if a.is_price), given[-1])
        tier_cells, price_cells = table[tiers.name], table[rest[0]]
    else:
        headed = [a for a in coding.attributes if all(a.level_of(label_of(x)) for x in rest)]
        headed = [a for a in headed if a not in given]
        headed = [a for a in headed if a.is_price] or headed
        if not rest or len(headed) != 1:
            raise StudyError(f"{_FORM} It has {listing(table.columns)}.")
        tiers, table = headed[0], table.melt([a.name for a in given], rest, "\0tier", "\0price")
        tier_cells, price_cells = table["\0tier"], table["\0price"]
    conditions, filled = tuple(a for a in given if a != tiers), price_cells.notna().to_numpy()
    try:
        amounts = numbers([label_of(cell) for cell in price_cells[filled]]).tolist()
    except NotANumber as error:
        raise StudyError(f"In `price_table`, {error}. Correct it.") from None
    prices: dict[tuple[str, ...], dict[str, float]] = {}
    for row, tier, amount in zip(table[filled].to_dict("records"), tier_cells[filled], amounts):
        levels, tier = tuple(_level(a, row[a.name]) for a in conditions), _level(tiers, tier)
        if prices.setdefault(levels, {}).setdefault(tier, amount) != amount:
            raise StudyError(f"`price_table` has two prices for {listing([*levels, tier])}.")
    if not prices:
        raise StudyError(f"{_FORM} It has no prices.")
    money = with_values(Attribute(tiers.name, "part-worth", ()), sorted(set(amounts)))
    return PriceTable(tiers, money, conditions, prices)


def with_values(price: Attribute, values: list[float]) -> Attribute:
    """The attribute as if these were the prices tested."""
    return replace(price, levels=tuple(map(label_of, values)), values=tuple(values))


def within_ranges(price: Attribute, coding: Coding, product: pd.Series) -> Attribute:
    """The attribute with only the prices that were shown with each of a product's levels."""
    ranges = [
        (low, high)
        for name, level, low, high in price.ranges
        if coding[name].level_of(label_of(product[name])) == level
    ]
    if not ranges:
        return price
    low, high = max(x for x, _ in ranges), min(x for _, x in ranges)
    if low > high:  # its levels were never shown together
        return price
    return with_values(price, sorted({low, high, *(x for x in price.values if low < x < high)}))


def _level(attribute: Attribute, cell: object) -> str:
    label = distinct_labels([cell])[1][0]
    if attribute.is_blank(label):
        return ""
    return attribute.level_of(label) or lookup(
        label, attribute.levels, f"a level of {attribute.name!r}, as `price_table` needs"
    )
