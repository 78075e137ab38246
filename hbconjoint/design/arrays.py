"""Orthogonal arrays: which might exist, and the classical ones, which annealing seldom finds."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, combinations_with_replacement, islice, product

import numpy as np

_MOST_COLUMNS = 200_000


def shares(levels: int, columns: int) -> np.ndarray:
    """How often each level is shown, when it takes the place of a column with more levels."""
    return np.bincount(np.arange(columns) % levels) / columns


def folded(array: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An array's rows in a random order, with its spare levels folded at random onto `sizes`."""
    columns = [rng.permutation(x.max() + 1)[x] % size for x, size in zip(array.T, sizes)]
    return rng.permutation(np.column_stack(columns))


def shapes_for(sizes: np.ndarray, cards: int) -> list[np.ndarray]:
    """The levels (A,) of orthogonal arrays that might have so many rows, most efficient first.

    Folding a column's spare levels onto its first ones keeps it orthogonal to the others.
    """

    def fits(shape: Sequence[int]) -> bool:
        is_divided = all(cards % (a * b) == 0 for a, b in combinations(shape, 2))
        return is_divided and sum(shape) - len(shape) < cards

    def options(size: int, count: int) -> Iterator[tuple[int, ...]]:
        larger = [
            x for x in range(size, max(sizes) + 3) if cards % x == 0 and (x == size or x % size)
        ]
        return filter(fits, combinations_with_replacement(larger, count))

    groups = [options(size, count) for size, count in sorted(Counter(sizes.tolist()).items())]
    joined = (sum(parts, ()) for parts in islice(product(*groups), 10_000))
    shapes = [np.array(x, int)[sizes.argsort().argsort()] for x in joined if fits(x)]
    return sorted(shapes, key=lambda x: -sum(np.log(shares(*p)).sum() for p in zip(sizes, x)))


def constructed(shape: np.ndarray, rows: int, rng: np.random.Generator) -> np.ndarray | None:
    """(rows, A) an array with these levels, if a random difference scheme gives one.

    Each row of the scheme is repeated with every level added to it. Columns that are the same in
    those repeats are orthogonal to the scheme's, so a smaller array supplies the rest.
    """
    if rows % math.prod(shape.tolist()) == 0:
        return np.resize(list(np.ndindex(*shape)), (rows, len(shape)))
    levels = int(np.bincount(shape).argmax())
    height = rows // levels
    if rows % levels**2 or levels ** (height - 1) > _MOST_COLUMNS:
        return None
    scheme, left = [np.zeros(height, int)], _even_columns(levels, height)
    while len(left) and len(scheme) < np.sum(shape == levels):
        scheme.append(left[rng.integers(len(left))])
        left = left[_is_even(_minus(left, scheme[-1], levels), levels)]
    own = np.flatnonzero(shape == levels)[: len(scheme)]
    others = np.setdiff1d(range(len(shape)), own)
    rest = constructed(shape[others], height, rng) if len(others) else np.empty((height, 0))
    if rest is None:
        return None
    array, shift = np.empty((rows, len(shape)), int), np.arange(rows)[:, None] // height
    array[:, own] = _minus(np.tile(np.transpose(scheme), (levels, 1)), shift, levels)
    array[:, others] = np.tile(rest, (levels, 1))
    return array


@cache
def _even_columns(levels: int, height: int) -> np.ndarray:
    """(n, height) all that start with 0, and have every level equally often."""
    columns = np.indices((1, *[levels] * (height - 1)), np.int8).reshape(height, -1).T
    return columns[_is_even(columns, levels)]


def _is_even(columns: np.ndarray, levels: int) -> np.ndarray:
    return (np.sort(columns) == np.sort(np.arange(columns.shape[1]) % levels)).all(axis=1)


def _minus(first: np.ndarray, second: np.ndarray, levels: int) -> np.ndarray:
    """In the group that has the largest schemes."""
    return first ^ second if levels in (4, 8) else (first - second) % levels
