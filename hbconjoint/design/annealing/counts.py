"""How often levels are shown, meet, and stand in each position, and what unevenness costs."""

from typing import NamedTuple

import numpy as np

from hbconjoint.design.criteria import Criterion
from hbconjoint.design.space import Space
from hbconjoint.samplers.kernels.compiling import inlined, kernel


class Counts(NamedTuple):
    """Upper triangles (L + 1, L + 1 + J), whose cost is the sum of weight * tally ** 2.

    The diagonal counts levels. Levels of two attributes are counted when they meet in a concept,
    and those of one when they meet in a task. The last J columns count levels by position.
    """

    tally: np.ndarray
    weight: np.ndarray


def count_weights(space: Space, criterion: Criterion, concepts: int) -> np.ndarray:
    """`Counts.weight`."""
    row, column, is_level = _owners(space, concepts)
    return np.select(
        [count_kinds(space, concepts) == 0, is_level, row == column, column > len(space.sizes)],
        [0.0, criterion.levels, criterion.meetings, criterion.positions],
        criterion.pairs,
    )


def count_kinds(space: Space, concepts: int) -> np.ndarray:
    """A number for each count, shared by those that should be equal; 0 if it does not matter."""
    (row, column, is_level), blank = _owners(space, concepts), len(space.sizes)
    # Pairs and positions would be evened by hiding an alternative-specific attribute.
    unruly = [blank, *space.conditions]
    matters = np.triu(~np.isin(row, unruly) & ~np.isin(column, unruly)) | (is_level & (row < blank))
    return matters * (1 + row * (blank + 3) + np.where(is_level, blank + 2, column))


def _owners(space: Space, concepts: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The attribute of each row and column of the counts (A: blank, A + 1: position), and their
    diagonal."""
    row = np.repeat(np.arange(len(space.sizes) + 1), [*space.sizes, 1])
    column = np.append(row, [len(space.sizes) + 1] * concepts)
    return row[:, None], column, np.eye(len(row), len(column), dtype=bool)


def level_aims(space: Space, tasks: int, concepts: int) -> np.ndarray:
    """The counts to aim for. Only levels need one: counts with a fixed sum are evened by any."""
    share = 1 / space.sizes
    for a, (primary, levels) in space.conditions.items():
        share[a] *= len(levels) / space.sizes[primary]
    each = np.append(np.repeat(tasks * concepts * share, space.sizes), 0)
    return np.pad(np.diag(each), ((0, 0), (0, concepts)))


@kernel
def recount(counts: Counts, counted: np.ndarray, task: np.ndarray) -> float:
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
