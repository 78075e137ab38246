"""`study.constraints.Ties` for a block of respondents."""

import numpy as np

from hbconjoint.samplers.kernels.columns import apply
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.design import Tying
from hbconjoint.samplers.kernels.functions import Column
from hbconjoint.samplers.kernels.lanes import lanes, larger, magnitude, spread, total, where

_MOST_SWEEPS = 2000
_TOLERANCE = 2e-6
_GRADIENT_TOLERANCE = 1e-3  # a gradient only steers proposals, so its error biases nothing


@kernel
def tie(tying: Tying, beta: Column, out: Column, scratch: np.ndarray) -> None:
    """The nearest parameters that obey the constraints. `scratch` remembers which ones bind."""
    apply(tying.normals, beta, lanes(scratch, 0))
    _relax(tying, scratch, lanes(scratch, 1), np.bool_(False), _TOLERANCE)
    _add_rows(tying.moves, lanes(scratch, 1), beta, out)


@kernel
def pull_back(tying: Tying, gradient: Column, scratch: np.ndarray) -> None:
    """Turn a gradient at the last `tie`'s result into one at its argument."""
    apply(tying.moves, gradient, lanes(scratch, 0))
    _relax(tying, scratch, lanes(scratch, 2), np.bool_(True), _GRADIENT_TOLERANCE)
    _add_rows(tying.normals, lanes(scratch, 2), gradient, gradient)


@kernel
def _relax(
    tying: Tying, scratch: np.ndarray, multiplier: Column, binding_only: bool, tolerance: float
) -> None:
    slack, binding, count = lanes(scratch, 0), lanes(scratch, 1), len(tying.relaxation)
    size = spread(1e-3)
    for c in range(count):
        multiplier[c] = 0.0
        size = larger(magnitude(slack[c]), size)
    for _ in range(_MOST_SWEEPS):
        largest = spread(0.0)
        for c in range(count):
            step = -tying.relaxation[c] * slack[c]
            if binding_only:
                step = where(binding[c], step, 0.0)
            else:
                step = larger(step, 0.0 - multiplier[c])
            multiplier[c] += step
            for at in range(tying.start[c], tying.start[c + 1]):
                slack[tying.neighbour[at]] += tying.coupling[at] * step
            largest = larger(magnitude(step), largest)
        if total(tolerance * size < largest) == 0:
            break


@kernel
def _add_rows(matrix: np.ndarray, weights: Column, base: Column, out: Column) -> None:
    for k in range(matrix.shape[1]):
        value = base[k]
        for c in range(len(matrix)):
            if matrix[c, k] != 0:
                value += matrix[c, k] * weights[c]
        out[k] = value
