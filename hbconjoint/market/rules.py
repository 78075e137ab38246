"""Share rules: from total utilities (..., P, N) of P products to N people's probabilities."""

import re
from collections.abc import Callable

import numpy as np

from hbconjoint.study.errors import fold, lookup


def logit(totals: np.ndarray) -> np.ndarray:
    odds = totals - totals.max(axis=-2, keepdims=True)
    np.exp(odds, out=odds)
    odds /= odds.sum(axis=-2, keepdims=True)
    return odds


def first_choice(totals: np.ndarray) -> np.ndarray:
    """Products that tie for the best, but for rounding, split the person equally."""
    best = totals >= totals.max(axis=-2, keepdims=True) - _rounding(totals)
    return best / best.sum(axis=-2, keepdims=True, dtype=totals.dtype)


def btl(totals: np.ndarray) -> np.ndarray:
    """Meaningful only for people who are `all_positive`."""
    worth = np.maximum(totals, np.finfo(totals.dtype).tiny)
    return worth / worth.sum(axis=-2, keepdims=True)


def purchase_likelihood(totals: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(totals / 2)) / 2


def all_positive(totals: np.ndarray) -> np.ndarray:
    """(..., N) who gives every product a total above zero."""
    return totals.min(axis=-2) > _rounding(totals)[..., 0, :]


def _rounding(totals: np.ndarray) -> np.ndarray:
    return np.finfo(totals.dtype).eps ** 0.75 * abs(totals).max(axis=-2, keepdims=True)


RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "logit": logit,
    "first_choice": first_choice,
    "randomized_first_choice": first_choice,
    "btl": btl,
    "purchase_likelihood": purchase_likelihood,
}
_OTHER_NAMES = {
    "logit": "shareofpreference sharesofpreference sop preference share mnl",
    "first_choice": "first fc max maxutility maximumutility",
    "randomized_first_choice": "randomisedfirstchoice randomfirstchoice rfc",
    "btl": "bradleyterryluce bradleyterry",
    "purchase_likelihood": "purchase likelihood pl",
}


def rule_named(spelling: str) -> str:
    """The key in `RULES` for a name such as 'First choice', 'share-of-preference' or 'RFC'."""
    letters = re.sub(r"[\W_]", "", fold(spelling))
    for rule, others in _OTHER_NAMES.items():
        if letters == rule.replace("_", "") or letters in others.split():
            return rule
    return lookup(spelling, RULES, "a share method")
