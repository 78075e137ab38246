"""What is known about respondents: covariates for the upper level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbconjoint.study.errors import StudyError, as_list, counted, listing, lookup, warn
from hbconjoint.study.labels import numbers_if_any, personal_numbers
from hbconjoint.study.slips import missing_codes, second_spellings

MOST_CATEGORIES = 12
THETA_VARIANCE = 100.0
"""Prior variance of the weight of a whitened covariate."""
LONE_VARIANCE = 9.0
"""Prior variance of how far the few members of a rare category lie from the average."""
CATEGORY_LIMIT = 100
LEAST_MEMBERS = 3


@dataclass(frozen=True, repr=False)
class Covariates:
    """Q coded covariates of N people; Q may be 0.

    Attributes
    ----------
    names : (Q,)
        'age', or 'region: North' for the contrast with a category's last level.
    values : (N, Q)
        In the user's units.
    lone : (N,) or None
        For members of a rare category whose answers do not bound its effect, one over its size.
    """

    names: tuple[str, ...]
    values: np.ndarray
    lone: np.ndarray | None = None

    @property
    def whitening(self) -> np.ndarray:
        """(Q, Q): makes the centred columns uncorrelated, with unit variance.

        The samplers and the prior work on that scale, so units and reference levels never
        matter. This matrix times the weights there gives theta in the user's units.
        """
        return self._standardising @ self._axes[1]

    @property
    def variance(self) -> np.ndarray:
        """(Q,) the prior variance of the whitened weights."""
        return 1 / (1 / THETA_VARIANCE + self._axes[0])

    @property
    def narrowing(self) -> np.ndarray:
        """(Q,) by which a learned variance of those weights is multiplied: 1 but for the `lone`."""
        return np.minimum(self.variance, 1)

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The precision (Q,) that lone people add to the prior, and along which axes (Q, Q)."""
        size = len(self.names)
        if self.lone is None:
            return np.zeros(size), np.eye(size)
        white = (self.values - self.values.mean(axis=0)) @ self._standardising
        # Telling equal axes apart, and fixing their signs, gives the same ones on any machine.
        added = (self.lone * white.T) @ white / LONE_VARIANCE
        precision, axes = np.linalg.eigh(added + np.diag(1e-5 * np.arange(1, size + 1)))
        return precision, axes * np.sign(np.sqrt(np.arange(2, size + 2)) @ axes)

    @property
    def _standardising(self) -> np.ndarray:
        centred = self.values - self.values.mean(axis=0)
        spread = centred.std(axis=0)
        correlation = (centred / spread).T @ (centred / spread) / len(centred)
        return np.linalg.inv(np.linalg.cholesky(correlation)).T / spread[:, None]

    @property
    def design(self) -> np.ndarray:
        """(N, 1 + Q): ones, for alpha, then the whitened covariates."""
        white = (self.values - self.values.mean(axis=0)) @ self.whitening
        return np.column_stack([np.ones(len(white)), white])


def code_covariates(
    people: pd.DataFrame, categorical: object, continuous: object
) -> tuple[Covariates, list[str]]:
    """Code categorical columns of text, indexed by respondent. Also returns notes."""
    named = {
        lookup(name, people.columns, "a covariate"): is_categorical
        for is_categorical, names in ((True, categorical), (False, continuous))
        for name in as_list(names)
    }
    columns: dict[str, np.ndarray] = {}
    notes, missing = [], np.zeros(len(people), bool)
    for name in people.columns:
        column = people[name].cat.remove_unused_categories()
        if len(column.cat.categories) < 2:
            notes.append(f"Covariate {name!r} is the same for everybody, and is set aside.")
            continue
        is_categorical = named[name] if name in named else _are_categories(column)
        coded, remarks = _dummies(column, name in named) if is_categorical else _continuous(column)
        columns |= coded
        notes += remarks
        missing |= column.isna().to_numpy()
    values = np.array(list(columns.values())).reshape(len(columns), len(people)).T
    if missing.any():
        ids = people.index[missing]
        notes.append(warn(f"Covariates are missing for respondent {listing(ids)}; means are used."))
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    _refuse_collinear(list(columns), values)
    return Covariates(tuple(columns), values), notes


def _are_categories(column: pd.Series) -> bool:
    labels = list(column.cat.categories)
    values = numbers_if_any(labels)
    if values is not None:
        return len(labels) <= MOST_CATEGORIES and bool((values == values.round()).all())
    # A stray word among many numbers is a fault to name, not a reason for 50 categories.
    numeric = sum(numbers_if_any([label]) is not None for label in labels[:1000])
    return numeric <= max(MOST_CATEGORIES, 0.8 * len(labels[:1000]))


def _continuous(column: pd.Series) -> tuple[dict[str, np.ndarray], list[str]]:
    values, notes = personal_numbers(column), [f"Covariate {column.name!r} is continuous."]
    if codes := missing_codes(values):
        notes.append(
            warn(
                f"Covariate {column.name!r} is {listing(f'{x:.15g}' for x in codes)} for "
                f"respondent {listing(column.index[np.isin(values, codes)])}, far from the other "
                "values. If that means no answer, leave it blank."
            )
        )
    return {str(column.name): values}, notes


def _dummies(column: pd.Series, is_stated: bool) -> tuple[dict[str, np.ndarray], list[str]]:
    name, counts, notes = column.name, column.value_counts(sort=False), []
    most = len(column) // 2 if is_stated else min(CATEGORY_LIMIT, len(column) // 5)
    if len(counts) > max(MOST_CATEGORIES, most):
        raise StudyError(
            f"Covariate {name!r} has {len(counts):,} categories for {len(column):,} people "
            f"({listing(counts.index, 3)}). Merge them, leave it out, or make it numeric."
        )
    if twins := second_spellings(counts.to_dict()):
        notes.append(warn(f"Covariate {name!r} has {listing(twins, 3)}. Check for typos."))
    labels = list(counts.index)
    if len(tiny := counts[(counts < LEAST_MEMBERS) & (counts <= len(column) / 20)]):
        sizes = listing(f"{x!r} ({counted(n, 'member')})" for x, n in tiny.items())
        note = f"Covariate {name!r} has too few people in {sizes} to tell much. Correct or merge"
        if len(labels) > 6 and numbers_if_any(labels) is not None:  # the thin end of a scale
            notes.append(f"{note} them, or name it in `continuous_covariates`.")
        else:
            notes.append(warn(f"{note} such categories."))
    dummies = {f"{name}: {x}": np.where(column.isna(), np.nan, column == x) for x in labels[:-1]}
    kind = f"Covariate {name!r} is categorical, compared with its last level, {labels[-1]}."
    return dummies, [kind, *notes]


def _refuse_collinear(names: list[str], values: np.ndarray) -> None:
    centred = values - values.mean(axis=0)
    left_over = abs(np.diag(np.linalg.qr(centred, mode="r")))
    for name, rest, column in zip(names, left_over, centred.T):
        if rest <= 1e-7 * np.linalg.norm(column):
            raise StudyError(
                f"Covariate {name!r} follows from the covariates before it. Leave one of them out."
            )
