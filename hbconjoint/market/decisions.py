"""What a change to one product does: sensitivity, price curves and willingness to pay."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from hbconjoint.market.prices import PriceTable
from hbconjoint.market.scenario import Scenario
from hbconjoint.market.simulator import Market
from hbconjoint.market.uncertainty import bounds
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding, level_index
from hbconjoint.study.errors import StudyError, StudyWarning, listing, warn
from hbconjoint.study.labels import label_of
from hbconjoint.study.thinning import evenly

MOST_NUMERIC_LEVELS = 9
CURVE_POINTS = 13
REACH = 4
"""Willingness to pay is sought this many tested price ranges either side of the present price."""
STEPS = REACH * np.array([1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 1 / 2, 1])
"""The distances, in such ranges, by which that search walks outward."""

Change = Mapping[str, object]


def sensitivity(market: Market, scenario: Scenario, position: int) -> pd.DataFrame:
    """One product's share at each level of each attribute, all else as it is."""
    index, changes = _each_level(scenario, position)
    table = market.table(_shares_after(changes, market, scenario, position), index)
    table["change"] = table["share"] - market.shares(scenario.design)[:, position].mean()
    return noted(table, f"The share of {setting(market, scenario, [position])}.")


def price_curve(
    market: Market,
    scenario: Scenario,
    position: int,
    price: Attribute,
    prices: Sequence[float] | None,
) -> pd.DataFrame:
    """One product's share at each price."""
    if prices is None:
        shown = scenario.as_shown(price.name, scenario.products.iloc[position]).values
        even = np.linspace(min(shown), max(shown), CURVE_POINTS)
        with_corners = np.append(even, shown if price.is_categorical else [])
        prices = sorted({float(f"{value:.12g}") for value in with_corners})
    changes = [{price.name: value} for value in prices]
    index = pd.Index(prices, name=price.name)
    table = market.table(_shares_after(changes, market, scenario, position), index)
    return noted(table, f"The share of {setting(market, scenario, [position])}.")


def willingness_to_pay(
    market: Market, scenario: Scenario, position: int, price: Attribute, change: Change | None
) -> pd.DataFrame:
    """The price change that gives a changed product its present share, in each draw."""
    check_competition(market, scenario, 1)
    if change is None:
        index, changes = _each_level(scenario, position, but=price.name)
    elif any(scenario.coding[name].name == price.name for name in change):
        raise StudyError(f"The change includes {price.name!r}, which is what is solved for.")
    else:
        labels = " + ".join(change), " + ".join(map(label_of, change.values()))
        index, changes = level_index([labels]), [change]
    present = _present_price(scenario, position, price)
    share = market.shares(scenario.design)[:, position]
    amounts, shown = np.empty((len(share), len(changes))), []
    for column, levels in enumerate(changes):
        changed = scenario.changed(position, levels)
        share_at = _share_by_price(market, changed, position, price)
        amounts[:, column] = _restoring(share_at, share, present, float(np.ptp(price.values)))
        shown.append(scenario.as_shown(price.name, changed.products.iloc[position]).values)
    # The median, since a ratio of utilities need not have a mean.
    point = np.quantile(amounts, 0.5, axis=0, method="nearest")
    _warn_of_untested(price.name, present + point, shown, index)
    return noted(
        pd.DataFrame({"wtp": point, **bounds(amounts, point, market.method.interval)}, index),
        f"wtp is the change in {price.name}, from {present:g}, that keeps the {share.mean():.1f}% "
        f"of {setting(market, scenario, [position])}.",
    )


def price_attribute(coding: Coding, name: str | None, table: PriceTable | None = None) -> Attribute:
    """The attribute that the user named, or else the one that is called a price."""
    if table and (name is None or coding[name] == table.tiers):
        return table.money
    found = [attribute for attribute in coding.attributes if attribute.is_price]
    if name is None and len(found) != 1:
        names = listing(a.name for a in found or coding.attributes)
        raise StudyError(f"Say which attribute is the price with `price`: {names}.")
    price = found[0] if name is None else coding[name]
    if len(set(price.values)) < 2:
        raise StudyError(
            f"The levels of {price.name!r} are not amounts: {listing(price.levels)}. "
            "Label them with the prices that were shown, or give those in `price_table`."
        )
    return price


def setting(market: Market, scenario: Scenario, own: list[int]) -> str:
    """Some products, the method and their rivals, in words."""
    names = scenario.products.index
    text, rivals = f"{listing(names[own])}, by {market.method.name}", listing(names.delete(own))
    is_alone = not rivals or market.method.rule == "purchase_likelihood"
    return text if is_alone else f"{text}, against {rivals}"


def noted(table: pd.DataFrame, *notes: str) -> pd.DataFrame:
    """The table, with sentences that go with it in ``attrs["notes"]``."""
    table.attrs["notes"] = [*table.attrs.get("notes", ()), *notes]
    return table


def check_competition(market: Market, scenario: Scenario, own: int) -> None:
    if len(scenario.design) == own and market.method.rule != "purchase_likelihood":
        raise StudyError("A product on its own always has the whole market. Add a competitor.")


def levels_to_try(attribute: Attribute) -> list[str]:
    """Every level, or a spread of the values of a numeric attribute."""
    count = len(attribute.levels)
    places = evenly(count, count if attribute.is_categorical else MOST_NUMERIC_LEVELS)
    return [attribute.levels[place] for place in places]


def _each_level(
    scenario: Scenario, position: int, but: str | None = None
) -> tuple[pd.MultiIndex, list[Change]]:
    product = scenario.products.iloc[position]
    pairs = [
        (name, level)
        for name in product.index
        if name != but
        for level in levels_to_try(scenario.as_shown(name, product))
    ]
    return level_index(pairs), [{name: level} for name, level in pairs]


def _shares_after(
    changes: Sequence[Change], market: Market, scenario: Scenario, position: int
) -> np.ndarray:
    variants = [scenario.changed(position, levels) for levels in changes]
    scenario.check_prices(pd.concat([x.products.iloc[[position]] for x in variants]))
    return np.column_stack([market.shares(x.design)[:, position] for x in variants])


def _present_price(scenario: Scenario, position: int, price: Attribute) -> float:
    present = price.value_of(label_of(scenario.products[price.name].iloc[position]))
    if np.isnan(present):
        raise StudyError(f"{scenario.products.index[position]} has no {price.name!r}. Give it one.")
    return present


def _share_by_price(
    market: Market, scenario: Scenario, position: int, price: Attribute
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from one price a draw (S,) to the product's share in that draw (S,)."""
    knots = _price_knots(price, _present_price(scenario, position, price))
    priced = scenario.products.iloc[[position] * len(knots)].assign(**{price.name: knots})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the answer is checked for range instead
        rows = scenario.rows(priced)

    def share_at(prices: np.ndarray) -> np.ndarray:
        designs = np.tile(scenario.design, (len(prices), 1, 1))
        designs[:, position] = np.column_stack([np.interp(prices, knots, row) for row in rows.T])
        return market.shares(designs)[:, position]

    return share_at


def _price_knots(price: Attribute, present: float) -> np.ndarray:
    """Prices between which the design is a straight line, or as good as one."""
    reach = REACH * float(np.ptp(price.values))
    if price.kind == "loglinear":
        span = np.geomspace(min(*price.values, present) / 100, present + reach, 600)
    else:
        points = 600 if price.kind == "quadratic" else 2
        span = np.linspace(present - reach, present + reach, points)
    return np.unique([*span, *price.values, present])


def _restoring(
    share_at: Callable[[np.ndarray], np.ndarray], target: np.ndarray, present: float, span: float
) -> np.ndarray:
    """(S,) the price change nearest to none at which the share is `target`; else infinite.

    The search walks outward, since far from the tested prices a share need not keep falling.
    """
    gain = share_at(np.full(len(target), present)) - target
    direction = np.where(abs(gain) > 1e-6 * target, np.sign(gain), 0)
    if not direction.any():
        return direction
    near, far = np.zeros(len(gain)), np.full(len(gain), np.inf)
    surplus_near, surplus_far = abs(gain), np.zeros(len(gain))

    def probe(distance: np.ndarray, among: np.ndarray) -> None:
        surplus = direction * (share_at(present + direction * distance) - target)
        short, past = among & (surplus > 0), among & (surplus <= 0)
        near[short], surplus_near[short] = distance[short], surplus[short]
        far[past], surplus_far[past] = distance[past], surplus[past]

    for step in span * STEPS:
        if np.isinf(far).any():
            probe(np.full(len(gain), step), np.isinf(far))
    found = np.isfinite(far) & (direction != 0)
    for _ in range(6):
        probe(np.where(found, (near + far) / 2, 0), found)
    part = surplus_near[found] / (surplus_near - surplus_far)[found]
    far[found] = near[found] + part * (far - near)[found]
    return direction * np.where(direction == 0, 0, far)


def _warn_of_untested(
    price: str, prices: np.ndarray, shown: list[tuple[float, ...]], index: pd.Index
) -> None:
    low, high = (np.array([end(values) for values in shown]) for end in (min, max))
    labels = np.array([f"{name} {level}" for name, level in index])
    if (unreached := np.isinf(prices)).any():
        warn(
            f"No price within reach restores the share for {listing(labels[unreached])}. "
            f"Check that share falls as {price} rises, and consider constraining it."
        )
    if (outside := ~unreached & ((prices < low) | (prices > high))).any():
        ranges = dict.fromkeys(f"{a:g} to {b:g}" for a, b in zip(low[outside], high[outside]))
        warn(
            f"Willingness to pay for {listing(labels[outside])} takes {price} outside the "
            f"tested range, {listing(ranges)}, so it is extrapolated."
        )
