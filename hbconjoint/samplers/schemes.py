"""Which transitions each sampler makes on each kind of study."""

import numpy as np

from hbconjoint.samplers.kernels.layout import (
    CONJUGATE,
    HAMILTONIAN,
    TRUNCATED,
    WALK,
    WALK_INSIDE,
    Scheme,
)
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study

TUNE: dict = {}


def choose_scheme(study: Study, sampler: str, target_acceptance: float) -> Scheme:
    if sampler == "sawtooth":
        rate = 0.1 if isinstance(study.rows, LogitRows) else 0.001
        return Scheme(_papers_move(study), 0.0, 0.0, 0.0, 0, target_acceptance, 0.0, rate)
    if study.orders is not None:  # no move of everybody at once could stay inside the orders
        return Scheme(TRUNCATED, -0.8, 0.0, 0.0, 0, 0.0, 0.0, 0.0)._replace(**TUNE)
    if isinstance(study.rows, NormalRows) and study.likelihood_ties is None:
        return Scheme(CONJUGATE, -0.8, 0.0, 0.0, 2, 0.0, 0.75, 0.0)._replace(**TUNE)
    return Scheme(HAMILTONIAN, -0.8, 0.0, 1.6, 3, 0.8, 0.75, 0.0)._replace(**TUNE)


def _papers_move(study: Study) -> int:
    if study.orders is not None:
        return WALK_INSIDE
    rows = study.rows
    may_draw = study.product != "ACA" and study.likelihood_ties is None
    if may_draw and isinstance(rows, NormalRows) and _has_common_design(rows):
        return CONJUGATE
    return WALK


def _has_common_design(rows: NormalRows) -> bool:
    counts = np.bincount(rows.respondent)
    if (counts != counts[0]).any():
        return False
    in_order = rows.x[np.lexsort((*rows.x.T, rows.respondent))].reshape(len(counts), -1)
    return bool((in_order == in_order[0]).all())
