"""Bring a regression's variables to the single digits for which its priors are made."""

from dataclasses import replace

import numpy as np

from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import warn
from hbconjoint.study.priors import level_covariance

SMALLEST, LARGEST = 0.1, 20
# Below this ratio of range to magnitude, a variable is all but a second constant.
NARROW = 0.1


def rescaled(attribute: Attribute, intercept: bool) -> tuple[Attribute, list[str]]:
    """A continuous variable as it is best estimated, and notes on what that took."""
    low, high = min(attribute.values), max(attribute.values)
    size, name = max(-low, high), attribute.name
    notes = []
    if 0 < high - low < NARROW * size:
        span = f"{name!r} varies only from {low:.10g} to {high:.10g}"
        if intercept:
            attribute, size = replace(attribute, centre=(low + high) / 2), (high - low) / 2
            notes.append(f"{span}, so it is centred inside.")
        else:
            notes.append(warn(f"{span}; the prior may swamp it. Centre it, or keep the intercept."))
    if size and not SMALLEST <= size <= LARGEST:
        attribute = replace(attribute, scale=10.0 ** float(np.ceil(np.log10(size)) - 1))
        notes.append(f"{name!r} is divided by {attribute.scale:g} inside.")
    return attribute, notes


def response_scale(coding: Coding, x: np.ndarray, y: np.ndarray) -> float:
    """The power of ten by which answers `y` (M,) to coded rows `x` (M, K) are divided inside.

    It is the one that brings the coefficients nearest to the prior's scale. Answers of 60 need
    none if they are sums of five single-digit variables; dividing them would let the prior
    swamp every variance.
    """
    spread = y.std() if coding.intercept else np.sqrt(np.mean(y * y))
    expected = np.sqrt(np.mean(np.sum(x @ level_covariance(coding) * x, axis=1)))
    if SMALLEST <= abs(y).max() <= LARGEST or not spread * expected:
        return 1.0
    return 10.0 ** round(np.log10(spread / expected))
