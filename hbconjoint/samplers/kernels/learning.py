"""Hamiltonian moves of a learned prior's scales and weight.

Given D they could hardly move, so both moves take D along. They hold its Bartlett factor B, in
``root = cholesky(scale matrix) @ inverse(B)``, whose diagonal only shifts with the degrees of
freedom. They differ in what else they hold:

- `COLLAPSED` holds everybody's parameters, and B is that of D's posterior given them. This
  all but integrates D out, and is quick where each person's answers say much.
- `CARRYING` holds everybody's standardised deviations, and B is that of D's prior. This is quick
  where the answers say little, or people hardly differ. It also stretches theta together with
  all the scales, as choices that stay as predictable need larger means with a larger spread.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import cross
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.crew import PLACE
from hbconjoint.samplers.kernels.hamiltonian import count_steps, drift_of
from hbconjoint.samplers.kernels.layout import Hyperprior, Problem, State, Upper, Work
from hbconjoint.samplers.kernels.likelihood import BOTH
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, multiply, transpose
from hbconjoint.samplers.kernels.population import adopt, standardise, try_people
from hbconjoint.samplers.kernels.upper import share_precision, theta_pull, total_log_likelihood

COLLAPSED, CARRYING = np.arange(2)
_STACKED, _BARTLETT, _SCALE, _FACTOR, _ROOT = range(3, 8)  # `Work.matrices`, after three spare ones
_LENGTH, _MOST_STEPS, _LONGEST_STEP, _TARGET = 2.7, 4, 1.6, 0.8
_LARGEST_LOG_WEIGHT = 16.0  # nine prior SDs up; far beyond it, rounding swamps the density


@kernel
def present_prior(problem: Problem, state: State, work: Work) -> Upper:
    """The upper level with its prior as it now stands."""
    upper, logs = problem.upper, state.learned.logs
    df, scale = upper.df, upper.scale
    if len(logs):
        df, scale = len(scale) + math.exp(logs[-1]) + 1, state.learned.wishart_scale
        _wishart_scale(problem.hyperprior, logs, scale)
    precision = work.theta_precision if len(problem.hyperprior.mean_metric) else upper.precision
    sigma_prior = upper.sigma_df, upper.sigma_scale
    return Upper(upper.respondents, upper.z, df, scale, upper.mean, precision, *sigma_prior)


@kernel
def weigh_theta(prior: Hyperprior, mean: np.ndarray, theta: np.ndarray, work: Work) -> float:
    """The log density of theta's t prior, which is a normal with a gamma precision.

    Alpha has one such precision, and the covariates share another. Each is set to its mean.
    """
    metric, size, density = prior.mean_metric, len(prior.mean_metric), 0.0
    for first in range(2):
        end, squares = len(theta) if first else 1, prior.mean_df
        for q in range(first, end):
            for i in range(size):
                distance = prior.row_firmness[q] * (theta[q, i] - mean[q, i])
                for k in range(size):
                    squares += distance * metric[i, k] * (theta[q, k] - mean[q, k])
        df = prior.mean_df + (end - first) * size
        density -= df / 2 * math.log(squares)
        for q in range(first, end):
            blend(0.0, work.theta_precision[q], df / squares * prior.row_firmness[q], metric, size)
    return density


@kernel
def draw_theta_precision(
    prior: Hyperprior, mean: np.ndarray, theta: np.ndarray, work: Work, rng: np.random.Generator
) -> None:
    weigh_theta(prior, mean, theta, work)
    size, precision = len(prior.mean_metric), work.theta_precision
    for first in range(2):
        end = len(theta) if first else 1
        half_df = (prior.mean_df + (end - first) * size) / 2
        factor = rng.standard_gamma(half_df) / half_df
        for q in range(first, end):
            blend(0.0, precision[q], factor, precision[q], size)


@kernel
def move_prior(
    problem: Problem,
    upper: Upper,
    state: State,
    work: Work,
    rng: np.random.Generator,
    kind: int,
    gain: float,
) -> float:
    """Returns the acceptance. With a `gain` above 0, the tuning adapts.

    `COLLAPSED` must follow `draw_covariance`.
    """
    learned, population, size = state.learned, state.population, len(work.precision)
    position, momentum, gradient = work.logs[0], work.logs[1], work.logs[2]
    logs = position[:-1]  # the last place holds the log of theta's stretch
    masses, last = learned.prior_masses[kind], len(learned.logs) - 1
    count = upper.respondents * (kind == COLLAPSED)
    together = kind == CARRYING  # the scales are stretched with theta
    for at in range(len(position)):
        position[at], gradient[at] = learned.logs[at] if at <= last else 0.0, 0.0
        momentum[at] = rng.standard_normal()
    if kind == CARRYING:
        standardise(upper, state.people, population, work, work.matrices[_STACKED])
    _hold_bartlett(problem.hyperprior, logs, population.whitener, count, work)

    jitter = rng.random()  # the odd short step frees a chain whose masses do not suit where it is
    step, log_ratio = learned.prior_steps[kind] * min(0.8 + 0.4 * jitter, 16 * jitter), 0.0
    steps = min(_MOST_STEPS, count_steps(_LENGTH, learned.prior_steps[kind]))
    for done in range(steps + 1):
        density = _log_density(problem.hyperprior, logs, count, gradient, work)
        if kind == CARRYING:
            density += _likelihood(problem, upper, state, position, done > 0, gradient, work)
        ridge, slope = _ridge(logs[last], size, count)
        for at in range(last):
            gradient[last] += slope * gradient[at]
            gradient[-1] += together * gradient[at]
        if done == 0:
            _learn_masses(masses, gradient, gain)
            log_ratio = _kinetic_energy(momentum) - density
        for at in range(len(position)):
            kick = step if 0 < done < steps else step / 2
            momentum[at] += kick * gradient[at] / math.sqrt(masses[at])
        if done == steps:
            log_ratio += density - _kinetic_energy(momentum)
            break
        for at in range(len(position)):
            position[at] += drift_of(step) * momentum[at] / math.sqrt(masses[at])
        shift = _ridge(logs[last], size, count)[0] - ridge
        shift += together * drift_of(step) * momentum[-1] / math.sqrt(masses[-1])
        for at in range(last):
            logs[at] += shift

    is_sound = math.isfinite(log_ratio) and logs[last] < _LARGEST_LOG_WEIGHT
    probability = math.exp(min(log_ratio, 0.0)) if is_sound else 0.0
    step = learned.prior_steps[kind] * math.exp(gain * (probability - _TARGET))
    learned.prior_steps[kind] = min(step, _LONGEST_STEP)
    if rng.random() < probability:
        for at in range(last + 1):
            learned.logs[at] = logs[at]
        if kind == CARRYING:
            adopt(state.people, population, work, work.matrices[_STACKED])
        else:
            _find_root(work)
            blend(0.0, population.root, 1.0, work.matrices[_ROOT], size)
            invert(population.root, population.whitener, size)
            share_precision(population, work)
    return probability


@kernel
def _ridge(log_weight: float, size: int, count: int) -> tuple[float, float]:
    """The log scale that goes with a weight, and its slope. Trajectories follow this curve.

    Many people's parameters fix the prior's mean of D's inverse, and not that of D.
    """
    power, share = count / (count + size) / 2, (size + 1) / (size + 1 + math.exp(log_weight))
    return -power * math.log(1 - share), -power * share


@kernel
def _learn_masses(masses: np.ndarray, gradient: np.ndarray, gain: float) -> None:
    """A gradient's mean square is the mean curvature. Those of a chain far off are clipped."""
    for at in range(len(masses)):
        if gain and math.isfinite(gradient[at]):
            ratio = min(gradient[at] ** 2 / masses[at], 8.0)
            masses[at] = max(masses[at] * (1 + gain / 2 * (ratio - 1)), 0.4)


@kernel
def _kinetic_energy(momentum: np.ndarray) -> float:
    energy = 0.0
    for at in range(len(momentum)):
        energy += momentum[at] ** 2 / 2
    return energy


@kernel
def _wishart_scale(prior: Hyperprior, logs: np.ndarray, out: np.ndarray) -> None:
    size = len(prior.term)
    for i in range(size):
        out[i, i] = math.exp(logs[prior.term[i]] + logs[-1] / 2)
        for k in range(i):
            out[i, k] = out[k, i] = prior.covariance[i, k] * out[i, i] * out[k, k]
    for i in range(size):
        out[i, i] *= prior.covariance[i, i] * out[i, i]


@kernel
def _factor(prior: Hyperprior, logs: np.ndarray, count: int, work: Work) -> None:
    """D's scale matrix, and its root once the scatter of `count` people is added."""
    size, factor = len(prior.term), work.matrices[_FACTOR]
    _wishart_scale(prior, logs, work.matrices[_SCALE])
    blend(0.0, factor, 1.0, work.matrices[_SCALE], size)
    if count:
        blend(1.0, factor, 1.0, work.scatter, size)
    cholesky(factor, size)


@kernel
def _hold_bartlett(
    prior: Hyperprior, logs: np.ndarray, whitener: np.ndarray, count: int, work: Work
) -> None:
    """Its diagonal is chi distributed, and is held as the distance from the root of its df."""
    size, bartlett = len(prior.term), work.matrices[_BARTLETT]
    _factor(prior, logs, count, work)
    multiply(whitener, work.matrices[_FACTOR], bartlett, size, size)
    for i in range(size):
        work.vectors[0, i] = bartlett[i, i] - math.sqrt(math.exp(logs[-1]) + count + 2 + i)


@kernel
def _log_density(
    prior: Hyperprior, logs: np.ndarray, count: int, gradient: np.ndarray, work: Work
) -> float:
    """Of the logs, B and the parameters of `count` people. Also sets `gradient`."""
    size, last, weight = len(prior.term), len(logs) - 1, math.exp(logs[-1])
    df, density = size + weight + 1, _log_hyperprior(prior, logs, gradient)
    _factor(prior, logs, count, work)
    for i in range(size):
        free = weight + 2 + i
        work.matrices[_BARTLETT, i, i] = chi = math.sqrt(free + count) + work.vectors[0, i]
        power, half = free + count - 1, free / 2
        density += power * math.log(chi) - chi**2 / 2 - half * math.log(2) - math.lgamma(half)
        digamma = math.log(half - 0.5 + 1 / (24 * half))  # near enough to steer by
        slope = math.log(chi) + (power / chi - chi) / (2 * math.sqrt(free + count))
        gradient[last] += weight * (slope - (math.log(2) + digamma) / 2)
    if not count:
        return density
    inverse, product, scale = work.matrices[0], work.matrices[1], work.matrices[_SCALE]
    after = invert(work.matrices[_FACTOR], inverse, size)
    multiply(inverse, scale, product, size, size)
    before = prior.log_root_determinant
    for k in range(size):
        before += logs[prior.term[k]] + logs[last] / 2
        slope = df
        for i in range(k, size):
            slope -= (df + count) * inverse[i, k] * product[i, k]
        gradient[prior.term[k]] += slope
        gradient[last] += slope / 2
    gradient[last] += weight * (before - after)
    return density + df * before - (df + count) * after


@kernel
def _log_hyperprior(prior: Hyperprior, logs: np.ndarray, gradient: np.ndarray) -> float:
    last, common = len(logs) - 1, 0.0
    for at in range(last):
        common += logs[at] / (last + (prior.own_sd / prior.common_sd) ** 2)
    gradient[last] = (prior.log_weight - logs[last]) / prior.weight_sd**2
    density = gradient[last] * (logs[last] - prior.log_weight) / 2
    for at in range(last):
        gradient[at] = (common - logs[at]) / prior.own_sd**2
        density += gradient[at] * logs[at] / 2
    return density


@kernel
def _find_root(work: Work) -> None:
    """Leaves B's inverse in the first of `work.matrices`."""
    size = len(work.precision)
    invert(work.matrices[_BARTLETT], work.matrices[0], size)
    multiply(work.matrices[_FACTOR], work.matrices[0], work.matrices[_ROOT], size, size)


@kernel
def _likelihood(
    problem: Problem,
    upper: Upper,
    state: State,
    position: np.ndarray,
    has_moved: bool,
    gradient: np.ndarray,
    work: Work,
) -> float:
    """With everybody carried along, and with the stretched theta's prior. Adds to `gradient`."""
    (size, stacked), precision = work.stacked.shape, state.population.error_precision[0]
    inverse, slopes, product = work.matrices[0], work.matrices[1], work.matrices[2]
    root, weight, people = work.matrices[_ROOT], math.exp(position[-2]), state.people
    theta = work.matrices[_STACKED, size:]
    blend(0.0, theta, math.exp(position[-1]), state.population.theta, stacked - size)
    _find_root(work)
    if has_moved:
        people = work.trial
        transpose(root, work.matrices[_STACKED], size, size)
        transpose(work.matrices[_STACKED], work.stacked, stacked, size)
        try_people(problem.design, problem.tying, work, PLACE, BOTH)
    cross(work.latent, people.gradient, slopes, np.bool_(False))
    multiply(inverse, slopes, product, size, size)
    for j in range(size):
        shift = weight / (2 * math.sqrt(weight + 2 + j))
        for k in range(j, size):
            gradient[problem.hyperprior.term[k]] += precision * root[k, j] * slopes[j, k]
            gradient[-2] += precision * root[k, j] * (slopes[j, k] / 2 - shift * product[j, k])
    gradient[-1] = size * (stacked - size)
    density, is_t = gradient[-1] * position[-1], len(problem.hyperprior.mean_metric) > 0
    if is_t:  # its precision would hold the stretch back, and is drawn anew before it is next used
        density += weigh_theta(problem.hyperprior, upper.mean, theta, work)
    for q in range(stacked - size):
        for k in range(size):
            pull = theta_pull(upper, theta, q, k)
            density += 0.0 if is_t else pull * (theta[q, k] - upper.mean[q, k]) / 2
            gradient[-1] += theta[q, k] * (pull + precision * slopes[size + q, k])
    return density + precision * total_log_likelihood(people.log_likelihood)
