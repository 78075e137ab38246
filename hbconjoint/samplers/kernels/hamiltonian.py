"""A short Hamiltonian trajectory for each respondent.

Each has a mass matrix of their own, or with very many parameters all share one.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import (
    apply,
    apply_triangle,
    copy,
    dot,
    solve_lower,
    solve_upper,
    take_where,
)
from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.crew import FOLLOW, begin, finish
from hbconjoint.samplers.kernels.functions import Column, Lanes, fill_normal
from hbconjoint.samplers.kernels.lanes import lanes, smaller, spread, total, uniform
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
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, transpose
from hbconjoint.samplers.kernels.metropolis import accept
from hbconjoint.samplers.kernels.upper import deviation

_MOST_STEPS = 10


@kernel
def move_respondents(
    design: Design,
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    bits: np.ndarray,
    length: float,
) -> float:
    """Follow each trajectory for about `length`. Returns the share accepted."""
    size, drawn = people.beta.shape[1], work.trial
    for block in range(len(people.beta)):
        fill_normal(bits, lanes(drawn.beta, block), size)
        lanes(drawn.gradient, block)[0] = uniform(bits)
        lanes(drawn.log_likelihood, block)[0] = uniform(bits)
    if not len(tuning.mass):
        _share_mass(upper, population, tuning, work)
    follow_trajectories(design, tying, upper, people, population, tuning, work, length)
    accepted = dot(lanes(drawn.log_likelihood, 0), lanes(drawn.log_likelihood, 0), len(drawn.beta))
    return total(accepted) / upper.respondents


@kernel
def follow_trajectories(
    design: Design,
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    length: float,
) -> None:
    """A job for the crew. `work.trial` has the random numbers, and the last become who moved."""
    size, weight, crew = people.beta.shape[1], population.error_precision[0], work.scratch.crew
    trial, gradient = lanes(work.columns, 0), lanes(work.columns, 1)
    offset, push = lanes(work.columns, 2), lanes(work.columns, 3)
    first, end = begin(crew, FOLLOW, length, len(people.beta))
    for block in range(first, end):
        momentum, jitter = lanes(work.trial.beta, block), lanes(work.trial.gradient, block)[0]
        chance = lanes(work.trial.log_likelihood, block)
        is_present, step = lanes(upper.z, block)[0], lanes(tuning.step, block)[0]
        mean_step = total(step * is_present) / total(is_present)
        steps = min(_MOST_STEPS, count_steps(length, mean_step))
        # Varied steps cannot resonate, and the odd short one frees whoever is against a steep wall.
        step *= smaller(0.8 + 0.4 * jitter, 16.0 * jitter)
        drift = drift_of(step)
        copy(lanes(people.beta, block), trial, size)
        copy(lanes(people.gradient, block), gradient, size)
        deviation(upper, work, block, trial, offset)
        value = lanes(people.log_likelihood, block)[0]
        log_ratio, prior = 0.5 * dot(momentum, momentum, size) - weight * value, spread(0.0)
        for done in range(steps + 1):
            apply(work.precision, offset, push)
            prior = 0.5 * dot(offset, push, size)
            if done == 0:
                log_ratio += prior
            for k in range(size):
                push[k] = weight * gradient[k] - push[k]
            _whiten(tuning, work, block, push)
            kick = step * (1.0 if 0 < done < steps else 0.5)
            for k in range(size):
                momentum[k] += kick * push[k]
                push[k] = drift * momentum[k]
            if done < steps:
                _unwhiten(tuning, work, block, push)
                for k in range(size):
                    trial[k] += push[k]
                    offset[k] += push[k]
                wanted = BOTH if done == steps - 1 else GRADIENT
                value = log_likelihood(design, tying, block, trial, gradient, work.scratch, wanted)
        log_ratio += weight * value - prior - 0.5 * dot(momentum, momentum, size)
        chance[0] = moves = accept(upper, people, work, chance[0], block, log_ratio, trial, value)
        take_where(moves, gradient, lanes(people.gradient, block), size)
    finish(crew)


@inlined
def drift_of(step: Lanes) -> Lanes:
    """How far to drift between kicks of `step`, so as to follow a standard normal's orbits exactly.

    Leapfrog's error then grows only with the mass matrix's misfit, and steps can be far longer.
    """
    return step / (1.0 + 0.25 * step * step)


@inlined
def count_steps(length: float, step: float) -> int:
    """How many turn such an orbit by the angle `length`."""
    return max(1, int(length / (2 * math.atan(step / 2)) + 0.5))


@kernel
def _share_mass(upper: Upper, population: Population, tuning: Tuning, work: Work) -> None:
    """The present prior precision plus the mean person's curvature."""
    size, mass, whitener = len(work.square), work.matrices[0], work.matrices[1]
    blend(0.0, mass, 1 / upper.respondents, tuning.pooled_information, size)
    blend(1.0, mass, 1.0, population.precision, size)
    cholesky(mass, size)
    invert(mass, whitener, size)
    transpose(whitener, work.stacked, size, size)
    transpose(whitener, mass, size, size)
    transpose(mass, work.square, size, size)


@inlined
def _whiten(tuning: Tuning, work: Work, block: int, force: Column) -> None:
    if len(tuning.mass):
        solve_lower(lanes(tuning.mass, block), force, len(work.square))
    else:
        apply_triangle(work.square, force, np.bool_(True))


@inlined
def _unwhiten(tuning: Tuning, work: Work, block: int, change: Column) -> None:
    if len(tuning.mass):
        solve_upper(lanes(tuning.mass, block), change, len(work.square))
    else:
        apply_triangle(work.stacked, change, np.bool_(False))
