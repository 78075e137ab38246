"""Stretches that the population move makes beside its straight steps.

That move's masses take people's gradients to be unrelated to where they lie. Where they are not,
some directions are far flatter than the masses say, and each gets a momentum of its own:

- A constraint's slack is stretched about a pivot. Only those who obey it have a gradient, so with
  the pivot in their midst the mean and the variance before tying can change greatly together.
- Everything is stretched about 0, which choices that are nearly certain hardly notice.

They multiply `population`'s stacked matrix [R; theta] from the right, so R stays free to rotate.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.design import Tying
from hbconjoint.samplers.kernels.layout import Tuning, Work
from hbconjoint.samplers.kernels.matrices import blend

_STRETCH, _SHIFT, MOMENTUM = range(3)  # `Work.flows`: two slopes of the log density, and this
_LEAST_CURVATURE = 4.0


@kernel
def find_slopes(tying: Tying, position: np.ndarray, gradient: np.ndarray, work: Work) -> None:
    """Along each stretch about 0, with its Jacobian, and along each shift of alpha."""
    (size, stacked), flows, whole = work.stacked.shape, work.flows, 0.0
    for c in range(len(flows) - 1):
        flows[c, _STRETCH] = stacked
        for i in range(stacked):
            shift = _along(gradient[i], tying.moves[c])
            flows[c, _STRETCH] += shift * _along(position[i], tying.normals[c])
            if i == size:
                flows[c, _SHIFT] = shift
    for i in range(stacked):
        for k in range(size):
            whole += 1 + position[i, k] * gradient[i, k]
    flows[-1, _STRETCH], flows[-1, _SHIFT] = whole, 0.0


@kernel
def learn_flows(tuning: Tuning, work: Work, share: float) -> None:
    """The slopes' mean squares and products are the curvature, which gives pivots and masses."""
    for c in range(len(work.flows) if share else 0):
        stretch, shift = work.flows[c, _STRETCH], work.flows[c, _SHIFT]
        if math.isfinite(stretch):
            for at, product in enumerate((stretch * stretch, stretch * shift, shift * shift)):
                tuning.flow_curvature[c, at] += share * (product - tuning.flow_curvature[c, at])


@kernel
def kick_flows(tuning: Tuning, work: Work, time: float) -> float:
    """Returns the kinetic energy that this adds."""
    flows, added = work.flows, 0.0
    for c in range(len(flows)):
        pivot, sd = _pivot_and_sd(tuning, c)
        change = time * sd * (flows[c, _STRETCH] - pivot * flows[c, _SHIFT])
        added += change * (flows[c, MOMENTUM] + change / 2)
        flows[c, MOMENTUM] += change
    return added


@kernel
def drift_flows(
    tying: Tying, tuning: Tuning, position: np.ndarray, work: Work, time: float, backwards: bool
) -> float:
    """Each in turn, so a reversible step must go both ways. Returns the log Jacobian."""
    (size, stacked), last, log_jacobian = work.stacked.shape, len(work.flows) - 1, 0.0
    for turn in range(last + 1):
        c = last - turn if backwards else turn
        pivot, sd = _pivot_and_sd(tuning, c)
        log_factor = time * sd * work.flows[c, MOMENTUM]
        factor = math.exp(log_factor)
        log_jacobian += log_factor * stacked * (size if c == last else 1)
        if c == last:
            blend(0.0, position, factor, position, stacked)
            continue
        for i in range(stacked):
            step = (factor - 1) * (_along(position[i], tying.normals[c]) - pivot * (i == size))
            for k in range(size):
                position[i, k] += step * tying.moves[c, k]
    return log_jacobian


@kernel
def _pivot_and_sd(tuning: Tuning, c: int) -> tuple[float, float]:
    """The pivot about which the stretch is flattest, and the SD of its log factor there."""
    curvature = tuning.flow_curvature[c]
    pivot = curvature[1] / curvature[2] if curvature[2] > 0 else 0.0
    return pivot, 1 / math.sqrt(max(curvature[0] - pivot * curvature[1], _LEAST_CURVATURE))


@kernel
def _along(row: np.ndarray, direction: np.ndarray) -> float:
    product = 0.0
    for k in range(len(direction)):
        product += row[k] * direction[k]
    return product
