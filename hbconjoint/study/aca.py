"""ACA's answers, and the prior utilities and orders that the self-explicated ones imply."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd

from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.constraints import ZERO, parse_constraints
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.labels import numbers_if_any
from hbconjoint.study.orders import Orders
from hbconjoint.study.roles import Role
from hbconjoint.study.rows import NormalRows

USUAL_SCALE = 9
USUAL_IMPORTANCE_SCALE = 4
_LEAST_RANGE, _MOST_RANGE = 1.0, 4.0

_Contrast = dict[int, float]
"""A coefficient for each of some utilities."""


def aca_coding(levels: Mapping[str, Sequence[str]]) -> Coding:
    """Part-worths that are estimated as differences from the first level, and reported centred."""
    attributes = []
    for name, labels in levels.items():
        if len(labels) < 2:
            raise StudyError(
                f"{name!r} needs at least two levels, and has {listing(labels) or 'none'}. "
                "Add the others, or leave it out."
            )
        numbers = numbers_if_any(labels)
        values = () if numbers is None else tuple(numbers.tolist())
        attributes.append(Attribute(name, "part-worth", tuple(labels), values, "centred-first"))
    return Coding(tuple(attributes))


def known_ratings(coding: Coding, known_orders: object) -> np.ndarray:
    """(L,) each level's place, from 1 for the worst, in orders such as 'Price: 9 < 7'; else NaN."""
    orders = parse_constraints(coding, known_orders)
    if any(ZERO in (order.lower, order.higher) for order in orders):
        raise StudyError("A known order compares levels with each other, not with 0.")
    place = np.full(len(coding.columns), np.nan)
    place[[level for order in orders for level in (order.lower, order.higher)]] = 1
    for _, order in product(orders, orders):
        place[order.higher] = max(place[order.higher], place[order.lower] + 1)
    for attribute, term in coding.main_effects():
        places = place[term.columns]
        if not np.isnan(places).all() and np.nanmax(places) < len(places):
            raise StudyError(
                f"The known order of {attribute.name!r} must be one chain through all its "
                f"levels, like '{attribute.name}: {' < '.join(attribute.levels)}'."
            )
    return place


@dataclass(frozen=True, repr=False)
class Stated:
    """The self-explicated answers of N people, about L levels of A attributes.

    Attributes
    ----------
    rating : (N, L)
        Higher is better, so ranks are negated. NaN if not given.
    importance : (N, A)
        From 1 to `importance_scale`. NaN if not given.
    """

    coding: Coding
    rating: np.ndarray
    importance: np.ndarray
    importance_scale: float = USUAL_IMPORTANCE_SCALE

    def utilities(self) -> np.ndarray:
        """(N, L) prior utilities: centred ratings, whose range is the importance on 1 to 4."""
        share = np.nan_to_num((self.importance - 1) / (self.importance_scale - 1), nan=0.5)
        wanted = _LEAST_RANGE + (_MOST_RANGE - _LEAST_RANGE) * share
        blocks = []
        for a, term in enumerate(self.coding.terms):
            rating = self.rating[:, term.columns]
            count = np.maximum(np.isfinite(rating).sum(axis=1), 1)
            centred = np.nan_to_num(rating - (np.nansum(rating, axis=1) / count)[:, None])
            spread = np.fmax.reduce(rating, axis=1) - np.fmin.reduce(rating, axis=1)
            blocks.append(centred * (wanted[:, a] / np.where(spread > 0, spread, np.inf))[:, None])
        return np.hstack(blocks)

    def orders(self, between_attributes: bool) -> Orders | None:
        """What each person's ratings, and perhaps importances, say must be positive."""
        owners, contrasts = [], []
        for person, (rating, importance) in enumerate(zip(self.rating, self.importance)):
            levels = [_tied_groups(rating[t.columns], t.columns.start) for t in self.coding.terms]
            own = [c for groups in levels for c in _level_contrasts(groups)]
            own += _importance_contrasts(levels, importance) if between_attributes else []
            owners += [person] * len(own)
            contrasts += own
        if not contrasts:
            return None
        return Orders(
            np.array(owners),
            np.repeat(np.arange(len(contrasts)), [len(contrast) for contrast in contrasts]),
            np.array([column for contrast in contrasts for column in contrast]),
            np.array([value for contrast in contrasts for value in contrast.values()]),
        )


def _tied_groups(values: np.ndarray, first: int = 0) -> list[list[int]]:
    """Positions, counted from `first`, grouped by value from the lowest up. NaN is in none."""
    groups: dict[float, list[int]] = {}
    for position, value in enumerate(values.tolist(), first):
        if value == value:
            groups.setdefault(value, []).append(position)
    return [groups[value] for value in sorted(groups)]


def _neighbours(groups: list[list[int]]) -> Iterator[tuple[int, int]]:
    """Each (lower, higher) from adjacent groups. The other orders follow from these."""
    for lower, higher in pairwise(groups):
        yield from product(lower, higher)


def _level_contrasts(groups: list[list[int]]) -> list[_Contrast]:
    return [{lower: -1.0, higher: 1.0} for lower, higher in _neighbours(groups)]


def _importance_contrasts(levels: list[list[list[int]]], importance: np.ndarray) -> list[_Contrast]:
    def span(attribute: int, sign: int) -> _Contrast:
        worst, *_, best = levels[attribute]
        return dict.fromkeys(worst, -sign / len(worst)) | dict.fromkeys(best, sign / len(best))

    has_span = [len(groups) > 1 for groups in levels]
    groups = _tied_groups(np.where(has_span, importance, np.nan))
    return [span(lower, -1) | span(higher, 1) for lower, higher in _neighbours(groups)]


@dataclass(frozen=True, repr=False)
class AcaAnswers:
    """The interviews of N people.

    Attributes
    ----------
    pairs
        A row a pair, over the L utilities: 1 for a level on the right and -1 on the left. The
        answer is centred, so that 0 is indifference.
    scale
        The number of points on which pairs were graded.
    """

    source: str
    respondents: pd.Index
    stated: Stated
    pairs: NormalRows
    scale: int
    calibration: Concepts | None = None
    notes: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<ACA answers from {self.source}: {counted(len(self.respondents), 'respondent')}, "
            f"{counted(len(self.pairs.y), 'pair')}, "
            f"attributes {', '.join(a.name for a in self.stated.coding.attributes)}>"
        )
