"""Differentiable operations that PyTensor lacks."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from hbconjoint.study.constraints import Ties


class _InNumPy(Op):
    """Its result has the type of its first input."""

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [tensors[0].type()])

    def infer_shape(self, *arguments: Any) -> list:
        return arguments[-1][:1]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3

        def L_op(self, *arguments: list) -> list:
            return self.pullback(*arguments)


class Tie(_InNumPy):
    """`Ties.tie`."""

    def __init__(self, ties: Ties) -> None:
        self.ties = ties

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = self.ties.tie(*inputs)

    def pullback(self, inputs: list, outputs: list, gradients: list) -> list:
        return [_PullBack(self.ties)(inputs[0], gradients[0])]


class _PullBack(_InNumPy):
    def __init__(self, ties: Ties) -> None:
        self.ties = ties

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = self.ties.pull_back(*inputs)


def inverse_roots(matrices: Any) -> Any:
    """The inverses of the lower Cholesky roots of an array or a tensor (..., K, K)."""
    if isinstance(matrices, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrices))
    if matrices.ndim == 2:
        return pt.linalg.inv(pt.linalg.cholesky(matrices))
    return _InverseRoots()(matrices)


class _InverseRoots(_InNumPy):
    """PyTensor's C backend would loop over the matrices in Python."""

    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        try:
            outputs[0][0] = inverse_roots(inputs[0])
        except np.linalg.LinAlgError:  # a wild step, which NUTS then rejects
            outputs[0][0] = np.full_like(inputs[0], np.nan)

    def pullback(self, inputs: list, outputs: list, gradients: list) -> list:
        return [_RootsPullBack()(outputs[0], gradients[0])]


class _RootsPullBack(_InNumPy):
    __props__ = ()

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        root, gradient = inputs
        lower = np.tri(root.shape[-1]) - np.eye(root.shape[-1]) / 2
        half = root.mT @ (gradient @ root.mT * lower) @ root
        outputs[0][0] = -(half + half.mT) / 2
