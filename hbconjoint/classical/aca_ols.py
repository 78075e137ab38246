"""ACA's own estimates: each person's least squares, from their priors and pairs alone."""

import numpy as np

from hbconjoint.classical.calibration import logits
from hbconjoint.study.aca import AcaAnswers
from hbconjoint.study.coding import Coding
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.utilities import ranges

_FEWEST_CONCEPTS = 3


def equal_weights(answers: AcaAnswers) -> np.ndarray:
    """(N, L) utilities that minimise the squared errors of priors and pairs together."""
    return _regress(answers, answers.stated.utilities())


def calibration_weights(answers: AcaAnswers, kept: np.ndarray) -> np.ndarray:
    """(kept, L) the mix of priors and pairs that best fits each person's calibration concepts.

    Both parts are first brought to the size of the utilities with equal weights.
    """
    if answers.calibration is None:
        raise StudyError(
            f"{answers.source} has no calibration concepts to choose the weights by. "
            "Add that table, or use weights='equal'."
        )
    coding, priors = answers.stated.coding, answers.stated.utilities()
    equal, asked = equal_weights(answers), _in_pairs(answers)
    # An attribute that no pair showed has only its prior, whatever the weights.
    parts = [
        np.where(asked, _sized_like(coding, part * asked, equal * asked), priors)
        for part in (priors, _regress(answers, np.zeros_like(priors)))
    ]
    weight = _weight_of_first(answers.calibration, *parts)[:, None]
    if len(undecided := answers.respondents[np.isnan(weight[:, 0]) & kept]):
        warn(
            f"Equal weights stand in for {counted(len(undecided), 'respondent')} whose "
            f"calibration concepts fit neither their priors nor their pairs: {listing(undecided)}."
        )
    return np.where(np.isnan(weight), equal, weight * parts[0] + (1 - weight) * parts[1])[kept]


def _rows_by_person(respondent: np.ndarray, people: int) -> list[slice]:
    ends = np.searchsorted(respondent, np.arange(people + 1))
    return list(map(slice, ends[:-1], ends[1:]))


def _regress(answers: AcaAnswers, priors: np.ndarray) -> np.ndarray:
    """Solve [I; Z] b = [priors; y] in its dual form, as there are fewer pairs than levels."""
    pairs, utilities = answers.pairs, priors.copy()
    for own, rows in zip(utilities, _rows_by_person(pairs.respondent, len(priors))):
        z = pairs.x[rows]
        own += np.linalg.solve(np.eye(len(z)) + z @ z.T, pairs.y[rows] - z @ own) @ z
    return utilities


def _in_pairs(answers: AcaAnswers) -> np.ndarray:
    """(N, L) whether the level's attribute appeared in any of the person's pairs."""
    pairs, asked = answers.pairs, np.zeros(answers.stated.rating.shape, bool)
    for term in answers.stated.coding.terms:
        asked[pairs.respondent[pairs.x[:, term.columns].any(axis=1)], term.columns] = True
    return asked


def _sized_like(coding: Coding, utilities: np.ndarray, model: np.ndarray) -> np.ndarray:
    size, wanted = (ranges(coding, each).sum(axis=1, keepdims=True) for each in (utilities, model))
    return utilities * wanted / np.where(size > 1e-12, size, np.inf)


def _weight_of_first(concepts: Concepts, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(N,) from 0 to 1, by non-negative least squares with an intercept; NaN if nothing fits."""
    from scipy.optimize import nnls

    weight = np.full(len(first), np.nan)
    for person, rows in enumerate(_rows_by_person(concepts.respondent, len(first))):
        if rows.stop - rows.start >= _FEWEST_CONCEPTS:
            x = concepts.design[rows] @ np.column_stack([first[person], second[person]])
            y = logits(concepts.answer[rows])
            slopes = nnls(x - x.mean(axis=0), y - y.mean())[0]
            weight[person] = slopes[0] / slopes.sum() if slopes.sum() > 1e-9 else np.nan
    return weight
