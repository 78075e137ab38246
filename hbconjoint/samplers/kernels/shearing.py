"""Add multiples of one parameter's deviations to the others', and change D to match.

Where one variance is far above its prior, as for a price whose range is wide beside its differences
within tasks, people lie along a needle. The population move's masses suit the needle as it lay in
burn-in, and can hardly turn it. This move turns it, under masses taken from where it lies now.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import cross
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.crew import PLACE
from hbconjoint.samplers.kernels.layout import People, Problem, State, Upper, Work
from hbconjoint.samplers.kernels.likelihood import BOTH
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, multiply, transpose
from hbconjoint.samplers.kernels.population import adopt, standardise, try_people
from hbconjoint.samplers.kernels.upper import total_log_likelihood

_FAR_ABOVE, _TARGET, _LONGEST_STEP = 20.0, 0.6, 1.5
_STACKED, _WHITENER, _TRANSPOSED, _ROWS = range(3, 7)  # `Work.matrices`, after three spare ones


@kernel
def shear(
    problem: Problem,
    upper: Upper,
    state: State,
    work: Work,
    rng: np.random.Generator,
    k: int,
    gain: float,
) -> None:
    """One leapfrog step on the multiples of parameter `k`, if it is the long side of a needle."""
    if not _find_masses(upper, state, work, k):
        return
    (size, stacked), tuning = work.stacked.shape, state.tuning
    position, step = work.matrices[_STACKED], tuning.shear_step[0] * (0.5 + rng.random())
    multiples, momentum = work.matrices[_ROWS], work.matrices[_ROWS + 1]  # the first row of each
    standardise(upper, state.people, state.population, work, position)
    log_ratio = 0.0
    for j in range(size):
        multiples[0, j], momentum[0, j] = 0.0, rng.standard_normal() * (j != k)
        log_ratio += momentum[0, j] ** 2 / 2
    log_ratio -= _kick(upper, state, state.people, work, k, step / 2)
    multiply(momentum, work.matrices[_WHITENER], multiples, 1, size)
    blend(0.0, multiples, step, multiples, 1)
    for i in range(size):
        blend(1.0, position[i:], position[i, k], multiples, 1)
    transpose(position, work.stacked, stacked, size)
    try_people(problem.design, problem.tying, work, PLACE, BOTH)
    log_ratio += _kick(upper, state, work.trial, work, k, step / 2)
    for j in range(size):
        log_ratio -= momentum[0, j] ** 2 / 2
    probability = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
    step = tuning.shear_step[0] * math.exp(2 * gain * (probability - _TARGET))
    tuning.shear_step[0] = min(step, _LONGEST_STEP)
    if rng.random() < probability:
        adopt(state.people, state.population, work, position)


@kernel
def _find_masses(upper: Upper, state: State, work: Work, k: int) -> bool:
    """Whether the move is worth making. It changes nothing that this function reads."""
    size, mass, pooled = len(work.precision), work.matrices[0], state.tuning.pooled_information
    precision, variance, is_thin = state.population.precision, 0.0, False
    for j in range(size):
        variance += state.population.root[k, j] ** 2
        is_thin |= j != k and 2 * upper.df * precision[j, j] > pooled[j, j]
    if not (is_thin and variance * upper.df > _FAR_ABOVE * upper.scale[k, k]):
        return False
    blend(0.0, mass, variance, pooled, size)
    blend(1.0, mass, upper.scale[k, k], precision, size)
    for j in range(size):
        mass[j, k] = mass[k, j] = 1.0 * (j == k)
    cholesky(mass, size)
    invert(mass, work.matrices[_WHITENER], size)
    transpose(work.matrices[_WHITENER], work.matrices[_TRANSPOSED], size, size)
    return True


@kernel
def _kick(upper: Upper, state: State, people: People, work: Work, k: int, time: float) -> float:
    """Push the momentum along the slope of the log density, and return that density."""
    size, population = len(work.precision), state.population
    multiples, slopes, force = work.matrices[_ROWS], work.matrices[0], work.matrices[1]
    density = population.error_precision[0] * total_log_likelihood(people.log_likelihood)
    cross(work.latent, people.gradient, slopes, np.bool_(False))
    for j in range(size):
        slope = linear = square = 0.0
        for i in range(size):
            slope += population.error_precision[0] * population.root[k, i] * slopes[i, j]
            linear += population.precision[j, i] * upper.scale[i, k]
            square += population.precision[j, i] * upper.scale[k, k] * multiples[0, i]
        force[0, j] = (slope + linear - square) * (j != k)
        density += multiples[0, j] * (linear - square / 2)
    multiply(force, work.matrices[_TRANSPOSED], slopes, 1, size)
    blend(1.0, work.matrices[_ROWS + 1], time, slopes, 1)
    return density
