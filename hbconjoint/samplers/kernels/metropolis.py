"""The papers' random-walk Metropolis step for each respondent."""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import apply, dot, take_where
from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.functions import Column, Lanes, exp, fill_normal
from hbconjoint.samplers.kernels.lanes import lanes, smaller, total, uniform, where
from hbconjoint.samplers.kernels.layout import Design, People, Population, Tying, Upper, Work
from hbconjoint.samplers.kernels.likelihood import VALUE, log_likelihood
from hbconjoint.samplers.kernels.upper import deviation


@kernel
def propose_walk(
    people: People, population: Population, jump: float, work: Work, bits: np.ndarray
) -> None:
    """Trial parameters: a normal jump whose covariance is `jump` times D."""
    size, noise = people.beta.shape[1], lanes(work.columns, 0)
    for i in range(size):
        for k in range(size):
            work.square[i, k] = math.sqrt(jump) * population.root[i, k]
    for block in range(len(people.beta)):
        beta, trial = lanes(people.beta, block), lanes(work.trial.beta, block)
        fill_normal(bits, noise, size)
        apply(work.square, noise, trial)
        for k in range(size):
            trial[k] += beta[k]


@kernel
def judge_trials(
    design: Design,
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    bits: np.ndarray,
) -> float:
    """Accept or reject each person's trial. Returns the share accepted. Gradients go stale."""
    size, accepted = people.beta.shape[1], 0.0
    midpoint, change, pull = lanes(work.columns, 0), lanes(work.columns, 1), lanes(work.columns, 2)
    for block in range(len(people.beta)):
        beta, trial = lanes(people.beta, block), lanes(work.trial.beta, block)
        value = log_likelihood(design, tying, block, trial, pull, work.scratch, VALUE)
        # A quadratic changes by the step times its slope at the midpoint.
        deviation(upper, work, block, beta, midpoint)
        for k in range(size):
            change[k] = trial[k] - beta[k]
            midpoint[k] += 0.5 * change[k]
        apply(work.precision, midpoint, pull)
        gain = population.error_precision[0] * (value - lanes(people.log_likelihood, block)[0])
        log_ratio = gain - dot(change, pull, size)
        moves = accept(upper, people, work, uniform(bits), block, log_ratio, trial, value)
        accepted += total(moves)
    return accepted / upper.respondents


@inlined
def accept(
    upper: Upper,
    people: People,
    work: Work,
    chance: Lanes,
    block: int,
    log_ratio: Lanes,
    trial: Column,
    value: Lanes,
) -> Lanes:
    """The Metropolis test, in which NaN is a rejection. Returns who moved."""
    is_present = lanes(upper.z, block)[0]
    probability = is_present * smaller(exp(smaller(1.0, log_ratio)), 1.0)
    lanes(work.acceptance, block)[0] = probability
    moves = chance < probability
    take_where(moves, trial, lanes(people.beta, block), people.beta.shape[1])
    current = lanes(people.log_likelihood, block)
    current[0] = where(moves, value, current[0])
    return moves
