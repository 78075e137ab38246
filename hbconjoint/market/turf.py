"""TURF's table: the best portfolios over posterior draws, and what each of their items adds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from hbconjoint.market.portfolios import Appeal, Brief, Portfolio, best_portfolios, swapped
from hbconjoint.market.uncertainty import bounds, probability_best

ALWAYS_EXACT = 5_000_000
"""Up to so many portfolios, as in Sawtooth, the search goes on until it has proved the best."""
_BRANCHES, _CELLS = 200_000, 2e9
"""Beyond that it gives up after so many branches, or so many items times people in them."""
_ALL_SCORED = 4e8
"""With draws, every portfolio is scored if portfolios times draws times people is no more."""
_SHORTLIST = 100


@dataclass(frozen=True, repr=False)
class Audience:
    """An `Appeal` of point estimates, and its values (S, M, N) in each posterior draw, if any."""

    appeal: Appeal
    draws: np.ndarray | None

    def each(self, items: np.ndarray | slice = slice(None)) -> Iterator[Appeal]:
        """The appeal of these items in each draw."""
        for values in [self.appeal.values] if self.draws is None else self.draws:
            yield Appeal(values[items].astype(float), self.appeal.weights, self.appeal.rivals)

    @cached_property
    def frequency(self) -> np.ndarray:
        """(M,) each item's mean reach on its own."""
        return np.mean([appeal.frequency for appeal in self.each()], axis=0)

    def reach(self, portfolios: Sequence[Portfolio]) -> np.ndarray:
        """(S, P) in percent, of portfolios of one size."""
        items, places = np.unique(portfolios, return_inverse=True)
        holds = np.zeros((len(portfolios), len(items)))
        np.put_along_axis(holds, places.reshape(len(holds), -1), 1, axis=1)
        return np.round([100 * x.reach(holds @ x.values) for x in self.each(items)], 10)


def turf_table(
    audience: Audience, brief: Brief, names: Sequence[str], top: int, interval: float, quick: bool
) -> pd.DataFrame:
    """The table of `MaxDiffResult.turf`. `quick` searches less, and omits `probability_best`."""
    portfolios, method = _candidates(audience, brief, top, quick)
    reach = audience.reach(portfolios)
    mean, frequency = reach.mean(axis=0), audience.frequency[np.array(portfolios)].sum(axis=1)
    best = np.lexsort((-frequency.round(9), -mean.round(9)))[:top]
    ordered, adds = _in_order_of_gain(audience, [portfolios[at] for at in best], brief.forced)
    table: dict[str, object] = {
        f"item_{place}": [names[item] for item in items]
        for place, items in enumerate(zip(*ordered), 1)
    }
    table["reach"] = mean[best]
    table |= bounds(reach[:, best], mean[best], interval)
    if audience.draws is not None and not quick:
        table["probability_best"] = probability_best(reach)[best]
    table["frequency"] = frequency[best]
    table |= {f"adds_{place}": column for place, column in enumerate(adds, 1)}
    return pd.DataFrame(table | {"method": method}, pd.RangeIndex(1, len(best) + 1, name="rank"))


def _candidates(
    audience: Audience, brief: Brief, top: int, quick: bool
) -> tuple[list[Portfolio], str]:
    appeal, left = audience.appeal, brief.size - len(brief.forced)
    count = comb(len(brief.free), left)
    haste = 10 if quick else 1
    branches = min(_BRANCHES, _CELLS / appeal.values.size) / haste
    if audience.draws is None:
        most = np.inf if count <= ALWAYS_EXACT and not quick else branches
        found, is_exact = best_portfolios(appeal, brief, top, most)
        return found, "exact" if is_exact else "stepwise with swaps"
    affordable = _ALL_SCORED / haste / max(len(audience.draws), 100)
    if count <= max(len(brief.free), min(50_000, affordable / len(appeal.weights))):
        return [(*brief.forced, *x) for x in combinations(brief.free.tolist(), left)], "exact"
    listed = max(2 * top, _SHORTLIST // 5 if quick else _SHORTLIST)
    found, _ = best_portfolios(appeal, brief, listed, branches / 4)
    if not quick:  # without each draw's own best, the others would seem surer than they are
        found += [swapped(x, brief, found[0]) for x in audience.each()]
    return list(dict.fromkeys(found)), "shortlist"


def _in_order_of_gain(
    audience: Audience, portfolios: list[Portfolio], forced: Portfolio
) -> tuple[list[Portfolio], np.ndarray]:
    """The forced items and then always the one that adds most, and (size, P) what each adds."""
    ordered: list[Portfolio] = [() for _ in portfolios]
    reached = [np.zeros(len(portfolios))]
    for place in range(len(portfolios[0])):
        options = [
            [(*done, x) for x in forced[place : place + 1] or portfolio if x not in done]
            for done, portfolio in zip(ordered, portfolios)
        ]
        reach = audience.reach([x for some in options for x in some]).mean(axis=0)
        reach = reach.reshape(len(portfolios), -1)
        ordered = [some[at] for some, at in zip(options, reach.round(9).argmax(axis=1))]
        reached.append(reach.max(axis=1))
    return ordered, np.diff(reached, axis=0)
