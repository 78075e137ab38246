"""What CVA and HB-Reg share: answers that are linear in the parameters, with normal errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from hbconjoint.classical.ols_aliasing import singularity
from hbconjoint.models.base import Model, UpperOptions
from hbconjoint.study.coding import INTERCEPT, Coding
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.magnitudes import LARGEST, response_scale
from hbconjoint.study.rows import NormalRows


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
        facts: Sequence[tuple[str, str]],
        notes: Sequence[str],
        **options: Unpack[UpperOptions],
    ) -> None:
        """Fit the `rows` that are not `held` (M,) out; with `rescale`, at any magnitude."""
        fitted, notes = rows.select(~held), list(notes)
        _check_answers(fitted)
        scale = response_scale(coding, fitted.x, fitted.y) if rescale else 1.0
        if scale != 1:
            coding, rows = replace(coding, response_scale=scale), replace(rows, x=rows.x * scale)
            notes.append(f"The answers are divided by {scale:g} inside.")

        start, level = None, fitted.y.mean() / scale
        if rescale and coding.intercept and abs(level) > LARGEST and "prior_mean" not in options:
            start = np.zeros((len(respondents), coding.size))
            start[:, 0], options["prior_mean"] = level, {INTERCEPT: level}
            notes.append(f"The intercept's prior is centred on the mean answer, {level * scale:g}.")
        if cause := singularity(coding, fitted.x):
            notes.append(warn(f"Even over all respondents, {cause}. The prior will hide this."))
        super().__init__(
            coding,
            respondents,
            rows.select(~held),
            holdouts=rows.select(held) if held.any() else None,
            constraints=constraints,
            start=start,
            people=people,
            facts=[*facts, *_counts(rows, held)],
            notes=notes,
            **options,
        )


def _check_answers(rows: NormalRows) -> None:
    if not len(rows.y):
        raise StudyError("Every answer is a holdout, so nothing is left to fit. Hold out fewer.")
    if not np.ptp(rows.y):
        raise StudyError(f"Every answer is {rows.y[0]:g}. Check that it is the right column.")


def _counts(rows: NormalRows, held: np.ndarray) -> list[tuple[str, str]]:
    counts = np.bincount(rows.respondent[~held])
    least, most = counts[counts > 0].min(), counts.max()
    each = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    facts = [("Observations", f"{counts.sum():,}, {each} a respondent")]
    return facts + [("Holdouts", f"{held.sum():,} observations")] * bool(held.any())
