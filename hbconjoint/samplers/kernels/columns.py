"""Linear algebra on a block of respondents at once.

A *triangle* holds each respondent's own symmetric matrix, or its Cholesky root, as the lower
triangle by rows. A root keeps the reciprocals of its diagonal.
"""

import numpy as np

from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.functions import Column, Lanes
from hbconjoint.samplers.kernels.lanes import lanes, larger, spread, square_root, total, where

_TILE = 32  # blocks summed in single precision before the sum moves to double


@inlined
def row_start(i: int) -> int:
    return i * (i + 1) >> 1


@inlined
def dot(a: Column, b: Column, size: int) -> Lanes:
    product = spread(0.0)
    for k in range(size):
        product += a[k] * b[k]
    return product


@inlined
def copy(source: Column, out: Column, size: int) -> None:
    for k in range(size):
        out[k] = source[k]


@inlined
def take_where(condition: Lanes, source: Column, out: Column, size: int) -> None:
    for k in range(size):
        out[k] = where(condition, source[k], out[k])


@kernel
def apply(matrix: np.ndarray, column: Column, out: Column) -> None:
    """``out = matrix @ column``, with one single-precision matrix for everybody."""
    for i in range(0, len(matrix), 4):
        _apply_rows(matrix, i, 0, matrix.shape[1], column, out)


@kernel
def apply_triangle(matrix: np.ndarray, column: Column, is_lower: bool) -> None:
    """The same in place, for a triangular matrix."""
    size = len(matrix)
    for tile in range(0, size, 4):
        i = (size - 1) // 4 * 4 - tile if is_lower else tile
        first, end = (0, min(i + 4, size)) if is_lower else (i, size)
        _apply_rows(matrix, i, first, end, column, column)


@inlined
def _apply_rows(
    matrix: np.ndarray, i: int, first: int, end: int, column: Column, out: Column
) -> None:
    """Four rows from `i` on, which share each load."""
    last = len(matrix) - 1
    i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    s0 = s1 = s2 = s3 = spread(0.0)
    for k in range(np.uint64(first), np.uint64(end)):  # unsigned, so never counted from the end
        value = column[k]
        s0 += matrix[i, k] * value
        s1 += matrix[i1, k] * value
        s2 += matrix[i2, k] * value
        s3 += matrix[i3, k] * value
    out[i], out[i1], out[i2], out[i3] = s0, s1, s2, s3


@kernel
def cross(a: np.ndarray, b: np.ndarray, out: np.ndarray, symmetric: bool) -> None:
    """``out[i, j]`` = the sum over all respondents of ``a[i] * b[j]``."""
    blocks, rows, columns = a.shape[0], a.shape[1], b.shape[1]
    for i in range(rows):
        for j in range(columns):
            out[i, j] = 0.0
    for first in range(0, blocks, _TILE):
        for j in range(0, columns, 4):  # these four stay in the nearest cache
            j1, j2, j3 = min(j + 1, columns - 1), min(j + 2, columns - 1), min(j + 3, columns - 1)
            for i in range(j if symmetric else 0, rows):
                s0 = s1 = s2 = s3 = spread(0.0)
                for block in range(first, min(first + _TILE, blocks)):
                    value, others = lanes(a, block)[i], lanes(b, block)
                    s0 += value * others[j]
                    s1 += value * others[j1]
                    s2 += value * others[j2]
                    s3 += value * others[j3]
                sums = out[i, j], out[i, j1], out[i, j2], out[i, j3]
                out[i, j], out[i, j1] = sums[0] + total(s0), sums[1] + total(s1)
                out[i, j2], out[i, j3] = sums[2] + total(s2), sums[3] + total(s3)
    for i in range(rows if symmetric else 0):
        for j in range(i):
            out[j, i] = out[i, j]


@kernel
def factor(shared: np.ndarray, weight: float, own: Column, root: Column) -> None:
    """The root of ``shared + weight * own``: a prior precision plus each person's information."""
    for i in range(len(shared)):
        at_i = row_start(i)
        for j in range(i + 1):
            at_j = row_start(j)
            entry = shared[i, j] + weight * own[at_i + j]
            rest = entry
            for k in range(j):
                rest -= root[at_i + k] * root[at_j + k]
            if j < i:
                root[at_i + j] = rest * root[at_j + j]
            else:  # the floor only guards against rounding
                root[at_i + j] = 1.0 / square_root(larger(rest, 1e-7 * entry))


@kernel
def solve_lower(root: Column, column: Column, size: int) -> None:
    """Replace `column` by ``inverse(root) @ column``."""
    for i in range(size):
        at, rest = row_start(i), column[i]
        for k in range(i):
            rest -= root[at + k] * column[k]
        column[i] = rest * root[at + i]


@kernel
def solve_upper(root: Column, column: Column, size: int) -> None:
    """Replace `column` by ``inverse(root).T @ column``."""
    for i in range(size - 1, -1, -1):
        at = row_start(i)
        value = column[i] * root[at + i]
        column[i] = value
        for k in range(i):
            column[k] -= root[at + k] * value
