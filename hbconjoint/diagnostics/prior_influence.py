"""Whether the prior or the answers set how much people differ, in words."""

import numpy as np

from hbconjoint.study.errors import listing
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.thinning import evenly

DECISIVE = 0.3
"""The `prior_influence` above which the user is told."""
_OPERATIONS = 2 * 10**9


def prior_influence(posterior: Posterior) -> float:
    """The percent by which the variances would rise if the fixed prior's rose by one percent.

    It is 0 where the answers decide, and 1 where the prior does. It needs no second fit: the
    slope of a posterior mean is a posterior covariance with the slope of the log prior.
    """
    size = posterior.study.coding.size
    draws = posterior.trace.D.reshape(-1, size, size)
    draws = draws[evenly(len(draws), int(np.clip(_OPERATIONS // size**3, 200, 4000)))].astype(float)
    spread = np.log(np.einsum("skk->sk", draws)).mean(axis=1)
    try:
        slope = -np.einsum("skl,kl->s", np.linalg.inv(draws), posterior.study.prior.scale) / 2
    except np.linalg.LinAlgError:  # variances so far above the prior's that it is lost in rounding
        return 0.0
    return float(np.clip(np.cov(spread, slope)[0, 1], 0, 1))


def prior_hint(posterior: Posterior) -> str:
    """Advice if a fixed prior has set the spread, and else nothing."""
    if posterior.study.prior.is_learned or (influence := prior_influence(posterior)) < DECISIVE:
        return ""
    return (
        "The prior, and not only the answers, sets how much people differ here: twice the prior "
        f"variance would raise the variances by about {round(2**influence - 1, 1):.0%}. Shares and "
        'their intervals depend on that. Try prior="learned" (--prior learned).'
    )


def describe_prior(posterior: Posterior) -> str:
    """A paragraph on what a learned prior has learned, or on how much a fixed one matters."""
    prior, trace = posterior.study.prior, posterior.trace
    if trace.prior_scale is None or trace.prior_weight is None:
        return prior_hint(posterior) or (
            "The answers, far more than the prior, set how much people differ."
        )
    scales = np.median(trace.prior_scale, axis=(0, 1))
    named = [f"{prior.term_names[at]} {scales[at]:.2g}" for at in np.argsort(-scales)]
    low, weight, high = (
        f"{float(f'{x:.2g}'):,g}" for x in np.quantile(trace.prior_weight, [0.05, 0.5, 0.95])
    )
    return (
        "The prior was learned from the answers. Its scales say how much people differ, greatest "
        f"first: {listing(named, 12)}. It weighs as much as {weight} respondents whose utilities "
        f"were known ({low} to {high}); the lower that is, the more the answers show tastes that "
        "go together, or levels that divide people more than others do."
    )
