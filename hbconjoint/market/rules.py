"""Share rules: from total utilities (..., P, N) of P products to N people's probabilities."""

import re
from functools import cached_property

import numpy as np

from hbconjoint.study.errors import fold, lookup

_LARGEST_LOG = 80  # of odds that single precision can add up
_OTHER_NAMES = {
    "logit": "shareofpreference sharesofpreference sop preference share mnl",
    "first_choice": "first fc max maxutility maximumutility",
    "randomized_first_choice": "randomisedfirstchoice randomfirstchoice rfc",
    "btl": "bradleyterryluce bradleyterry",
    "purchase_likelihood": "purchase likelihood pl",
}


def rule_named(spelling: str) -> str:
    """A rule's own name, from one such as 'First choice', 'share-of-preference' or 'RFC'."""
    letters = re.sub(r"[\W_]", "", fold(spelling))
    for rule, others in _OTHER_NAMES.items():
        if letters == rule.replace("_", "") or letters in others.split():
            return rule
    return lookup(spelling, _OTHER_NAMES, "a share method")


def chances(rule: str, totals: np.ndarray) -> np.ndarray:
    """(..., P, N). Randomized first choice has its errors in `totals` already."""
    if rule == "purchase_likelihood":
        return (1 + np.tanh(totals / 2)) / 2
    return Rivals(rule, totals).chances()


def all_positive(totals: np.ndarray) -> np.ndarray:
    """(..., N) who gives every product a total above zero. BTL means nothing for the others."""
    return totals.min(axis=-2) > _rounding(totals)[..., 0, :]


class Rivals:
    """Products among which each person divides in proportion to their worths."""

    def __init__(self, rule: str, totals: np.ndarray) -> None:
        self._rule, self._totals = rule, totals
        self._best = totals.max(axis=-2, keepdims=True)

    def _worths(self, totals: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Beside a product with the total `best`, which is worth 1."""
        if self._rule == "logit":
            gaps = totals - best
            return np.exp(gaps, out=gaps)
        if self._rule == "btl":
            return np.maximum(totals, 1e-30) / np.maximum(best, 1e-30)
        return (totals >= best - self._tie).astype(totals.dtype)

    @cached_property
    def _tie(self) -> np.ndarray:
        """Totals as near as this differ only by rounding, even where their terms cancel."""
        own = _rounding(self._totals)
        return own + own.mean(axis=-1, keepdims=True)

    @cached_property
    def _together(self) -> np.ndarray:
        return self._worths(self._totals, self._best).sum(axis=-2, keepdims=True)

    def chances(self) -> np.ndarray:
        worths = self._worths(self._totals, self._best)
        worths /= worths.sum(axis=-2, keepdims=True)
        return worths

    def shares_lost_to(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(C, J) won by each of C lines (C, J, N) in turn. `weights` is (N,) or (C, N)."""
        if totals.shape[1] == 1 and weights.ndim == 1 and self._rule != "btl":
            return self._lost_to_one(totals[:, 0], weights)[:, None]
        best = self._best
        if self._rule != "logit" or totals.max() - best.min() > _LARGEST_LOG:
            best = np.maximum(totals.max(axis=1, keepdims=True), best)
        worths = self._worths(totals, best)
        worths /= worths.sum(axis=1, keepdims=True) + self._together * self._worths(
            self._best, best
        )
        return weighted(worths, weights)

    def _lost_to_one(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(C,) the same for single products (C, N), in less than half the time."""
        if self._rule == "logit":
            halves = totals - (self._best + np.log(self._together))
            halves *= 0.5
            return np.maximum(1 + np.tanh(halves, out=halves) @ weights, 0) / 2
        is_ahead, is_level = totals > self._best + self._tie, totals >= self._best - self._tie
        if_tied = weights / (1 + self._together[0])
        return is_ahead @ (weights - if_tied) + is_level @ if_tied


def weighted(chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., P) shares, from chances (..., P, N) and weights (..., N)."""
    if weights.ndim == 1:  # as one matrix, for speed
        return (chances.reshape(-1, len(weights)) @ weights).reshape(chances.shape[:-1])
    return (chances @ weights[..., None])[..., 0]


def _rounding(totals: np.ndarray) -> np.ndarray:
    return np.finfo(totals.dtype).eps ** 0.75 * abs(totals).max(axis=-2, keepdims=True)
