"""What NumPy would do, for compiled code that may not allocate."""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import inlined


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(source.shape[0]):
        for a in range(source.shape[1]):
            target[j, a] = source[j, a]


@inlined
def factorise(square: np.ndarray, size: int) -> None:
    """Cholesky's factor of the leading upper triangle, in place."""
    for k in range(size):
        inverse = 1 / math.sqrt(square[k, k])
        for m in range(k, size):
            square[k, m] *= inverse
        for m in range(k + 1, size):
            add_multiple(square[m, m:size], -square[k, m], square[k, m:size])


@inlined
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]
