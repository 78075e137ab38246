"""A Hamiltonian move of alpha, theta and D that carries every respondent along.

Gibbs draws crawl where each person's answers say little, because the upper level is then pinned
by parameters that it has itself just generated. This move is quick in exactly those directions:
it holds each person's standardised deviation z fixed, in ``beta = R' z + theta' covariates``, and
moves the stacked matrix [R; theta]. R is any square root of D, so that it is free to rotate.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import apply, apply_triangle, copy, cross
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.crew import PLACE, begin, finish
from hbconjoint.samplers.kernels.flows import (
    MOMENTUM,
    drift_flows,
    find_slopes,
    kick_flows,
    learn_flows,
)
from hbconjoint.samplers.kernels.hamiltonian import count_steps, drift_of
from hbconjoint.samplers.kernels.lanes import lanes
from hbconjoint.samplers.kernels.layout import (
    Design,
    People,
    Population,
    Tuning,
    Tying,
    Upper,
    Work,
)
from hbconjoint.samplers.kernels.likelihood import BOTH, GRADIENT, log_likelihood
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, multiply, transpose
from hbconjoint.samplers.kernels.upper import (
    deviation,
    share_precision,
    theta_pull,
    total_log_likelihood,
)

_MOST_STEPS = 16


@kernel
def move_population(
    design: Design,
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    rng: np.random.Generator,
    length: float,
    share: float,
) -> float:
    """Follow a trajectory of about `length`. Returns the probability of accepting it.

    The `flows` take a `share` of their tuning from here.
    """
    size, stacked = work.stacked.shape
    position, momentum, gradient = work.matrices[3], work.matrices[4], work.matrices[5]
    change, whiteners, transposed = work.matrices[6], tuning.population_whiteners, work.matrices[7:]
    weight, trial = population.error_precision[0], work.trial
    standardise(upper, people, population, work, position)
    for part in range(2):
        transpose(whiteners[part], transposed[part], size, size)
    for i in range(stacked):
        for k in range(size):
            momentum[i, k] = rng.standard_normal()
    for c in range(len(work.flows)):
        work.flows[c, MOMENTUM] = rng.standard_normal()
    steps = min(_MOST_STEPS, count_steps(length, tuning.population_step[0]))
    step = tuning.population_step[0] * (0.8 + 0.4 * rng.random())
    density = _log_density(upper, people, weight, position, gradient, work)
    log_ratio = _kinetic_energy(momentum, size) - density
    for done in range(steps + 1):
        kick, drift = step if 0 < done < steps else step / 2, drift_of(step)
        _multiply_parts(gradient, transposed, change, size)
        blend(1.0, momentum, kick, change, stacked)
        find_slopes(tying, position, gradient, work)
        learn_flows(tuning, work, share * (done == 0))
        log_ratio -= kick_flows(tuning, work, kick)
        if done == steps:
            break
        _multiply_parts(momentum, whiteners, change, size)
        log_ratio += drift_flows(tying, tuning, position, work, drift / 2, np.bool_(False))
        blend(1.0, position, drift, change, stacked)
        log_ratio += drift_flows(tying, tuning, position, work, drift / 2, np.bool_(True))
        transpose(position, work.stacked, stacked, size)
        try_people(design, tying, work, PLACE, BOTH if done == steps - 1 else GRADIENT)
        density = _log_density(upper, trial, weight, position, gradient, work)
    log_ratio += density - _kinetic_energy(momentum, size)
    probability = 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))
    if rng.random() < probability:
        adopt(people, population, work, position)
    return probability


@kernel
def try_people(design: Design, tying: Tying, work: Work, job: float, wanted: int) -> None:
    """The crew finds the likelihood at `work.trial`, which `PLACE` first sets by `work.stacked`."""
    trial = work.trial
    first, end = begin(work.scratch.crew, job, float(wanted), len(trial.beta))
    for block in range(first, end):
        beta, slope = lanes(trial.beta, block), lanes(trial.gradient, block)
        if job == PLACE:
            apply(work.stacked, lanes(work.latent, block), beta)
        value = log_likelihood(design, tying, block, beta, slope, work.scratch, wanted)
        lanes(trial.log_likelihood, block)[0] = value
    finish(work.scratch.crew)


@kernel
def _multiply_parts(stacked: np.ndarray, factors: np.ndarray, out: np.ndarray, size: int) -> None:
    """R's rows by the first factor, and theta's by the second."""
    multiply(stacked, factors[0], out, size, size)
    multiply(stacked[size:], factors[1], out[size:], len(stacked) - size, size)


@kernel
def standardise(
    upper: Upper, people: People, population: Population, work: Work, position: np.ndarray
) -> None:
    size, count = work.theta.shape
    for i in range(size):
        for k in range(size):
            work.square[i, k] = population.whitener[i, k]
            position[k, i] = population.root[i, k]
        for q in range(count):
            position[size + q, i] = population.theta[q, i]
    for block in range(len(people.beta)):
        latent = lanes(work.latent, block)
        deviation(upper, work, block, lanes(people.beta, block), latent)
        apply_triangle(work.square, latent, np.bool_(True))
        for q in range(count):
            latent[size + q] = lanes(upper.z, block)[q]


@kernel
def _log_density(
    upper: Upper,
    people: People,
    weight: float,
    position: np.ndarray,
    gradient: np.ndarray,
    work: Work,
) -> float:
    """Also sets `gradient`. The prior of R is that of D = R'R times the Jacobian |det R|."""
    size, count = work.theta.shape
    inverse, transposed, product = work.matrices[0], work.matrices[1], work.matrices[2]
    density = -(upper.df + size) * invert(position, inverse, size)
    transpose(inverse, transposed, size, size)
    multiply(upper.scale, inverse, product, size, size)
    multiply(transposed, product, inverse, size, size)
    for k in range(size):
        density -= inverse[k, k] / 2
        inverse[k, k] -= upper.df + size
    multiply(inverse, transposed, product, size, size)
    for q in range(count):
        for k in range(size):
            product[size + q, k] = pull = theta_pull(upper, position[size:], q, k)
            density += pull * (position[size + q, k] - upper.mean[q, k]) / 2
    cross(work.latent, people.gradient, gradient, np.bool_(False))
    blend(weight, gradient, 1.0, product, size + count)
    return density + weight * total_log_likelihood(people.log_likelihood)


@kernel
def _kinetic_energy(momentum: np.ndarray, size: int) -> float:
    energy = 0.0
    for i in range(len(momentum)):
        for k in range(size):
            energy += momentum[i, k] ** 2 / 2
    return energy


@kernel
def adopt(people: People, population: Population, work: Work, position: np.ndarray) -> None:
    size, count = work.theta.shape
    take_trial(people, work.trial)
    for q in range(count):
        for k in range(size):
            population.theta[q, k] = work.theta[k, q] = position[size + q, k]
    transpose(position, work.matrices[0], size, size)
    multiply(work.matrices[0], position, population.root, size, size)
    cholesky(population.root, size)
    invert(population.root, population.whitener, size)
    share_precision(population, work)


@kernel
def take_trial(people: People, trial: People) -> None:
    blocks, size = people.beta.shape[:2]
    copy(lanes(trial.beta, 0), lanes(people.beta, 0), blocks * size)
    copy(lanes(trial.gradient, 0), lanes(people.gradient, 0), blocks * size)
    copy(lanes(trial.log_likelihood, 0), lanes(people.log_likelihood, 0), blocks)
