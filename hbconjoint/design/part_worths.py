"""What is known about people's utilities before the study: guesses, or a pilot's results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.design.space import Space, position_of
from hbconjoint.io.tables.table import is_table, read_table
from hbconjoint.study.coding import NONE
from hbconjoint.study.errors import StudyError, as_list, counted, fold, warn
from hbconjoint.study.utilities import PartWorths

NONE_SHARE = 0.15
"""How often None is taken to be chosen, where nothing says so."""
_DRAWS = 32
_LARGEST = 20.0


def parameters_of(given: Any, space: Space, rng: np.random.Generator) -> np.ndarray:
    """(D, K + 1) draws of the parameters, and of None's utility, which is NaN if it is unknown.

    `given` is None for zeros, or is as `design_cbc` describes.
    """
    if given is None:
        return np.append(np.zeros(space.coding.size), np.nan)[None]
    concepts = space.candidates[rng.permutation(len(space.candidates))[:5000]]
    try:
        if hasattr(given, "_part_worths"):
            totals, none = _of_pilot(given._part_worths, space, concepts, rng)
        else:
            totals, none = _of_guesses(given, space, concepts)
    except StudyError as error:
        raise StudyError(f"`part_worths`: {error}") from None
    # Whatever coding the utilities came in, a regression on their totals gives ours.
    x = np.column_stack([space.encode(concepts), np.ones(len(concepts))])
    beta = np.linalg.lstsq(x, totals)[0].T.copy()
    beta[:, -1] = none - beta[:, -1]
    if (largest := abs(beta[:, :-1] @ space.coding.expansion).max()) > _LARGEST:
        raise StudyError(
            f"A part-worth lies {largest:,.0f} from its attribute's mean, which would decide every "
            "choice. Give raw logit utilities, not zero-centred diffs."
        )
    return beta


def with_none(beta: np.ndarray, none: bool, concepts: float) -> np.ndarray:
    """(D, K + none) from `parameters_of`."""
    usual = np.log(concepts * NONE_SHARE / (1 - NONE_SHARE))
    return np.nan_to_num(beta, nan=usual) if none else beta[:, :-1]


def _of_pilot(
    pilot: PartWorths, space: Space, concepts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the population's mean: posterior draws of the people, who are bootstrapped."""
    draws = pilot.values[None] if pilot.draws is None else pilot.draws
    count = _DRAWS if draws.shape[0] * draws.shape[1] > 1 else 1
    weights = rng.exponential(size=(count, draws.shape[1]))
    weights *= 1 if pilot.weights is None else pilot.weights
    picked = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
    means = np.einsum("dn,dnl->dl", weights / weights.sum(axis=1, keepdims=True), picked)
    products, known = space.labelled(concepts), [a.name for a in pilot.coding.attributes]
    if len(known) == 1 == len(space.names):
        products.columns = known
    if new := [name for name in products if fold(name) not in map(fold, known)]:
        warn(f"The pilot lacks {', '.join(new)}, whose part-worths are taken as zero.")
    none = means[:, -1] if pilot.coding.none else 0.0 if pilot.coding.none_is_zero else np.nan
    return pilot.coding.design(products) @ means.T, np.broadcast_to(none, count)


def _tabled(source: Any) -> dict[str, dict[str, float]]:
    table = read_table(source)
    usual = ("attribute",), ("level", "label"), ("utility", "part-worth", "mean")
    attribute, level, utility = (table.find(None, names) for names in usual)
    if not (attribute and level and utility):
        raise StudyError(f"{table.source} needs the columns attribute, level and utility.")
    guesses: dict[str, dict[str, float]] = {}
    name = ""
    for row, value in enumerate(table.numbers(utility)):
        name = table.cell(row, attribute) or name
        guesses.setdefault(name, {})[table.cell(row, level)] = value
    return guesses


def _of_guesses(given: Any, space: Space, concepts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if is_table(given):
        given = _tabled(given)
    elif isinstance(given, pd.Series) and given.index.nlevels == 2:
        given = {name: given[name].to_dict() for name in given.index.unique(0)}
    if not isinstance(given, Mapping):
        raise StudyError("give {'Size': [-1, 0, 1], ...}, a table, or a pilot's fit.")
    totals, none = np.zeros(len(concepts)), np.full(1, np.nan)
    for name, guess in given.items():
        numbers = as_list(guess.values() if isinstance(guess, Mapping) else guess)
        values = pd.to_numeric(pd.Series(numbers), errors="coerce").to_numpy(float)
        if not np.isfinite(values).all() or not len(values):
            raise StudyError(f"those of {name!r} are {numbers}, and must all be numbers.")
        if name == NONE:
            none = values[:1]
            continue
        attribute = space.coding[name]
        places = list(range(len(values)))
        if isinstance(guess, Mapping):
            places = [position_of(attribute, level) for level in guess]
        if sorted(places) != list(range(len(attribute.levels))):
            levels = counted(len(attribute.levels), "level")
            raise StudyError(f"{attribute.name!r} has {levels}. Give one number for each.")
        by_level = np.append(values[np.argsort(places)], 0)
        totals += by_level[concepts[:, space.names.index(attribute.name)]]
    return totals[:, None], none
