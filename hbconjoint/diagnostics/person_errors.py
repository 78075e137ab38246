"""The Monte Carlo error of people's utilities."""

import numpy as np

from hbconjoint.diagnostics.judge import statistic
from hbconjoint.study.posterior import Posterior

_SUSPECTS = 3


def largest_errors(posterior: Posterior) -> np.ndarray:
    """(K,) the largest Monte Carlo error, over its SD, of anybody's utility from each parameter.

    It is that of the mean of the stored draws, and so a bound for the mean of all iterations.
    ArviZ would take seconds over everybody, so it judges those whose draws are most alike from
    one to the next.
    """
    shape, draws = posterior.beta.shape[:2], posterior.part_worths.draws
    assert draws is not None
    draws = draws.reshape(*shape, *draws.shape[1:])
    likeness, squares = np.zeros((2, *draws.shape[2:]))
    for chain in draws:
        deviations = chain - posterior.mean.astype(draws.dtype)
        likeness += np.einsum("bnl,bnl->nl", deviations[1:], deviations[:-1])
        squares += np.einsum("bnl,bnl->nl", deviations, deviations)
    with np.errstate(invalid="ignore", divide="ignore"):
        suspects = np.argsort(-likeness / squares, axis=0)[:_SUSPECTS]
        own = np.take_along_axis(draws, suspects[None, None], axis=2).astype(float)
        ess = statistic("ess", own, method="mean")
    errors = np.where(np.ptp(own, axis=(0, 1)) > 0, ess**-0.5, 0).max(axis=0)
    return np.where(posterior.study.coding.expansion != 0, errors, 0).max(axis=1)
