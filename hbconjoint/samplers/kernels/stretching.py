"""Multiply everybody's parameters, theta and D's root by one factor, which no order minds.

ACA's pairs are near-ties by design and say little about that factor, so Gibbs draws crawl in it.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.lanes import WIDTH
from hbconjoint.samplers.kernels.layout import People, Population, Upper, Work
from hbconjoint.samplers.kernels.upper import share_precision

_STEPS = 8


@kernel
def stretch_all(
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: np.random.Generator,
    fit: tuple[float, float],
) -> None:
    """`fit` holds the sums of prediction times answer, and of prediction squared."""
    size, count = work.theta.shape
    weight, inverse = population.error_precision[0], 0.0
    linear, square = weight * fit[0], weight * fit[1]
    for k in range(size):
        for q in range(count):
            linear += upper.precision[q, k] * population.theta[q, k] * upper.mean[q, k]
            square += upper.precision[q, k] * population.theta[q, k] ** 2
        for i in range(size):
            inverse += upper.scale[i, k] * population.precision[i, k]
    factor = _draw_factor(rng, size * (count - upper.df), linear, square, inverse)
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
def _draw_factor(
    rng: np.random.Generator, power: float, linear: float, square: float, inverse: float
) -> float:
    """Metropolis steps from 1 on log c, whose density, the Jacobian included, is written below."""
    step = 2.4 / math.sqrt(linear**2 / square + 2 * abs(power) + 2)  # the same at every c
    log_factor, density = 0.0, linear - square / 2 - inverse / 2
    for _ in range(_STEPS):
        log_c = log_factor + step * rng.standard_normal()
        c = math.exp(log_c)
        trial = power * log_c + linear * c - square * c * c / 2 - inverse / (2 * c * c)
        if density - trial < rng.standard_exponential():
            log_factor, density = log_c, trial
    return math.exp(log_factor)
