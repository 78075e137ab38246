"""The tables of SPSS CONJOINT's output that follow from the regressions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbconjoint.study.coding import INTERCEPT, Coding, level_index
from hbconjoint.study.constraints import ZERO, Order

STATISTICS = ("Pearson's R", "Kendall's tau", "Kendall's tau for holdouts")
Scores = tuple[np.ndarray, np.ndarray]
"""Observed and predicted."""


def level_contrasts(coding: Coding) -> tuple[pd.MultiIndex, np.ndarray]:
    """P labels and (K, P): parameters times this are the constant and each level's part-worth."""
    labels = [(INTERCEPT, INTERCEPT)]
    blocks = [coding.expansion[:, :1]]
    for attribute, term in coding.main_effects():
        labels += [(attribute.name, level) for level in attribute.levels]
        blocks.append(coding.expansion[:, term.columns] @ attribute.tested.T)
    return level_index(labels), np.hstack(blocks)


def part_worths(coding: Coding, beta: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """Every level's part-worth, from parameters (K,) and their covariance (K, K)."""
    labels, contrasts = level_contrasts(coding)
    return pd.DataFrame(_estimates(beta, covariance, contrasts), labels, ["utility", "std_error"])


def coefficients(coding: Coding, beta: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """The slopes of the numeric attributes, for uncentred values."""
    slopes = [(a, term) for a, term in coding.main_effects() if not a.is_categorical]
    places = [i for _, term in slopes for i in range(term.columns.start, term.columns.stop)]
    names = pd.Index([name for a, _ in slopes for name in a.columns], name="term")
    values = _estimates(beta, covariance, coding.expansion[:, places])
    return pd.DataFrame(values, names, ["coefficient", "std_error"])


def _estimates(beta: np.ndarray, covariance: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    variance = np.sum(covariance @ contrasts * contrasts, axis=0)
    return np.column_stack([beta @ contrasts, np.sqrt(variance)])


def correlations(fitted: Scores, held: Scores) -> np.ndarray:
    """(3, 2): the value and the one-sided significance of each of `STATISTICS`."""
    return np.array(
        [_correlation(*fitted, ranks=False), *(_correlation(*s, True) for s in (fitted, held))]
    )


def _correlation(observed: np.ndarray, predicted: np.ndarray, ranks: bool) -> tuple[float, float]:
    from scipy import stats

    observed, predicted = _with_exact_ties(observed), _with_exact_ties(predicted)
    if len(set(observed)) < 2 or len(set(predicted)) < 2:
        return np.nan, np.nan
    if ranks:
        method = "asymptotic" if len(observed) > 2 else "exact"
        result = stats.kendalltau(observed, predicted, method=method, alternative="greater")
    else:
        result = stats.pearsonr(observed, predicted, alternative="greater")
    return result.statistic, result.pvalue


def _with_exact_ties(values: np.ndarray) -> np.ndarray:
    """Equal scores differ in their last bits, which Kendall's tau would take for an order."""
    distinct, place = np.unique(values, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > 1e-11 * abs(distinct).max(initial=0)
    return distinct[is_new][np.cumsum(is_new) - 1][place]


def reversals(coding: Coding, orders: Sequence[Order], utilities: pd.DataFrame) -> pd.DataFrame:
    """(N, attributes with an expected direction): how many of its `orders` each subject breaks."""
    values = np.column_stack([utilities, np.zeros(len(utilities))])  # ZERO indexes the last
    counts: dict[str, np.ndarray] = {}
    for order in sorted(orders, key=lambda order: max(order.lower, order.higher)):
        places = sorted({order.lower, order.higher} - {ZERO})
        name = " and ".join(dict.fromkeys(coding.columns[place][0] for place in places))
        lower, higher = values[:, order.lower], values[:, order.higher]
        counts[name] = counts.get(name, 0) + (lower - higher > 1e-9 * abs(lower)).astype(int)
    return pd.DataFrame(counts, utilities.index).rename_axis(columns="attribute")
