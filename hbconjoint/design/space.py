"""The attributes of a design, and which concepts may be made of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from hbconjoint.io.tables.level_labels import declared_levels
from hbconjoint.io.tables.table import Source
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import NONE, Coding, levels_in
from hbconjoint.study.constraints import ZERO, parse_constraints
from hbconjoint.study.errors import StudyError, as_list, counted, fold, listing, lookup
from hbconjoint.study.interactions import interaction_pairs
from hbconjoint.study.labels import label_of, numbers_if_any
from hbconjoint.study.limits import check_count

Attributes = Source | Mapping[str, object]
Levels = dict[int, list[int]]
"""Some levels of each of some attributes, all as positions."""

_RESERVED = {fold(name) for name in ("Version", "Task", "Concept", "CARD_", "STATUS_", NONE)}
_MOST_CANDIDATES = 100_000


@dataclass(frozen=True, repr=False)
class Space:
    """A concept is a row (A,) of level positions, with -1 for an attribute that is not shown.

    Attributes
    ----------
    coding
        Part-worths for every attribute, and any interactions.
    prohibitions
        No concept has one of the levels of every attribute in one of these.
    conditions
        For each alternative-specific attribute, its primary one and the levels that it goes with.
    orders
        Pairs of a worse and a better level, numbered through all the attributes.
    """

    coding: Coding
    prohibitions: tuple[Levels, ...] = ()
    conditions: dict[int, tuple[int, list[int]]] = field(default_factory=dict)
    orders: tuple[tuple[int, int], ...] = ()

    @property
    def names(self) -> list[str]:
        return [attribute.name for attribute in self.coding.attributes]

    @cached_property
    def sizes(self) -> np.ndarray:
        """(A,) how many levels each attribute has."""
        return np.array([len(attribute.levels) for attribute in self.coding.attributes])

    @cached_property
    def first(self) -> np.ndarray:
        """(A + 1,) the number of each attribute's first level among all, and then their count."""
        return np.append(0, np.cumsum(self.sizes))

    def encode(self, concepts: np.ndarray) -> np.ndarray:
        """(R, K) the coded rows of concepts (R, A)."""
        return self.coding.encode(dict(zip(self.names, concepts.T)))

    def labelled(self, concepts: np.ndarray) -> pd.DataFrame:
        """Concepts (R, A) in words, with a column an attribute."""
        columns = zip(self.coding.attributes, concepts.T)
        return pd.DataFrame({a.name: np.array([*a.levels, None])[cells] for a, cells in columns})

    def broken(self, concepts: np.ndarray) -> np.ndarray:
        """(P, R) whether each concept breaks each prohibition."""
        rows = [
            np.all([np.isin(concepts[:, a], levels) for a, levels in rule.items()], axis=0)
            for rule in self.prohibitions
        ]
        return np.array(rows, bool).reshape(len(rows), len(concepts))

    def crossed(self, concepts: np.ndarray, a: int, b: int) -> np.ndarray:
        """How many concepts have each level of attribute `a` with each of `b`."""
        both, shape = concepts[(concepts[:, [a, b]] >= 0).all(axis=1)], self.sizes[[a, b]]
        cells = np.ravel_multi_index((both[:, a], both[:, b]), shape)
        return np.bincount(cells, minlength=shape.prod()).reshape(shape)

    def words(self, rule: Levels) -> str:
        """A prohibition as it can be typed."""
        attributes = self.coding.attributes
        return " & ".join(
            f"{attributes[a].name}: {' | '.join(attributes[a].levels[i] for i in levels)}"
            for a, levels in rule.items()
        )

    @cached_property
    def _ruled(self) -> list[int]:
        primaries = [primary for primary, _ in self.conditions.values()]
        return sorted({*self.conditions, *primaries, *(a for x in self.prohibitions for a in x)})

    @cached_property
    def candidates(self) -> np.ndarray:
        """(n, A) concepts, prohibited or not: every combination of the attributes that rules
        name, or a sample of very many, with the others at random."""
        sizes, rng = self.sizes[self._ruled].tolist(), np.random.default_rng(0)
        count = min(max(math.prod(sizes), 5 * self.coding.size, 2000), _MOST_CANDIDATES)
        concepts = rng.permuted(np.arange(count)[:, None] % self.sizes, axis=0)
        if sizes and math.prod(sizes) <= count:
            places = np.unravel_index(np.arange(count) % math.prod(sizes), sizes)
            concepts[:, self._ruled] = np.column_stack(places)
        for a, (primary, levels) in self.conditions.items():
            concepts[~np.isin(concepts[:, primary], levels), a] = -1
        return concepts

    @cached_property
    def permitted(self) -> np.ndarray:
        """(n, A) the candidates that no prohibition rules out."""
        return self.candidates[~self.broken(self.candidates).any(axis=0)]

    @cached_property
    def count(self) -> int:
        """How many different concepts there are, at least."""
        ruled = len(np.unique(self.permitted[:, self._ruled], axis=0)) if self._ruled else 1
        return ruled * math.prod(np.delete(self.sizes, self._ruled).tolist())

    def check_room(self, wanted: int, noun: str) -> None:
        """Refuse if a level can never be shown, or `wanted` different concepts do not exist."""
        if not len(self.permitted):
            raise StudyError("The prohibitions rule out every concept. Remove some.")
        for a, attribute in enumerate(self.coding.attributes):
            for level in np.setdiff1d(range(self.sizes[a]), self.permitted[:, a])[:1]:
                guilty = self.broken(self.candidates[self.candidates[:, a] == level]).any(axis=1)
                rules = list(compress(self.prohibitions, np.ravel(guilty)))
                rules = [x for x in rules if a in x] or rules
                raise StudyError(
                    f"{attribute.name!r} could never be {attribute.levels[level]}, because of the "
                    f"prohibitions {listing(repr(self.words(x)) for x in rules)}. Remove one of "
                    "them, or the level."
                )
        if self.count < wanted:
            raise StudyError(
                f"{counted(wanted, noun)} must all differ, and the levels allow only "
                f"{self.count:,}. Ask for fewer, add levels, or prohibit less."
            )


def make_space(
    attributes: Attributes,
    *,
    prohibitions: object = None,
    alternative_specific: object = None,
    interactions: object = None,
    known_orders: object = None,
) -> Space:
    """From the keywords of `design_cbc`."""
    if isinstance(attributes, list | tuple):
        raise StudyError("Give the attributes as {'Size': ['S', 'L'], ...}, or as a table.")
    declared = declared_levels(attributes)
    names = list(declared)
    if not names:
        raise StudyError("There are no attributes. Give them as {'Size': ['S', 'L'], ...}.")
    for place, name in enumerate(names):
        if fold(name) in {"", *_RESERVED, *map(fold, names[:place])}:
            raise StudyError(f"An attribute cannot be called {name!r}, which is taken. Rename it.")
    coding = Coding(tuple(_attribute(name, levels) for name, levels in declared.items()))
    check_count(coding.size, "Parameters", "Use fewer levels.")
    orders = tuple((x.lower, x.higher) for x in parse_constraints(coding, known_orders))
    if any(ZERO in pair for pair in orders):
        raise StudyError("A known order compares levels, like 'Price: 1300 < 1100 < 900'.")
    space = Space(coding, (), _conditions(coding, alternative_specific), orders)
    return with_rules(space, prohibitions, interactions)


def with_rules(space: Space, prohibitions: object, interactions: object) -> Space:
    """The space with these prohibitions and interactions after its own."""
    coding = space.coding
    pairs = [*coding.interactions, *interaction_pairs(coding, interactions)]
    coding = replace(coding, interactions=interaction_pairs(coding, pairs))
    check_count(coding.size, "Parameters", "Use fewer levels or interactions.")
    listed = [prohibitions] if isinstance(prohibitions, Mapping) else as_list(prohibitions)
    rules = (*space.prohibitions, *(_prohibition(coding, rule) for rule in listed))
    return replace(space, coding=coding, prohibitions=rules)


def _attribute(name: str, levels: list) -> Attribute:
    labels = [level.label for level in levels]
    if len(labels) < 2:
        raise StudyError(f"{name!r} has {counted(len(labels), 'level')}. List two or more.")
    check_count(len(labels), f"Levels of {name!r}", "Use fewer.")
    for place, label in enumerate(labels):
        if fold(label) in {"", *map(fold, labels[:place])}:
            raise StudyError(f"{name!r} has {label!r} twice, or a blank. Give each level a name.")
    given = np.array([level.value for level in levels])
    values = numbers_if_any(labels) if np.isnan(given).any() else given
    return Attribute(name, "part-worth", tuple(labels), () if values is None else tuple(values))


def position_of(attribute: Attribute, level: object) -> int:
    """A level's place, from its label or from its number: 700 finds '$700'."""
    label, what = label_of(level), f"a level of {attribute.name!r}"
    if label not in attribute.levels and attribute.values.count(attribute.number_in(label)) == 1:
        return attribute.values.index(attribute.number_in(label))
    return attribute.levels.index(lookup(label, attribute.levels, what))


def _levels(coding: Coding, given: object) -> Levels:
    """From {'Brand': ['A', 'B'], 'Price': 700}, or from 'Brand: A | B & Price: 700'."""
    if isinstance(given, str):
        given = levels_in(given)
    if not isinstance(given, Mapping) or not all(map(as_list, given.values())):
        raise StudyError("write it like 'Brand: Aster | Dune & Price: 700', or as a dict.")
    found = {coding[str(name)]: as_list(levels) for name, levels in given.items()}
    return {
        coding.attributes.index(attribute): sorted({position_of(attribute, x) for x in levels})
        for attribute, levels in found.items()
    }


def _prohibition(coding: Coding, given: object) -> Levels:
    try:
        if len(rule := _levels(coding, given)) < 2:
            raise StudyError("it needs levels of two attributes or more, which are never to meet.")
    except StudyError as error:
        raise StudyError(f"Prohibition {given!r}: {error}") from None
    return rule


def _conditions(coding: Coding, given: object) -> dict[int, tuple[int, list[int]]]:
    """From {'Fare': {'Mode': ['Bus']}}, or from ['Fare if Mode: Bus']."""
    texts = (str(text).partition(" if ")[::2] for text in as_list(given))
    conditions = {}
    for name, condition in given.items() if isinstance(given, Mapping) else texts:
        try:
            if not condition or len(rule := _levels(coding, condition)) != 1:
                raise StudyError("name one attribute's levels, like 'Fare if Mode: Bus | Train'.")
            conditions[coding.attributes.index(coding[name.strip()])] = rule.popitem()
        except StudyError as error:
            raise StudyError(f"Alternative-specific {name!r}: {error}") from None
    for a, (primary, _) in conditions.items():
        if primary in conditions:
            raise StudyError(
                f"{coding.attributes[a].name!r} depends on {coding.attributes[primary].name!r}, "
                "which is itself alternative-specific. Name an attribute that is always shown."
            )
    return conditions
