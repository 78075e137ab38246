"""Keep what is wanted of an iteration."""

import numpy as np

from hbconjoint.samplers.kernels.columns import copy, dot
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.functions import Column, exp
from hbconjoint.samplers.kernels.lanes import lanes, spread, total, widen
from hbconjoint.samplers.kernels.layout import STATISTICS, People, Population, Record, Tying, Work
from hbconjoint.samplers.kernels.matrices import multiply, transpose
from hbconjoint.samplers.kernels.tying import tie
from hbconjoint.samplers.kernels.upper import total_log_likelihood

_FIRST_MEAN = len(STATISTICS)


@kernel
def record_iteration(
    record: Record,
    tying: Tying,
    people: People,
    population: Population,
    work: Work,
    row: np.ndarray,
    used: int,
    stride: int,
) -> None:
    """Fill the rest of `row`. This is iteration number `used` after burn-in, if that is above 0."""
    size, count = work.theta.shape
    tied_sum, untied_sum = lanes(work.columns, 0), lanes(work.columns, 1)
    squares = spread(0.0)
    for k in range(size):
        tied_sum[k] = untied_sum[k] = 0.0
    for block in range(len(people.beta)):
        tied = beta = lanes(people.beta, block)
        if len(tying.relaxation):
            tied = lanes(work.columns, 2)
            tie(tying, beta, tied, work.scratch.constraints)
        squares += dot(beta, beta, size)
        for k in range(size):
            tied_sum[k] += tied[k]
            untied_sum[k] += beta[k]
        if used > 0:
            _accumulate(record, people, block, tied)
    if used > 0 and used % stride == 0:
        copy(
            lanes(people.beta, 0), lanes(record.draws, used // stride - 1), len(people.beta) * size
        )

    row[3], row[4] = total_log_likelihood(people.log_likelihood), total(squares)
    row[5] = population.error_precision[0]
    transpose(population.root, work.matrices[0], size, size)
    multiply(population.root, work.matrices[0], work.matrices[1], size, size)
    for k in range(size):
        row[_FIRST_MEAN + k] = total(tied_sum[k])
        row[_FIRST_MEAN + size + k] = total(untied_sum[k])
        for q in range(count):
            row[_FIRST_MEAN + (2 + q) * size + k] = population.theta[q, k]
        for i in range(size):
            row[_FIRST_MEAN + (2 + count + k) * size + i] = work.matrices[1, k, i]


@kernel
def _accumulate(record: Record, people: People, block: int, beta: Column) -> None:
    expansion, squares = record.expansion, lanes(record.sum_squares, block)
    for k in range(people.beta.shape[1]):
        lanes(record.sum_beta, block)[k] += beta[k]
    for level in range(record.sum_squares.shape[1]):
        utility = widen(0.0)
        for at in range(expansion.start[level], expansion.start[level + 1]):
            utility += expansion.value[at] * widen(beta[expansion.column[at]])
        squares[level] += utility * utility
    mean_log = lanes(people.log_likelihood, block)[0] * lanes(record.weight, block)[0]
    lanes(record.sum_rlh, block)[0] += exp(mean_log)
