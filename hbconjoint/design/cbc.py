"""Designs for choice-based conjoint."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, Literal

import numpy as np

from hbconjoint.design.criteria import Criterion, fewest_ties
from hbconjoint.design.estimability import checked
from hbconjoint.design.part_worths import parameters_of, with_none
from hbconjoint.design.questionnaire import Design
from hbconjoint.design.reading import read_tasks
from hbconjoint.design.search import Search, best, counting, seeded, subsets
from hbconjoint.design.space import Attributes, Space, make_space
from hbconjoint.io.tables.table import Source, is_table
from hbconjoint.study.errors import StudyError, counted, lookup, whole_number
from hbconjoint.study.limits import LIMIT, check_memory

Method = Literal["balanced_overlap", "complete", "shortcut", "random", "efficient"]

_EVEN = Criterion(
    levels=3.0, pairs=0.3, positions=0.1, information=1.0, overlap=0.0, heat=(0.5, 0.05)
)
_CRITERIA = {
    "balanced_overlap": _EVEN,
    "complete": _EVEN,
    "shortcut": Criterion(levels=2.0, overlap=0.0),
    "random": Criterion(),
    "efficient": Criterion(information=1.0, heat=(3.0, 0.1)),
}
_SWEEPS, _MOST_SWEEPS = 2, 300
_SPARE_PROPOSALS = {"efficient": 3e6, "random": 0}
"""Shared among the versions, so that a design of few is searched harder; 1e5 otherwise."""


def design_cbc(
    attributes: Attributes,
    *,
    tasks: int = 12,
    concepts: int = 3,
    versions: int = 300,
    method: Method = "balanced_overlap",
    prohibitions: Sequence[Mapping[str, object] | str] | None = None,
    alternative_specific: Mapping[str, Mapping[str, object]] | Sequence[str] | None = None,
    shown: int | None = None,
    none: bool = False,
    holdouts: int | Source = 0,
    interactions: Sequence[str | Sequence[str]] | None = None,
    known_orders: str | Sequence[str] | None = None,
    part_worths: Any = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Make the choice tasks of a CBC study. No task shows a concept twice.

    Parameters
    ----------
    attributes
        Each attribute's levels: a dict, or a table as for `labels` in `read_choices`.
    tasks, concepts, versions
        Tasks a person, concepts a task (without None), and different questionnaires.
    method
        ``"complete"`` evens levels and their pairs, and repeats a level within a task only if it
        must. ``"balanced_overlap"`` repeats some on purpose, which helps with interactions.
        ``"shortcut"`` evens levels only. ``"random"`` evens nothing. ``"efficient"`` minimises the
        D-error at `part_worths`.
    prohibitions
        Levels that never meet in a concept, each like ``{"Brand": ["A", "B"], "Price": 700}`` or
        ``"Brand: A | B & Price: 700"``.
    alternative_specific
        Attributes that only go with some levels of another: ``{"Fare": {"Mode": ["Bus"]}}`` or
        ``["Fare if Mode: Bus"]``.
    shown
        For partial profiles, how many attributes a task shows.
    none
        Every task also offers None.
    holdouts
        Fixed tasks that everybody sees, as version 0: how many, or a table of task, concept and
        the attributes.
    interactions
        Pairs of attributes whose interaction is to be estimated, like ``"Brand x Price"``.
    known_orders
        Such as ``"Price: 1300 < 1100 < 900"``, worst first. No concept is then shown beside one
        that is as good in these attributes and the same in the others.
    part_worths
        For ``"efficient"``; zero by default. A dict with each attribute's list or dict of
        utilities, and perhaps ``"None"``; a table of attribute, level and utility; or a pilot's
        fit, over whose posterior the design is to be efficient.
    seed
        Makes the design repeatable. Its `seed` records it in any case.
    progress
        Show a progress bar; by default, only on a terminal.

    Returns
    -------
    Design
        Its `table` has ``Version``, ``Task``, ``Concept`` and a column an attribute, and `export`
        writes the files for fielding it.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> levels = {"Brand": ["Aster", "Boreal", "Dune"], "Price": [700, 900, 1100]}
    >>> hb.design_cbc(levels, tasks=8, versions=20, prohibitions=[{"Brand": "Aster", "Price": 700}])
    <Design: 20 versions of 8 tasks of 3 concepts>
    """
    space = make_space(
        attributes,
        prohibitions=prohibitions,
        alternative_specific=alternative_specific,
        interactions=interactions,
        known_orders=known_orders,
    )
    tasks = whole_number(tasks, "tasks", 1, LIMIT)
    concepts = whole_number(concepts, "concepts", 2, LIMIT)
    versions = whole_number(versions, "versions", 1, 100_000)
    name = lookup(str(method).replace("-", "_").replace(" ", "_"), _CRITERIA, "a method")
    if part_worths is not None and name != "efficient":
        raise StudyError("Only an efficient design uses `part_worths`. Say method='efficient'.")
    _check_size(space, versions * tasks, concepts, shown)
    seed, rng = seeded(seed)
    beta = parameters_of(part_worths, space, rng)
    overlapping = replace(_EVEN, overlap=tuple(_overlap(x, concepts) for x in space.sizes))
    criterion = overlapping if name == "balanced_overlap" else _CRITERIA[name]

    profiles = subsets(len(space.sizes), shown, rng) if shown else None
    fixed = None
    if is_table(holdouts):
        fixed = read_tasks(holdouts, space, concepts)
    elif count := whole_number(holdouts, "holdouts", 0, LIMIT):
        search = Search(space, count, concepts, rng)
        start = search.random(overlapping, _next(profiles, count))
        fixed = search.improve(start, overlapping, 20).levels

    given = None if part_worths is None else beta
    at = with_none(beta, bool(none) and given is not None, concepts)
    search = Search(space, tasks, concepts, rng, at)
    spare = _SPARE_PROPOSALS.get(name, 1e5) / (versions * tasks * search.steps * len(at))
    tries = math.ceil(spare / _MOST_SWEEPS) or 1
    sweeps, made = max(_SWEEPS, round(spare / tries)), []
    for _ in counting(versions, "Versions", progress):
        profile = _next(profiles, tasks)
        found = best(
            search.improve(search.random(criterion, profile), criterion, sweeps)
            for _ in counting(tries, "Tries", versions == 1 and progress)
        )
        made.append(search.keep(found))
    return checked(
        Design.of_versions("cbc", space, made, fixed, none=bool(none), seed=seed, part_worths=given)
    )


def _check_size(space: Space, tasks: int, concepts: int, shown: int | None) -> None:
    space.check_room(concepts, "concept")
    check_memory(tasks * concepts * space.coding.size * 40, "The design", "Use fewer versions.")
    if tasks * (concepts - 1) < space.coding.size:
        raise StudyError(
            f"{counted(tasks, 'task')} of {concepts} concepts cannot determine "
            f"{space.coding.size} parameters. Over all versions, that takes "
            f"{math.ceil(space.coding.size / (concepts - 1))} tasks or more."
        )
    if shown is None:
        return
    whole_number(shown, "shown", 1, len(space.sizes))
    if space.conditions:
        raise StudyError("Partial profiles cannot have alternative-specific attributes. Drop one.")
    if (fewest := math.prod(sorted(space.sizes.tolist())[:shown])) < concepts:
        raise StudyError(
            f"With {counted(shown, 'attribute')} shown, some tasks have only {fewest} different "
            f"concepts, and not {concepts}. Show more attributes, or fewer concepts."
        )


def _next(profiles: Iterator[np.ndarray] | None, tasks: int) -> np.ndarray | None:
    """(T, A) the attributes that the next tasks show; None for all."""
    return None if profiles is None else np.array(list(islice(profiles, tasks)))


def _overlap(levels: int, concepts: int) -> float:
    """The share of tasks in which balanced overlap shows a level fewer than it could.

    Its odds are those of random levels, times a factor for each further pair of concepts that
    share a level. The factor gives the overlap of three real Lighthouse designs.
    """
    factor = min(0.3, 0.9 / math.comb(concepts, 2))

    def log_weight(distinct: int) -> float:
        each, more = divmod(concepts, distinct)
        ways = math.log(math.comb(levels, distinct) * math.comb(distinct, more))
        ways -= distinct * math.lgamma(each + 1) + more * math.log(each + 1)
        return ways + fewest_ties(distinct, concepts) * math.log(factor)

    most = min(int(levels), concepts)
    odds = math.exp(log_weight(most - 1) - log_weight(most))
    return odds / (1 + odds)
