"""What a change to one product does: sensitivity, price curves and willingness to pay."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from hbconjoint.market.scenario import Scenario
from hbconjoint.market.simulator import Market
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding, level_index
from hbconjoint.study.errors import StudyError, StudyWarning, listing, warn
from hbconjoint.study.labels import label_of, numbers_if_any
from hbconjoint.study.thinning import evenly

MOST_NUMERIC_LEVELS = 9
CURVE_POINTS = 13
REACH = 4
"""Willingness to pay is sought this many tested price ranges either side of the present price."""
_PRICE_WORDS = re.compile(r"price|cost|\bfees?\b|\bfare|preis|prix|precio|prezzo|prijs", re.I)

Change = Mapping[str, object]


def sensitivity(market: Market, scenario: Scenario, position: int) -> pd.DataFrame:
    """One product's share at each level of each attribute, all else as it is."""
    index, changes = _each_level(scenario.coding.attributes)
    table = market.table(_shares_after(changes, market, scenario, position), index)
    return table.assign(change=table["share"] - market.shares(scenario.design)[:, position].mean())


def price_curve(
    market: Market,
    scenario: Scenario,
    position: int,
    price: Attribute,
    prices: Sequence[float] | None,
) -> pd.DataFrame:
    """One product's share at each price."""
    if prices is None:
        even = np.linspace(min(price.values), max(price.values), CURVE_POINTS)
        with_corners = np.append(even, price.values if price.is_categorical else [])
        prices = sorted({float(f"{value:.12g}") for value in with_corners})
    changes = [{price.name: value} for value in prices]
    index = pd.Index(prices, name=price.name)
    return market.table(_shares_after(changes, market, scenario, position), index)


def willingness_to_pay(
    market: Market, scenario: Scenario, position: int, price: Attribute, change: Change | None
) -> pd.DataFrame:
    """The price change that gives a changed product its present share, in each draw."""
    if len(scenario.design) == 1 and market.method.rule != "purchase_likelihood":
        raise StudyError("A product on its own always has the whole market. Add a competitor.")
    if change is None:
        index, changes = _each_level([a for a in scenario.coding.attributes if a != price])
    elif any(scenario.coding[name] == price for name in change):
        raise StudyError(f"The change includes {price.name!r}, which is what is solved for.")
    else:
        labels = " + ".join(change), " + ".join(map(label_of, change.values()))
        index, changes = level_index([labels]), [change]
    present = _present_price(scenario, position, price)
    share = market.shares(scenario.design)[:, position]
    amounts = np.empty((len(share), len(changes)))
    for column, levels in enumerate(changes):
        share_at = _share_by_price(market, scenario.changed(position, levels), position, price)
        amounts[:, column] = _restoring(share_at, share, present, float(np.ptp(price.values)))
    # The median, since a ratio of utilities need not have a mean.
    point = np.quantile(amounts, 0.5, axis=0, method="nearest")
    _warn_of_untested(price, present + point, index)
    return pd.DataFrame({"wtp": point, **market.bounds(amounts, point)}, index)


def price_attribute(coding: Coding, name: str | None) -> Attribute:
    """The attribute that the user named, or else the one that is called a price."""
    found = [a for a in coding.attributes if _PRICE_WORDS.search(a.name)]
    if name is None and len(found) != 1:
        names = listing(a.name for a in found or coding.attributes)
        raise StudyError(f"Say which attribute is the price with `price`: {names}.")
    price = found[0] if name is None else coding[name]
    if len(set(price.values)) < 2:
        raise StudyError(
            f"The levels of {price.name!r} are not amounts: {listing(price.levels)}. "
            "Label them with the prices that were shown."
        )
    return price


def _each_level(attributes: Sequence[Attribute]) -> tuple[pd.MultiIndex, list[Change]]:
    pairs = []
    for attribute in attributes:
        count = len(attribute.levels)
        places = evenly(count, count if attribute.is_categorical else MOST_NUMERIC_LEVELS)
        pairs += [(attribute.name, attribute.levels[place]) for place in places]
    return level_index(pairs), [{name: level} for name, level in pairs]


def _shares_after(
    changes: Sequence[Change], market: Market, scenario: Scenario, position: int
) -> np.ndarray:
    designs = [scenario.changed(position, levels).design for levels in changes]
    return np.column_stack([market.shares(design)[:, position] for design in designs])


def _present_price(scenario: Scenario, position: int, price: Attribute) -> float:
    label = label_of(scenario.products[price.name].iloc[position])
    reading = numbers_if_any([label])
    if label in price.levels:
        return price.values[price.levels.index(label)]
    if reading is None:
        raise StudyError(f"{scenario.products.index[position]} has no {price.name!r}. Give it one.")
    return float(reading[0])


def _share_by_price(
    market: Market, scenario: Scenario, position: int, price: Attribute
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from one price a draw (S,) to the product's share in that draw (S,)."""
    knots = _price_knots(price, _present_price(scenario, position, price))
    priced = scenario.products.iloc[[position] * len(knots)].assign(**{price.name: knots})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the answer is checked for range instead
        rows = scenario.coding.design(priced)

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
        span = np.linspace(
            present - reach, present + reach, 600 if price.kind == "quadratic" else 2
        )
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

    for step in span * REACH * np.array([1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 1 / 2, 1]):
        if np.isinf(far).any():
            probe(np.full(len(gain), step), np.isinf(far))
    found = np.isfinite(far) & (direction != 0)
    for _ in range(6):
        probe(np.where(found, (near + far) / 2, 0), found)
    part = surplus_near[found] / (surplus_near - surplus_far)[found]
    far[found] = near[found] + part * (far - near)[found]
    return direction * np.where(direction == 0, 0, far)


def _warn_of_untested(price: Attribute, prices: np.ndarray, index: pd.Index) -> None:
    low, high = min(price.values), max(price.values)
    labels = np.array([f"{name} {level}" for name, level in index])
    if (unreached := np.isinf(prices)).any():
        warn(
            f"No price within reach restores the share for {listing(labels[unreached])}. "
            f"Check that share falls as {price.name} rises, and consider constraining it."
        )
    if (outside := ~unreached & ((prices < low) | (prices > high))).any():
        warn(
            f"Willingness to pay for {listing(labels[outside])} takes {price.name} outside the "
            f"tested range, {low:g} to {high:g}, so it is extrapolated."
        )
