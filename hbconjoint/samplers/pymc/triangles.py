"""Lower triangles with a positive diagonal, as unconstrained vectors.

`xp` is NumPy, or PyTensor's tensor module.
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
    return xp.concatenate([xp.log(entries[..., :size]), entries[..., size:]], axis=-1)


def unpack(packed: Any, size: int, xp: Any) -> Any:
    place = np.zeros((size, size), int)
    place[packed_places(size)] = 1 + np.arange(size * (size + 1) // 2)
    entries = xp.concatenate([np.zeros(1), xp.exp(packed[:size]), packed[size:]])
    return entries[place.ravel()].reshape(place.shape)


def log_cholesky(covariance: np.ndarray) -> np.ndarray:
    """The model's variable of that name, from D (..., K, K): the packed root of its inverse."""
    factor = np.linalg.cholesky(np.linalg.inv(covariance.astype(float)))
    return pack(factor, covariance.shape[-1], np)
