"""The pooled logit's result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.classical.logit import (
    blind_directions,
    fit_statistics,
    moved_by,
    pooled_logit,
    runaway_directions,
)
from hbconjoint.report.findings import Section
from hbconjoint.results.result import Result
from hbconjoint.study.errors import listing, warn
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.utilities import PartWorths


class Logit(Result):
    """One set of utilities for everybody, by maximum likelihood.

    Constraints, covariates and the prior play no part. `utilities` has the single row "all".
    A respondent with the weight 3 counts as three, in the standard errors too.

    Attributes
    ----------
    table : DataFrame (L, 3)
        effect, std_error and t_ratio; the last two are NaN where the answers do not bound it.
    log_likelihood : float
    statistics : Series
        The measures of fit in Sawtooth's logit report.
    """

    _estimator = "Pooled logit"

    def __init__(self, study: Study, counts: pd.DataFrame) -> None:
        self._counts = counts
        assert isinstance(study.rows, LogitRows)
        rows, coding = study.rows.weighted(study.weights), study.coding
        notes = doubt_weights(study.weights)
        estimate, blind = pooled_logit(rows), blind_directions(rows)
        effects, expansion = estimate.beta @ coding.expansion, coding.expansion
        errors = np.sqrt(np.sum(estimate.covariance @ expansion * expansion, axis=0).clip(0))
        runs_off = moved_by(runaway_directions(rows, estimate.beta), expansion)
        errors[moved_by(blind, expansion) | runs_off] = np.nan
        if runs_off.any():
            notes.append(
                warn(
                    f"The pooled logit runs off to infinity in "
                    f"{listing(coding.columns[runs_off].unique('attribute'))}: some level is "
                    "always or never chosen. Those effects have an arbitrary size. Use HB."
                )
            )
        self._study = replace(study, notes=(*study.notes, *notes))
        ratios = effects / np.where(errors > 0, errors, np.nan)
        self.table = pd.DataFrame(
            {"effect": effects, "std_error": errors, "t_ratio": ratios}, coding.columns
        )
        self.log_likelihood = estimate.log_likelihood
        self.statistics = fit_statistics(rows, self.log_likelihood, coding.size - len(blind))
        everybody, rlh = pd.Index(["all"], name="respondent"), self.statistics[["rlh"]].to_numpy()
        super().__init__(PartWorths(coding, everybody, effects[None], rlh))

    def __repr__(self) -> str:
        return f"Pooled logit\n{self.table.round(5)}\n\n{self.statistics.round(5).to_string()}"

    def _sections(self) -> list[Section]:
        errors = "Standard errors are too small where people differ, since each answers many tasks."
        return [
            Section("Estimates", errors, self.table, 4),
            Section("Fit", "As in Sawtooth's logit report.", self.statistics.to_frame("value"), 3),
        ]

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        return {"effects": self.table, "fit": self.statistics.to_frame(), "counts": self._counts}


def doubt_weights(weights: np.ndarray | None) -> list[str]:
    """A warning, if weights make the sample seem much larger or smaller than it is."""
    if weights is None or 0.8 <= weights[weights > 0].mean() <= 1.25:
        return []
    return [
        warn(
            f"The weights make {np.count_nonzero(weights):,} respondents count as "
            f"{weights.sum():,.0f} in standard errors and measures of fit. Unless each stands for "
            "so many interviews, divide the weights by their mean."
        )
    ]
