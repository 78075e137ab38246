"""Multiply everybody's parameters, theta and the root of D by one factor.

Choices say little about this common scale, so it often mixes more slowly than anything else. The
population move changes it too, but costs several likelihoods where this costs one. Under a
learned prior, `learning.CARRYING` takes its place.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import dot
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.crew import EVALUATE
from hbconjoint.samplers.kernels.lanes import lanes, total
from hbconjoint.samplers.kernels.layout import People, Population, Problem, State, Upper, Work
from hbconjoint.samplers.kernels.likelihood import BOTH
from hbconjoint.samplers.kernels.matrices import blend, transpose
from hbconjoint.samplers.kernels.population import take_trial, try_people
from hbconjoint.samplers.kernels.upper import share_precision, total_log_likelihood

_PERSISTENCE = -0.85


@kernel
def rescale(
    problem: Problem, upper: Upper, state: State, work: Work, rng: np.random.Generator, gain: float
) -> float:
    """Over-relax the factor's log, taking its density for normal. Returns the acceptance.

    With a `gain` above 0, the curvature of that density is learned.
    """
    people, population, tuning = state.people, state.population, state.tuning
    size, trial, noise = len(work.precision), work.trial, rng.standard_normal()
    curvature = upper.respondents * math.exp(tuning.log_scale_curvature[0])
    pull, sd = (1 - _PERSISTENCE) / curvature, math.sqrt((1 - _PERSISTENCE**2) / curvature)
    density, slope = _log_density(upper, population, people, 0.0)
    jump = pull * slope + sd * noise
    factor = math.exp(jump)
    for at in range(len(trial.beta) * size):
        lanes(trial.beta, 0)[at] = factor * lanes(people.beta, 0)[at]
    try_people(problem.design, problem.tying, work, EVALUATE, BOTH)
    new_density, new_slope = _log_density(upper, population, trial, jump)

    ratio = (slope - new_slope) / (jump * curvature)
    tuning.log_scale_curvature[0] += gain * (min(ratio, 2.0) - 1 if ratio > 0 else -1.0) / 2
    log_ratio = new_density - density + (noise**2 - ((jump + pull * new_slope) / sd) ** 2) / 2
    probability = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
    if rng.random() < probability:
        take_trial(people, trial)
        blend(0.0, population.theta, factor, population.theta, len(population.theta))
        blend(0.0, population.root, factor, population.root, size)
        blend(0.0, population.whitener, 1 / factor, population.whitener, size)
        transpose(population.theta, work.theta, len(population.theta), size)
        share_precision(population, work)
    return probability


@kernel
def _log_density(
    upper: Upper, population: Population, people: People, log_factor: float
) -> tuple[float, float]:
    """And its slope. `people` are already multiplied by the factor, and `population` is not."""
    factor = math.exp(log_factor)
    size, count, weight = len(population.root), len(population.theta), population.error_precision[0]
    density = size * count * log_factor + weight * total_log_likelihood(people.log_likelihood)
    slope = float(size * count)
    for block in range(len(people.beta)):
        slope += weight * total(dot(lanes(people.beta, block), lanes(people.gradient, block), size))
    for q in range(count):
        for k in range(size):
            theta, pull = factor * population.theta[q, k], 0.0
            for i in range(size):
                distance = upper.mean[q, i] - factor * population.theta[q, i]
                pull += upper.precision[q, k, i] * distance
            density += pull * (theta - upper.mean[q, k]) / 2
            slope += pull * theta
    trace = 0.0
    for k in range(size):
        for i in range(size):
            trace += upper.scale[k, i] * population.precision[k, i]
    trace /= factor**2
    return density - size * upper.df * log_factor - trace / 2, slope - size * upper.df + trace
