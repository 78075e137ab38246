"""The one search behind every design: simulated annealing of a version, a task at a time.

A version is an array (T tasks, J concepts, A attributes) of levels, numbered through all the
attributes from 0 to L - 1; L is a blank. A change never adds to a task's breaches of the `Rules`.
Otherwise it is judged by a cost: uneven `Counts`, less the log determinant of the `Information`.

All the compiled code is in this file, because Numba's cache notices changes to no other.
"""

import math
from typing import NamedTuple

import numpy as np

from hbconjoint.samplers.kernels.compiling import entry_point, inlined, kernel

_FAULT = 1 << 20
_HOPELESS = 3.0
"""A change that costs this much more in counts than is allowed is not worth a determinant."""
_REPAIRS = 30
"""A task that starts in breach first gets so many sweeps' proposals, to mend that alone."""


class Rules(NamedTuple):
    """What a task must be like, and how it may change."""

    first: np.ndarray  # (A + 1,) each attribute's first level, and then L
    primary: np.ndarray  # (A,) the attribute that decides whether this one is shown, or -1
    shown_under: np.ndarray  # (A, L + 1) the primary's levels under which it is
    banned: np.ndarray  # (P, L + 1) the levels in each prohibition
    banned_size: np.ndarray  # (P,) how many attributes it names
    at_least: np.ndarray  # (L + 1, L + 1) the first level is the second, or known to be better
    ties: np.ndarray  # (2, A, J + 1) pairs that should share a level, of so many shown; -1 if any
    keys: np.ndarray  # (L + 1,) random integers, by which a repeated task is known
    moves: np.ndarray  # (3,) cumulative chances of a swap, a change and a renaming; else a redraw


class Counts(NamedTuple):
    """Upper triangles (L + 1, L + 1 + J), whose cost is the sum of weight * tally ** 2.

    The diagonal counts levels. Levels of two attributes are counted when they meet in a concept,
    and those of one when they meet in a task. The last J columns count levels by position.
    """

    tally: np.ndarray
    weight: np.ndarray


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


@entry_point
def anneal(
    version: np.ndarray,
    overlaps: np.ndarray,
    rules: Rules,
    counts: Counts,
    information: Information,
    temperatures: np.ndarray,
    fixed: int,
    steps: int,
    trial: np.ndarray,
    marks: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Improve `version` in place, but for its `fixed` first tasks; return how many faults remain.

    It is added to `counts` and `information`. Each temperature is a sweep, with `steps` proposals
    a task. `overlaps` (T, A) picks the row of `Rules.ties`. `trial` (2, J, A) and `marks` (T,)
    are room to work in.
    """
    proposed, counted = trial[0], trial[1]
    marks[:] = 0
    for t in range(len(version)):
        _complete(rules, version[t], rng)
        if t >= fixed:
            _mend(rules, version[t], overlaps[t], marks, proposed, _REPAIRS * steps, rng)
        counted[:] = rules.first[-1]
        _recount(counts, counted, version[t])
        _add(information, rules, version[t], 1.0)
        marks[t] = _mark(rules, version[t])
    faults = 0
    for temperature in temperatures:
        faults = 0
        for t in range(fixed, len(version)):
            task = version[t]
            _copy(task, counted)
            _add(information, rules, task, -1.0)
            _load(information, rules, True)
            marks[t] = 0
            breaches = _breaches(rules, task, overlaps[t], marks)
            gain = _gain(information, rules, task)
            for _ in range(steps):
                _copy(task, proposed)
                if not _propose(rules, proposed, rng):
                    continue
                new_breaches = _breaches(rules, proposed, overlaps[t], marks)
                if new_breaches > breaches:
                    continue
                allowed = temperature * rng.standard_exponential()
                if new_breaches < breaches:
                    allowed = np.inf
                allowed -= _recount(counts, counted, proposed)
                if allowed > -_HOPELESS:
                    new_gain = _gain(information, rules, proposed)
                    if gain - new_gain <= allowed:
                        _copy(proposed, task)
                        breaches, gain = new_breaches, new_gain
                        continue
                _recount(counts, counted, task)
            _add(information, rules, task, 1.0)
            marks[t] = _mark(rules, task)
            faults += breaches // _FAULT
    return faults


@kernel
def _mend(
    rules: Rules,
    task: np.ndarray,
    overlaps: np.ndarray,
    marks: np.ndarray,
    proposed: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Change a task, whatever the cost, until it keeps the rules."""
    breaches = _breaches(rules, task, overlaps, marks)
    for _ in range(steps):
        if breaches == 0:
            return
        _copy(task, proposed)
        if _propose(rules, proposed, rng):
            new_breaches = _breaches(rules, proposed, overlaps, marks)
            if new_breaches <= breaches:
                _copy(proposed, task)
                breaches = new_breaches


@inlined
def _below(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@inlined
def _any_level(rules: Rules, a: int, rng: np.random.Generator) -> int:
    return rules.first[a] + _below(rules.first[a + 1] - rules.first[a], rng)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(source.shape[0]):
        for a in range(source.shape[1]):
            target[j, a] = source[j, a]


@inlined
def _propose(rules: Rules, task: np.ndarray, rng: np.random.Generator) -> bool:
    """Change the task at random. False if that came to nothing."""
    concepts, attributes = task.shape
    j, a, move = _below(concepts, rng), _below(attributes, rng), rng.random()
    i, blank = _below(concepts, rng), rules.first[-1]
    old, new = task[j, a], task[i, a] if move < rules.moves[0] else _any_level(rules, a, rng)
    if old == new or max(old, new) == blank:
        return False
    if move < rules.moves[0]:
        task[i, a] = old
    elif move >= rules.moves[2]:
        for b in range(attributes):
            if task[j, b] != blank:
                task[j, b] = _any_level(rules, b, rng)
    elif move >= rules.moves[1]:
        for i in range(concepts):
            if task[i, a] == old or task[i, a] == new:
                task[i, a] = old + new - task[i, a]
    task[j, a] = new
    _complete(rules, task, rng)
    return True


@inlined
def _complete(rules: Rules, task: np.ndarray, rng: np.random.Generator) -> None:
    """Show each alternative-specific attribute where it belongs, and only there."""
    for a in range(task.shape[1]):
        if rules.primary[a] >= 0:
            for j in range(len(task)):
                if not rules.shown_under[a, task[j, rules.primary[a]]]:
                    task[j, a] = rules.first[-1]
                elif task[j, a] == rules.first[-1]:
                    task[j, a] = _any_level(rules, a, rng)


@kernel
def _breaches(rules: Rules, task: np.ndarray, overlaps: np.ndarray, marks: np.ndarray) -> int:
    """Faults count most: prohibited, duplicate and dominated concepts. Then a repeated task, and
    overlap that is not as wanted."""
    concepts, attributes = task.shape
    total, mark = 0, _mark(rules, task)
    for j in range(concepts):
        for p in range(len(rules.banned)):
            found = 0
            for a in range(attributes):
                found += rules.banned[p, task[j, a]]
            total += _FAULT * (found == rules.banned_size[p])
        for i in range(concepts):
            a = 0
            while i != j and a < attributes and rules.at_least[task[i, a], task[j, a]]:
                a += 1
            total += _FAULT * (a == attributes)
    for other in marks:
        total += other == mark
    for a in range(attributes):
        shown = ties = 0
        for j in range(concepts):
            if task[j, a] != rules.first[-1]:
                shown += 1
                for i in range(j):
                    ties += task[i, a] == task[j, a]
        wanted = rules.ties[overlaps[a], a, shown]
        total += 2 * abs(ties - wanted) * (wanted >= 0)
    return total


@inlined
def _mark(rules: Rules, task: np.ndarray) -> int:
    """A number that is the same for the same concepts in any order."""
    mark = 0
    for j in range(task.shape[0]):
        key = 0
        for a in range(task.shape[1]):
            key += rules.keys[task[j, a]]
        mark += key * (key >> 17)
    return mark


@kernel
def _recount(counts: Counts, counted: np.ndarray, task: np.ndarray) -> float:
    """Make `counted` into `task`, in the tally too, and return the rise in cost."""
    concepts, attributes = task.shape
    rise = 0.0
    for j in range(concepts):
        for a in range(attributes):
            old, new = counted[j, a], task[j, a]
            if old == new:
                continue
            position = len(counts.tally) + j
            rise += _bump(counts, old, position, -1) + _bump(counts, new, position, 1)
            for b in range(attributes):
                rise += _bump(counts, old, counted[j, b], -1)
                rise += _bump(counts, new, new if b == a else counted[j, b], 1)
            for i in range(concepts):
                other = counted[i, a]
                if other != old:
                    rise += _bump(counts, old, other, -1)
                if other != new and i != j:
                    rise += _bump(counts, new, other, 1)
            counted[j, a] = new
    return rise


@inlined
def _bump(counts: Counts, one: int, other: int, step: int) -> float:
    row, column = np.uintp(min(one, other)), np.uintp(max(one, other))
    before = counts.tally[row, column]
    counts.tally[row, column] = before + step
    return counts.weight[row, column] * (2 * step * before + 1)


@kernel
def _add(information: Information, rules: Rules, task: np.ndarray, sign: float) -> None:
    """Add a task's information to the matrices, or take it away."""
    _load(information, rules, False)
    _sum_terms(information, rules, task)
    for d in range(len(information.matrix)):
        _spread(information, d)
        for row in information.spread:
            for k in range(len(row)):
                _add_multiple(information.matrix[d, k, : k + 1], sign * row[k], row)


@kernel
def _gain(information: Information, rules: Rules, task: np.ndarray) -> float:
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
        _factorise(square, len(spread))
        root = 1.0
        for j in range(len(spread)):
            root *= square[j, j]
        total += 2 * math.log(root)
    return information.weight * total / draws


@kernel
def _load(information: Information, rules: Rules, whitened: bool) -> None:
    """Fill `vectors`, and empty `sums`."""
    size, square = information.coded.shape[1], information.square
    information.terms[:] = rules.first[-1]
    for d in range(len(information.matrix)):
        information.sums[d] = 0.0
        _copy(information.coded, information.vectors[d])
        if whitened:
            _copy(information.matrix[d].T, square)
            _factorise(square, size)
            for vector in information.vectors[d]:
                for k in range(size):
                    if vector[k] != 0:
                        vector[k] /= square[k, k]
                        _add_multiple(vector[k + 1 :], -vector[k], square[k, k + 1 :])


@inlined
def _sum_terms(information: Information, rules: Rules, task: np.ndarray) -> None:
    """Bring `sums` up to date, which takes little where the task is much like the last."""
    concepts, attributes = task.shape
    terms, first, blank = information.terms, rules.first, rules.first[-1]
    for j in range(len(terms) if len(information.matrix) else 0):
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
            for d in range(len(information.matrix) if new != old else 0):
                sums, vectors = information.sums[d, j], information.vectors[d]
                for k in range(len(sums)):
                    sums[k] += vectors[new, k] - vectors[old, k]


@inlined
def _spread(information: Information, d: int) -> None:
    """Rows whose squares add up to the task's information: the logit's, or a single card's."""
    sums, spread, chance = information.sums[d], information.spread, information.chance
    if len(sums) == 1:
        _copy(sums, spread)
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
        _add_multiple(mean, chance[j] / total, sums[j])
    for j in range(len(sums)):
        root = math.sqrt(chance[j] / total)
        for k in range(len(mean)):
            spread[j, k] = root * (sums[j, k] - mean[k])


@inlined
def _factorise(square: np.ndarray, size: int) -> None:
    """Cholesky's factor of the leading upper triangle, in place."""
    for k in range(size):
        inverse = 1 / math.sqrt(square[k, k])
        for m in range(k, size):
            square[k, m] *= inverse
        for m in range(k + 1, size):
            _add_multiple(square[m, m:size], -square[k, m], square[k, m:size])


@inlined
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]
