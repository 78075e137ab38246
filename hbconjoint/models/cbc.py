"""CBC/HB: choice-based conjoint."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from hbconjoint.models.base import UpperOptions
from hbconjoint.models.choice import ChoiceModel
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, lookup

ALLOCATION_WEIGHT = 5.0


class CBC(ChoiceModel):
    """The hierarchical logit of Sawtooth's CBC/HB.

    Parameters
    ----------
    data
        From `read_choices`.
    linear, loglinear
        Attributes with one slope, on their value or its logarithm.
    piecewise
        Numeric attributes whose slope changes at breakpoints, as ``{"Price": [650, 800]}`` or
        ``"Price: 650, 800"``. They have a utility at each breakpoint and at both ends.
    coded
        Columns to use exactly as they are.
    part_worth
        Attributes with a utility a level. This is the default, but for columns of only 0, 1 and
        -1, which are `coded`, and those of more than 12 numbers, which are `linear`.
    interactions
        Pairs of attributes, as ``("Brand", "Price")`` or ``"Brand x Price"``.
    constraints
        Such as ``"Price < 0"`` and ``"RAM: 8 GB < 16 GB < 32 GB"``.
    coding
        Part-worths sum to zero (``"effects"``), or the last level is zero (``"dummy"``).
    holdouts
        Numbers of the tasks to validate on and not fit. By default, Lighthouse's fixed tasks.
    exclude
        Numbers of the tasks to leave out altogether.
    task_weight
        How many independent choices a task is worth: 5 for allocations, and else 1.
    estimate_none
        Whether None has a parameter; if not, its utility is 0. By default it has one unless
        ready-coded columns already measure the concepts against it.
    **options
        Covariates, filters, tying and the prior: see `Model`. The prior variance is 2.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> data = hb.read_choices(hb.example("cbc"))
    >>> hb.CBC(data, linear=["Price"], constraints=["Price < 0"])
    <CBC: 300 respondents, 10 parameters>
    """

    _product = "CBC"
    _default_prior_variance = 2.0

    def __init__(
        self,
        data: Choices,
        *,
        linear: Sequence[str] | None = None,
        loglinear: Sequence[str] | None = None,
        piecewise: Mapping[str, Sequence[float]] | Sequence[str] | None = None,
        coded: Sequence[str] | None = None,
        part_worth: Sequence[str] | None = None,
        interactions: Sequence[str | Sequence[str]] | None = None,
        constraints: Sequence[str] | None = None,
        coding: Literal["effects", "dummy"] = "effects",
        holdouts: Sequence[int | str] | None = None,
        exclude: Sequence[int | str] | None = None,
        task_weight: float | None = None,
        estimate_none: bool | None = None,
        **options: Unpack[UpperOptions],
    ) -> None:
        if task_weight is None:
            task_weight = ALLOCATION_WEIGHT if getattr(data, "response", "") == "allocation" else 1
        if not isinstance(task_weight, int | float) or not 0 < task_weight < math.inf:
            raise StudyError(f"task_weight is {task_weight!r}; it must be above 0, such as 5.")
        is_dummy = lookup(coding, ("effects", "dummy"), "a coding") == "dummy"
        super().__init__(
            data,
            kinds={
                "linear": linear,
                "loglinear": loglinear,
                "coded": coded,
                "part-worth": part_worth,
            },
            contrast="dummy-last" if is_dummy else "effects",
            interactions=interactions,
            constraints=constraints,
            holdouts=holdouts,
            exclude=exclude,
            task_weight=task_weight,
            estimate_none=estimate_none,
            piecewise=piecewise,
            **options,
        )
