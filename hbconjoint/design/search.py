"""Set the annealing to work on one version after another, each making up for those before."""

import secrets
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from hbconjoint.design.annealing.counts import Counts, count_kinds, count_weights, level_aims
from hbconjoint.design.annealing.information import no_information
from hbconjoint.design.annealing.rules import make_rules
from hbconjoint.design.annealing.sweeps import anneal
from hbconjoint.design.criteria import Criterion
from hbconjoint.design.space import Space
from hbconjoint.study.errors import StudyError, whole_number

_RIDGE = 1e-5
_BORROWED = 0.25
"""A version is judged together with this much of the earlier ones' mean information."""
_LEAN = 0.45
"""How far earlier versions shift a count's aim. Under a half, they only break its ties."""
_ATTEMPTS = 20


class Found(NamedTuple):
    """A version (T, J, A), with its cost, its counts and its information (D, K, K)."""

    levels: np.ndarray
    cost: float
    counts: np.ndarray
    information: np.ndarray


class Search:
    """Versions of `tasks` tasks of `concepts` concepts: `improve` each in turn, and `keep` it.

    Parameters
    ----------
    part_worths : (D, K)
        At which the information is taken; zero by default. A further column is None's utility.
    pool
        A larger list of items, of which each version has those that `begin` names.

    Attributes
    ----------
    aim
        The counts that a version should have, laid out as in `Counts`.
    lean
        How much more of each the earlier versions have had than of its kind, squashed.
    steps
        Proposals for each task in a sweep.
    """

    def __init__(
        self,
        space: Space,
        tasks: int,
        concepts: int,
        rng: np.random.Generator,
        part_worths: np.ndarray | None = None,
        pool: Space | None = None,
    ) -> None:
        self.space, self.rng, self.shape = space, rng, (tasks, concepts, len(space.sizes))
        self.aim = level_aims(space, tasks, concepts)
        self.steps = 8 + concepts * int(space.first[-1]) // 3
        self._rules = cache(lambda criterion: make_rules(space, criterion, concepts, rng))
        self._weight = cache(lambda criterion: count_weights(space, criterion, concepts))
        self._information = no_information(space, concepts, part_worths)
        self._earlier, self._versions = np.zeros_like(self._information.matrix), 0
        self._kind = count_kinds(pool or space, concepts)
        self._totals = np.zeros(self._kind.shape)
        self.begin(np.arange(space.first[-1]))

    def begin(self, among: np.ndarray) -> None:
        """Let the next version have these levels of the pool, which are sorted."""
        blank = len(self._totals) - 1
        columns = np.append(among, np.arange(blank, len(self._totals.T)))
        self._among, self._cells = among, np.ix_(np.append(among, blank), columns)
        kinds = self._kind.ravel()
        means = np.bincount(kinds, self._totals.ravel()) / np.maximum(np.bincount(kinds), 1)
        self.lean = _LEAN * np.tanh((self._totals - means[self._kind])[self._cells] / 2)
        # Evenly spaced chances give each attribute its share of overlap in every version.
        tasks, _, attributes = self.shape
        ranks = self.rng.random((tasks, attributes)).argsort(axis=0)
        self._chances = (ranks + self.rng.random(attributes)) / tasks

    def keep(self, found: Found) -> np.ndarray:
        """Take this version, whose levels are returned, and let later ones make up for it."""
        self._totals[self._cells] += found.counts
        if len(found.information):
            self._earlier += found.information
            self._versions += 1
        self.begin(self._among)
        return found.levels

    def random(self, criterion: Criterion, shown: np.ndarray | None = None) -> np.ndarray:
        """(T, J, A) random levels with the criterion's overlap, of the attributes `shown`."""
        (tasks, concepts, attributes), sizes = self.shape, self.space.sizes
        if criterion.overlap is None:
            levels = self.rng.integers(sizes, size=self.shape)
        else:
            unused = np.arange(sizes.max())[:, None] >= sizes
            decks = (self.rng.random((tasks, sizes.max(), attributes)) + unused).argsort(axis=1)
            distinct = np.minimum(sizes, concepts) - (self._chances < criterion.overlap)
            places = self.rng.random(self.shape).argsort(axis=1) % distinct[:, None]
            levels = np.take_along_axis(decks, places, axis=1)
        return levels if shown is None else np.where(shown[:, None], levels, -1)

    def improve(
        self, start: np.ndarray, criterion: Criterion, sweeps: int, fixed: int = 0
    ) -> Found:
        """Anneal a version (T, J, A), but for its `fixed` first tasks."""
        first, (tasks, concepts, attributes) = self.space.first, self.shape
        levels = np.ascontiguousarray(np.where(start < 0, first[-1], start + first[:-1]), np.int64)
        overlaps = (self._chances < (criterion.overlap or 0)).astype(np.int64)
        hot, cold = criterion.heat
        heat = hot * (cold / hot) ** (np.arange(1, sweeps + 1) / sweeps)
        offset, strict = self.lean - self.aim, self._rules(criterion)
        earlier = self._earlier if criterion.information else self._earlier[:0]
        base = _BORROWED * earlier / max(self._versions, 1) + _RIDGE * np.eye(earlier.shape[1])
        weight = float(criterion.information * (tasks * concepts / self.space.sizes.mean()) ** 2)
        room = np.empty((2, concepts, attributes), np.int64), np.empty(tasks, np.int64)
        rest = fixed, self.steps, *room, self.rng
        for attempt in range(_ATTEMPTS):
            counts = Counts(offset.copy(), self._weight(criterion))
            gained = self._information._replace(matrix=base.copy(), weight=weight)
            if not anneal(levels, overlaps, strict, counts, gained, heat, *rest):
                break
            # A task that is still at fault may have to wander, and without regard to overlap.
            loose = strict._replace(ties=np.full_like(strict.ties, -1))
            anneal(levels, overlaps, loose, counts, gained, np.full(2 + attempt, np.inf), *rest)
            heat = heat[-4:]
        else:
            raise StudyError(
                f"No task of {concepts} different concepts was found that keeps to the "
                "prohibitions and known orders. Ask for fewer concepts, or relax those."
            )
        roots = np.linalg.cholesky(gained.matrix).diagonal(axis1=1, axis2=2)
        cost = np.vdot(counts.weight, counts.tally**2)
        cost -= weight * 2 * np.log(roots).sum() / max(len(roots), 1)
        levels = np.where(levels == first[-1], -1, levels - first[:-1])
        return Found(levels, float(cost), np.rint(counts.tally - offset), gained.matrix - base)


def best(versions: Iterable[Found]) -> Found:
    return min(versions, key=lambda found: found.cost)


def subsets(count: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless masks (count,) of `size` things: the least used, and then those that met least."""
    met = np.zeros((count, count))
    while True:
        taken, noise = np.zeros(count, bool), rng.random(count)
        for _ in range(size):
            taken[np.lexsort((noise, taken @ met, met.diagonal(), taken))[0]] = True
        met += np.outer(taken, taken)
        yield taken


def seeded(seed: int | None) -> tuple[int, np.random.Generator]:
    """The seed, which is drawn if there is none, and its generator."""
    seed = secrets.randbelow(2**31) if seed is None else whole_number(seed, "seed", 0)
    return seed, np.random.default_rng(seed)


def counting(count: int, what: str, progress: bool | None) -> Iterable[int]:
    """`range(count)`, with a progress bar if that is wanted; by default, on a terminal."""
    if count == 1 or progress is False:
        return range(count)
    console = Console(stderr=True, force_terminal=progress)
    if not console.is_terminal:
        return range(count)
    return track(range(count), what, console=console, transient=True)
