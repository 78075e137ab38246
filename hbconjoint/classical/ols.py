"""Least squares for each subject and for the group, as in SPSS CONJOINT."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.classical.ols_aliasing import singularity
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.rows import NormalRows

_REMEDY = "Declare numeric attributes linear, leave one out, or use fit(), which needs fewer cards."


@dataclass(frozen=True, repr=False)
class Regressions:
    """The regressions of N subjects, who saw G different sets of cards.

    Attributes
    ----------
    rows, holdouts
        The answers of these subjects only.
    beta : (N, K)
    variance : (N,)
        Of the residuals; NaN without degrees of freedom.
    design : (N,)
        Which set of cards each subject answered.
    inverse : (G, K, K)
        Of X'X.
    leverage : (M,)
    """

    respondents: pd.Index
    rows: NormalRows
    holdouts: NormalRows
    beta: np.ndarray
    variance: np.ndarray
    design: np.ndarray
    inverse: np.ndarray
    leverage: np.ndarray
    notes: tuple[str, ...]

    def standard_errors(self, contrasts: np.ndarray) -> np.ndarray:
        """(N, C) of each subject's ``beta @ contrasts``, given contrasts (K, C)."""
        unscaled = np.sum(self.inverse @ contrasts * contrasts, axis=1)
        return np.sqrt(self.variance[:, None] * unscaled[self.design])

    def group_covariance(self, weights: np.ndarray | None = None) -> np.ndarray:
        """(K, K) of the mean of `beta`, with any `weights` (N,).

        If everybody answered the same cards, this is exactly what the regression on the mean
        scores gives. Otherwise each card counts by the number of its answers.
        """
        card = _cards(self.rows)
        count = np.bincount(card)
        residual = np.bincount(card, self.rows.y - self.rows.predict(self.beta)) / count
        freedom = np.sum((1 - self.leverage) / count[card])
        variance = count @ residual**2 / freedom if freedom > 1e-6 else np.nan
        weights = np.ones(len(self.beta)) if weights is None else weights
        total = np.tensordot(np.bincount(self.design, weights**2), self.inverse, axes=1)
        return variance * total / weights.sum() ** 2

    def mean_scores(self, rows: NormalRows) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct card's mean answer, and the mean prediction for those who gave one."""
        card = _cards(rows)
        count = np.bincount(card)
        return np.bincount(card, rows.y) / count, np.bincount(card, rows.predict(self.beta)) / count


def regress(
    coding: Coding, respondents: pd.Index, rows: NormalRows, holdouts: NormalRows
) -> Regressions:
    """Fit everyone whose cards allow it, decomposing each distinct design once."""
    beta = np.full((len(respondents), coding.size), np.nan)
    design, leverage = np.zeros(len(respondents), int), np.zeros(len(rows.y))
    inverses: list[np.ndarray] = []
    failed: dict[str, list] = defaultdict(list)
    for places in _shared_designs(rows):
        x, people = rows.x[places[0]], rows.respondent[places[:, 0]]
        if cause := singularity(coding, x):
            failed[cause] += list(respondents[people])
            continue
        q, r = np.linalg.qr(x)
        root = np.linalg.inv(r)
        beta[people] = _without_rounding(rows.y[places] @ q @ root.T, x, rows.y[places])
        design[people], leverage[places] = len(inverses), np.sum(q * q, axis=1)
        inverses.append(root @ root.T)

    kept = ~np.isnan(beta[:, 0])
    notes = _explain(failed, kept)
    leverage = leverage[kept[rows.respondent]]
    rows, holdouts, beta = rows.of(kept), holdouts.of(kept), beta[kept]
    freedom = np.bincount(rows.respondent) - coding.size
    squares = np.bincount(rows.respondent, (rows.y - rows.predict(beta)) ** 2)
    variance = squares / np.where(freedom > 0, freedom, np.nan)
    if exact := int((freedom == 0).sum()):
        who = counted(exact, "subject")
        notes.append(f"No standard errors for {who} with as many answers as parameters.")
    fitted = beta, variance, design[kept], np.array(inverses), leverage
    return Regressions(respondents[kept], rows, holdouts, *fitted, tuple(notes))


def _shared_designs(rows: NormalRows) -> list[np.ndarray]:
    """For each distinct design, the positions (people, cards) of the rows that have it."""
    sharing = defaultdict(list)
    for places in pd.Series(rows.y).groupby(rows.respondent).indices.values():
        sharing[rows.x[places].tobytes()].append(places)
    return [np.array(places) for places in sharing.values()]


def _without_rounding(beta: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Rounding error must not pass for a reversal, or for a straight-liner's importances."""
    effect = abs(beta) * abs(x).max(axis=0)
    return np.where(effect > 1e-12 * abs(y).max(axis=1, keepdims=True), beta, 0.0)


def _explain(failed: dict[str, list], kept: np.ndarray) -> list[str]:
    causes = [f"respondent {listing(ids, 4)}: {cause}" for cause, ids in failed.items()]
    text = "; ".join(causes[:6]) + "; and others" * (len(causes) > 6)
    if not kept.any():
        raise StudyError(f"Every subject's design is singular ({text}). {_REMEDY}")
    if not failed:
        return []
    who = counted(int((~kept).sum()), "subject")
    return [warn(f"Left out {who} whose design is singular ({text}). fit() estimates everybody.")]


def _cards(rows: NormalRows) -> np.ndarray:
    """(M,) a number for each distinct card; one that a person saw twice counts as two."""
    content = pd.DataFrame(rows.x).groupby(list(range(rows.x.shape[1]))).ngroup()
    table = pd.DataFrame({"who": rows.respondent, "content": content, "label": rows.label})
    table["repeat"] = table.sort_values("label").groupby(["who", "content"]).cumcount()
    return table.groupby(["content", "repeat"]).ngroup().to_numpy()
