"""Exact normal draws of each respondent's regression weights."""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import apply, factor, solve_lower, solve_upper
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.functions import fill_normal
from hbconjoint.samplers.kernels.lanes import lanes
from hbconjoint.samplers.kernels.layout import People, Population, Upper, Work
from hbconjoint.samplers.kernels.upper import deviation


@kernel
def draw_regressions(
    upper: Upper,
    people: People,
    population: Population,
    information: np.ndarray,
    work: Work,
    bits: np.ndarray,
    persistence: float,
) -> None:
    """`information` is each person's X'X. Their likelihoods need a `refresh` afterwards.

    The conditional mean is reached by a Newton step from the current value, which keeps single
    precision accurate where the normal equations would not.
    """
    size, weight = people.beta.shape[1], population.error_precision[0]
    offset, step, noise = lanes(work.columns, 0), lanes(work.columns, 1), lanes(work.columns, 2)
    root = lanes(work.triangle, 0)
    for block in range(len(people.beta)):
        beta, gradient = lanes(people.beta, block), lanes(people.gradient, block)
        factor(work.precision, weight, lanes(information, block), root)
        deviation(upper, work, block, beta, offset)
        apply(work.precision, offset, step)
        for k in range(size):
            step[k] = weight * gradient[k] - step[k]
        solve_lower(root, step, size)
        fill_normal(bits, noise, size)
        for k in range(size):
            step[k] = (1 - persistence) * step[k] + math.sqrt(1 - persistence**2) * noise[k]
        solve_upper(root, step, size)
        for k in range(size):
            beta[k] += step[k] * lanes(upper.z, block)[0]
