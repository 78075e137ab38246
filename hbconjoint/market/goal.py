"""What a search is after: an objective, within prohibitions and limits."""

import operator
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hbconjoint.market.candidates import Candidates, is_amount
from hbconjoint.market.decisions import price_attribute
from hbconjoint.study.coding import levels_in
from hbconjoint.study.errors import StudyError, as_list, fold, lookup
from hbconjoint.study.labels import numbers_if_any

OBJECTIVES = ("share", "revenue", "profit")
_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_LIMIT = re.compile(rf"(.+?)({'|'.join(_SIGNS)})(.+)")
_RULED_OUT = -1e18


class Goal:
    """The keywords of `Result.search` that judge a candidate."""

    def __init__(
        self,
        candidates: Candidates,
        objective: str,
        *,
        price: str | None,
        costs: Mapping[str, Any] | None,
        market_size: float,
        prohibitions: Any,
        limits: Any,
    ) -> None:
        if not is_amount(market_size) or market_size <= 0:
            raise StudyError(f"market_size is {market_size!r}; it must be above 0.")
        self.objective: str = lookup(objective, OBJECTIVES, "an objective")
        self.market_size: float = float(market_size)
        self._candidates = candidates
        self._limits = [_limit(text) for text in as_list(limits)]
        asked = {self.objective, *(name for name, _, _ in self._limits)}
        if costs is None and asked & {"profit", "unit_cost"}:
            raise StudyError("Profit and unit cost need `costs`. Give them, or use revenue.")
        self._costs = None if costs is None else candidates.costs(costs)
        self._prices: list[np.ndarray] | None = None
        scenario = candidates.scenario
        try:
            money = price_attribute(scenario.coding, price, scenario.price_table)
            self._prices = candidates.prices(money)
        except StudyError:
            if price is not None or asked & {"revenue", "profit"}:
                raise
        banned = [prohibitions] if isinstance(prohibitions, Mapping) else as_list(prohibitions)
        banned = [x if isinstance(x, Mapping) else levels_in(str(x)) for x in banned]
        if not all(levels and all(map(as_list, levels.values())) for levels in banned):
            raise StudyError("Give a prohibition as levels that never meet: 'Brand: A & Size: L'.")
        banned += candidates.unshown
        self._banned = [(len(levels), candidates.matches(levels)) for levels in banned]

    @property
    def money(self) -> str | None:
        """What is weighed against share on the frontier, if anything."""
        return None if self._prices is None else "revenue" if self._costs is None else "profit"

    def unit_costs(self, picks: np.ndarray) -> np.ndarray | None:
        """(C, J)"""
        return None if self._costs is None else self._candidates.total(self._costs, picks)

    def measures(self, picks: np.ndarray, shares: np.ndarray) -> dict[str, np.ndarray]:
        """Share, and revenue and profit where they are known, (S, C) from shares (S, C, J)."""
        measures, sold = {"share": shares.sum(axis=2)}, self.market_size * shares / 100
        if self._prices is not None:
            prices = self._candidates.total(self._prices, picks)
            measures["revenue"] = (sold * prices).sum(axis=2)
            if (costs := self.unit_costs(picks)) is not None:
                measures["profit"] = (sold * (prices - costs)).sum(axis=2)
        return measures

    def breach(
        self, picks: np.ndarray, measures: dict[str, np.ndarray] | None = None, errors: float = 0
    ) -> np.ndarray:
        """(C,) how far each is from being allowed, give or take so many standard `errors`."""
        breach = np.zeros(len(picks))
        for count, matches in self._banned:
            breach += (self._candidates.total(matches, picks) == count).sum(axis=1)
        for name, sign, bound in self._limits:
            if name == "unit_cost":
                values = np.round(np.asarray(self.unit_costs(picks)), 9)
            elif measures is None:
                continue
            else:
                slack = errors * measures[name].std(axis=0) / np.sqrt(len(measures[name]))
                values = (measures[name].mean(axis=0) + (slack if ">" in sign else -slack))[:, None]
            gap = 1e-3 + abs(values - bound) / (abs(bound) or 1)
            breach += np.where(_SIGNS[sign](values, bound), 0, gap).sum(axis=1)
        return breach

    def scores(
        self, picks: np.ndarray, measures: dict[str, np.ndarray], errors: float = 0
    ) -> np.ndarray:
        """(C,) the mean objective; what is not allowed comes last, the nearest to it first."""
        breach = self.breach(picks, measures, errors)
        return np.where(breach > 0, _RULED_OUT * breach, measures[self.objective].mean(axis=0))


def _limit(text: object) -> tuple[str, str, float]:
    match = _LIMIT.fullmatch(str(text))
    bound = numbers_if_any([match[3].strip()]) if match else None
    if not match or bound is None:
        raise StudyError(f"Limit {text!r} is not a comparison. Write it like 'share >= 20'.")
    name = "unit_cost" if fold(match[1]) in ("cost", "unit cost") else match[1].strip()
    return lookup(name, (*OBJECTIVES, "unit_cost"), "something to limit"), match[2], bound[0]
