"""Whether a run has converged, as judged by ArviZ."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.judge import statistic
from hbconjoint.diagnostics.person_errors import largest_errors
from hbconjoint.study.errors import listing
from hbconjoint.study.posterior import Posterior, Trace

_JUDGED: WeakKeyDictionary[Trace, dict[str, np.ndarray]] = WeakKeyDictionary()


class Convergence:
    """R-hat, effective sample sizes and Monte Carlo errors of the upper level, and a verdict.

    Attributes
    ----------
    converged : bool
        Every population mean, variance and covariate weight, sigma, and a learned prior's scales
        and weight, meet the run's targets.
    verdict : str
        The same in plain words, with what to try if not.
    table : DataFrame
        A row for each of them: mean, sd, r_hat, ess_bulk, ess_tail and mcse_mean. Then
        person_mcse_over_sd bounds the Monte Carlo error of any person's utility from that
        parameter, as a share of its posterior SD; a row of no one parameter has the largest.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._draws = posterior, watched(posterior.trace)

    @cached_property
    def _judged(self) -> pd.DataFrame:
        study, trace = self._posterior.study, self._posterior.trace
        parameters = study.coding.parameters
        names = [f"alpha[{name}]" for name in parameters]
        names += [f"D[{name}]" for name in parameters]
        names += [f"theta[{by}, {name}]" for by in study.covariates.names for name in parameters]
        names += ["sigma"] * (trace.sigma is not None)
        names += [f"prior_scale[{name}]" for name in study.prior.term_names]
        names += ["prior_weight"] * study.prior.is_learned
        return pd.DataFrame(_judge(trace), names)

    @cached_property
    def table(self) -> pd.DataFrame:
        draws = self._draws
        tail = statistic("ess", draws, method="tail", prob=(0.05, 0.95))
        table = self._judged.assign(ess_tail=tail, mcse_mean=statistic("mcse", draws))
        table.insert(0, "mean", draws.mean(axis=(0, 1)))
        table.insert(1, "sd", draws.std(axis=(0, 1), ddof=1))
        errors = largest_errors(self._posterior)
        own = np.tile(errors, 2 + len(self._posterior.study.covariates.names))
        rest = np.full(len(table) - len(own), errors.max())
        return table.assign(person_mcse_over_sd=np.append(own, rest))

    @property
    def _failing(self) -> pd.Index:
        judged, run = self._judged.sort_values("ess_bulk"), self._posterior.run
        meets = (judged["r_hat"] <= run.target_rhat) & (judged["ess_bulk"] >= run.target_ess)
        return judged.index[~meets]

    @property
    def converged(self) -> bool:
        return self._failing.empty

    @property
    def verdict(self) -> str:
        judged, run = self._judged, self._posterior.run
        figures = (
            f"the largest R-hat is {judged['r_hat'].max():.3f} (target {run.target_rhat:g}) and "
            f"the smallest effective sample {judged['ess_bulk'].min():,.0f} "
            f"(target {run.target_ess:g})"
        )
        divergent = int(np.sum(self._posterior.trace.statistics.get("diverging", 0)))
        caveat = f" NUTS diverged {divergent:,} times, so check it against 'auto'." * (
            divergent > 0
        )
        if run.was_cut_short:
            caveat += (
                f" The time limit cut the run to {run.burn_in:,} + {run.iterations:,} iterations; "
                "raise time_limit for more."
            )
        if self.converged:
            return f"Converged: {figures}.{caveat}"
        remedy = (
            "Allow more draws or time (a checkpoint lets the run go on), or simplify the model."
            if run.sampler == "auto"
            else "Run more draws, or use sampler 'auto', which goes on until it has converged."
        )
        return (
            f"NOT CONVERGED: {figures}. {len(self._failing):,} of {len(judged):,} population "
            f"parameters fall short, worst first: {listing(self._failing, 5)}. Another seed could "
            f"give noticeably different results. {remedy}{caveat}"
        )

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.table.round(3)}"


def worst(trace: Trace) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS."""
    judged = _judge(trace)
    return float(judged["r_hat"].max()), float(judged["ess_bulk"].min())


def _judge(trace: Trace) -> dict[str, np.ndarray]:
    """Once a trace, so that the check which ends a run also serves its verdict."""
    if trace not in _JUDGED:
        draws = watched(trace)
        _JUDGED[trace] = {"r_hat": _rhat(draws), "ess_bulk": statistic("ess", draws)}
    return _JUDGED[trace]


def watched(trace: Trace) -> np.ndarray:
    """(C, S, *) the population's means, variances and covariate weights, sigma and the prior."""
    parts = [trace.alpha, np.einsum("cskk->csk", trace.D), *np.moveaxis(trace.theta, 2, 0)]
    others = trace.sigma, trace.prior_scale, trace.prior_weight
    parts += [np.atleast_3d(draws) for draws in others if draws is not None]
    return np.concatenate(parts, axis=2, dtype=float)


def _rhat(draws: np.ndarray) -> np.ndarray:
    if len(draws) == 1:  # ArviZ wants two chains, so a single one is compared with itself
        half = draws.shape[1] // 2
        draws = draws[0, -2 * half :].reshape(2, half, -1)
    return statistic("rhat", draws)
