"""What a search aims for."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Criterion:
    """The weights of a version's cost, and how it is annealed.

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
