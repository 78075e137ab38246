"""Small double-precision matrices, one a chain. Their rows are padded with zeros to octets.

Plain loops beat LAPACK at these sizes, compile quickly, and give the same bits on any thread.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.lanes import HAS_AVX512, OCTET, octet_of, octets, total


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, rows: int, inner: int) -> None:
    """``out[:rows] = a[:rows, :inner] @ b[:inner]``."""
    parts = b.shape[1] // OCTET
    for left in range(0, parts, 1 + HAS_AVX512):
        right = min(left + 1, parts - 1) if HAS_AVX512 else left
        for i in range(0, rows, 4):  # eight registers of sums keep the multipliers busy
            i1, i2, i3 = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
            l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = octet_of(0.0)
            for k in range(inner):
                x, y = octets(b, k)[left], octets(b, k)[right]
                a0, a1, a2, a3 = a[i, k], a[i1, k], a[i2, k], a[i3, k]
                l0, l1, l2, l3 = l0 + a0 * x, l1 + a1 * x, l2 + a2 * x, l3 + a3 * x
                r0, r1, r2, r3 = r0 + a0 * y, r1 + a1 * y, r2 + a2 * y, r3 + a3 * y
            o0, o1, o2, o3 = octets(out, i), octets(out, i1), octets(out, i2), octets(out, i3)
            o0[left], o1[left], o2[left], o3[left] = l0, l1, l2, l3
            o0[right], o1[right], o2[right], o3[right] = r0, r1, r2, r3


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
    parts = a.shape[1] // OCTET
    for j in range(size):  # the root's transpose is worked out, whose rows are vectors
        pivot_row, reciprocal = octets(a, j), 1 / math.sqrt(a[j, j])
        for part in range(j // OCTET, parts):
            pivot_row[part] = pivot_row[part] * reciprocal
        for i in range(j + 1, size):
            row, factor = octets(a, i), a[j, i]
            for part in range(i // OCTET, parts):
                row[part] = row[part] - factor * pivot_row[part]
    for i in range(size):
        for k in range(i):
            a[i, k], a[k, i] = a[k, i], 0.0


@kernel
def invert(a: np.ndarray, out: np.ndarray, size: int) -> float:
    """Gauss-Jordan inverse of a triangular or nearly triangular matrix. Returns log |det a|."""
    blend(0.0, out, 1.0, a, size)
    log_determinant = 0.0
    for j in range(size):
        pivot, pivot_row = out[j, j], octets(out, j)
        log_determinant += math.log(abs(pivot))
        out[j, j] = 1.0
        parts = a.shape[1] // OCTET
        while parts > j // OCTET + 1 and total(pivot_row[parts - 1] * pivot_row[parts - 1]) == 0:
            parts -= 1
        for part in range(parts):
            pivot_row[part] = pivot_row[part] * (1 / pivot)
        # Adding 1 here makes the update below cancel column j, without a store into each row.
        out[j, j] = 1 / pivot + 1
        for i in range(size):
            factor, row = out[i, j], octets(out, i)
            if i != j and factor != 0:
                for part in range(parts):
                    row[part] = row[part] - factor * pivot_row[part]
        out[j, j] = 1 / pivot
    return log_determinant
