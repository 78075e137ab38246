"""Constraints as people write them, and the tying that enforces them.

Averaging offending pairs over and over approaches the nearest utilities that obey every
constraint. Tying is defined here as that limit, a projection, and found by relaxing its dual.
"""

import graphlib
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, as_list, fold, lookup

ZERO = -1
_TOLERANCE = 1e-13
_MOST_SWEEPS = 20_000
_EXAMPLES = "Write it like 'price < 0' or 'RAM: 8 GB < 16 GB < 32 GB'."


@dataclass(frozen=True)
class Order:
    """Utility `lower` is at most utility `higher`: positions in `Coding.columns`, or `ZERO`."""

    lower: int
    higher: int
    text: str = field(default="", compare=False)  # the constraint that it comes from


def parse_constraints(coding: Coding, constraints: object) -> list[Order]:
    """The pairwise orders in constraints such as ``['price < 0', 'size: S < M < L']``."""
    orders = []
    for text in as_list(constraints):
        try:
            orders += _parse(coding, str(text))
        except StudyError as error:
            raise StudyError(f"Constraint {text!r}: {error}") from None
    _refuse_cycles(coding, orders)
    return list(dict.fromkeys(orders))


def _parse(coding: Coding, text: str) -> list[Order]:
    attribute, chain = _split_attribute(coding, text)
    names, signs = _split_chain(chain, attribute.levels if attribute else ())
    places = [_place(coding, attribute, name) for name in names]
    return [
        Order(left, right, text) if sign in "<≤" else Order(right, left, text)
        for (left, right), sign in zip(pairwise(places), signs)
    ]


def _split_attribute(coding: Coding, text: str) -> tuple[Attribute | None, str]:
    names = {fold(attribute.name) for attribute in coding.attributes}
    colons = [match.start() for match in re.finditer(":", text)]
    for at in colons:
        if fold(text[:at]) in names:
            return coding[text[:at].strip()], text[at + 1 :]
    if colons and len(coding.attributes) > 1:
        coding[text[: colons[0]].strip()]  # raises, naming the nearest attribute
    is_only = len(coding.attributes) == 1 and coding.attributes[0].is_categorical
    return (coding.attributes[0] if is_only else None), text


def _split_chain(chain: str, levels: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Split at comparison signs, but not at those inside a level such as '<5 km'."""
    signed = sorted((x for x in levels if re.search("[<>≤≥]", x)), key=len, reverse=True)
    name = "|".join([*map(re.escape, signed), r"[^<>≤≥]+"])
    link = re.compile(rf"\s*+({name})\s*(?:([<>≤≥])=?|$)", re.IGNORECASE)
    names, signs, at = [], [], 0
    while at < len(chain) and (match := link.match(chain, at)):
        names.append(match[1].strip())
        signs += [match[2]] if match[2] else []
        at = match.end()
    if at < len(chain) or not signs or len(names) != len(signs) + 1:
        raise StudyError(f"it is not a chain of < or >. {_EXAMPLES}")
    return names, signs


def _place(coding: Coding, attribute: Attribute | None, name: str) -> int:
    columns = list(coding.columns)
    if attribute is not None and attribute.is_categorical:
        if name == "0" and name not in attribute.levels:
            return ZERO
        return columns.index((attribute.name, _level(attribute, name)))
    if name == "0":
        return ZERO
    if attribute is not None:
        raise StudyError(f"{attribute.name!r} is {attribute.kind}: write '{attribute.name} < 0'.")
    slopes = {x: a.name for a in coding.attributes if not a.is_categorical for x in a.columns}
    categorical = [a.name for a in coding.attributes if a.is_categorical]
    found = lookup(name, [*slopes, *categorical], "an attribute")
    if found not in slopes:
        raise StudyError(
            f"{found!r} has part-worths, not a slope. Declare it linear, or order its levels from "
            f"worst to best, as in '{found}: worst < better < best'."
        )
    return columns.index((slopes[found], found))


def _level(attribute: Attribute, name: str) -> str:
    if name not in attribute.levels and (value := attribute.number_in(name)) in attribute.values:
        return attribute.levels[attribute.values.index(value)]
    return lookup(name, attribute.levels, f"a level of {attribute.name!r}")


def _refuse_cycles(coding: Coding, orders: list[Order]) -> None:
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for order in orders:
        sorter.add(order.higher, order.lower)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        names = [
            "0" if place == ZERO else ": ".join(dict.fromkeys(coding.columns[place]))
            for place in error.args[1]
        ]
        raise StudyError(
            f"The constraints contradict each other: {' < '.join(names)}. Remove one of them."
        ) from None


@dataclass(frozen=True, repr=False)
class Ties:
    """C constraints on K parameters: ``normals @ beta >= 0``.

    Attributes
    ----------
    normals : (C, K)
    moves : (C, K)
        The change in the parameters that raises a constraint's slack by 1 through averaging.
    simultaneous
        Tie during estimation, and not only after it.
    """

    normals: np.ndarray
    moves: np.ndarray
    simultaneous: bool = True

    @cached_property
    def coupling(self) -> np.ndarray:
        """(C, C): how move j changes slack i."""
        coupling = self.normals @ self.moves.T
        return np.where(abs(coupling) < 1e-12, 0.0, coupling)

    @cached_property
    def relaxation(self) -> np.ndarray:
        """(C,): the over-relaxation factor that suits a chain as long as each one's group."""
        group = np.arange(len(self.coupling))
        for _ in range(len(group)):
            merged = np.where(self.coupling != 0, group, len(group)).min(axis=1)
            if (merged == group).all():
                break
            group = merged
        links = np.bincount(group)[group]
        return np.minimum(2 / (1 + np.sin(np.pi / (links + 1))), 1.6)

    def tie(self, beta: np.ndarray) -> np.ndarray:
        """The nearest parameters (..., K) that obey every constraint."""
        # Aiming just inside keeps rounding from leaving a reported value just outside.
        tolerance = _TOLERANCE * max(1.0, abs(beta).max())
        return beta + self._relax(beta @ self.normals.T - 20 * tolerance, tolerance) @ self.moves

    def _relax(self, slack: np.ndarray, tolerance: float) -> np.ndarray:
        """(..., C): how much of each move lifts every slack to 0 or more."""
        count = len(self.coupling)
        slacks = slack.reshape(-1, count).T.copy()
        multipliers = np.zeros_like(slacks)
        neighbours = [np.flatnonzero(column) for column in self.coupling.T]
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for c, near in enumerate(neighbours):
                step = np.maximum(-self.relaxation[c] * slacks[c], -multipliers[c])
                multipliers[c] += step
                slacks[near] += self.coupling[near, c, None] * step
                largest = max(largest, abs(step).max())
            if not largest > tolerance:
                break
        return multipliers.T.reshape(slack.shape)


def make_ties(coding: Coding, orders: list[Order], simultaneous: bool) -> Ties | None:
    """Turn orders into constraints on the parameters, through interactions as in appendix D."""
    if not orders:
        return None
    on_utilities = np.vstack([_rows_of(coding, order) for order in orders])
    normals = on_utilities @ coding.expansion.T
    # Distance is the mean squared change in utility over all combinations of levels.
    metric = coding.block_diagonal(lambda a: a.metric / (len(a.levels) if a.is_categorical else 1))
    moves = np.linalg.solve(metric, normals.T).T
    lengths = np.sqrt(np.einsum("ck,ck->c", normals, moves))[:, None]
    if (lengths < 1e-300).any():
        raise StudyError("A constraint compares 0 with the level that dummy coding fixes at 0.")
    return Ties(normals / lengths, moves / lengths, simultaneous)


def _rows_of(coding: Coding, order: Order) -> np.ndarray:
    """(n, L): the order must hold at every level of the attributes that it interacts with."""
    main = np.zeros(len(coding.columns) + 1)  # ZERO indexes the spare last place
    main[order.higher], main[order.lower] = 1, -1
    options = [[main[:-1]]]
    for term in coding.terms[len(coding.attributes) :]:
        for side, attribute in enumerate(term.attributes):
            partner = term.attributes[1 - side]
            own = main[coding.terms[coding.attributes.index(attribute)].columns]
            if not own.any():
                continue
            if any(a.is_categorical and a.contrast != "effects" for a in term.attributes):
                raise StudyError(
                    f"{attribute.name!r} is constrained and in an interaction, which needs "
                    "effects coding. Use coding='effects'."
                )
            if partner.is_categorical:
                rows = np.zeros((len(partner.levels), len(coding.columns)))
                pair = (own[None], partner.tested)
                rows[:, term.columns] = np.kron(pair[side], pair[1 - side])
                options.append(list(rows))
    return np.array([sum(parts) for parts in product(*options)])
