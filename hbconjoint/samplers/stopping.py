"""When to ask whether a run has converged, and how far to go on if it has not.

ArviZ's verdict can cost as much as the draws that it judges. A rough R-hat costs next to nothing,
so a run can advance in short stages, and ask ArviZ when the answer is likely to be yes.
"""

import numpy as np

from hbconjoint.study.posterior import Trace

_LEAST_GROWTH = 1.08
_FIRST_MILESTONE = 2048


def rough_rhat(trace: Trace) -> float:
    """The largest split R-hat of the means and log variances, plain or folded, without ranking."""
    draws = np.concatenate([trace.alpha, np.log(np.einsum("cskk->csk", trace.D))], axis=2)
    half = draws.shape[1] // 2
    halves = draws[:, -2 * half :].reshape(-1, half, draws.shape[2])
    # The square root makes distances from the centre about as symmetric as ranking does.
    both = np.concatenate([halves, np.sqrt(abs(halves - halves.mean(axis=(0, 1))))], axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = both.mean(axis=1).var(axis=0, ddof=1) / both.var(axis=1, ddof=1).mean(axis=0)
    return float(np.sqrt(1 - 1 / half + ratio.max()))


def is_milestone(used: int) -> bool:
    """At powers of two ArviZ is asked anyway, so that the rough R-hat cannot hold a run up."""
    return used >= _FIRST_MILESTONE and used.bit_count() == 1


def next_length(used: int, rhat_shortfall: float, ess_shortfall: float) -> int:
    """A shortfall is the factor by which the run would have to grow to meet that target.

    R-hat is too noisy to be taken at its word, so it only sets a third of the way.
    """
    growth = np.nan_to_num(np.max([1 + (rhat_shortfall - 1) / 3, ess_shortfall]), nan=2)
    length = int(used * np.clip(growth, _LEAST_GROWTH, 2)) + 1
    return min(length, max(_FIRST_MILESTONE, 2 ** used.bit_length()))
