"""Tying as a differentiable PyTensor operation."""

from typing import Any

import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from hbconjoint.study.constraints import Ties


class _OnParameters(Op):
    def __init__(self, ties: Ties) -> None:
        self.ties = ties

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [tensors[0].type()])


class Tie(_OnParameters):
    """`Ties.tie`."""

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = self.ties.tie(*inputs)

    def pullback(self, inputs: list, outputs: list, gradients: list) -> list:
        return [_PullBack(self.ties)(inputs[0], gradients[0])]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


class _PullBack(_OnParameters):
    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = self.ties.pull_back(*inputs)
