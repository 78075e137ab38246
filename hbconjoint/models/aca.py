"""Adaptive conjoint analysis: ACA/HB's four models, and ACA's own least squares."""

from dataclasses import replace
from itertools import compress
from typing import Literal, Unpack

import numpy as np

from hbconjoint.classical.aca_ols import calibration_weights, equal_weights
from hbconjoint.classical.contradictions import plainly_negative
from hbconjoint.classical.ols_aliasing import singularity
from hbconjoint.models.base import Model, UpperOptions
from hbconjoint.results.result import Result
from hbconjoint.study.aca import AcaAnswers, Stated
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, fold, listing, lookup, warn
from hbconjoint.study.limits import check_memory
from hbconjoint.study.rows import PRIOR, NormalRows
from hbconjoint.study.utilities import PartWorths

_CONSTRAINTS = {
    "all": "each person's order of levels, and of importances",
    "within": "each person's order of levels",
    "none": "none",
}


class ACA(Model):
    """ACA/HB: a normal linear model of the graded pairs, with one error variance.

    Parameters
    ----------
    data
        From `read_aca`.
    fit_priors
        Also fit the utilities that the self-explicated answers imply, as if they were on the
        pairs' scale. Otherwise those answers count only through `constraints`.
    constraints
        ``"all"`` holds each person to their own order of levels within attributes and of
        importances between them, ``"within"`` to the first only, and None to neither.
    **options
        Covariates, filters and priors, as for every product. D's prior is the paper's: the
        identity, with no extra degrees of freedom.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.ACA(hb.read_aca(hb.example("aca")), constraints="within")
    <ACA: 100 respondents, 11 parameters>
    """

    _product = "ACA"
    _default_prior_df = 0.0

    def __init__(
        self,
        data: AcaAnswers,
        *,
        fit_priors: bool = False,
        constraints: Literal["all", "within"] | None = "all",
        **options: Unpack[UpperOptions],
    ) -> None:
        if not isinstance(data, AcaAnswers):
            raise StudyError(f"ACA takes what read_aca returns, not a {type(data).__name__}.")
        kind = _kind_of_constraints(constraints)
        stated, coding = data.stated, data.stated.coding
        if kind == "all" and np.isnan(stated.importance).all():
            kind = "within"
        orders = None if kind == "none" else stated.orders(between_attributes=kind == "all")
        rows = replace(data.pairs, x=data.pairs.x @ coding.expansion.T)
        super().__init__(
            coding,
            data.respondents,
            _with_priors(rows, stated) if fit_priors else rows,
            orders=orders,
            start=stated.utilities() @ np.linalg.pinv(coding.expansion),
            facts=lambda kept: {
                "Pairs": _count_of_pairs(data, kept),
                "Fitted": "pairs and priors" if fit_priors else "pairs only",
                "Constraints": _CONSTRAINTS[kind if orders else "none"],
            },
            notes=(*data.notes, *_confounding(data, rows), *_reversal(data)),
            roles=data.roles,
            **options,
        )
        self._answers, self._kept = data, data.respondents.isin(self._study.respondents)
        if data.calibration is not None:
            self._study = replace(self._study, calibration=data.calibration.of(self._kept))

    def _default_covariance(self, coding: Coding) -> np.ndarray:
        return np.eye(coding.size)

    def ols(self, weights: Literal["equal", "calibration"] = "equal") -> Result:
        """Each person's least squares on their own priors and pairs, without constraints.

        Parameters
        ----------
        weights
            ``"equal"`` gives a prior and a pair the same weight, as the interview does.
            ``"calibration"`` gives each person's priors the weight, from 1/16 to 16, under which
            the utilities best predict their calibration concepts.

        Returns
        -------
        Result
            Its `rlh` is each person's R-squared on the pairs.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> hb.ACA(hb.read_aca(hb.example("aca"))).ols().utilities.shape
        (100, 16)
        """
        study, answers = self._study, self._answers
        priors, pairs = answers.stated.utilities()[self._kept], answers.pairs.of(self._kept)
        if lookup(weights, ("equal", "calibration"), "a kind of weights") == "equal":
            utilities = equal_weights(priors, pairs)
        elif study.calibration is not None:
            utilities = calibration_weights(priors, pairs, study.calibration, study.respondents)
        else:
            raise StudyError(
                f"There are no calibration concepts in {self._answers.source} to choose the "
                "weights by. Add that table, or use weights='equal'."
            )
        estimates = utilities, pairs.goodness(utilities)
        fitted = PartWorths(study.coding, study.respondents, *estimates, weights=study.weights)
        result = Result(fitted, study.people)
        result._concepts, result._study = study.calibration, study
        result._estimator = "Least squares"
        return result


def _kind_of_constraints(constraints: object) -> str:
    kind = fold(constraints or None)
    if kind not in _CONSTRAINTS:
        raise StudyError(
            f"constraints is {constraints!r}; for ACA it is 'all', 'within' or None, since each "
            "person states their own. Give orders that all share to read_aca's known_orders."
        )
    return kind


def _confounding(data: AcaAnswers, coded: NormalRows) -> list[str]:
    """A warning if all the pairs together leave a part-worth open, though they show every level."""
    coding = data.stated.coding
    could_tell = len(coded.y) >= 2 * coding.size and data.pairs.x.any(axis=0).all()
    cause = singularity(coding, coded.x) if could_tell else None
    return [warn(f"In the pairs, {cause}.")] if cause else []


def _reversal(data: AcaAnswers) -> list[str]:
    """A warning if the pairs run against people's own priors, in all or for some attribute."""
    pairs, coding = data.pairs, data.stated.coding
    parts = pairs.x * data.stated.utilities()[pairs.respondent]
    agreement = parts.sum(axis=1) * pairs.y
    if agreement.sum() < -3 * np.linalg.norm(agreement):
        return [warn("The pairs contradict the priors. Check that high answers favour the right.")]
    by_attribute = np.add.reduceat(parts, [term.columns.start for term in coding.terms], axis=1)
    is_reversed = plainly_negative(replace(pairs, x=by_attribute), np.eye(len(coding.terms)))
    names = listing(repr(a.name) for a in compress(coding.attributes, is_reversed))
    message = f"The pairs contradict the priors for {names}. Check the order of the levels."
    return [warn(message)] if names else []


def _count_of_pairs(data: AcaAnswers, kept: np.ndarray) -> str:
    count, people = kept[data.pairs.respondent].sum(), kept.sum()
    return f"{count:,} ({count / people:.1f} a respondent), on {data.scale} points"


def _with_priors(pairs: NormalRows, stated: Stated) -> NormalRows:
    """Put before each person's pairs the orthonormal contrasts of the levels that they rated.

    Their squared errors sum to those of the centred levels. A level that was not rated gives no
    row: one of zeros would count as a perfectly fitted answer, and shrink sigma.
    """
    coding, priors = stated.coding, stated.utilities()
    check_memory(len(priors) * coding.size**2 * 24, "Fitting the priors", "Fit the pairs only.")
    parts = []
    for person, rated in enumerate(np.isfinite(stated.rating)):
        contrasts = _contrasts(coding, rated)
        owner, label = np.full(len(contrasts), person), np.full(len(contrasts), PRIOR)
        parts.append((contrasts @ coding.expansion.T, contrasts @ priors[person], owner, label))
    parts.append((pairs.x, pairs.y, pairs.respondent, pairs.label))
    x, y, respondent, label = map(np.concatenate, zip(*parts))
    order = np.argsort(respondent, kind="stable")
    return NormalRows(x[order], y[order], respondent[order], label[order])


def _contrasts(coding: Coding, rated: np.ndarray) -> np.ndarray:
    """(at most K, L) Helmert's: each rated level against the mean of those before it."""
    rows = []
    for term in coding.terms:
        levels = term.columns.start + np.flatnonzero(rated[term.columns])
        for count in range(1, len(levels)):
            row = np.zeros(len(rated))
            row[levels[:count]], row[levels[count]] = -1, count
            rows.append(row / np.sqrt(count * (count + 1)))
    return np.reshape(rows, (-1, len(rated)))
