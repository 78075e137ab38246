"""Split headings such as price_A, alt2.time and CAR_TT into an attribute and a concept."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from hbconjoint.io.layouts.picks import Concepts, mark_in
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import headings
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import fold
from hbconjoint.study.labels import natural_order, numbers_if_any

_BREAK = re.compile(
    r"[\s_.:/|#(\[-]+|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])|(?<=[a-z])(?=[A-Z]|[a-h]$)"
)
_INNER_NUMBER = re.compile(r"(.*?[^\W\d_])[\W_]*(\d+)[\W_]*(\D+)")
_ATTRIBUTE_WORDS = ("price", "cost", "time", "brand", "size", "tt", "att", "attr", "attribute")
_CONCEPT_WORDS = (*headings.CONCEPT_NAMES, "opt", "product", "prod", "route", "plan", "choice")
_SUMMARIES = ("total", "sum", "mean", "avg", "min", "max", "diff", "ratio", "chosen")
_MOST_SEEDS = 12

Stems = dict[str, dict[str, str]]
"""Each attribute's column for each concept that has one."""


@dataclass(frozen=True)
class Split:
    """One way to read the headings. `concepts` are in the order of the columns or their numbers."""

    concepts: list[str]
    stems: Stems

    @property
    def columns(self) -> list[str]:
        return [name for own in self.stems.values() for name in own.values()]

    @property
    def shared(self) -> Stems:
        """The attributes that several concepts have."""
        return {stem: own for stem, own in self.stems.items() if len(own) > 1}

    @property
    def groups(self) -> frozenset[frozenset[str]]:
        return frozenset(frozenset(own.values()) for own in self.shared.values())

    def pattern(self) -> str:
        """The `pattern` that asks for this reading."""
        stem, own = next(iter(self.shared.items()))
        concept, name = next(iter(own.items()))
        head, _, tail = fold(name).partition(fold(stem))
        parts = [part.replace(fold(concept), "{concept}", 1) for part in (head, tail)]
        return "{attribute}".join(parts)


def splits(
    names: Iterable[str], form: re.Pattern[str] | None, seeds: set[str], known: Sequence[str]
) -> list[Split]:
    """Every reading in which some of the columns `seeds` give an attribute to several concepts.

    The `known` names of concepts are found even without a separator, as in 'costcar'.
    """
    found = []
    for stems in _halved(names, form, known):
        sets = Counter(
            frozenset(_alike([x for x in own if own[x] in seeds])) for own in stems.values()
        )
        several = sorted((x for x in sets if len(x) > 1), key=lambda x: (-len(x) * sets[x], min(x)))
        several = several[:_MOST_SEEDS]
        grown = [seed.union(*(x for x in several if len(x & seed) > 1)) for seed in several]
        found += [_split(stems, seed, seeds) for seed in dict.fromkeys([*several, *grown])]
    return [split for split in found if split.shared]


def _halved(
    names: Iterable[str], form: re.Pattern[str] | None, known: Sequence[str]
) -> list[Stems]:
    """For each side on which the concept may stand, the attributes that this would give."""
    sides: dict[str, Stems] = defaultdict(lambda: defaultdict(dict))
    stems: dict[str, str] = {}
    concepts: dict[str, str] = {}
    for name in names:
        for side, stem, concept in _halves(name, form, known):
            stem = stems.setdefault(fold(stem), stem)
            sides[side][stem].setdefault(concepts.setdefault(fold(concept), concept), name)
    return list(sides.values())


def _halves(
    name: str, form: re.Pattern[str] | None, known: Sequence[str]
) -> Iterator[tuple[str, str, str]]:
    if form:
        if match := form.fullmatch(name):
            yield "given", match["attribute"], match["concept"]
        return
    for gap in _BREAK.finditer(name[:200]):
        head, tail = name[: gap.start()], name[gap.end() :]
        tail = tail.rstrip(")]") if set(gap[0]) & set("([") else tail
        if head and tail:
            yield from (("after", head, tail), ("before", tail, head))
    for concept in (x for x in known if 2 < len(x) < len(name)):
        if fold(name).endswith(fold(concept)) and name[-len(concept) - 1].isalpha():
            yield "after", name[: -len(concept)], concept
        if fold(name).startswith(fold(concept)) and name[len(concept)].isalpha():
            yield "before", name[len(concept) :], concept
    if inner := _INNER_NUMBER.fullmatch(name[:200]):
        yield "inside", f"{inner[1]} {inner[3]}", inner[2]


def _alike(concepts: list[str]) -> list[str]:
    """Beside price_1 and price_2, price_diff is no concept."""
    numbered = [name for name in concepts if mark_in(name)]
    named = [name for name in concepts if not headings.is_among(name, _SUMMARIES)]
    return numbered if len(numbered) > 1 else named


def _split(stems: Stems, concepts: frozenset[str], seeds: set[str]) -> Split:
    kept: Stems = {}
    taken: set[str] = set()
    are_named = not Concepts(list(concepts)).marks
    for stem, own in stems.items():
        ours = {concept: name for concept, name in own.items() if concept in concepts}
        others = set(_alike(list(own))) - concepts
        # What never varies within a person is about the person, unless every named concept has it.
        varies = seeds.intersection(ours.values()) or (are_named and len(ours) == len(concepts))
        if varies and not others and taken.isdisjoint(ours.values()):  # not Q1 to Q9 beside 1 and 2
            kept[stem] = ours
            taken.update(ours.values())
    return Split(_in_order(kept, are_named), kept)


def _in_order(stems: Stems, are_named: bool) -> list[str]:
    fullest = sorted(stems, key=lambda stem: (is_availability(stem), -len(stems[stem])))
    names = list(dict.fromkeys(concept for stem in fullest for concept in stems[stem]))
    are_counted = not are_named and all(len(mark_in(name)) < 3 for name in names)
    return natural_order(names) if are_counted else names


def is_availability(stem: str) -> bool:
    return headings.is_among(stem, headings.AVAILABLE_NAMES)


def likeliest(
    table: Table, found: list[Split], fit: Callable[[Concepts], float]
) -> list[tuple[float, Split]]:
    """The distinct readings with their scores, the likeliest first.

    'cost_car' alone could be the car of the alternative 'cost'. What tells is how the answers
    `fit`, whether an attribute's columns hold similar values, and a few common words.
    """
    most, profile = max(len(split.columns) for split in found), cache(lambda x: _profile(table, x))
    best: dict[frozenset, tuple[float, Split]] = {}
    for split in found:
        concepts, count = Concepts(split.concepts), len(split.columns)
        are_counted = bool(concepts.marks)
        end_in_marks = are_counted and all(
            map(str.endswith, map(fold, split.concepts), concepts.marks)
        )
        clues = (
            are_counted,
            all(headings.mentions(name, _CONCEPT_WORDS) for name in split.concepts),
            _sound_like_attributes(split.stems) - _sound_like_attributes(split.concepts),
            count / most,  # it explains many columns
            count / (len(split.stems) * len(concepts)),  # and most concepts have each attribute
            1.5 * _similarity(split, profile),
            fit(concepts),
            0.1 * end_in_marks,
            -1e-3 * sum(map(len, split.stems)),  # price_alt1 is the price of alt1
        )
        if split.groups not in best or sum(clues) > best[split.groups][0]:
            best[split.groups] = sum(clues), split
    return sorted(best.values(), key=lambda pair: -pair[0])


def _sound_like_attributes(names: Iterable[str]) -> bool:
    words = (*_ATTRIBUTE_WORDS, *headings.AVAILABLE_NAMES)
    return any(headings.mentions(name, words) for name in names)


def similarity(table: Table, split: Split) -> float:
    """From 0 to 1: how alike the values are in each attribute's columns."""
    return _similarity(split, lambda name: _profile(table, name))


def _similarity(split: Split, profile: Callable[[str], float | frozenset[str]]) -> float:
    def alike(one: float | frozenset[str], other: float | frozenset[str]) -> float:
        if isinstance(one, float) and isinstance(other, float):
            return min(one, other) / max(one, other)
        if isinstance(one, frozenset) and isinstance(other, frozenset):
            return len(one & other) / max(1, len(one | other))
        return 0.0

    pairs = (pair for own in split.shared.values() for pair in pairwise(own.values()))
    return float(np.mean([alike(profile(one), profile(other)) for one, other in pairs]))


def _profile(table: Table, name: str) -> float | frozenset[str]:
    """The typical size of a column's numbers, or its words."""
    labels = [x for x in table[name].categories[:200] if not col.is_missing(x)]
    values = numbers_if_any(labels) if col.are_numbers(labels) else None
    if values is None or not values.any():
        return frozenset(labels)
    return float(abs(values[values != 0]).mean())
