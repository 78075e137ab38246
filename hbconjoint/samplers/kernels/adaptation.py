"""Tuning during burn-in. Nothing here runs afterwards, so the kept draws are exact."""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import copy, cross, factor, row_start
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.functions import Column, exp
from hbconjoint.samplers.kernels.lanes import lanes, larger, smaller, square_root
from hbconjoint.samplers.kernels.layout import (
    Design,
    People,
    Population,
    Tuning,
    Tying,
    Upper,
    Work,
)
from hbconjoint.samplers.kernels.likelihood import GRADIENT, as_seen, untied_log_likelihood
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, transpose
from hbconjoint.samplers.kernels.tying import pull_back

_LONGEST_STEP = 1.5  # it turns a standard normal's orbit by a fifth


@kernel
def steer_jump(tuning: Tuning, acceptance: float, target: float, rate: float) -> None:
    """The papers' rule: widen the jump if too many were accepted, and else narrow it."""
    if acceptance != target:
        tuning.jump[0] *= 1 + rate if acceptance > target else 1 - rate


@kernel
def _gain(iteration: int) -> float:
    return 1 / (1 + iteration / 20)


@kernel
def steer_steps(tuning: Tuning, work: Work, iteration: int, target: float) -> None:
    """Move each respondent's step size towards the target acceptance."""
    steps, acceptance = lanes(tuning.step, 0), lanes(work.acceptance, 0)
    for block in range(len(tuning.step)):
        step = steps[block] * exp(_gain(iteration) * (acceptance[block] - target))
        steps[block] = larger(smaller(step, _LONGEST_STEP), 1e-6)


@kernel
def learn_masses(
    design: Design,
    tying: Tying,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    iteration: int,
) -> None:
    """Average in each person's curvature here, found from differences of the gradient."""
    size, weight = people.beta.shape[1], population.error_precision[0]
    share = min(1.0, 2 * _gain(iteration))
    beta, base, moved = lanes(work.columns, 0), lanes(work.columns, 1), lanes(work.columns, 2)
    blend(1 - share, tuning.mean_precision, share, population.precision, size)
    transpose(tuning.mean_precision, work.square, size, size)
    for block in range(len(tuning.mass)):
        information = lanes(tuning.information, block)
        copy(lanes(people.beta, block), beta, size)
        _gradient_when_tied(design, tying, block, beta, base, work)
        for i in range(size):
            at, centre = row_start(i), beta[i]
            nudge = 0.01 / square_root(work.square[i, i] + larger(information[at + i], 0.0))
            beta[i] = centre + nudge
            _gradient_when_tied(design, tying, block, beta, moved, work)
            beta[i] = centre
            for k in range(size):
                moved[k] = (base[k] - moved[k]) * (weight / nudge)
            # Pulling back the difference, not each gradient, keeps tying's kinks out of it.
            if tying.simultaneous:
                pull_back(tying, moved, work.scratch.constraints)
            for k in range(i + 1):
                information[at + k] += share * (moved[k] - information[at + k])
        factor(work.square, 1.0, information, lanes(tuning.mass, block))


@kernel
def _gradient_when_tied(
    design: Design, tying: Tying, block: int, beta: Column, gradient: Column, work: Work
) -> None:
    seen = as_seen(tying, beta, work.scratch)
    untied_log_likelihood(design, block, seen, gradient, work.scratch, GRADIENT)


@kernel
def learn_population(
    upper: Upper,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    iteration: int,
) -> None:
    """The population move's curvature is about the sum of squared gradients, plus the prior's."""
    size, matrix, weight = people.beta.shape[1], work.matrices[0], population.error_precision[0]
    share = min(1.0, 2 * _gain(iteration))
    cross(people.gradient, people.gradient, matrix, np.bool_(True))
    blend(1 - share, tuning.pooled_information, share * weight**2, matrix, size)
    # Masses from the present D would bias burn-in, and can lead it off to a huge variance.
    blend(1 - share, tuning.mean_precision, share, population.precision, size)
    weigh_population(upper, tuning.mean_precision, tuning, work)


@kernel
def weigh_population(upper: Upper, precision: np.ndarray, tuning: Tuning, work: Work) -> None:
    """Set the population move's masses, for a D whose inverse is about `precision`."""
    size, matrix = len(upper.scale), work.matrices[0]
    # D's prior holds its root firmly. Theta is nearly free where the answers say nothing of it,
    # and gets only enough mass to keep it from leaping.
    for part, firmness in enumerate((2 * upper.df, 0.03)):
        blend(0.0, matrix, 1.0, tuning.pooled_information, size)
        for k in range(size):  # the gradients of fewer than K people leave it to rounding
            matrix[k, k] *= 1 + 1e-5
        blend(1.0, matrix, firmness, precision, size)
        blend(1.0, matrix, part / 2, upper.precision[0], size)
        blend(1.0, matrix, part / 2, upper.precision[-1], size)
        cholesky(matrix, size)
        invert(matrix, tuning.population_whiteners[part], size)


@kernel
def steer_population(tuning: Tuning, acceptance: float, iteration: int, target: float) -> None:
    step = tuning.population_step[0] * math.exp(_gain(iteration) * (acceptance - target))
    tuning.population_step[0] = min(step, _LONGEST_STEP)
