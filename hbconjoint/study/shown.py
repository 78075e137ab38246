"""What a study showed, so that the simulator can tell when a product goes beyond it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.attributes import Attribute, Range

_BY_CHANCE = 1e-3


def as_shown(
    attributes: Sequence[Attribute], cells: Mapping[str, np.ndarray], concepts: np.ndarray
) -> tuple[Attribute, ...]:
    """The attributes with `was_blank` and `ranges` filled in.

    `cells` is as `Coding.encode` takes it, and `concepts` picks the rows that are not None.
    """
    shown = pd.DataFrame({a.name: cells[a.name][concepts] for a in attributes})
    if any(attribute.is_price for attribute in attributes):
        shown = shown.drop_duplicates()  # a card says no more for being shown to everybody
    described = []
    for attribute in attributes:
        own = shown[attribute.name].to_numpy()
        was_blank = bool((own < 0 if attribute.is_categorical else np.isnan(own)).any())
        ranges: list[Range] = []
        if attribute.is_price and attribute.values:
            prices = np.append(attribute.values, np.nan)[own] if attribute.is_categorical else own
            for other in attributes:
                if other.is_categorical and other is not attribute:
                    ranges += _ranges(prices, other, shown[other.name].to_numpy())
        described.append(replace(attribute, was_blank=was_blank, ranges=tuple(ranges)))
    return tuple(described)


def _ranges(prices: np.ndarray, other: Attribute, positions: np.ndarray) -> Iterator[Range]:
    """Of the levels whose prices are narrower than a fractional or random design would explain."""
    is_priced = ~np.isnan(prices)
    prices, positions = prices[is_priced], positions[is_priced]
    for position, level in enumerate(other.levels):
        if len(own := prices[positions == position]):
            low, high = float(own.min()), float(own.max())
            within = np.mean((low <= prices) & (prices <= high))
            if within ** len(own) < _BY_CHANCE or (within <= 0.5 and len(np.unique(own)) > 2):
                yield other.name, level, low, high
