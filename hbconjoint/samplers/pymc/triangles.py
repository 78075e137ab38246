"""Lower triangles with a positive diagonal, as unconstrained vectors.

`xp` is NumPy, or PyTensor's tensor module. Masks stand in for slices and joins, whose gradients
take Numba far longer to compile.
"""

from functools import cache
from typing import Any

import numpy as np


@cache
def packed_places(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry: the diagonal, then what is below it."""
    rows, columns = (np.append(np.arange(size), below) for below in np.tril_indices(size, -1))
    return rows, columns


def pack(factor: Any, size: int, xp: Any) -> Any:
    """Triangles (..., K, K) as the logarithms of their diagonals, then the entries below."""
    rows, columns = packed_places(size)
    entries = factor[..., rows, columns] if xp is np else factor.ravel()[size * rows + columns]
    is_diagonal = rows == columns
    return xp.where(is_diagonal, xp.log(xp.where(is_diagonal, entries, 1.0)), entries)


def unpack(packed: Any, size: int, xp: Any) -> Any:
    rows, columns = packed_places(size)
    place, is_diagonal = np.zeros((size, size), int), rows == columns
    place[rows, columns] = np.arange(len(rows))
    entries = xp.where(is_diagonal, xp.exp(packed * is_diagonal), packed)
    return entries[place.ravel()].reshape(place.shape) * np.tri(size)


def log_determinant(factor: Any, size: int, xp: Any) -> Any:
    """Of triangles (..., K, K)."""
    return xp.log((factor * np.eye(size)).sum(axis=-1)).sum(axis=-1)


def diagonal_sum(weights: np.ndarray, packed: Any) -> Any:
    """The logarithms of a packed triangle's diagonal, summed with these weights (K,)."""
    below = len(weights) * (len(weights) - 1) // 2
    return (np.pad(weights, (0, below)) * packed).sum()


def log_cholesky(covariance: np.ndarray) -> np.ndarray:
    """The model's variable of that name, from D (..., K, K): the packed root of its inverse."""
    factor = np.linalg.cholesky(np.linalg.inv(covariance.astype(float)))
    return pack(factor, covariance.shape[-1], np)
