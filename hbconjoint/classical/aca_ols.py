"""ACA's own estimates: each person's least squares, from their priors and pairs alone."""

import numpy as np
import pandas as pd

from hbconjoint.classical.calibration import logits
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import counted, listing, warn
from hbconjoint.study.rows import NormalRows

_FEWEST_CONCEPTS = 3
_WEIGHTS = 2 ** (np.array(sorted(range(-8, 9), key=abs)) / 2)
"""Of a prior against a pair, from 1/16 to 16. Those nearer to 1 come first, and so win ties."""


def equal_weights(priors: np.ndarray, pairs: NormalRows) -> np.ndarray:
    """(N, L) utilities that minimise the squared errors of priors and pairs together."""
    own = _by_person(pairs.respondent, len(priors))
    return np.vstack(
        [_regress(p, pairs.x[at], pairs.y[at], np.ones(1)) for p, at in zip(priors, own)]
    )


def calibration_weights(
    priors: np.ndarray, pairs: NormalRows, concepts: Concepts, respondents: pd.Index
) -> np.ndarray:
    """(N, L) the same, with the weight of each person's priors that best fits their concepts."""
    own_pairs, own_concepts = (_by_person(x.respondent, len(priors)) for x in (pairs, concepts))
    utilities, undecided = [], []
    for who, prior, at, rated in zip(respondents, priors, own_pairs, own_concepts):
        candidates = _regress(prior, pairs.x[at], pairs.y[at], _WEIGHTS)
        fits = _correlations(candidates @ concepts.design[rated].T, logits(concepts.answer[rated]))
        utilities.append(candidates[np.argmax(fits)])
        undecided += [] if fits.any() else [who]
    if undecided:
        warn(
            f"Equal weights stand in for {counted(len(undecided), 'respondent')} whose "
            f"calibration concepts are too few, or fit no weights: {listing(undecided)}."
        )
    return np.array(utilities)


def _by_person(respondent: np.ndarray, people: int) -> list[slice]:
    ends = np.searchsorted(respondent, np.arange(people + 1))
    return list(map(slice, ends[:-1], ends[1:]))


def _regress(prior: np.ndarray, z: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(W, L): for each weight w, the b with the least w |b - prior|^2 + |z b - y|^2."""
    left, singular, right = np.linalg.svd(z, full_matrices=False)
    return prior + ((y - z @ prior) @ left * singular / (singular**2 + weights[:, None])) @ right


def _correlations(totals: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """(W,) of each row of `totals` with the answers; 0 where negative or unknown."""
    if len(answers) < _FEWEST_CONCEPTS:
        return np.zeros(len(totals))
    x, y = totals - totals.mean(axis=1, keepdims=True), answers - answers.mean()
    size = np.linalg.norm(x, axis=1) * np.linalg.norm(y)
    return np.maximum(x @ y / np.where(size > 1e-9, size, np.inf), 0).round(12)
