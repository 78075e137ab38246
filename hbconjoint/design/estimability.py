"""What a design tells about its parameters, what it leaves open, and why."""

from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np

from hbconjoint.classical.logit import information
from hbconjoint.design.questionnaire import NOUNS, Design
from hbconjoint.design.space import Levels, Space
from hbconjoint.study.errors import listing, warn
from hbconjoint.study.rows import LogitRows

_NULL = 1e-9
_SURELY_MEANT = 5
"""Two levels that never meet are taken as prohibited if chance would join them this often."""


def information_in(design: Design, tasks: np.ndarray, beta: np.ndarray | None = None) -> np.ndarray:
    """(K, K) the information in one answer to each of these tasks, at `beta` (K,) or zero.

    If `beta` is one longer, so is the matrix: None is offered. Ratings have an error of variance
    1, and their constant is estimated too.
    """
    size = design.size[tasks]
    x = design.space.encode(design.concepts_of(tasks))
    if design.product == "cva":
        x = x - x.mean(axis=0)
        return x.T @ x
    beta = np.zeros(x.shape[1]) if beta is None else beta
    if len(beta) > x.shape[1]:
        x = np.insert(np.pad(x, ((0, 0), (0, 1))), size.cumsum(), np.eye(len(beta))[-1], axis=0)
        size = size + 1
    rows = LogitRows(x, 1 / np.repeat(size, size), size, 0 * size, size)
    return information(rows, np.exp(rows.log_probabilities(beta)))


def null_space(matrix: np.ndarray) -> np.ndarray:
    """(K, n) the directions about which an information matrix says nothing."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values <= _NULL * values[-1]]


@dataclass(frozen=True)
class Gaps:
    """The terms that cannot be estimated, the prohibitions that cause it, and that in words."""

    terms: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    problem: str = ""


def inestimable(design: Design) -> Gaps:
    """What all the versions together leave open."""
    space, tasks = design.space, np.flatnonzero(design.is_fitted)
    # A few hundred tasks nearly always show everything, and then the rest need no look.
    for some in (tasks[: 20 * space.coding.size], tasks):
        if not (blind := null_space(information_in(design, some))).size:
            return Gaps()
    terms = [term for term in space.coding.terms if abs(blind[term.parameters]).max() > 1e-6]
    concepts = design.concepts_of(tasks)
    if not space.prohibitions:
        space = replace(space, prohibitions=_never_together(space, concepts))
    causes = tuple(map(space.words, _guilty(space)))
    unseen = [
        f"{attribute.name}: {attribute.levels[level]}"
        for attribute, column in zip(space.coding.attributes, concepts.T)
        for level in np.setdiff1d(range(len(attribute.levels)), column)
    ]
    if unseen:
        why = f"It never shows {listing(unseen)}."
    elif causes:
        plural = "s" if len(causes) > 1 else ""
        why = f"The cause is the prohibition{plural} {listing(map(repr, causes))}. Allow more."
    else:
        noun = NOUNS[design.product][0]
        why = f"Their levels move together, or are never compared. Use more {noun}s or versions."
    names = tuple(term.name for term in terms)
    return Gaps(names, causes, f"The design cannot estimate all of {listing(names)}. {why}")


def checked(design: Design) -> Design:
    """The design, with a warning if it leaves anything open."""
    if problem := inestimable(design).problem:
        warn(problem)
    return design


def _never_together(space: Space, concepts: np.ndarray) -> tuple[Levels, ...]:
    """The pairs of levels that concepts (R, A) seem to prohibit."""
    found = []
    for a, b in combinations(range(len(space.sizes)), 2):
        table = space.crossed(concepts, a, b)
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1)
        is_meant = (table == 0) & (expected >= _SURELY_MEANT)
        found += [{a: [i], b: [j]} for i, j in np.argwhere(is_meant)]
    return tuple(found)


def _guilty(space: Space) -> list[Levels]:
    """The prohibitions without which more could be estimated, even from every permitted concept."""
    if not space.prohibitions or not len(space.permitted):
        return []
    x, broken = space.encode(space.candidates), space.broken(space.candidates)
    is_permitted = ~broken.any(axis=0)
    x -= x[is_permitted].mean(axis=0)
    blind = null_space(x[is_permitted].T @ x[is_permitted])
    is_telling = (abs(x @ blind) > 1e-6).any(axis=1)
    # Where prohibitions overlap, lifting any one alone may not be enough.
    for blamed in (broken & (broken.sum(axis=0) == 1), broken):
        if (is_guilty := (blamed & is_telling).any(axis=1)).any():
            break
    return list(compress(space.prohibitions, is_guilty))
