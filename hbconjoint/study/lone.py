"""Rare covariate categories whose answers leave their effect unbounded.

Whitening magnifies a rare category: its one member among 300 people gets a prior SD of 170. If some
direction never contradicts their answers, their utilities wander that far, and the means with them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.covariates import LONE_VARIANCE, Covariates
from hbconjoint.study.errors import listing, warn
from hbconjoint.study.rows import LogitRows, Rows, spans


def bound_lone(covariates: Covariates, rows: Rows, ids: pd.Index) -> tuple[Covariates, list[str]]:
    """Narrow the prior for those people, if there are any. Also returns a note."""
    white = covariates.design[:, 1:]
    count, size = white.shape
    leverage, lone = (white**2).sum(axis=1) / count, np.zeros(count)  # about 1 / a category's size
    for person in np.flatnonzero(leverage > max(0.1, 3 * size / count)):
        is_alike = white @ white[person] / count > leverage[person] / 2
        lone[person] = leverage[person] * _is_unbounded(rows.select(is_alike[rows.respondent]))
    if not lone.any():
        return covariates, []
    note = (
        f"The covariates single out respondent {listing(ids[lone > 0])}, whose answers are too few "
        f"to bound that effect. Its prior SD is narrowed to {LONE_VARIANCE**0.5:g}; better merge "
        "the rare category with another."
    )
    return replace(covariates, lone=lone), [warn(note)]


def _is_unbounded(rows: Rows) -> bool:
    """Whether the pooled likelihood never falls along some direction."""
    if not isinstance(rows, LogitRows):
        return bool(not len(rows.x) or np.linalg.matrix_rank(rows.x) < rows.x.shape[1])
    from scipy.optimize import nnls

    chosen = np.flatnonzero(rows.weight)
    size, start = rows.size[rows.task[chosen]], rows.start[rows.task[chosen]]
    leads = rows.x[chosen.repeat(size)] - rows.x[spans(start, size)]
    if np.linalg.matrix_rank(leads) < leads.shape[1]:
        return True
    # Stiemke's lemma: there is no such direction if positive weights make the leads cancel.
    return bool(nnls(leads.T, -leads.sum(axis=0), maxiter=50 * len(leads))[1] > 1e-6)
