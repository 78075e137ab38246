"""Small double-precision matrices, one a chain. Their rows are padded with zeros to octets.

Plain loops beat LAPACK at these sizes, compile quickly, and give the same bits on any thread.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.lanes import OCTET, octet_of, octets


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, rows: int, inner: int) -> None:
    """``out[:rows] = a[:rows, :inner] @ b[:inner]``."""
    for i in range(0, rows, 2):
        next_i = min(i + 1, rows - 1)
        for part in range(b.shape[1] // OCTET):
            first = second = octet_of(0.0)
            for k in range(inner):
                values = octets(b, k)[part]
                first += a[i, k] * values
                second += a[next_i, k] * values
            octets(out, i)[part] = first
            octets(out, next_i)[part] = second


@kernel
def blend(keep: float, out: np.ndarray, take: float, other: np.ndarray, rows: int) -> None:
    """``out[:rows] = keep * out + take * other``; with `keep` 0, `out` may hold anything."""
    target, source = octets(out, 0), octets(other, 0)
    for at in range(rows * out.shape[1] // OCTET):
        target[at] = take * source[at] + (keep * target[at] if keep else octet_of(0.0))


@kernel
def transpose(a: np.ndarray, out: np.ndarray, rows: int, columns: int) -> None:
    """Also converts, where `out` is single precision."""
    for i in range(rows):
        for k in range(columns):
            out[k, i] = a[i, k]


@kernel
def cholesky(a: np.ndarray, size: int) -> None:
    """Replace a symmetric matrix by its lower triangular root."""
    for j in range(size):
        reciprocal = 0.0
        for i in range(j, size):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if i == j:
                reciprocal = 1 / math.sqrt(rest)
            a[j, i] = 0.0
            a[i, j] = rest * reciprocal


@kernel
def invert(a: np.ndarray, out: np.ndarray, size: int) -> float:
    """Gauss-Jordan inverse of a triangular or nearly triangular matrix. Returns log |det a|."""
    blend(0.0, out, 1.0, a, size)
    log_determinant = 0.0
    for j in range(size):
        pivot, pivot_row = out[j, j], octets(out, j)
        log_determinant += math.log(abs(pivot))
        out[j, j] = 1.0
        for part in range(a.shape[1] // OCTET):
            pivot_row[part] = pivot_row[part] * (1 / pivot)
        # Adding 1 here makes the update below cancel column j, without a store into each row.
        out[j, j] = 1 / pivot + 1
        for i in range(size):
            factor, row = out[i, j], octets(out, i)
            if i != j and factor != 0:
                for part in range(a.shape[1] // OCTET):
                    row[part] = row[part] - factor * pivot_row[part]
        out[j, j] = 1 / pivot
    return log_determinant
