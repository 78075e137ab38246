"""Differentiable operations that PyTensor lacks: their base, and the model's factorisation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import njit
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify


class Operation(Op):
    """Its result has the type of its first input."""

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [tensors[0].type()])

    def infer_shape(self, *arguments: Any) -> list:
        return arguments[-1][:1]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3

        def L_op(self, *arguments: list) -> list:
            return self.pullback(*arguments)


def inverse_roots(matrices: Any) -> Any:
    """The inverses of the lower Cholesky roots of an array or a tensor (..., K, K).

    It is the model's only factorisation. PyTensor's own take far longer to compile with their
    gradients, and its C backend loops over a stack of matrices in Python.
    """
    if isinstance(matrices, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrices))
    return _InverseRoots()(matrices)


def cholesky(matrix: Any) -> Any:
    return matrix @ inverse_roots(matrix).T


class _InverseRoots(Operation):
    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        try:
            outputs[0][0] = inverse_roots(inputs[0])
        except np.linalg.LinAlgError:  # a wild step, which NUTS then rejects
            outputs[0][0] = np.full_like(inputs[0], np.nan)

    def pullback(self, inputs: list, outputs: list, gradients: list) -> list:
        return [_RootsPullBack()(outputs[0], gradients[0])]


class _RootsPullBack(Operation):
    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        root, gradient = inputs
        lower = np.tri(root.shape[-1]) - np.eye(root.shape[-1]) / 2
        half = root.mT @ (gradient @ root.mT * lower) @ root
        outputs[0][0] = -(half + half.mT) / 2


# The same two for the Numba backend, where calling Python would hold up the other chains.


@njit(error_model="numpy")
def _roots(matrices: np.ndarray) -> np.ndarray:
    roots = np.zeros(matrices.shape)
    for at in np.ndindex(matrices.shape[:-2]):
        matrix, root = matrices[at], roots[at]
        for i in range(len(root)):
            rest, root[i, i] = matrix[i, i], 1.0
            for j in range(i):
                entry = 0.0  # of the Cholesky root
                for k in range(j + 1):
                    entry += root[j, k] * matrix[i, k]
                for k in range(j + 1):
                    root[i, k] -= entry * root[j, k]
                rest -= entry * entry
            for k in range(i + 1):
                root[i, k] /= np.sqrt(rest)
    return roots


@njit
def _roots_pull_back(roots: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    pulled, row = np.zeros(roots.shape), np.empty(roots.shape[-1])
    for at in np.ndindex(roots.shape[:-2]):
        root, gradient, result = roots[at], gradients[at], pulled[at]
        for i in range(len(root)):
            row[:] = 0.0
            for j in range(i + 1):
                entry = 0.0
                for k in range(j + 1):
                    entry += gradient[i, k] * root[j, k]
                for k in range(j + 1):
                    row[k] += (entry / 2 if j == i else entry) * root[j, k]
            for j in range(i + 1):
                for k in range(i + 1):
                    result[j, k] -= (root[i, j] * row[k] + root[i, k] * row[j]) / 2
    return pulled


numba_funcify.register(_InverseRoots, lambda *_, **__: _roots)
numba_funcify.register(_RootsPullBack, lambda *_, **__: _roots_pull_back)
