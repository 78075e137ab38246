"""The pooled logit, and what a choice design can identify."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.study.rows import LogitRows

_MOST_STEPS = 100
_CHUNK = 1 << 16
_NULL = 1e-9
UNBOUNDED = 1e-2
"""With less information along a whitened direction, the answers set the estimate no limit."""


@dataclass(frozen=True)
class PooledLogit:
    """One set of parameters (K,) for everybody; 0 along directions that the design cannot see."""

    beta: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


def pooled_logit(rows: LogitRows) -> PooledLogit:
    """Maximum likelihood, by Newton's method with step halving."""
    beta = np.zeros(rows.x.shape[1])
    log_p = rows.log_probabilities(beta)
    unit = _units(information(rows, np.exp(log_p)))
    for _ in range(_MOST_STEPS):
        p = np.exp(log_p)
        scaled = information(rows, p) * np.outer(unit, unit)
        covariance = np.linalg.pinv(scaled, rcond=1e-13, hermitian=True) * np.outer(unit, unit)
        gradient = rows.x.T @ (rows.weight - rows.task_weight[rows.task] * p)
        step = covariance @ gradient
        if gradient @ step < 1e-14:
            break
        floor = rows.weight @ log_p * (1 + 1e-12)
        while rows.weight @ (log_p := rows.log_probabilities(beta + step)) < floor:
            step /= 2
        beta = beta + step
    return PooledLogit(beta, covariance, float(rows.weight @ log_p))


def information(rows: LogitRows, p: np.ndarray, times: np.ndarray | float = 1.0) -> np.ndarray:
    """(K, K) Fisher's information at the probabilities `p` (R,); a task counts `times` (T,)."""
    task_weight = times * rows.task_weight
    matrix = np.zeros((rows.x.shape[1],) * 2)
    for first in range(0, len(rows.size), _CHUNK):
        starts, sizes = rows.start[first : first + _CHUNK], rows.size[first : first + _CHUNK]
        part = slice(starts[0], starts[-1] + sizes[-1])
        means = np.add.reduceat(rows.x[part] * p[part, None], starts - starts[0])
        centred = rows.x[part] - np.repeat(means, sizes, axis=0)
        centred *= np.sqrt(p[part] * task_weight[rows.task[part]])[:, None]
        matrix += centred.T @ centred
    return matrix


def blind_directions(rows: LogitRows) -> np.ndarray:
    """(n, K) changes in the parameters that alter no probability."""
    # A few thousand tasks nearly always show everything, and then the rest need no look.
    some = np.arange(len(rows.size)) % (len(rows.size) // 2000 + 1) == 0
    for tasks in (rows.select(some), rows):
        differences = tasks.x - tasks.x[tasks.start[tasks.task]]
        matrix = differences.T @ differences
        unit = _units(matrix)
        values, vectors = np.linalg.eigh(matrix * np.outer(unit, unit))
        if values[0] > _NULL:
            break
    blind = vectors[:, values <= _NULL].T
    return np.where(abs(blind) > 1e-6, blind, 0) * unit


def runaway_directions(rows: LogitRows, beta: np.ndarray) -> np.ndarray:
    """(n, K) directions in which the maximum `beta` lies at infinity."""
    basis = whitening(typical_information(rows))
    found = information(rows, np.exp(rows.log_probabilities(beta))) / rows.task_weight.mean()
    values, vectors = np.linalg.eigh(basis @ found @ basis.T)
    return span(vectors[:, values <= UNBOUNDED], basis)


def typical_information(rows: LogitRows) -> np.ndarray:
    """(K, K) of one task, where every concept is as likely as another."""
    return information(rows, 1 / rows.size[rows.task]) / rows.total_weight


def whitening(matrix: np.ndarray) -> np.ndarray:
    """(F, K) rows b with ``b @ matrix @ b.T`` the identity, for a matrix of rank F."""
    unit = _units(matrix)
    values, vectors = np.linalg.eigh(matrix * np.outer(unit, unit))
    seen = values > _NULL
    return (vectors[:, seen] / np.sqrt(values[seen])).T * unit


def span(directions: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(n, K) from parts (F, m) of unit vectors in a whitened `basis`, without their rounding."""
    vectors, lengths, _ = np.linalg.svd(directions, full_matrices=False)
    spanned = vectors[:, lengths > 0.1].T @ basis
    return np.where(abs(spanned) > 0.02 * np.linalg.norm(basis, axis=0), spanned, 0)


def moved_by(directions: np.ndarray, expansion: np.ndarray) -> np.ndarray:
    """(L,) which utilities change along any of these `directions` (n, K) of the parameters."""
    return (abs(directions @ expansion) > 1e-9 * abs(directions) @ abs(expansion)).any(axis=0)


def fit_statistics(rows: LogitRows, log_likelihood: float, size: int) -> pd.Series:
    """The measures of Sawtooth's reports, for `size` parameters. Their sample is the tasks."""
    tasks, deviance = rows.total_weight, -2 * log_likelihood
    chi_square = 2 * (log_likelihood - rows.chance)
    return pd.Series(
        {
            "log_likelihood": log_likelihood,
            "null_log_likelihood": rows.chance,
            "rlh": np.exp(log_likelihood / tasks),
            "percent_certainty": 100 * (1 - log_likelihood / rows.chance),
            "aic": deviance + 2 * size,
            "caic": deviance + size * (np.log(tasks) + 1),
            "bic": deviance + size * np.log(tasks),
            "adjusted_bic": deviance + size * np.log((tasks + 2) / 24),
            "chi_square": chi_square,
            "relative_chi_square": chi_square / max(size, 1),
        }
    )


def sum_by_person(rows: LogitRows, factors: np.ndarray, people: int) -> np.ndarray:
    """(N, K) the sum of each person's coded rows times `factors` (R,)."""
    person = rows.respondent[rows.task]
    return np.column_stack([np.bincount(person, factors * x, people) for x in rows.x.T])


def _units(matrix: np.ndarray) -> np.ndarray:
    """(K,) the factors that give a matrix a diagonal of ones."""
    diagonal = np.diag(matrix)
    return 1 / np.sqrt(np.where(diagonal > 1e-20, diagonal, 1))
