"""Keeping a few of many."""

import numpy as np


def evenly(count: int, most: int) -> np.ndarray:
    """At most so many evenly spread positions among `count`, the first and last included."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
