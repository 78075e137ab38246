"""A point in the parameter space, and where chains start."""

from dataclasses import dataclass, replace

import numpy as np

from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study


@dataclass(frozen=True)
class Point:
    """beta (N, K) before tying; alpha and the whitened theta (1 + Q, K); D's root; sigma.

    A learned prior adds its scales (G,) and its weight.
    """

    beta: np.ndarray
    theta: np.ndarray
    root: np.ndarray
    sigma: float = 1.0
    prior_scale: np.ndarray | None = None
    prior_weight: float | None = None


def papers_start(study: Study) -> Point:
    """Zeros and the identity; for ACA, the self-explicated priors and their moments."""
    size, theta = study.coding.size, np.zeros_like(study.theta_prior[0])
    sigma = study.coding.response_scale
    beta = np.zeros((len(study.respondents), size)) if study.start is None else study.start
    theta[0] = beta.mean(axis=0)
    covariance = (beta - theta[0]).T @ (beta - theta[0]) / len(beta)
    if np.linalg.eigvalsh(covariance)[0] < 1e-6:
        covariance += np.eye(size)
    return _with_prior(study, Point(beta, theta, np.linalg.cholesky(covariance), sigma))


def dispersed_start(study: Study, rng: np.random.Generator) -> Point:
    """A start that differs widely between chains, so that R-hat can notice slow mixing."""
    rows, size, spread = study.rows, study.coding.size, np.exp(rng.uniform(-0.7, 0.7))
    if study.orders is not None:  # only scaling is sure to stay inside them
        start = papers_start(study)
        parts: tuple = start.beta, start.theta, start.root, start.sigma
        return _with_prior(study, Point(*(spread * part for part in parts)), rng)
    # Columns of large numbers get small parameters, or the start would be certain of every answer.
    unit = study.coding.response_scale
    typical = np.maximum(np.sqrt((rows.x[:10_000] ** 2).mean(axis=0)) / unit, 1)
    if isinstance(rows, LogitRows):
        typical *= _smallness(rows)
    root = np.linalg.cholesky(study.prior.covariance) / typical[:, None]
    theta = np.zeros_like(study.theta_prior[0])
    theta[0] = 0.5 * root @ rng.standard_normal(size)
    if isinstance(rows, NormalRows):
        centre, precision = study.prior.mean, rows.x.T @ rows.x + unit**2 * np.eye(size)
        theta[0] += centre + np.linalg.solve(precision, rows.x.T @ (rows.y - rows.x @ centre))
    root = 0.6 * spread * root
    beta = theta[0] + rng.standard_normal((len(study.respondents), size)) @ root.T
    return _with_prior(study, Point(beta, theta, root, unit * spread), rng)


def _smallness(rows: LogitRows) -> np.ndarray:
    """(K,) below 1 for columns that differ little within a task, which get large parameters.

    Started at the prior's variance, they could settle in a false mode where nobody differs.
    """
    steps = np.diff(rows.x[:10_000], axis=0)[np.diff(rows.task[:10_000]) == 0]
    count = np.count_nonzero(steps, axis=0)
    typical = np.sqrt((steps**2).sum(axis=0) / np.maximum(count, 1))
    return np.where(count > 0, np.clip(2 * typical, 1e-3, 1), 1)


def _with_prior(study: Study, point: Point, rng: np.random.Generator | None = None) -> Point:
    """Start a learned prior at the scales of the point's own D; with `rng`, at any weight."""
    prior = study.prior
    if prior.term is None:
        return point
    ratio = (point.root**2).sum(axis=1) / np.diag(prior.covariance)
    scale = np.sqrt(np.bincount(prior.term, ratio) / np.bincount(prior.term))
    weight = prior.df * (1.0 if rng is None else np.exp(rng.uniform(-0.5, 1.5)))
    return replace(point, prior_scale=scale, prior_weight=weight)
