"""The statistics that the papers watch during a run, under their names."""

from collections.abc import Mapping

import numpy as np

from hbconjoint.study.rows import PRIOR, LogitRows
from hbconjoint.study.study import Study

SMOOTHING = 0.01
"""The weight of the newest iteration in the papers' moving averages."""


def monitored(
    study: Study, statistics: Mapping[str, np.ndarray], alpha: np.ndarray, D: np.ndarray
) -> dict[str, np.ndarray]:
    """The statistics (n,) that follow from n iterations' upper level.

    `alpha` (n + 1, K) begins with the iteration before.
    """
    rows, variance = study.rows, np.einsum("nkk->n", D) / study.coding.size
    size = np.sqrt(statistics["sum_of_squares"] / len(study.respondents) / study.coding.size)
    names = {"Jump Size": "jump_size", "Acceptance": "acceptance"}
    own = {label: statistics[name] for label, name in names.items() if name in statistics}
    if isinstance(rows, LogitRows):
        return own | {
            "Pct. Cert.": 1 - statistics["log_likelihood"] / rows.chance,
            "RLH": np.exp(statistics["log_likelihood"] / rows.total_weight),
            "Avg Variance": variance,
            "Parameter RMS": size,
        }
    if study.product == "ACA":
        return own | {"Avg Variance": variance, "Parameter RMS": size}
    return own | {
        "RMS Heterogeneity": np.sqrt(variance),
        "RMS Error": np.sqrt(-2 * statistics["log_likelihood"] / len(rows.y)),
        "RMS Change in Alpha": np.sqrt((np.diff(alpha, axis=0) ** 2).mean(axis=1)),
    }


def monitored_fit(study: Study, beta: np.ndarray) -> dict[str, float]:
    """Statistics of ratings that need everybody's parameters (N, K), so are taken seldom."""
    rows = study.rows
    if isinstance(rows, LogitRows):
        return {}
    beta = study.likelihood_ties.tie(beta) if study.likelihood_ties else beta
    if study.product != "ACA":
        return {"Avg R-Squared": float(rows.goodness(beta).mean())}
    squares, is_prior = (rows.y - rows.predict(beta)) ** 2, rows.label == PRIOR
    parts = {"Prior RMS": squares[is_prior], "Pairs RMS": squares[~is_prior]}
    return {name: float(np.sqrt(part.mean())) for name, part in parts.items() if len(part)}


def moving_average(average: float | None, values: np.ndarray) -> float:
    """Bring an exponential moving average up to date with further iterations' values."""
    kept = (1 - SMOOTHING) ** np.arange(len(values), -1, -1)
    return float(kept[0] * (values[0] if average is None else average) + np.diff(kept) @ values)
