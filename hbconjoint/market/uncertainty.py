"""What posterior draws say about a figure: its interval, and its chance of being the highest."""

from numbers import Real

import numpy as np

from hbconjoint.study.errors import StudyError


def checked_interval(interval: object) -> float:
    if not (isinstance(interval, Real) and 0 < float(interval) < 1):
        raise StudyError(f"interval is {interval!r}; it must be between 0 and 1, such as 0.9.")
    return float(interval)


def bounds(draws: np.ndarray, point: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """The equal-tailed interval of draws (S, n), stretched to `point` (n,) if a skew leaves that
    outside. A single draw has none."""
    if len(draws) == 1:
        return {}
    tail = (1 - interval) / 2
    between = "linear" if np.isfinite(draws).all() else "nearest"
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0, method=between)  # type: ignore
    return {"lower": np.minimum(lower, point), "upper": np.maximum(upper, point)}


def probability_best(draws: np.ndarray) -> np.ndarray:
    """(n,) the part of the draws (S, n) in which each is the highest; ties divide a draw."""
    is_best = np.isclose(draws, draws.max(axis=1, keepdims=True), rtol=1e-11, atol=0)
    return (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0)
