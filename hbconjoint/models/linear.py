"""What CVA and HB-Reg share: answers that are linear in the parameters, with normal errors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Unpack

import numpy as np
import pandas as pd

from hbconjoint.classical.ols_aliasing import left_open, singularity
from hbconjoint.models.base import Model, UpperOptions
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, extent, listing, warn
from hbconjoint.study.magnitudes import LARGEST, response_scale
from hbconjoint.study.roles import Role
from hbconjoint.study.rows import NormalRows

# Over N, this is wide beside a mean's standard error, yet narrow enough for a chain to cross.
_OPEN_VARIANCE = 10.0


class LinearModel(Model):
    """A hierarchical regression."""

    def __init__(
        self,
        coding: Coding,
        respondents: pd.Index,
        rows: NormalRows,
        held: np.ndarray,
        *,
        rescale: bool,
        constraints: object,
        people: pd.DataFrame | None,
        facts: Mapping[str, str],
        notes: Sequence[str],
        roles: Sequence[Role] = (),
        **options: Unpack[UpperOptions],
    ) -> None:
        """Fit the `rows` that are not `held` (M,) out; with `rescale`, at any magnitude."""
        fitted, notes = rows.select(~held), list(notes)
        _check_answers(fitted)
        scale = response_scale(coding, fitted.x, fitted.y) if rescale else 1.0
        if scale != 1:
            coding, rows = replace(coding, response_scale=scale), replace(rows, x=rows.x * scale)
            fitted = rows.select(~held)
            notes.append(f"The answers are divided by {scale:g} inside.")
        if cause := singularity(coding, fitted.x):
            notes.append(warn(f"Even over all respondents, {cause}. The prior will hide this."))

        start = None
        is_far = rescale and coding.intercept and abs(fitted.y.mean()) > LARGEST * scale
        if (cause or is_far) and not {"prior_mean", "prior_mean_variance"} & set(options):
            mean, variance, names = _prior_near_pooled(coding, fitted, is_far)
            options["prior_mean"], options["prior_mean_variance"] = mean, variance
            start = np.tile(mean, (len(respondents), 1))
            notes.append(f"Alpha's prior is centred on the pooled regression for {listing(names)}.")
        super().__init__(
            coding,
            respondents,
            fitted,
            holdouts=rows.select(held) if held.any() else None,
            constraints=constraints,
            start=start,
            people=people,
            facts=lambda kept: {**facts, **_counts(rows.of(kept), held[kept[rows.respondent]])},
            notes=notes,
            roles=roles,
            **options,
        )


def _prior_near_pooled(
    coding: Coding, rows: NormalRows, is_far: bool
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Mean and variance (K,) of alpha where N(0, 100) will not do, and which those are.

    It would pull a constant of 50,000 towards 0, and let means that the answers leave open
    wander by tens. The shortest pooled solution shares a joint effect evenly among those.
    """
    first = int(coding.intercept)
    x, y = rows.x[:, first:], rows.y
    pooled = np.linalg.lstsq(x - first * x.mean(axis=0), y - first * y.mean(), rcond=1e-9)[0]
    pooled = np.append([np.mean(y - x @ pooled) / coding.response_scale] * first, pooled)
    is_open = left_open(rows.x)
    moved = np.append([is_far or is_open[0]] * first, is_open[first:]).astype(bool)
    is_open[:first] = False
    variance = np.where(is_open, _OPEN_VARIANCE / len(set(rows.respondent)), 100.0)
    return np.where(moved, pooled, 0.0), variance, list(compress(coding.parameters, moved))


def _check_answers(rows: NormalRows) -> None:
    if not len(rows.y):
        raise StudyError("Every answer is a holdout, so nothing is left to fit. Hold out fewer.")
    if not np.ptp(rows.y):
        raise StudyError(f"Every answer is {rows.y[0]:g}. Check that it is the right column.")


def _counts(rows: NormalRows, held: np.ndarray) -> dict[str, str]:
    counts = np.bincount(rows.respondent[~held])
    each = extent(counts[counts > 0].tolist())
    return {
        "Observations": f"{counts.sum():,}, {each} a respondent",
        "Holdouts": f"{held.sum():,} observations" if held.any() else "",
    }
