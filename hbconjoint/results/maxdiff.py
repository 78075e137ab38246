"""What every MaxDiff result has, whatever its estimator: scores, anchored scales and TURF."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from hbconjoint.report.findings import Section
from hbconjoint.results.fit import Fit
from hbconjoint.results.latent_classes import LatentClasses
from hbconjoint.results.pooled import Logit
from hbconjoint.results.result import Result
from hbconjoint.results.turf import TurfOptions, portfolios
from hbconjoint.study.anchoring import is_anchored, items_a_set, items_of
from hbconjoint.study.errors import StudyError, warn, whole_number
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.utilities import PartWorths

USUAL_SET_SIZE = 4
_LARGEST_REPORTED = 5


class MaxDiffResult(Result):
    """A `Result` whose `utilities` are raw scores: centred, or measured from the anchor."""

    _given_set_size: float | None = None

    @property
    def probability_scores(self) -> pd.DataFrame:
        """(N, items) the chance, in percent, of being chosen best among average items."""
        raw = self._items()
        return self._chance(raw.sub(raw.mean(axis=1), axis=0))

    @property
    def scores(self) -> pd.DataFrame:
        """(N, items) `probability_scores`, rescaled to sum to 100 for each respondent."""
        scores = self.probability_scores
        return 100 * scores.div(scores.sum(axis=1), axis=0)

    @property
    def anchored_probability(self) -> pd.DataFrame:
        """(N, items) on a scale from 0 to 100 times the set size, where the anchor is 100."""
        return self._set_size() * self._chance(self._anchored())

    @property
    def anchored_interval(self) -> pd.DataFrame:
        """(N, items) with the anchor at 0, and a range of 100 that includes the anchor."""
        raw = self._anchored()
        span = raw.max(axis=1).clip(lower=0) - raw.min(axis=1).clip(upper=0)
        return 100 * raw.div(span.where(span > 0, 1), axis=0)

    @property
    def passing(self) -> pd.Series:
        """(items,) the percent of people for whom each beats the anchor, over any draws."""
        raw, draws = self._anchored(), self._part_worths.draws
        passes = raw > 0 if draws is None else (draws[..., : raw.shape[1]] > 0).mean(axis=0)
        return pd.Series(100 * self._mean(passes), raw.columns, name="passing")

    def turf(  # type: ignore[override]
        self,
        size: int | Sequence[int],
        *,
        rule: str = "probability",
        threshold: float | None = None,
        draws: bool = True,
        **options: Unpack[TurfOptions],
    ) -> pd.DataFrame:
        """The portfolios of items that reach the most people.

        Parameters
        ----------
        size
            The number of items in a portfolio, or several numbers.
        rule
            ``"probability"``: a person is reached with the chance that they would pick one of
            its items from among average ones. ``"first_choice"``: if it holds their best item,
            and that beats any anchor. ``"threshold"``: if one of its items exceeds `threshold`.
        threshold
            A raw utility. By default the anchor, or else each person's average item.
        draws
            False uses `utilities`, as Sawtooth does, and gives no interval.
        top
            How many portfolios to list; 10 by default.
        include, exclude
            Items that every portfolio has, and that none has.
        weights, by, people, interval
            As in `simulate`.

        Returns
        -------
        DataFrame
            A row a portfolio, the best first, under any segment and size. ``item_1``, ... come
            in the order of what they add, which is ``adds_1``, ... ``reach`` is in percent.
            ``frequency``, a person's mean number of reaching items, breaks ties. With draws,
            ``lower`` and ``upper`` bound the reach, and there is the ``probability_best``.
            ``method`` is ``"exact"``, ``"stepwise with swaps"`` or, with draws, ``"shortlist"``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(seed=1)
        >>> fit.turf(2, rule="first_choice").loc[1, ["item_1", "method"]].tolist()
        ['Item 1', 'exact']
        """
        if not self._do_people_differ():
            warn("Everybody has the same utilities, so TURF only ranks the items. Use an HB fit.")
        estimates = self._part_worths if draws else replace(self._part_worths, draws=None)
        return portfolios(estimates, self._people, size, rule, threshold, self._set_size, options)

    def _do_people_differ(self) -> bool:
        return bool(np.ptp(self._part_worths.values, axis=0).max() > 1e-9)

    def _items(self) -> pd.DataFrame:
        coding = self._part_worths.coding
        return self.utilities[coding.attributes[0].name].iloc[:, : len(items_of(coding))]

    def _anchored(self) -> pd.DataFrame:
        if not is_anchored(self._part_worths.coding):
            raise StudyError("This MaxDiff has no anchor. Read its answers with `anchor`.")
        return self._items()

    def _chance(self, utilities: pd.DataFrame) -> pd.DataFrame:
        return 100 / (1 + (self._set_size() - 1) * np.exp(-utilities.clip(lower=-700)))

    def _mean(self, values: pd.DataFrame | np.ndarray) -> np.ndarray:
        return np.average(values, 0, self._part_worths.weights)

    def _set_size(self) -> float:
        if self._study is not None and isinstance(self._study.rows, LogitRows):
            return items_a_set(self._study.rows, self._study.coding)
        if self._given_set_size is None:
            warn(f"Taking sets of {USUAL_SET_SIZE} items. If that is wrong, give `set_size`.")
        return self._given_set_size or USUAL_SET_SIZE

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return "Item scores", self.scores

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        names = ["scores", "probability_scores"]
        if is_anchored(self._part_worths.coding):
            names += ["anchored_probability", "anchored_interval"]
        return super()._extra_tables() | {name: getattr(self, name) for name in names}

    def _sections(self) -> list[Section]:
        sections, has_people = super()._sections(), self._do_people_differ()
        if is_anchored(self._part_worths.coding):
            sections.append(self._anchor_section(has_people))
        return sections + ([self._turf_section()] if has_people else [])

    def _anchor_section(self, has_people: bool) -> Section:
        columns = {
            **({"Passes for, %": self.passing} if has_people else {}),
            "Probability scale": self._mean(self.anchored_probability),
            "Interval scale": self._mean(self.anchored_interval),
        }
        table = pd.DataFrame(columns, self._items().columns)
        lead = (
            "Which items are good enough, and not only better than others. The anchor is 100 on "
            "the probability scale, and 0 on the interval scale."
        )
        return Section("Anchor", lead, table.sort_values(table.columns[0], ascending=False))

    def _turf_section(self) -> Section:
        coding = self._part_worths.coding
        rule, meaning = "probability", "the chance of picking one of them from among average items"
        if is_anchored(coding):
            rule, meaning = "threshold", "the share of people for whom one of them beats the anchor"
        sizes = range(1, min(_LARGEST_REPORTED + 1, len(items_of(coding)))) or [1]
        best = portfolios(
            self._part_worths, None, sizes, rule, None, self._set_size, {"top": 1}, quick=True
        ).droplevel("rank")
        shown = {"reach": "Reach, %", "lower": "90% from", "upper": "to", "frequency": "Frequency"}
        table = best.filter(list(shown)).rename(columns=shown)
        items = best.filter(like="item_")
        table.insert(0, "Items", [" + ".join(row.dropna()) for _, row in items.iterrows()])
        lead = f"The portfolio of each size with the highest reach (TURF): {meaning}."
        if (best["method"] != "exact").any():
            lead += " The larger ones are the best of a shortlist."
        return Section("Portfolios", lead, table)


def maxdiff_result(part_worths: PartWorths, set_size: float | None) -> MaxDiffResult:
    """The result of utilities without their study, whose sets had `set_size` items."""
    result = MaxDiffResult(part_worths)
    result._given_set_size = set_size
    return result


def result_of(part_worths: PartWorths, set_size: int | None) -> Result:
    """Of a file's utilities, which are MaxDiff's if they are one list of items."""
    coding = part_worths.coding
    is_list = [a.is_categorical for a in coding.attributes] == [True] and not coding.intercept
    if not is_list and not is_anchored(coding):
        return Result(part_worths)
    size = None if set_size is None else whole_number(set_size, "set_size", 2)
    return maxdiff_result(part_worths, size)


class MaxDiffFit(MaxDiffResult, Fit):
    """MaxDiff's posterior."""


class MaxDiffLogit(MaxDiffResult, Logit):
    """MaxDiff's pooled logit."""


class MaxDiffClasses(MaxDiffResult, LatentClasses):
    """MaxDiff's latent classes."""

    def _of_classes(self, part_worths: PartWorths) -> Result:
        return maxdiff_result(part_worths, self._set_size())
