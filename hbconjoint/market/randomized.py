"""Randomized first choice: errors on the levels, and how often each product then wins."""

from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hbconjoint.study.coding import Coding

LEAST_REPETITIONS = 8
"""For each person and draw, so that their noise hardly widens intervals."""
_REPETITIONS = {100: 5_000_000, 50: 2_500_000, 25: 1_500_000, 10: 750_000, 0: 250_000}
_RING = 2**18


def repetitions(products: int, people: int, draws: int, sharing: int = 1) -> int:
    """For each person and draw, where `sharing` draws at a time get the same errors."""
    in_all = next(total for least, total in _REPETITIONS.items() if products >= least)
    distinct = _REPETITIONS[0] / np.ceil(draws / sharing)
    return max(LEAST_REPETITIONS, int(np.ceil(max(in_all / draws, distinct) / people)))


def error_sizes(coding: Coding, attribute_error: float | None) -> np.ndarray:
    """(L,) the standard deviation of each utility's error."""
    count = len(coding.attributes)
    sizes = np.zeros(len(coding.columns), np.float32)
    for attribute, term in coding.main_effects():
        if attribute.is_categorical:
            sizes[term.columns] = 1
        else:  # its two ends differ by as much as two levels do, whatever the units
            sizes[term.columns.start] = np.sqrt(2) / (np.ptp(attribute.tested[:, 0]) or 1)
    if coding.none:
        sizes[-1] = np.sqrt(count)
    sizes *= np.pi / np.sqrt(6 * count) if attribute_error is None else attribute_error
    return sizes


def normals(rng: np.random.Generator, rows: int, count: int) -> np.ndarray:
    """(rows, count) standard normal errors, each row a stretch of one long, shuffled ring.

    Drawing each afresh would take several times as long as all the rest of the simulation.
    """
    size = max(_RING, 1 << count.bit_length())
    return _stretches(size, count)[rng.choice(size, rows, replace=False)]


@lru_cache(16)
def _stretches(size: int, count: int) -> np.ndarray:
    return sliding_window_view(_ring(size), count)


@cache
def _ring(size: int) -> np.ndarray:
    """Twice round, with exactly the normal's mean and variance."""
    rng = np.random.default_rng(0)
    half = rng.standard_normal(size // 2)
    values = rng.permutation(np.append(half, -half)) / np.sqrt(np.mean(half**2))
    return np.tile(values.astype(np.float32), 2)


def wins(totals: np.ndarray, weights: np.ndarray, batches: Iterable[np.ndarray]) -> np.ndarray:
    """(S, P) the weight of the people whom each product wins, summed over the repetitions.

    `totals` is (S, P, N) and `weights` (S, N). A batch holds the errors (S, P, repetitions, N).
    """
    totals, weights = totals.astype(np.float32), weights.astype(np.float32)
    tie = np.float32(2e-6) * (1 + abs(totals).max(axis=1))  # copies differ by rounding
    won, everything = np.zeros(totals.shape[:2]), np.ones(totals.shape[1], np.float32)
    for errors in batches:
        noisy = np.empty(errors.shape[1:], np.float32)
        best = noisy.reshape(len(noisy), -1)
        for draw in range(len(totals)):
            np.add(errors[draw], totals[draw, :, None], out=noisy)
            noisy[...] = noisy >= noisy.max(axis=0) - tie[draw]
            sharers = (everything @ best).reshape(noisy.shape[1:])
            won[draw] += best @ (weights[draw] / sharers).ravel()
    return won
