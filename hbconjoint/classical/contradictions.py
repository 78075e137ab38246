"""Constraints that the answers, taken together, plainly break."""

import numpy as np

from hbconjoint.classical.logit import pooled_logit
from hbconjoint.study.coding import Coding
from hbconjoint.study.constraints import Order, make_ties
from hbconjoint.study.errors import warn
from hbconjoint.study.rows import LogitRows, Rows

_STANDARD_ERRORS = 4  # many, because a pooled model's are too small where people differ
_ENOUGH_ANSWERS = 20_000


def contradictions(coding: Coding, rows: Rows, orders: list[Order]) -> list[str]:
    """A warning for each. Tying would hide a reversed sign as an unimportant attribute."""
    texts = list(dict.fromkeys(order.text for order in orders))
    each = [make_ties(coding, [x for x in orders if x.text == text], False) for text in texts]
    normals = [ties.normals for ties in each if ties]
    if not normals:
        return []
    owner = np.repeat(texts, list(map(len, normals)))
    broken = dict.fromkeys(owner[plainly_negative(rows, np.vstack(normals))].tolist())
    return [warn(f"The answers run against the constraint {x!r}. Check its order.") for x in broken]


def plainly_negative(rows: Rows, contrasts: np.ndarray) -> np.ndarray:
    """(C,) which `contrasts` (C, K) of the pooled parameters are far below zero."""
    beta, covariance = _pooled(rows)
    variance = np.sum(contrasts @ covariance * contrasts, axis=1)
    return contrasts @ beta < -_STANDARD_ERRORS * np.sqrt(variance.clip(1e-12))


def _pooled(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """One set of parameters (K,) for everybody, and its covariance."""
    count = len(rows.respondent)
    rows = rows.select(np.random.default_rng(0).random(count) < _ENOUGH_ANSWERS / count)
    if isinstance(rows, LogitRows):
        estimate = pooled_logit(rows)
        return estimate.beta, estimate.covariance
    inverse = np.linalg.pinv(rows.x.T @ rows.x, hermitian=True)
    beta = inverse @ rows.x.T @ rows.y
    squares = np.sum((rows.y - rows.predict(beta)) ** 2)
    spare = len(rows.y) - len(beta)
    return beta, inverse * (squares / spare if spare > 0 else 1e30)
