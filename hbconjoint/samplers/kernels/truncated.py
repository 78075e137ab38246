"""Moves that stay inside each person's own constraints (ACA), one person at a time."""

import math

import numpy as np

from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.lanes import OCTET, WIDTH, octet_of, octets, total
from hbconjoint.samplers.kernels.layout import Cone, People, Population, Sparse, Upper, Work

Generator = np.random.Generator

_MARGIN = 1e-5  # keeps single-precision rounding from crossing a constraint
_TRIES = 10
_PULL, _RESIDUAL, _IMAGE = 2, 3, 4  # rows of `Work.vectors`, after beta and the slacks


@kernel
def draw_truncated(
    cone: Cone,
    upper: Upper,
    people: People,
    population: Population,
    work: Work,
    rng: Generator,
    relaxing: bool,
) -> tuple[float, float]:
    """An exact truncated normal draw along each direction, independent unless `relaxing`.

    Returns the sums that `stretch_all` takes. Likelihoods need a `refresh`.
    """
    size, weight, precision = len(work.theta), population.error_precision[0], population.precision
    vectors, directions = work.vectors, cone.directions
    beta, slack, pull = vectors[0], vectors[1], vectors[_PULL]
    residual, image = octets(vectors, _RESIDUAL), octets(vectors, _IMAGE)
    parts = cone.y.shape[1] // OCTET
    count = (len(directions.start) - 1) // upper.respondents
    agreement = predicted = 0.0
    for person in range(upper.respondents):
        block, lane = divmod(person, WIDTH)
        _load(cone, people, person, beta, slack)
        for part in range(parts):
            residual[part] = octets(cone.y, person)[part]
        for k in range(size):
            pull[k] = 0.0
        for k in range(size):
            offset = beta[k]
            for q in range(upper.z.shape[1]):
                offset -= population.theta[q, k] * upper.z[block, q, lane]
            _add_dense(vectors, _PULL, -offset, precision, k)
            _add_dense(vectors, _RESIDUAL, -beta[k], cone.x, person * size + k)
        for row in range(person * count, (person + 1) * count):
            begin, end = directions.start[row], directions.start[row + 1]
            slope = curvature = 0.0
            for part in range(parts):
                image[part] = 0.0
            for at in range(begin, end):
                k, amount = directions.column[at], directions.value[at]
                slope += amount * pull[k]
                for other in range(begin, end):
                    pair = amount * directions.value[other]
                    curvature += pair * precision[k, directions.column[other]]
                _add_dense(vectors, _IMAGE, amount, cone.x, person * size + k)
            along = across = octet_of(0.0)
            for part in range(parts):
                along += image[part] * residual[part]
                across += image[part] * image[part]
            root = math.sqrt(curvature + weight * total(across))
            sd = 1 / root
            mean = (slope + weight * total(along)) * sd
            low, high = _room(cone.touched, row, slack)
            if relaxing and low <= 0 <= high:
                # The mirror image of the present point in a random slice (Neal, 2003).
                reach = math.sqrt(mean * mean + 2 * rng.standard_exponential())
                distance = max(low, sd * (mean - reach)) + min(high, sd * (mean + reach))
            else:
                score = _truncated_normal(rng, low * root - mean, high * root - mean)
                distance = sd * (mean + score)
            _add_row(directions, row, distance, beta)
            _add_row(cone.touched, row, distance, slack)
            for at in range(begin, end):
                amount = distance * directions.value[at]
                _add_dense(vectors, _PULL, -amount, precision, directions.column[at])
            for part in range(parts):
                residual[part] -= distance * image[part]
        for k in range(size):
            people.beta[block, k, lane] = beta[k]
        for part in range(parts):
            answers = octets(cone.y, person)[part]
            predictions = answers - residual[part]
            agreement += total(predictions * answers)
            predicted += total(predictions * predictions)
    return agreement, predicted


@kernel
def propose_inside(cone: Cone, people: People, jump: float, work: Work, rng: Generator) -> None:
    """The paper's trial parameters: each element in turn gets ten tries at a permitted jump."""
    size, beta, slack = len(work.theta), work.vectors[0], work.vectors[1]
    for person in range(len(cone.y)):
        _load(cone, people, person, beta, slack)
        for k in range(size):
            low, high = _room(cone.touched, person * size + k, slack)
            for _ in range(_TRIES):
                distance = math.sqrt(jump) * rng.standard_normal()
                if low <= distance <= high:
                    beta[k] += distance
                    _add_row(cone.touched, person * size + k, distance, slack)
                    break
            work.trial.beta[person // WIDTH, k, person % WIDTH] = beta[k]


@kernel
def _load(cone: Cone, people: People, person: int, beta: np.ndarray, slack: np.ndarray) -> None:
    normals, first = cone.normals, cone.first_constraint[person]
    for k in range(people.beta.shape[1]):
        beta[k] = people.beta[person // WIDTH, k, person % WIDTH]
    for row in range(first, cone.first_constraint[person + 1]):
        value = -_MARGIN
        for at in range(normals.start[row], normals.start[row + 1]):
            value += normals.value[at] * beta[normals.column[at]]
        slack[row - first] = value


@inlined
def _room(touched: Sparse, row: int, slack: np.ndarray) -> tuple[float, float]:
    """How far one may go along a direction, backwards and forwards."""
    low, high = -math.inf, math.inf
    for at in range(touched.start[row], touched.start[row + 1]):
        limit = -slack[touched.column[at]] / touched.value[at]
        if touched.value[at] > 0:
            low = max(low, limit)
        else:
            high = min(high, limit)
    return (low, high) if low < high else (0.0, 0.0)


@inlined
def _add_row(matrix: Sparse, row: int, amount: float, out: np.ndarray) -> None:
    for at in range(matrix.start[row], matrix.start[row + 1]):
        out[matrix.column[at]] += amount * matrix.value[at]


@inlined
def _add_dense(out: np.ndarray, at: int, amount: float, matrix: np.ndarray, row: int) -> None:
    for part in range(matrix.shape[1] // OCTET):
        octets(out, at)[part] += amount * octets(matrix, row)[part]


@kernel
def _truncated_normal(rng: Generator, low: float, high: float) -> float:
    """A standard normal between two bounds, by rejection (Robert, 1995)."""
    sign = 1.0
    if high < 0:
        sign, low, high = -1.0, -high, -low
    peak = max(low, 0.0)
    is_narrow = (high - low) * max(peak, 0.7) < 1.6
    while low < high:
        if is_narrow:
            x = low + (high - low) * rng.random()
            cost = (x * x - peak * peak) / 2
        elif low < -0.4:
            x, cost = rng.standard_normal(), 0.0
        else:
            rate = (low + math.sqrt(low * low + 4)) / 2
            x = low + rng.standard_exponential() / rate
            cost = (x - rate) ** 2 / 2
        if low <= x <= high and not (cost > 0 and cost > rng.standard_exponential()):
            return sign * x
    return sign * low
