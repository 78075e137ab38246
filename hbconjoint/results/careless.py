"""The RLH that people who answer at random would have reached in this study."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.convergence import worst
from hbconjoint.samplers.settings import make_settings
from hbconjoint.study.covariates import Covariates
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.priors import Prior
from hbconjoint.study.rows import LogitRows, spans

RANDOM_ANSWERERS = 1500
LEAST_OF_A_LENGTH = 300
MOST_PLAUSIBLE = 0.4


def flag_careless(posterior: Posterior, caught: float, seed: int) -> pd.DataFrame:
    """The table of `Fit.careless`."""
    from hbconjoint.samplers.runner import Runner  # loads Numba

    study, rng = posterior.study, np.random.default_rng(seed)
    if not isinstance(study.rows, LogitRows):
        raise StudyError(f"RLH belongs to choices. For {study.product}, `rlh` holds R-squared.")
    if not 0 < caught < 1:
        raise StudyError(f"caught is {caught}; it must lie between 0 and 1, such as 0.95.")
    # Fewer tasks are easier to fit, so each length of interview has its own cut-off.
    lengths = pd.Series(study.rows.label).groupby(study.rows.respondent).nunique().to_numpy()
    distinct = np.unique(lengths)
    each = max(LEAST_OF_A_LENGTH, RANDOM_ANSWERERS // len(distinct))
    copied = np.concatenate([rng.choice(np.flatnonzero(lengths == n), each) for n in distinct])
    random = replace(
        study,
        respondents=pd.RangeIndex(len(copied), name="respondent"),
        rows=_answered_at_random(study.rows, copied, rng),
        prior=_population_as_fitted(posterior),
        covariates=Covariates((), np.empty((len(copied), 0))),
        holdouts=None,
        start=None,
        people=None,
    )
    settings = make_settings(
        random, "auto", {"seed": seed, "chains": 1, "burn_in": 150, "draws": 250, "progress": False}
    )
    reached = Runner(random, settings).run(worst).goodness.reshape(len(distinct), each)
    cutoff = np.quantile(reached, caught, axis=1)[np.searchsorted(distinct, lengths)]
    rlh = posterior.goodness
    if (flagged := np.mean(rlh <= cutoff)) > MOST_PLAUSIBLE:
        warn(
            f"{flagged:.0%} of respondents are flagged. With this few tasks, RLH may be unable to "
            "tell careful people from random ones, so remove nobody on this evidence alone."
        )
    return pd.DataFrame({"rlh": rlh, "cutoff": cutoff, "flagged": rlh <= cutoff}, study.respondents)


def _answered_at_random(rows: LogitRows, copied: np.ndarray, rng: np.random.Generator) -> LogitRows:
    """The tasks of the respondents `copied`, with each task's answers shuffled."""
    first = np.searchsorted(rows.respondent, np.arange(rows.respondent[-1] + 2))
    counts = np.diff(first)[copied]
    tasks = spans(first[copied], counts)
    size, person = rows.size[tasks], np.repeat(np.arange(len(copied)), counts)
    concepts = spans(rows.start[tasks], size)
    copy = LogitRows(rows.x[concepts], rows.weight[concepts], size, person, rows.label[tasks])
    # The halves of a best-worst task are shuffled alike, so nothing is both best and worst.
    question = pd.MultiIndex.from_arrays([person, copy.label]).factorize()[0]
    keys = rng.random((question.max() + 1, size.max()))
    order = np.lexsort((keys[question[copy.task], copy.position - 1], copy.task))
    return replace(copy, weight=copy.weight[order])


def _population_as_fitted(posterior: Posterior) -> Prior:
    """A prior so firm that the random answerers are shrunk as real ones were, and move nothing."""
    trace, values = posterior.trace, posterior.study.covariates.values
    shifts = (values - values.mean(axis=0)) @ trace.theta.mean(axis=(0, 1))
    covariance = trace.D.mean(axis=(0, 1), dtype=float) + shifts.T @ shifts / len(shifts)
    mean = trace.alpha.mean(axis=(0, 1), dtype=float)
    return Prior(covariance, 1e6, mean, 1e-6 * np.diag(covariance))
