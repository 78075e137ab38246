"""`Ties.tie` as a differentiable operation. In NumPy it would cost twenty times all the rest."""

from typing import Any

import numpy as np
from numba import njit
from pytensor.graph import Apply
from pytensor.link.numba.dispatch import numba_funcify

from hbconjoint.samplers.pymc.operations import Operation
from hbconjoint.study.constraints import Ties

_TOLERANCE, _MOST_SWEEPS = 1e-13, 20_000


def tie(ties: Ties, beta: Any) -> Any:
    """The nearest parameters to a tensor (N, K) that obey every constraint."""
    return _Tie()(beta, ties.normals, ties.moves, ties.relaxation)


class _Tie(Operation):
    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = _tied(*inputs)

    def pullback(self, inputs: list, outputs: list, gradients: list) -> list:
        return [_PullBack()(*gradients, *inputs), *(fixed.zeros_like() for fixed in inputs[1:])]


class _PullBack(Operation):
    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = _pulled_back(*inputs)


@njit
def _tied(beta: np.ndarray, normals: np.ndarray, moves: np.ndarray, rate: np.ndarray) -> np.ndarray:
    tied = beta.copy()
    for person in range(len(beta)):
        _relax(tied[person], normals, moves, rate, 0.0)
    return tied


@njit
def _pulled_back(
    gradient: np.ndarray, beta: np.ndarray, normals: np.ndarray, moves: np.ndarray, rate: np.ndarray
) -> np.ndarray:
    """Tying is locally a projection onto the constraints that bind; this is its transpose."""
    pulled, tied = gradient.copy(), beta.copy()
    for person in range(len(beta)):
        binding = _relax(tied[person], normals, moves, rate, 0.0)
        for c in range(len(rate)):
            binding[c] = rate[c] * (binding[c] > 0)
        _relax(pulled[person], moves, normals, binding, -np.inf)
    return pulled


@njit
def _relax(
    x: np.ndarray, normals: np.ndarray, moves: np.ndarray, rate: np.ndarray, least: float
) -> np.ndarray:
    """Move x (K,) to the constraints, and return how much of each move (C,) that took.

    With `least` 0 they are inequalities, and with -inf equations. One whose `rate` is 0 is ignored.
    """
    taken, tolerance = np.zeros(len(rate)), _TOLERANCE
    for value in x:
        tolerance = max(tolerance, _TOLERANCE * abs(value))
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for c in range(len(rate)):
            slack = -20 * tolerance  # aims just inside, so that rounding leaves no draw outside
            for k in range(len(x)):
                slack += normals[c, k] * x[k]
            step = max(-rate[c] * slack, least - taken[c])
            for k in range(len(x)):
                x[k] += step * moves[c, k]
            taken[c], largest = taken[c] + step, max(largest, abs(step))
        if not largest > tolerance:
            break
    return taken


numba_funcify.register(_Tie, lambda *_, **__: _tied)
numba_funcify.register(_PullBack, lambda *_, **__: _pulled_back)
