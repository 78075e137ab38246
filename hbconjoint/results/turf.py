"""From TURF's keywords to its table, for utilities or for a table of 0s and 1s."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from hbconjoint.io.per_person import PerPerson
from hbconjoint.io.reach import read_reach
from hbconjoint.io.tables.table import Source
from hbconjoint.market.portfolios import Appeal, Brief
from hbconjoint.market.turf import Audience, turf_table
from hbconjoint.market.uncertainty import checked_interval
from hbconjoint.results.simulation import weights_and_segments
from hbconjoint.study.anchoring import is_anchored, items_of
from hbconjoint.study.errors import StudyError, as_list, listing, lookup, warn, whole_number
from hbconjoint.study.labels import label_of
from hbconjoint.study.thinning import evenly
from hbconjoint.study.utilities import PartWorths

RULES = ("probability", "first_choice", "threshold")
MOST_DRAWS = 400


class TurfOptions(TypedDict, total=False):
    """The keywords that `turf` and a result's `turf` share; the latter documents them."""

    top: int
    include: Sequence[str] | None
    exclude: Sequence[str] | None
    weights: PerPerson | bool | None
    by: PerPerson | None
    people: Source | None
    interval: float


def turf(
    table: Source,
    size: int | Sequence[int],
    *,
    items: Sequence[str] | None = None,
    threshold: float | None = None,
    **options: Unpack[TurfOptions],
) -> pd.DataFrame:
    """The portfolios that reach the most people, from a table of 0s and 1s.

    Parameters
    ----------
    table
        A DataFrame or a file: a row a person, perhaps their id, and a column an item.
    size, **options
        As in a MaxDiff result's `turf`. `weights` and `by` may name columns of `table`.
    items
        Their columns; by default, all but the id, `weights` and `by`.
    threshold
        For a table of ratings: an item reaches those who rate it above this.

    Returns
    -------
    DataFrame
        A row a portfolio, the best first, as from a MaxDiff result's `turf`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> likes = pd.DataFrame({"Lime": [1, 1, 0, 0], "Mint": [1, 1, 1, 0], "Plum": [0, 0, 0, 1]})
    >>> hb.turf(likes, 2).loc[1, ["item_1", "item_2", "reach"]].to_dict()
    {'item_1': 'Mint', 'item_2': 'Plum', 'reach': 100.0}
    """
    others = [x for x in map(options.get, ("weights", "by")) if isinstance(x, str)]
    answers, people = read_reach(table, items, others, is_binary=threshold is None)
    given = {name: _by_row(value, table, answers.respondents) for name, value in options.items()}
    return portfolios(answers, people, size, "threshold", threshold or 0, lambda: 0, given)


def _by_row(value: object, table: Source, ids: pd.Index) -> object:
    """A Series that was cut from the table goes with its rows, whatever their labels."""
    is_cut = isinstance(value, pd.Series) and value.index.equals(getattr(table, "index", None))
    return pd.Series(value).set_axis(ids) if is_cut else value


def portfolios(
    part_worths: PartWorths,
    known: pd.DataFrame | None,
    size: object,
    rule: str,
    threshold: float | None,
    set_size: Callable[[], float],
    options: Mapping[str, Any],
    quick: bool = False,
) -> pd.DataFrame:
    """The table for each segment and each size, one below the other."""
    for name in options:
        lookup(name, TurfOptions.__annotations__, "an option of TURF")
    rule = lookup(str(rule).replace("-", "_").replace(" ", "_"), RULES, "a rule of TURF")
    top = whole_number(options.get("top", 10), "top", 1)
    interval = checked_interval(options.get("interval", 0.9))
    names = items_of(part_worths.coding)
    briefs = _briefs(names, size, options.get("include"), options.get("exclude"))
    point, draws = _values(part_worths, rule, threshold)
    rivals = set_size() - 1 if rule == "probability" else 0
    weights, segments = weights_and_segments(part_worths, known, options)

    def among(who: np.ndarray) -> pd.DataFrame:
        appeal = Appeal(point.compress(who, axis=-1), weights[who] / weights[who].sum(), rivals)
        audience = Audience(appeal, None if draws is None else draws.compress(who, axis=-1))
        tables = {x.size: turf_table(audience, x, names, top, interval, quick) for x in briefs}
        widest = tables[briefs[-1].size]
        return widest if np.isscalar(size) else pd.concat(tables, names=["size"])[widest.columns]

    if segments is None:
        return among(weights > 0)
    groups = {x: (segments == x).to_numpy() & (weights > 0) for x in segments.cat.categories}
    return pd.concat(
        {x: among(who) for x, who in groups.items() if who.any()}, names=[segments.name]
    )


def _briefs(names: Sequence[str], size: object, include: object, exclude: object) -> list[Brief]:
    forced, barred = (
        dict.fromkeys(names.index(lookup(label_of(x), names, "an item")) for x in as_list(given))
        for given in (include, exclude)
    )
    if both := [names[item] for item in forced if item in barred]:
        raise StudyError(f"{listing(both)} cannot be in both `include` and `exclude`. Choose one.")
    free = np.array([x for x in range(len(names)) if x not in forced | barred], int)
    least, most = max(1, len(forced)), len(forced) + len(free)
    if not most:
        raise StudyError("Every item is excluded. Leave some out of `exclude`.")
    sizes = sorted({whole_number(x, "size", least, most) for x in as_list(size) or [None]})
    return [Brief(x, tuple(forced), free) for x in sizes]


def _values(
    part_worths: PartWorths, rule: str, threshold: float | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """`Appeal.values` (M, N) of the point estimates, and (S, M, N) of any draws."""
    count, anchored = len(items_of(part_worths.coding)), is_anchored(part_worths.coding)
    if threshold is not None and rule != "threshold":
        raise StudyError(
            f"Rule {rule!r} has no `threshold`. Leave it out, or set `rule` to threshold."
        )
    if threshold is not None and not (isinstance(threshold, Real) and np.isfinite(threshold)):
        raise StudyError(f"threshold is {threshold!r}; it must be a number.")

    def values(all_utilities: np.ndarray) -> np.ndarray:
        utilities = np.ascontiguousarray(all_utilities[..., :count].mT)
        mean = utilities.mean(axis=-2, keepdims=True)
        if rule == "probability":
            return np.exp((utilities - mean).clip(max=80))
        if rule == "threshold":
            usual = 0 if anchored else mean
            return utilities > (usual if threshold is None else threshold)
        is_first = utilities.argmax(axis=-2, keepdims=True) == np.arange(count)[:, None]
        return is_first & (utilities > 0) if anchored else is_first

    point, draws = part_worths.values[:, :count], part_worths.draws
    is_rescaled = np.median(np.ptp(point, axis=1)) > 90 or np.allclose(point.sum(axis=1), 100, 0.01)
    if rule == "probability" and is_rescaled:
        warn("These look like rescaled scores, but reach by probability needs raw utilities.")
    drawn = None if draws is None else values(draws[evenly(len(draws), MOST_DRAWS)])
    return values(point).astype(float), drawn
