"""People's utilities, and the scales on which they are reported."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.study.coding import Coding, Term


@dataclass(frozen=True, repr=False)
class PartWorths:
    """Raw utilities of N people, from whatever estimator or file.

    Attributes
    ----------
    values : (N, L)
        Point estimates, in the order of ``coding.columns``.
    goodness : (N,)
        RLH for choices, R-squared for ratings; NaN where unknown.
    draws : (S, N, L) or None
        Joint posterior draws.
    weights : (N,) or None
        Each respondent's, as given.
    positive_only
        Logit shares leave out people with a total of 0 or less by default, as in SPSS.
    """

    coding: Coding
    respondents: pd.Index
    values: np.ndarray
    goodness: np.ndarray
    draws: np.ndarray | None = None
    weights: np.ndarray | None = None
    positive_only: bool = False

    def table(self, values: np.ndarray) -> pd.DataFrame:
        """Label an (N, L) array."""
        return pd.DataFrame(values, self.respondents, self.coding.columns, copy=True)

    def importances(self) -> pd.DataFrame:
        names = pd.Index([a.name for a in self.coding.attributes], name="attribute")
        return pd.DataFrame(importances(self.coding, self.values), self.respondents, names)

    def zero_centred_diffs(self) -> pd.DataFrame:
        """Centred within attributes, and scaled so that a person's mean range is 100."""
        centred = self.values.copy()
        for attribute, term in self.coding.main_effects():
            has_levels = attribute.is_categorical and len(attribute.levels) > 1
            if has_levels and attribute.contrast != "anchored":
                mean = centred[:, term.columns].mean(axis=1)
                centred[:, term.columns] -= mean[:, None]
                centred[:, -1] -= self.coding.none * mean
                centred[:, 0] += self.coding.intercept * mean
        mean_range = ranges(self.coding, self.values).mean(axis=1, keepdims=True)
        return self.table(100 * centred / np.where(mean_range > 0, mean_range, np.inf))


def average(table: pd.DataFrame, weights: np.ndarray | None) -> pd.Series:
    """The mean over people of each column of a table (N, *)."""
    return pd.Series(np.average(table, axis=0, weights=weights), table.columns)


def ranges(coding: Coding, utilities: np.ndarray) -> np.ndarray:
    """(..., A) best minus worst level of each attribute, from utilities (..., L)."""
    spans = []
    for attribute, term in coding.main_effects():
        levels = _averaged_over_partners(coding, term, utilities) @ attribute.tested.T
        spans.append(np.ptp(levels, axis=-1) if levels.shape[-1] > 1 else abs(levels[..., 0]))
    return np.stack(spans, axis=-1)


def _averaged_over_partners(coding: Coding, main: Term, utilities: np.ndarray) -> np.ndarray:
    """A main effect as effects coding has it; dummy coding's holds at its partner's last level."""
    own = utilities[..., main.columns]
    for term in coding.terms[len(coding.attributes) :]:
        for side, partner in enumerate(term.attributes):
            if term.attributes[1 - side] == main.attributes[0] and partner.contrast != "effects":
                shape = [len(attribute.columns) for attribute in term.attributes]
                table = utilities[..., term.columns].reshape(*own.shape[:-1], *shape)
                own = own + table.mean(axis=side - 2)
    return own


def importances(coding: Coding, utilities: np.ndarray) -> np.ndarray:
    """(..., A) ranges in percent of their sum; equal for someone to whom nothing matters."""
    spans = ranges(coding, utilities)
    spans = np.where(spans.any(axis=-1, keepdims=True), spans, 1.0)
    return 100 * spans / spans.sum(axis=-1, keepdims=True)
