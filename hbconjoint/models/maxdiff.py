"""MaxDiff: best-worst scaling of a list of items."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from hbconjoint.models.base import UpperOptions
from hbconjoint.models.choice import ChoiceModel
from hbconjoint.results.maxdiff import MaxDiffClasses, MaxDiffLogit
from hbconjoint.study.anchoring import about_anchor, items_of
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError


class MaxDiff(ChoiceModel):
    """The hierarchical logit for MaxDiff. Best and worst are each a choice from the whole set.

    Its results also have `probability_scores`, `scores` that sum to 100, and `turf`; with an
    anchor, `anchored_probability`, `anchored_interval` and `passing`.

    Parameters
    ----------
    data
        From `read_maxdiff`.
    constraints
        Orders of items, such as ``"Item 2 < Item 1"``.
    holdouts, exclude
        Numbers of the sets to validate on, and to leave out altogether.
    **options
        Covariates, filters, tying and the prior: see `Model`. The prior variance is 2.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff")))
    <MaxDiff: 200 respondents, 11 parameters>
    """

    _product = "MaxDiff"
    _default_prior_variance = 2.0
    _logit, _classes = MaxDiffLogit, MaxDiffClasses

    def __init__(
        self,
        data: Choices,
        *,
        constraints: Sequence[str] | None = None,
        holdouts: Sequence[int | str] | None = None,
        exclude: Sequence[int | str] | None = None,
        **options: Unpack[UpperOptions],
    ) -> None:
        super().__init__(
            data,
            kinds={},
            contrast="anchored" if getattr(data, "anchored", False) else "effects",
            interactions=None,
            constraints=constraints,
            holdouts=holdouts,
            exclude=exclude,
            task_weight=1,
            estimate_none=None,
            **options,
        )
        if [a.is_categorical for a in self._study.coding.attributes] != [True]:
            raise StudyError("MaxDiff takes one list of items, from hb.read_maxdiff. Use CBC here.")
        if data.anchored:
            self._is_counted &= ~about_anchor(self._data)

    def counts(self) -> pd.DataFrame:
        """(items, *) how often each was shown, best and worst in the sets; no anchor counts."""
        return super().counts().iloc[: len(items_of(self._study.coding))]
