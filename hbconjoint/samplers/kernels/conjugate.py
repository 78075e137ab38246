"""Exact normal draws of each respondent's regression weights."""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import (
    apply,
    dot,
    factor,
    row_start,
    solve_lower,
    solve_upper,
)
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.functions import Column, fill_normal, log
from hbconjoint.samplers.kernels.lanes import lanes, total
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
) -> None:
    """`information` is each person's X'X. Their likelihoods need a `refresh` afterwards."""
    size, noise = people.beta.shape[1], lanes(work.columns, 2)
    for block in range(len(people.beta)):
        step = _whitened_step(
            upper, people, information, work, block, population.error_precision[0]
        )
        fill_normal(bits, noise, size)
        for k in range(size):
            step[k] += noise[k]
        solve_upper(lanes(work.triangle, 0), step, size)
        for k in range(size):
            lanes(people.beta, block)[k] += step[k] * lanes(upper.z, block)[0]


@kernel
def move_sigma_alone(
    upper: Upper,
    people: People,
    population: Population,
    information: np.ndarray,
    work: Work,
    rng: np.random.Generator,
    jump: float,
) -> float:
    """A Metropolis step with beta integrated out, to precede `draw_regressions`.

    With fewer answers than parameters, beta fits them to within sigma whatever that is, so sigma
    given beta hardly moves. Returns 1 if the step was accepted.
    """
    old = population.error_precision[0]
    new = old * math.exp(math.sqrt(jump) * rng.standard_normal())
    log_ratio = _marginal_density(upper, people, information, work, new)
    log_ratio -= _marginal_density(upper, people, information, work, old)
    if not math.log(rng.random()) < log_ratio:
        return 0.0
    population.error_precision[0] = new
    return 1.0


@kernel
def _marginal_density(
    upper: Upper, people: People, information: np.ndarray, work: Work, weight: float
) -> float:
    """Of the logarithm of the error precision `weight`, up to a constant."""
    size, root = people.beta.shape[1], lanes(work.triangle, 0)
    density = (upper.sigma_df * math.log(weight) - upper.sigma_scale * weight) / 2
    for block in range(len(people.beta)):
        step = _whitened_step(upper, people, information, work, block, weight)
        each = weight * lanes(people.log_likelihood, block)[0] + 0.5 * dot(step, step, size)
        for k in range(size):
            each += log(root[row_start(k) + k])
        density += total(each)
    return density


@kernel
def _whitened_step(
    upper: Upper, people: People, information: np.ndarray, work: Work, block: int, weight: float
) -> Column:
    """The way to the conditional mean, whitened by the root that is left in `work.triangle`.

    A Newton step from here is accurate in single precision, where the normal equations are not.
    """
    size, offset, step = people.beta.shape[1], lanes(work.columns, 0), lanes(work.columns, 1)
    factor(work.precision, weight, lanes(information, block), lanes(work.triangle, 0))
    deviation(upper, work, block, lanes(people.beta, block), offset)
    apply(work.precision, offset, step)
    for k in range(size):
        step[k] = weight * lanes(people.gradient, block)[k] - step[k]
    solve_lower(lanes(work.triangle, 0), step, size)
    return step
