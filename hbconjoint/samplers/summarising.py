"""From any sampler's raw output to a `Posterior`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.study.posterior import Posterior, Run, Trace
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study

_NOT_STATISTICS = {"theta", "D", "mean_beta", "mean_untied", "error_precision", "sum_of_squares"}
_LEARNED = {"prior_scale", "prior_weight"}


def make_trace(study: Study, iteration: np.ndarray, parts: Mapping[str, np.ndarray]) -> Trace:
    """`parts` has arrays (C, S, ...) named as by `history.split_rows`."""
    is_logit = isinstance(study.rows, LogitRows)
    hidden = _NOT_STATISTICS | _LEARNED | (set() if is_logit else {"log_likelihood"})
    return Trace(
        iteration=iteration,
        alpha=parts["theta"][:, :, 0].astype(float),
        D=parts["D"],
        theta=study.covariates.whitening @ parts["theta"][:, :, 1:],
        sigma=None if is_logit else parts["error_precision"].astype(float) ** -0.5,
        mean_beta=parts["mean_beta"].astype(float),
        statistics={name: values for name, values in parts.items() if name not in hidden},
        **{name: parts[name].astype(float) for name in _LEARNED & parts.keys()},
    )


def make_posterior(
    study: Study,
    run: Run,
    *,
    mean_beta: np.ndarray,
    mean_squares: np.ndarray,
    mean_rlh: np.ndarray,
    beta: np.ndarray,
    log: pd.DataFrame,
    **as_they_are: Any,
) -> Posterior:
    """Complete the means over iterations: of tied beta (N, K), squared utilities (N, L) and RLH.

    `beta` (C, B, N, K) is not yet tied.
    """
    expansion, untied = study.coding.expansion, beta if study.ties else None
    if study.ties:
        beta = np.array([study.tied(draws) for draws in beta])
    goodness = mean_rlh
    if not isinstance(study.rows, LogitRows) or study.ties is not study.likelihood_ties:
        draws = beta.reshape(-1, *beta.shape[2:])
        goodness = np.mean([study.rows.goodness(draw) for draw in draws], axis=0)
    return Posterior(
        study,
        run,
        # A mean of tied draws obeys the constraints but for rounding, which tying again removes.
        mean=study.tied(mean_beta) @ expansion,
        sd=np.sqrt(np.maximum(mean_squares - (mean_beta @ expansion) ** 2, 0)),
        goodness=goodness,
        beta=beta,
        beta_untied=untied,
        log=log.rename_axis("Iteration"),
        **as_they_are,
    )
