"""Random changes to a task, and how far it is from what it must be like."""

from typing import NamedTuple

import numpy as np

from hbconjoint.design.criteria import Criterion, fewest_ties
from hbconjoint.design.space import Space
from hbconjoint.samplers.kernels.compiling import inlined, kernel

FAULT = 1 << 20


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


def make_rules(
    space: Space, criterion: Criterion, concepts: int, rng: np.random.Generator
) -> Rules:
    first, attributes = space.first.astype(np.int64), len(space.sizes)
    count = first[-1] + 1
    primary, shown_under = np.full(attributes, -1), np.zeros((attributes, count), bool)
    for a, (other, levels) in space.conditions.items():
        primary[a], shown_under[a, first[other] + levels] = other, True
    banned = np.zeros((len(space.prohibitions), count), np.int64)
    for row, rule in zip(banned, space.prohibitions):
        for a, levels in rule.items():
            row[first[a] + levels] = 1
    at_least = np.eye(count, dtype=bool)
    for worse, better in space.orders:
        at_least |= np.outer(at_least[:, better], at_least[worse])
    ties = np.full((2, attributes, concepts + 1), -1)
    if criterion.overlap is not None:
        for fewer, a, shown in np.ndindex(ties.shape):
            ties[fewer, a, shown] = fewest_ties(max(min(space.sizes[a], shown) - fewer, 1), shown)
    sizes = np.array([len(rule) for rule in space.prohibitions], np.int64)
    keys, moves = rng.integers(1 << 62, size=count), np.cumsum(criterion.moves[:3], dtype=float)
    return Rules(first, primary, shown_under, banned, sizes, at_least, ties, keys, moves)


@inlined
def _below(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@inlined
def _any_level(rules: Rules, a: int, rng: np.random.Generator) -> int:
    return rules.first[a] + _below(rules.first[a + 1] - rules.first[a], rng)


@inlined
def propose(rules: Rules, task: np.ndarray, rng: np.random.Generator) -> bool:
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
    complete(rules, task, rng)
    return True


@inlined
def complete(rules: Rules, task: np.ndarray, rng: np.random.Generator) -> None:
    """Show each alternative-specific attribute where it belongs, and only there."""
    for a in range(task.shape[1]):
        if rules.primary[a] >= 0:
            for j in range(len(task)):
                if not rules.shown_under[a, task[j, rules.primary[a]]]:
                    task[j, a] = rules.first[-1]
                elif task[j, a] == rules.first[-1]:
                    task[j, a] = _any_level(rules, a, rng)


@kernel
def breaches_of(rules: Rules, task: np.ndarray, overlaps: np.ndarray, marks: np.ndarray) -> int:
    """Faults count most: prohibited, duplicate and dominated concepts. Then a repeated task, and
    overlap that is not as wanted."""
    concepts, attributes = task.shape
    total, mark = 0, mark_of(rules, task)
    for j in range(concepts):
        for p in range(len(rules.banned)):
            found = 0
            for a in range(attributes):
                found += rules.banned[p, task[j, a]]
            total += FAULT * (found == rules.banned_size[p])
        for i in range(concepts):
            a = 0
            while i != j and a < attributes and rules.at_least[task[i, a], task[j, a]]:
                a += 1
            total += FAULT * (a == attributes)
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
def mark_of(rules: Rules, task: np.ndarray) -> int:
    """A number that is the same for the same concepts in any order."""
    mark = 0
    for j in range(task.shape[0]):
        key = 0
        for a in range(task.shape[1]):
            key += rules.keys[task[j, a]]
        mark += key * (key >> 17)
    return mark
