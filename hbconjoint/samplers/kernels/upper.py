"""Gibbs draws of alpha (with theta), D and sigma, given everybody's parameters.

With `persistence` 0 they are the papers' independent draws. A negative value over-relaxes: the
new value falls on the far side of the conditional mean, which leaves the posterior as it is and
shortens the random walk between the two levels.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import apply, cross
from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.functions import Column
from hbconjoint.samplers.kernels.lanes import lanes, total
from hbconjoint.samplers.kernels.layout import People, Population, Upper, Work
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, multiply, transpose

Generator = np.random.Generator


@kernel
def draw_theta(
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: Generator,
    persistence: float,
) -> None:
    """The design's columns are orthogonal, so each row of theta is drawn on its own."""
    count, size = upper.z.shape[1], people.beta.shape[1]
    sums, pulls, root, white = work.matrices[0], work.matrices[1], work.matrices[2], work.vectors[0]
    cross(upper.z, people.beta, sums, np.bool_(False))
    for q in range(count):
        for k in range(size):
            sums[q, k] -= upper.respondents * population.theta[q, k]
    multiply(sums, population.precision, pulls, count, size)
    for q in range(count):
        theta = population.theta[q]
        blend(0.0, root, float(upper.respondents), population.precision, size)
        blend(1.0, root, 1.0, upper.precision[q], size)
        cholesky(root, size)
        for i in range(size):  # the whitened distance from theta to its conditional mean
            rest = pulls[q, i] + theta_pull(upper, population.theta, q, i)
            for k in range(i):
                rest -= root[i, k] * white[k]
            white[i] = rest / root[i, i]
        for i in range(size - 1, -1, -1):
            rest = white[i] + _relaxed_normal(rng, -white[i], persistence)
            for k in range(i + 1, size):
                rest -= root[k, i] * white[k]
            white[i] = rest / root[i, i]
            theta[i] += white[i]
    transpose(population.theta, work.theta, count, size)


@kernel
def theta_pull(upper: Upper, theta: np.ndarray, q: int, k: int) -> float:
    """The slope of the log prior in ``theta[q, k]``."""
    pull = 0.0
    for i in range(upper.precision.shape[1]):
        pull += upper.precision[q, k, i] * (upper.mean[q, i] - theta[q, i])
    return pull


@kernel
def draw_covariance(
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: Generator,
    persistence: float,
) -> None:
    """Bartlett's construction: D's whitener times the posterior scale's root is standard."""
    size = people.beta.shape[1]
    scale, bartlett, inverse = work.matrices[0], work.matrices[1], work.matrices[2]
    deviations = work.trial.beta
    for block in range(len(deviations)):
        deviation(upper, work, block, lanes(people.beta, block), lanes(deviations, block))
    cross(deviations, deviations, work.scatter, np.bool_(True))
    blend(0.0, scale, 1.0, work.scatter, size)
    blend(1.0, scale, 1.0, upper.scale, size)
    cholesky(scale, size)
    multiply(population.whitener, scale, bartlett, size, size)
    for i in range(size):
        for k in range(i):
            bartlett[i, k] = _relaxed_normal(rng, bartlett[i, k], persistence)
        df = upper.df + upper.respondents - size + 1 + i
        bartlett[i, i] = math.sqrt(_relaxed_chi_square(rng, bartlett[i, i] ** 2, df, persistence))
    if not math.isfinite(invert(scale, inverse, size)):  # lost in rounding, so D stays
        return
    multiply(bartlett, inverse, population.whitener, size, size)
    invert(population.whitener, population.root, size)
    share_precision(population, work)


@kernel
def share_precision(population: Population, work: Work) -> None:
    """Derive the precision from the whitener, and copy it for the respondents' transitions."""
    size = len(work.precision)
    transpose(population.whitener, work.matrices[0], size, size)
    multiply(work.matrices[0], population.whitener, population.precision, size, size)
    transpose(population.precision, work.precision, size, size)


@kernel
def draw_sigma(
    upper: Upper, people: People, population: Population, rng: Generator, persistence: float
) -> None:
    scale = upper.sigma_scale - 2 * total_log_likelihood(people.log_likelihood)
    old = population.error_precision[0] * scale
    new = _relaxed_chi_square(rng, old, upper.sigma_df, persistence)
    population.error_precision[0] = new / scale


@kernel
def total_log_likelihood(log_likelihood: np.ndarray) -> float:
    value = 0.0
    for block in range(len(log_likelihood)):
        value += total(lanes(log_likelihood, block)[0])
    return value


@inlined
def deviation(upper: Upper, work: Work, block: int, beta: Column, out: Column) -> None:
    """Parameters minus their prior mean."""
    apply(work.theta, lanes(upper.z, block), out)
    for k in range(len(work.theta)):
        out[k] = beta[k] - out[k]


@kernel
def _relaxed_normal(rng: Generator, old: float, persistence: float) -> float:
    return persistence * old + math.sqrt(1 - persistence**2) * rng.standard_normal()


@kernel
def _relaxed_chi_square(rng: Generator, old: float, df: float, persistence: float) -> float:
    """A chi-square's cube root is nearly normal; a Metropolis test makes up the difference."""
    if persistence == 0:
        return 2 * rng.standard_gamma(df / 2)
    mean, sd = 1 - 2 / (9 * df), math.sqrt(2 / (9 * df))
    root = (old / df) ** (1 / 3)
    score = (root - mean) / sd
    new_score = _relaxed_normal(rng, score, persistence)
    new_root = mean + sd * new_score
    if new_root <= 0:
        return old
    log_ratio = (1.5 * df - 1) * math.log(new_root / root) - df / 2 * (new_root**3 - root**3)
    log_ratio += (new_score**2 - score**2) / 2
    return df * new_root**3 if math.log(rng.random()) < log_ratio else old
