"""What is known about respondents: covariates for the upper level, and filters."""

import operator
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.study.errors import StudyError, as_list, fold, listing, lookup, warn
from hbconjoint.study.labels import NotANumber, numbers, numbers_if_any

MOST_CATEGORIES = 12
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_FILTER = re.compile(rf"(.+?)({'|'.join(_COMPARISONS)})(.+)")


@dataclass(frozen=True, repr=False)
class Covariates:
    """Q coded covariates of N people; Q may be 0.

    Attributes
    ----------
    names : (Q,)
        'age', or 'region: North' for the contrast with a category's last level.
    values : (N, Q)
        In the user's units.
    """

    names: tuple[str, ...]
    values: np.ndarray

    @property
    def whitening(self) -> np.ndarray:
        """(Q, Q): makes the centred columns uncorrelated, with unit variance.

        The samplers and the prior work on that scale, so units and reference levels never
        matter. This matrix times the weights there gives theta in the user's units.
        """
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
    notes = []
    for name in people.columns:
        coded, kind = _coded(people[name].cat.remove_unused_categories(), named.get(name))
        if coded:
            notes.append(f"Covariate {name!r} is {kind}.")
        else:
            notes.append(f"Covariate {name!r} is the same for everybody, and is set aside.")
        columns |= coded
    values = np.array(list(columns.values())).reshape(len(columns), len(people)).T
    missing = np.isnan(values)
    if missing.any():
        ids = people.index[missing.any(axis=1)]
        notes.append(warn(f"Covariates are missing for respondent {listing(ids)}; means are used."))
        values = np.where(missing, np.nanmean(values, axis=0), values)
    _refuse_collinear(list(columns), values)
    return Covariates(tuple(columns), values), notes


def _coded(column: pd.Series, is_categorical: bool | None) -> tuple[dict[str, np.ndarray], str]:
    labels, codes = list(column.cat.categories), column.cat.codes.to_numpy()
    if is_categorical is None:
        values = numbers_if_any(labels)
        few = len(labels) <= MOST_CATEGORIES
        # A stray word among many numbers is a fault to name, not a reason for 50 categories.
        numeric = sum(numbers_if_any([label]) is not None for label in labels[:1000])
        are_words = values is None and numeric <= max(MOST_CATEGORIES, 0.8 * len(labels[:1000]))
        is_categorical = are_words or (
            values is not None and few and bool((values == values.round()).all())
        )
    if len(labels) < 2:
        return {}, ""
    if not is_categorical:
        return {str(column.name): personal_numbers(column)}, "continuous"
    if len(labels) > max(MOST_CATEGORIES, len(column) // 2):
        raise StudyError(
            f"Covariate {column.name!r} has {len(labels):,} categories for {len(column):,} people "
            f"({listing(labels, 3)}). Name the covariates to use, or make it numeric."
        )
    dummies = {
        f"{column.name}: {label}": np.where(codes < 0, np.nan, codes == code)
        for code, label in enumerate(labels[:-1])
    }
    return dummies, f"categorical, compared with its last level, {labels[-1]}"


def personal_numbers(column: pd.Series) -> np.ndarray:
    """(N,) the numbers in a column of categorical text, indexed by respondent; NaN if missing."""
    try:
        values = numbers(list(column.cat.categories))
    except NotANumber as error:
        who = listing(column.index[column == error.label], 3)
        raise StudyError(f"{column.name!r} of respondent {who}: {error}. Correct it.") from None
    return np.append(values, np.nan)[column.cat.codes.to_numpy()]


def _refuse_collinear(names: list[str], values: np.ndarray) -> None:
    centred = values - values.mean(axis=0)
    left_over = abs(np.diag(np.linalg.qr(centred, mode="r")))
    for name, rest, column in zip(names, left_over, centred.T):
        if rest <= 1e-7 * np.linalg.norm(column):
            raise StudyError(
                f"Covariate {name!r} follows from the covariates before it. Leave one of them out."
            )


def filter_variables(people: pd.DataFrame, filters: object) -> list[str]:
    """The columns that filters test."""
    return [_parse_filter(people, text)[0] for text in as_list(filters)]


def passing(people: pd.DataFrame, filters: object) -> np.ndarray:
    """(N,) who meets every filter, such as 'age >= 30' or 'region = North'."""
    keep = np.ones(len(people), bool)
    for text in as_list(filters):
        name, sign, value = _parse_filter(people, text)
        column, compare = people[name], _COMPARISONS[sign]
        reading = numbers_if_any([value])
        if reading is not None and numbers_if_any(list(column.cat.categories)) is not None:
            keep &= compare(personal_numbers(column), reading[0])
        elif compare in (operator.eq, operator.ne):
            level = lookup(value, column.cat.categories, f"a value of {name!r}")
            keep &= compare(column, level).to_numpy()
        else:
            raise StudyError(f"Filter {text!r}: {sign} needs numbers on both sides. Use = or !=.")
        keep &= column.notna().to_numpy()
    return keep


def _parse_filter(people: pd.DataFrame, text: str) -> tuple[str, str, str]:
    match = _FILTER.fullmatch(str(text))
    if match is None or not fold(match[3]):
        raise StudyError(f"Filter {text!r} is not a comparison. Write it like 'age >= 30'.")
    name = lookup(match[1].strip(), people.columns, "a variable that describes respondents")
    return name, match[2], match[3].strip().strip("'\"")
