"""What a search aims for, and the arrays in which the annealing is told so."""

import math
from dataclasses import dataclass

import numpy as np

from hbconjoint.design.annealing import Information, Rules
from hbconjoint.design.space import Space
from hbconjoint.study.limits import check_memory


@dataclass(frozen=True)
class Criterion:
    """What a search aims for.

    Attributes
    ----------
    levels, pairs, meetings, positions
        The weights of even counts: of levels, of two attributes' levels in a concept, of one
        attribute's levels in a task, and of levels by position.
    information
        The weight of the log determinant. At 1, it minds a pair's count about as `pairs` does.
    overlap
        The share of tasks in which each attribute shows a level fewer than it could: a number,
        or one for each. None leaves it to the other aims.
    moves
        The chances of swapping two concepts' levels, changing one, exchanging two levels
        throughout the task, and drawing a new concept.
    heat
        The first and last temperature, in squared counts.
    """

    levels: float = 0.0
    pairs: float = 0.0
    meetings: float = 0.0
    positions: float = 0.0
    information: float = 0.0
    overlap: float | tuple[float, ...] | None = None
    moves: tuple[float, float, float, float] = (0.35, 0.15, 0.45, 0.05)
    heat: tuple[float, float] = (1.0, 0.05)


def fewest_ties(levels: int, concepts: int) -> int:
    """The pairs of concepts that share a level, when so many levels are dealt out evenly."""
    each, more = divmod(concepts, levels)
    return levels * math.comb(each, 2) + more * each


def rules(space: Space, criterion: Criterion, concepts: int, rng: np.random.Generator) -> Rules:
    first, count = space.first.astype(np.int64), space.first[-1] + 1
    primary, shown_under = np.full(len(space.sizes), -1), np.zeros((len(space.sizes), count), bool)
    for a, (other, levels) in space.conditions.items():
        primary[a], shown_under[a, first[other] + levels] = other, True
    banned = np.zeros((len(space.prohibitions), count), np.int64)
    for row, rule in zip(banned, space.prohibitions):
        row[np.concatenate([first[a] + levels for a, levels in rule.items()])] = 1
    at_least = np.eye(count, dtype=bool)
    for worse, better in space.orders:
        at_least |= np.outer(at_least[:, better], at_least[worse])
    ties = np.full((2, len(space.sizes), concepts + 1), -1)
    for fewer, a, shown in np.ndindex(ties.shape if criterion.overlap is not None else 0):
        ties[fewer, a, shown] = fewest_ties(max(min(space.sizes[a], shown) - fewer, 1), shown)
    sizes = np.array([len(rule) for rule in space.prohibitions], np.int64)
    keys, moves = rng.integers(1 << 62, size=count), np.cumsum(criterion.moves[:3], dtype=float)
    return Rules(first, primary, shown_under, banned, sizes, at_least, ties, keys, moves)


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


def information(space: Space, concepts: int, part_worths: np.ndarray | None) -> Information:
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
