"""Moves along the flat directions that tying creates.

A person's parameters are their tied values less an *excess* along each constraint that binds.
The likelihood does not see the excess, yet in a Gibbs draw it pins alpha and D as firmly as answers
would. The main move stretches everybody's excess by one factor. Alpha follows the mean, and D keeps
its Bartlett factor (see `upper.draw_covariance`), which as good as integrates both out.
"""

import math

import numpy as np

from hbconjoint.samplers.kernels.columns import cross
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.design import Tying
from hbconjoint.samplers.kernels.functions import Column
from hbconjoint.samplers.kernels.lanes import lanes, larger, smaller, spread, total, where
from hbconjoint.samplers.kernels.layout import People, Population, Upper, Work
from hbconjoint.samplers.kernels.matrices import blend, cholesky, invert, multiply
from hbconjoint.samplers.kernels.tying import tie
from hbconjoint.samplers.kernels.upper import share_precision, theta_pull

_PERSISTENCE = -0.9


@kernel
def stretch_excess(
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: np.random.Generator,
) -> None:
    """Each constraint in turn. Needs the deviations and scatter that `draw_covariance` leaves."""
    size, excess, deviations = len(work.precision), work.scratch.excess, work.trial.beta
    root, bartlett, products = work.matrices[0], work.matrices[1], work.matrices[2]
    for block in range(len(deviations)):
        tie(tying, lanes(people.beta, block), lanes(work.columns, 0), work.scratch.constraints)
        for at in range(len(tying.stretchable)):
            lanes(excess[at], block)[0] = lanes(work.scratch.constraints, 1)[tying.stretchable[at]]
    _root_of_scale(upper, work, root)
    multiply(population.whitener, root, bartlett, size, size)

    for at in range(len(tying.stretchable)):
        move, own = tying.moves[tying.stretchable[at]], lanes(excess[at], 0)
        for q in range(len(population.theta)):
            _shift_excess(upper, people, population, work, rng, move, own, q)
        count, mean, squares = _centre(upper, excess[at])
        cross(excess[at], deviations, products, np.bool_(False))
        linear, quadratic = _determinant(root, move, products[0], squares, work)
        if count == 0 or not quadratic > 0:
            continue
        change, log_ratio = _propose(count, upper.df + upper.respondents, linear, quadratic, rng)
        for k in range(size):
            for i in range(size):
                midway = population.theta[0, i] - upper.mean[0, i] - change * mean * move[i] / 2
                log_ratio += change * mean * move[k] * upper.precision[0, k, i] * midway
        if not math.log(rng.random()) < log_ratio:
            continue
        for k in range(size):
            step = change * move[k]
            population.theta[0, k] = work.theta[k, 0] = population.theta[0, k] - step * mean
            for block in range(len(deviations)):
                uncentred = own[block] + mean * lanes(upper.z, block)[0]
                lanes(people.beta, block)[k] -= step * uncentred
                lanes(deviations, block)[k] -= step * own[block]
            for i in range(size):
                other = change * move[i]
                work.scatter[k, i] += step * (other * squares - products[0, i])
                work.scatter[k, i] -= other * products[0, k]
        _root_of_scale(upper, work, root)

    invert(root, products, size)
    multiply(bartlett, products, population.whitener, size, size)
    invert(population.whitener, population.root, size)
    share_precision(population, work)


@kernel
def _shift_excess(
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: np.random.Generator,
    move: np.ndarray,
    excess: Column,
    q: int,
) -> None:
    """While a constraint binds everybody, theta's row `q` is as free along it as its prior."""
    pull, firmness = 0.0, 0.0
    for k in range(len(move)):
        pull += move[k] * theta_pull(upper, population.theta, q, k)
        for i in range(len(move)):
            firmness += move[k] * upper.precision[q, k, i] * move[i]
    shift = (pull + math.sqrt(firmness) * rng.standard_normal()) / firmness
    for block in range(len(people.beta)):
        z = lanes(upper.z, block)
        least = larger(smaller(excess[block], excess[block] - shift * z[q]), 0.0)
        if total(where(least, 0.0, z[0])):  # somebody is free of it, or would be
            return
    for block in range(len(people.beta)):
        own = shift * lanes(upper.z, block)[q]
        excess[block] -= own
        for k in range(len(move)):
            lanes(people.beta, block)[k] += move[k] * own
    for k in range(len(move)):
        population.theta[q, k] = work.theta[k, q] = population.theta[q, k] + shift * move[k]


@kernel
def _root_of_scale(upper: Upper, work: Work, root: np.ndarray) -> None:
    """Of D's posterior."""
    size = len(work.precision)
    blend(0.0, root, 1.0, work.scatter, size)
    blend(1.0, root, 1.0, upper.scale, size)
    cholesky(root, size)


@kernel
def _centre(upper: Upper, excess: np.ndarray) -> tuple[float, float, float]:
    """Take the mean off. Returns how many people have an excess, that mean, and the squares."""
    own, count, summed, squares = lanes(excess, 0), spread(0.0), spread(0.0), spread(0.0)
    for block in range(len(excess)):
        count += where(own[block], 1.0, 0.0)
        summed += own[block]
    mean = total(summed) / upper.respondents
    for block in range(len(excess)):
        own[block] -= mean * lanes(upper.z, block)[0]
        squares += own[block] * own[block]
    return total(count), mean, total(squares)


@kernel
def _determinant(
    root: np.ndarray, move: np.ndarray, products: np.ndarray, squares: float, work: Work
) -> tuple[float, float]:
    """A stretch by 1 + t multiplies the scale's determinant by 1 + linear t + quadratic t²."""
    white_move, white_products = work.vectors[0], work.vectors[1]
    along, length, unexplained = 0.0, 0.0, squares
    for i in range(len(move)):
        one, other = float(move[i]), products[i]
        for k in range(i):
            one -= root[i, k] * white_move[k]
            other -= root[i, k] * white_products[k]
        white_move[i], white_products[i] = one / root[i, i], other / root[i, i]
        along += white_move[i] * white_products[i]
        length += white_move[i] ** 2
        unexplained -= white_products[i] ** 2
    return -2 * along, along**2 + length * unexplained


@kernel
def _propose(
    count: float, df: float, linear: float, quadratic: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Over-relax the log of the stretch about its mode. Returns t and the log Metropolis ratio.

    With c = 1 + t, its density is c to the `count`, over the determinant to the half `df`.
    """
    a, b, c = quadratic, linear - 2 * quadratic, 1 - linear + quadratic  # in powers of c
    half = (df / 2 - count) * b / (2 * (df - count) * a)
    mode = math.sqrt(half**2 + count * c / ((df - count) * a)) - half
    bend = mode * (4 * a * mode + b) / (mode * (a * mode + b) + c) - (2 * count / df) ** 2
    sd = 1 / math.sqrt(df / 2 * bend)
    score = -math.log(mode) / sd
    new_score = _PERSISTENCE * score + math.sqrt(1 - _PERSISTENCE**2) * rng.standard_normal()
    log_stretch = sd * (new_score - score)
    change = math.exp(log_stretch) - 1
    log_ratio = count * log_stretch - df / 2 * math.log(1 + change * (linear + change * quadratic))
    return change, log_ratio + (new_score**2 - score**2) / 2
