"""Designs for MaxDiff: a choice design of one attribute, whose levels never repeat in a set."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from scipy.sparse.csgraph import connected_components

from hbconjoint.design.criteria import Criterion, fewest_ties
from hbconjoint.design.estimability import checked
from hbconjoint.design.questionnaire import Design
from hbconjoint.design.reading import ITEM, item_labels
from hbconjoint.design.search import Found, Search, counting, seeded, subsets
from hbconjoint.design.space import Space, make_space
from hbconjoint.io.tables.table import Source
from hbconjoint.study.errors import StudyError, counted, whole_number
from hbconjoint.study.limits import LIMIT

_PAIRS = Criterion(levels=0.5, meetings=1.0, overlap=0.0, moves=(0, 1, 0, 0), heat=(0.8, 0.3))
_COLD = replace(_PAIRS, levels=2.0, heat=(0.05, 0.05))
_ITEMS = replace(_COLD, levels=100.0)
_LINKED = replace(_COLD, information=1.0)
_POSITIONS = Criterion(positions=1.0, moves=(1, 0, 0, 0), heat=(0.8, 0.1))
_PROPOSALS, _BIBD_TRIES = 1e6, 12


def design_maxdiff(
    items: int | Sequence[object] | Source,
    *,
    sets: int | None = None,
    size: int = 4,
    versions: int = 300,
    items_per_version: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Make the sets of a MaxDiff study, even in items, pairs and positions.

    Where the numbers allow every pair to meet equally often in one small version, such a
    balanced incomplete block design is searched for, and every version is one.

    Parameters
    ----------
    items
        Their names, a table of them, or how many there are.
    sets
        Sets a person; by default, enough to show each item three times. With enough to show each
        once, the design is sparse.
    size
        Items in a set.
    versions
        Different questionnaires.
    items_per_version
        For an Express design, in which each version has only so many of the items.
    seed, progress
        As in `design_cbc`.

    Returns
    -------
    Design
        Its `table` has ``Version``, ``Set``, ``Item1``, ``Item2``, ...

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.design_maxdiff(list("ABCDEFGHIJKL"), versions=20, seed=1)
    <Design: 20 versions of 9 sets of 4 items>
    """
    if isinstance(items, Integral):
        items = [f"Item {n + 1}" for n in range(whole_number(items, "items", 3, LIMIT))]
    space = make_space({ITEM: item_labels(items)})
    count = own = int(space.sizes[0])
    if items_per_version is not None:
        own = whole_number(items_per_version, "items_per_version", 3, count)
    if whole_number(size, "size", 2) >= own:
        raise StudyError(f"A set of {size} needs more than {own} items. Lower `size`.")
    sets = whole_number(math.ceil(3 * own / size) if sets is None else sets, "sets", 1, LIMIT)
    versions = whole_number(versions, "versions", 1, 100_000)
    if versions * min(sets * (size - 1), own - 1) < count - 1:
        raise StudyError(
            f"{counted(versions, 'version')} of {counted(sets, 'set')} cannot link all {count} "
            "items, so their scores could not be compared. Use more sets or versions."
        )
    seed, rng = seeded(seed)
    blocks = _versions(count, own, sets, size, rng)
    made = [_spaced(next(blocks), rng)[..., None] for _ in counting(versions, "Versions", progress)]
    return checked(Design.of_versions("maxdiff", space, made, seed=seed))


def _versions(
    count: int, own: int, sets: int, size: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Endless versions (sets, size), each of `own` among `count` items."""
    search = Search(_numbered(own), sets, size, rng, pool=_numbered(count))
    pattern = _pattern(search, own)
    for among in map(np.flatnonzero, subsets(count, own, rng)):
        search.begin(among)
        # The items that the pattern shows once more become those that were shown least so far.
        names, noise = np.empty(own, int), rng.random((2, own))
        extra, excess = -pattern.counts.diagonal()[:own], search.lean.diagonal()[:own]
        names[np.lexsort((noise[0], extra))] = np.lexsort((noise[1], excess))
        shuffled = names[pattern.levels]
        # A cold search can make up for earlier versions, but must not spoil this one.
        adapted = search.improve(shuffled, _COLD, 3)
        levels = min(adapted, pattern._replace(levels=shuffled), key=_flaws).levels
        yield among[search.keep(search.improve(levels, _POSITIONS, 12))[:, :, 0]]


def _numbered(count: int) -> Space:
    return make_space({ITEM: range(count)})


def _pattern(search: Search, count: int) -> Found:
    """One version, as even as can be found, of which all the others are relabellings."""
    sets, size, _ = search.shape
    shows, pairs = sets * size, sets * math.comb(size, 2)
    ideal = 1, fewest_ties(count, shows), fewest_ties(math.comb(count, 2), pairs)
    sweeps, found = max(10, int(_PROPOSALS / (sets * search.steps))), []
    for _ in range(_BIBD_TRIES if pairs % math.comb(count, 2) == 0 else 1):
        version = search.improve(search.random(_PAIRS), _PAIRS, sweeps)
        version = search.improve(version.levels, _ITEMS, 10)
        if _flaws(version)[0] > 1:
            version = search.improve(version.levels, _LINKED, 30)
        found.append(version)
        if _flaws(version) <= ideal:
            break
    return min(found, key=_flaws)


def _flaws(version: Found) -> tuple[int, int, int]:
    """Its unlinked groups of items, if it has sets enough to link them; then how uneven its items
    are, and its pairs."""
    (sets, size, _), count = version.levels.shape, len(version.counts) - 1
    meetings = version.counts[:count, :count]
    groups = connected_components(meetings)[0] if sets * (size - 1) >= count - 1 else 1
    ties = meetings * (meetings - 1) // 2
    return groups, int(ties.trace()), int(ties.sum() - ties.trace())


def _spaced(sets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The sets in an order in which each has little in common with the one before."""
    has = np.eye(sets.max() + 1)[sets].sum(axis=1)
    shared = has @ has.T + rng.random((len(sets),) * 2) / 2
    order = [int(rng.integers(len(sets)))]
    while len(order) < len(sets):
        shared[:, order[-1]] = np.inf
        order.append(int(shared[order[-1]].argmin()))
    return sets[order]
