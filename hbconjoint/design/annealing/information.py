"""What a version tells about the parameters, and how much one task adds to that."""

import math
from typing import NamedTuple

import numpy as np

from hbconjoint.design.annealing.algebra import add_multiple, copy, factorise
from hbconjoint.design.annealing.rules import Rules
from hbconjoint.design.space import Space
from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.study.limits import check_memory


class Information(NamedTuple):
    """Fisher's information about K parameters at each of D sets of part-worths; D may be 0.

    A concept is the sum of a row of `coded` for each term. The C rows are the levels, the blank,
    the cells of the interactions, and a constant: None, or the intercept of single cards.
    """

    matrix: np.ndarray  # (D, K, K) lower triangles
    weight: float
    coded: np.ndarray  # (C, K)
    utility: np.ndarray  # (D, C)
    crossed: np.ndarray  # (I, 3) an interaction's attributes, and the row of its first cell
    # The rest is room to work in, for R rows: the concepts, and any None.
    vectors: np.ndarray  # (D, C, K) `coded`, or that whitened by the other tasks' information
    terms: np.ndarray  # (R, A + I + 1) the vectors that are now in `sums`
    sums: np.ndarray  # (D, R, K)
    chance: np.ndarray  # (R,)
    spread: np.ndarray  # (R, K)
    square: np.ndarray  # (max(K, R), max(K, R))


def no_information(space: Space, concepts: int, part_worths: np.ndarray | None) -> Information:
    """Empty `Information`, at `part_worths` (D, K), or with None (D, K + 1)."""
    coding, levels = space.coding, int(space.first[-1])
    beta = np.zeros((1, coding.size)) if part_worths is None else part_worths
    beta = np.pad(beta, ((0, 0), (0, int(concepts == 1))))  # the intercept of single cards
    draws, size = beta.shape
    coded = np.pad(coding.expansion.T, ((0, 1), (0, size - coding.size)))
    coded[-1, coding.size :] = 1
    coded = np.ascontiguousarray(np.insert(coded, levels, 0, axis=0))
    crossed = [
        [*map(coding.attributes.index, term.attributes), term.columns.start + 1]
        for term in coding.terms[len(space.sizes) :]
    ]
    check_memory(draws * len(coded) * size * 48, "The search", "Use fewer parameters or draws.")
    rows = concepts + (size > coding.size and concepts > 1)
    return Information(
        np.zeros((draws, size, size)),
        0.0,
        coded,
        beta @ coded.T,
        np.array(crossed, np.int64).reshape(-1, 3),
        vectors=np.empty((draws, *coded.shape)),
        terms=np.empty((rows, len(coding.terms) + 1), np.int64),
        sums=np.empty((draws, rows, size)),
        chance=np.empty(rows),
        spread=np.empty((rows, size)),
        square=np.empty((max(size, rows),) * 2),
    )


@kernel
def add_task(information: Information, rules: Rules, task: np.ndarray, sign: float) -> None:
    """Add a task's information to the matrices, or take it away."""
    if not len(information.matrix):
        return
    load(information, rules, False)
    _sum_terms(information, rules, task)
    for d in range(len(information.matrix)):
        _spread(information, d)
        for row in information.spread:
            for k in range(len(row)):
                add_multiple(information.matrix[d, k, : k + 1], sign * row[k], row)


@kernel
def gain_of(information: Information, rules: Rules, task: np.ndarray) -> float:
    """The weighted rise in the mean log determinant if the task were added. It has rank R."""
    draws, spread, square = len(information.matrix), information.spread, information.square
    if not draws:
        return 0.0
    _sum_terms(information, rules, task)
    total = 0.0
    for d in range(draws):
        _spread(information, d)
        for j in range(len(spread)):
            for i in range(j + 1):
                product = 1.0 * (i == j)
                for k in range(spread.shape[1]):
                    product += spread[i, k] * spread[j, k]
                square[i, j] = product
        factorise(square, len(spread))
        root = 1.0
        for j in range(len(spread)):
            root *= square[j, j]
        total += 2 * math.log(root)
    return information.weight * total / draws


@kernel
def load(information: Information, rules: Rules, whitened: bool) -> None:
    """Fill `vectors`, and empty `sums`."""
    size, square = information.coded.shape[1], information.square
    information.terms[:] = rules.first[-1]
    for d in range(len(information.matrix)):
        information.sums[d] = 0.0
        copy(information.coded, information.vectors[d])
        if whitened:
            copy(information.matrix[d].T, square)
            factorise(square, size)
            for vector in information.vectors[d]:
                for k in range(size):
                    if vector[k] != 0:
                        vector[k] /= square[k, k]
                        add_multiple(vector[k + 1 :], -vector[k], square[k, k + 1 :])


@inlined
def _sum_terms(information: Information, rules: Rules, task: np.ndarray) -> None:
    """Bring `sums` up to date, which takes little where the task is much like the last."""
    concepts, attributes = task.shape
    terms, first, blank = information.terms, rules.first, rules.first[-1]
    for j in range(len(terms)):
        for term in range(terms.shape[1]):
            new = blank
            if term == terms.shape[1] - 1:
                if j == concepts or len(terms) == 1:
                    new = len(information.coded) - 1
            elif j < concepts and term < attributes:
                new = task[j, term]
            elif j < concepts:
                a, b, start = information.crossed[term - attributes]
                if task[j, a] != blank and task[j, b] != blank:
                    width = first[b + 1] - first[b]
                    new = start + (task[j, a] - first[a]) * width + task[j, b] - first[b]
            old, terms[j, term] = terms[j, term], new
            if new == old:
                continue
            for d in range(len(information.matrix)):
                sums, vectors = information.sums[d, j], information.vectors[d]
                for k in range(len(sums)):
                    sums[k] += vectors[new, k] - vectors[old, k]


@inlined
def _spread(information: Information, d: int) -> None:
    """Rows whose squares add up to the task's information: the logit's, or a single card's."""
    sums, spread, chance = information.sums[d], information.spread, information.chance
    if len(sums) == 1:
        copy(sums, spread)
        return
    total = 0.0
    for j in range(len(sums)):
        utility = 0.0
        for term in information.terms[j]:
            utility += information.utility[d, term]
        chance[j] = math.exp(utility) if utility else 1.0
        total += chance[j]
    mean = information.square[0, : sums.shape[1]]
    mean[:] = 0.0
    for j in range(len(sums)):
        add_multiple(mean, chance[j] / total, sums[j])
    for j in range(len(sums)):
        root = math.sqrt(chance[j] / total)
        for k in range(len(mean)):
            spread[j, k] = root * (sums[j, k] - mean[k])
