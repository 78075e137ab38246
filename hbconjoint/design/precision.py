"""The standard errors of the pooled estimates, and how many people a wanted precision takes."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbconjoint.design.estimability import null_space
from hbconjoint.study.coding import Coding

SIGNIFICANCE = 0.05


def variances(matrix: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """(n,) of the `contrasts` (K, n), given the information; NaN where it leaves one open."""
    values = np.sum(contrasts * (np.linalg.pinv(matrix, 1e-9, hermitian=True) @ contrasts), axis=0)
    is_open = (abs(null_space(matrix).T @ contrasts) > 1e-6).any(axis=0)
    return np.where(is_open, np.nan, values)


def standard_errors(coding: Coding, matrix: np.ndarray) -> pd.Series:
    """(L,) of every utility."""
    return pd.Series(np.sqrt(variances(matrix, coding.expansion)), coding.columns)


def people_for_precision(coding: Coding, each: np.ndarray, precision: float) -> pd.Series:
    """For each term, the people who bring all its standard errors down to `precision`.

    `each` (K, K) is one person's information. An interaction may have twice that error.
    """
    variance = variances(each, coding.expansion)
    needed = {
        term.name: variance[term.columns].max() / (precision * len(term.attributes)) ** 2
        for term in coding.terms
    }
    return _rounded_up(needed)


def people_for_power(
    coding: Coding, each: np.ndarray, difference: float, power: float
) -> pd.Series:
    """For each attribute, the people with whom a two-sided test finds this `difference` between
    any two of its levels with this `power`."""
    factor = ((ndtri(1 - SIGNIFICANCE / 2) + ndtri(power)) / difference) ** 2
    covariance, needed = np.linalg.pinv(each, 1e-9, hermitian=True), {}
    for attribute, term in coding.main_effects():
        levels = coding.expansion[:, term.columns]
        own = levels.T @ covariance @ levels
        variance = variances(each, levels)
        needed[attribute.name] = factor * np.max(variance[:, None] + variance - 2 * own)
    return _rounded_up(needed)


def _rounded_up(people: dict[str, float]) -> pd.Series:
    return np.ceil(pd.Series(people).round(6)).astype("Int64")
