"""Latent class logit: the best of many climbs on the mixture's likelihood."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from hbconjoint.classical.logit import UNBOUNDED, pooled_logit, span
from hbconjoint.classical.mixture import Mixture
from hbconjoint.study.rows import LogitRows

SAME_MAXIMUM = 0.05
"""A start whose log-likelihood comes this close to the best has reached it."""
_SPREADS = (0.12, 0.4, 1.0)
"""Starts lie so far from the pooled logit, in turn. No one distance suits every study."""
_ROUGH, _FINE = 1e-2, 1e-6


@dataclass(frozen=True, repr=False)
class Solution:
    """C classes, the largest first.

    Attributes
    ----------
    beta : (C, K)
    sizes : (C,)
    membership : (N, C)
    covariance : (C, K, K)
        Of each class's `beta`, allowing for the doubt about who belongs to it.
    unbounded
        For each class, (n, K) directions in which the answers set its `beta` no limit.
    reached
        How many of the starts ended here.
    """

    beta: np.ndarray
    sizes: np.ndarray
    membership: np.ndarray
    covariance: np.ndarray
    unbounded: tuple[np.ndarray, ...]
    log_likelihood: float
    reached: int

    def log_probabilities(self, rows: LogitRows) -> np.ndarray:
        """(R,) in further tasks of the same people, given their memberships."""
        in_class = np.column_stack([rows.log_probabilities(beta) for beta in self.beta])
        with np.errstate(divide="ignore"):
            log_membership = np.log(self.membership)[rows.respondent[rows.task]]
        return np.logaddexp.reduce(in_class + log_membership, axis=1)


def best_solutions(
    mixture: Mixture, counts: list[int], starts: int, seed: int, threads: int
) -> dict[int, Solution]:
    """For each number of classes, a solution that depends on neither the others nor `threads`."""
    from threadpoolctl import threadpool_limits

    pooled = pooled_logit(mixture.rows.weighted(mixture.weights)).beta
    centre = mixture.coordinates(pooled)
    solutions = {}
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        for count in counts:
            points = _starts(centre, count, starts, np.random.default_rng([seed, count]))
            ends = list(pool.map(partial(_climb, mixture, _ROUGH), points))
            heights = np.array([height for height, _ in ends])
            reached = int((heights > heights.max() - SAME_MAXIMUM).sum())
            solutions[count] = _solution(mixture, ends[heights.argmax()][1], reached)
    return solutions


def _starts(centre: np.ndarray, count: int, starts: int, rng: np.random.Generator) -> np.ndarray:
    spreads = np.resize(_SPREADS, starts)[:, None, None] / np.sqrt(len(centre))
    beta = centre + (count > 1) * spreads * rng.standard_normal((starts, count, len(centre)))
    return np.dstack([beta, np.zeros((starts, count))])


def _climb(mixture: Mixture, tolerance: float, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The nearest maximum and its point. The slope there is under `tolerance` a standard error."""
    from scipy.optimize import minimize

    seen = np.append(np.full(len(mixture.basis), mixture.tasks / 2), mixture.weights.sum())
    errors = np.sqrt(len(point) / seen)

    def depth(steps: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope, _ = mixture.evaluate(steps.reshape(point.shape) * errors)
        return -height, -(slope * errors).ravel()

    options = {"ftol": 0, "gtol": tolerance, "maxcor": 20, "maxiter": 1000}
    found = minimize(depth, (point / errors).ravel(), jac=True, method="L-BFGS-B", options=options)
    return -found.fun, found.x.reshape(point.shape) * errors


def _solution(mixture: Mixture, point: np.ndarray, reached: int) -> Solution:
    _, point = _climb(mixture, _FINE, point)
    point = point[np.argsort(-point[:, -1], kind="stable")]
    height, _, membership = mixture.evaluate(point)
    curvature, basis = mixture.curvature(point, membership), mixture.basis
    least = UNBOUNDED * mixture.weights.mean()
    values, vectors = np.linalg.eigh(curvature)
    firm = (vectors[:, values > least] / np.sqrt(values[values > least])).reshape(*point.shape, -1)
    roots = basis.T @ firm[:, :-1]
    flat = vectors[:, values <= least].reshape(*point.shape, -1)[:, :-1]
    return Solution(
        point[:, :-1] @ basis,
        membership @ mixture.weights / mixture.weights.sum(),
        membership.T,
        roots @ roots.mT,
        tuple(span(directions, basis) for directions in flat),
        height,
        reached,
    )
