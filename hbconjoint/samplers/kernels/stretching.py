"""Multiply everybody's parameters, theta and D's root by one factor, which no order minds.

ACA's pairs are near-ties by design and say little about that factor, so Gibbs draws crawl in it.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.lanes import WIDTH
from hbconjoint.samplers.kernels.layout import Hyperprior, State, Upper, Work
from hbconjoint.samplers.kernels.upper import share_precision

_STEPS = 8


@kernel
def stretch_all(
    hyperprior: Hyperprior,
    upper: Upper,
    state: State,
    work: Work,
    rng: np.random.Generator,
    fit: tuple[float, float],
) -> None:
    """`fit` holds the sums of prediction times answer, and of prediction squared."""
    (size, count), people, population = work.theta.shape, state.people, state.population
    weight, inverse = population.error_precision[0], 0.0
    linear, square = weight * fit[0], weight * fit[1]
    for k in range(size):
        for q in range(count):
            for i in range(size):
                row = population.theta[q, k] * upper.precision[q, k, i]
                linear += row * upper.mean[q, i]
                square += row * population.theta[q, i]
        for i in range(size):
            inverse += upper.scale[i, k] * population.precision[i, k]
    power, firmness, logs = size * (count - upper.df), 0.0, state.learned.logs
    scales = len(logs) - 1
    if scales > 0:  # they go along, so D's prior does not mind, but their own does
        firmness = 1 / (hyperprior.common_sd**2 + hyperprior.own_sd**2 / scales)
        power, inverse = float(size * count), 0.0
        for at in range(scales):
            power -= firmness * logs[at] / scales
    step = 2.4 / math.sqrt(linear**2 / square + 2 * size * upper.df * (scales < 0) + 2)
    factor = _draw_factor(rng, step, (power, firmness, linear, square, inverse))
    for at in range(scales):
        logs[at] += math.log(factor)
    for k in range(size):
        for person in range(upper.respondents):
            people.beta[person // WIDTH, k, person % WIDTH] *= factor
        for q in range(count):
            population.theta[q, k] *= factor
            work.theta[k, q] = population.theta[q, k]
        for i in range(size):
            population.root[i, k] *= factor
            population.whitener[i, k] /= factor
    share_precision(population, work)


@kernel
def _draw_factor(rng: np.random.Generator, step: float, terms: tuple[float, ...]) -> float:
    """Metropolis steps from 1 on log c, whose density, the Jacobian included, is written below.

    `step` must be the same at every c.
    """
    power, firmness, linear, square, inverse = terms
    log_factor, density = 0.0, linear - square / 2 - inverse / 2
    for _ in range(_STEPS):
        log_c = log_factor + step * rng.standard_normal()
        c = math.exp(log_c)
        trial = (power - firmness * log_c / 2) * log_c
        trial += linear * c - square * c * c / 2 - inverse / (2 * c * c)
        if density - trial < rng.standard_exponential():
            log_factor, density = log_c, trial
    return math.exp(log_factor)
