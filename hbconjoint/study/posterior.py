"""What a sampler returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbconjoint.study.priors import Prior
from hbconjoint.study.study import Study
from hbconjoint.study.utilities import PartWorths


@dataclass(frozen=True, repr=False, eq=False)
class Trace:
    """Stored draws of the upper level: S of them from each of C chains.

    Attributes
    ----------
    iteration : (S,)
        Counted from 1, burn-in included.
    alpha : (C, S, K)
    D : (C, S, K, K)
    theta : (C, S, Q, K)
        Change in alpha for one of the user's units of each covariate.
    sigma : (C, S) or None
    mean_beta : (C, S, K)
        The mean over respondents, after any tying.
    statistics
        The sampler's own, each (C, S), such as 'acceptance'.
    prior_scale, prior_weight : (C, S, G) and (C, S), or None
        Of a learned prior.
    """

    iteration: np.ndarray
    alpha: np.ndarray
    D: np.ndarray
    theta: np.ndarray
    sigma: np.ndarray | None
    mean_beta: np.ndarray
    statistics: dict[str, np.ndarray]
    prior_scale: np.ndarray | None = None
    prior_weight: np.ndarray | None = None


@dataclass(frozen=True)
class Run:
    """How a posterior was sampled.

    Attributes
    ----------
    burn_in, iterations
        Of each chain; `iterations` follow the burn-in.
    draws_saved
        The user asked for respondents' draws, so they are exported.
    target_acceptance
        Of the Metropolis step, where there is one.
    was_cut_short
        The time limit ended the burn-in, or the run, early.
    """

    sampler: str
    seed: int
    chains: int
    burn_in: int
    iterations: int
    seconds: float
    draws_saved: bool = False
    target_acceptance: float | None = None
    target_rhat: float = 1.01
    target_ess: float = 400
    was_cut_short: bool = False


@dataclass(frozen=True, repr=False)
class Posterior:
    """A study's posterior: running summaries over every used iteration, and thinned draws.

    Attributes
    ----------
    mean, sd : (N, L)
        Of each person's utilities, after any tying.
    goodness : (N,)
        Each person's RLH, or R-squared, averaged over iterations.
    untied_mean : (K,)
        The mean over respondents and iterations of the parameters before tying.
    beta : (C, B, N, K)
        B of each chain's respondent draws, after any tying.
    beta_iteration : (B,)
    log
        The first chain's monitor, a column a statistic under the paper's name for it, indexed
        by iteration.
    beta_untied : (C, B, N, K) or None
        With ties, the same draws before tying. Fits stored by the first release lack them.
    """

    study: Study
    run: Run
    mean: np.ndarray
    sd: np.ndarray
    goodness: np.ndarray
    untied_mean: np.ndarray
    beta: np.ndarray
    beta_iteration: np.ndarray
    trace: Trace
    warmup: Trace
    log: pd.DataFrame
    beta_untied: np.ndarray | None = None

    @cached_property
    def draws(self) -> np.ndarray:
        """(C * B, N, K) `beta`, with its chains end to end."""
        return self.beta.reshape(-1, *self.beta.shape[2:])

    @cached_property
    def part_worths(self) -> PartWorths:
        study = self.study
        draws = self.draws @ study.coding.expansion.astype(self.beta.dtype)
        estimates = self.mean, self.goodness, draws
        return PartWorths(study.coding, study.respondents, *estimates, study.weights)

    @property
    def fixed_prior(self) -> Prior:
        """The study's, or the fixed one that gives D the learned prior at its posterior medians."""
        prior, scale, weight = self.study.prior, self.trace.prior_scale, self.trace.prior_weight
        if scale is None or weight is None:
            return prior
        df, matrix = prior.wishart(np.median(scale, axis=(0, 1)), float(np.median(weight)))
        return Prior(matrix / df, df - len(matrix), prior.mean, prior.mean_variance)

    def expanded_theta(self, trace: Trace) -> np.ndarray:
        """(C, S, 1 + Q, L) as Sawtooth reports it.

        The intercept is the mean utility where every coded covariate is 0; alpha is that of
        the sample's average respondent.
        """
        means = self.study.covariates.values.mean(axis=0)
        intercept = trace.alpha - np.einsum("q,csqk->csk", means, trace.theta)
        theta = np.concatenate([intercept[:, :, None], trace.theta], axis=2)
        return theta @ self.study.coding.expansion
