"""Write results in the layouts of Sawtooth's output files."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint._version import __version__
from hbconjoint.io.results import coding_file
from hbconjoint.io.results.hbu import write_hbu
from hbconjoint.io.writing import NEWLINE, formatted, write_csv, write_numbers, write_text
from hbconjoint.study.coding import INTERCEPT, NONE, Coding
from hbconjoint.study.posterior import Posterior, Trace
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.utilities import PartWorths

_LOG_NAMES = {"RLH": "Fit (RLH)", "Avg Variance": "Avg Var", "Parameter RMS": "Param RMS"}
_DRAW = "%.6g"  # a slope in small units would vanish in fixed decimals


def write_part_worths(
    part_worths: PartWorths, folder: str | PathLike, name: str, fit_name: str = "Fit"
) -> None:
    """Write utilities as CSV and .hbu, with their coding, importances and zero-centred diffs.

    `fit_name` heads the column of each person's RLH or R-squared.
    """
    path = _paths(folder, name)
    ids = part_worths.respondents.rename("Respondent")
    headings = [fit_name, *_levels(part_worths.coding)]
    scales = {
        "_utilities.csv": part_worths.values,
        "_zero_centred_diffs.csv": part_worths.zero_centred_diffs().to_numpy(),
    }
    for suffix, values in scales.items():
        rows = np.column_stack([part_worths.goodness, values])
        write_csv(pd.DataFrame(rows, ids, headings), path(suffix))
    write_csv(part_worths.importances().set_axis(ids), path("_importances.csv"))
    write_hbu(part_worths, path(".hbu"))
    coding_file.write_description(part_worths, path(coding_file.SUFFIX))


def write_posterior(posterior: Posterior, folder: str | PathLike, name: str, summary: str) -> None:
    """Write every file of a run. `summary`, the model's description, opens the log."""
    study, path = posterior.study, _paths(folder, name)
    is_choice = isinstance(study.rows, LogitRows)
    means = PartWorths(study.coding, study.respondents, posterior.mean, posterior.goodness)
    means = replace(means, weights=study.weights)
    write_part_worths(means, folder, name, "RLH" if is_choice else "R-squared")
    levels = _levels(study.coding)
    people = zip(study.respondents, posterior.sd[:, None])
    row = _row("%.10f", len(levels))
    write_numbers(path("_stddev.csv"), ["Respondent", *levels], people, row, study.respondents)
    prior = [(None, posterior.fixed_prior.covariance.round(10) + 0.0)]
    write_numbers(path("_priorcovariances.csv"), [], prior, _row("%.10f", study.coding.size))
    _write_histories(posterior, path)
    if posterior.run.draws_saved:
        _write_draws(posterior, path("_draws.csv"), "Fit (RLH)" if is_choice else "R-squared")
    write_text(_summary(posterior), path("_summary.txt"))
    write_text(_log(posterior, summary), path(".log.txt"))


def _paths(folder: str | PathLike, name: str) -> Callable[[str], Path]:
    Path(folder).mkdir(parents=True, exist_ok=True)
    return lambda suffix: Path(folder) / f"{name}{suffix}"


def _levels(coding: Coding) -> list[str]:
    return [level for _, level in coding.columns]


def _row(number: str, count: int) -> str:
    return ",".join([number] * count)


def _write_histories(posterior: Posterior, path: Callable[[str], Path]) -> None:
    """A row for each stored iteration of the first chain, burn-in included."""
    coding = posterior.study.coding
    levels, estimated = _levels(coding), _estimated_levels(coding)
    weights = [f"{name}: {level}" for name in posterior.study.covariates.names for level in levels]
    rows, columns = np.triu_indices(coding.size)
    pairs = [estimated[i] + (f" x {estimated[j]}" if i != j else "") for i, j in zip(rows, columns)]

    def write(suffix: str, headings: list[str], values: Callable[[Trace], np.ndarray]) -> None:
        traces = [trace for trace in (posterior.warmup, posterior.trace) if len(trace.iteration)]
        parts = (
            (None, np.column_stack([trace.iteration, values(trace).reshape(-1, len(headings))]))
            for trace in traces
        )
        write_numbers(
            path(suffix), ["Iteration", *headings], parts, "%d," + _row(_DRAW, len(headings))
        )

    write("_alpha.csv", levels + weights, lambda trace: posterior.expanded_theta(trace)[0])
    write("_meanbeta.csv", levels, lambda trace: trace.mean_beta[0] @ coding.expansion)
    write("_covariances.csv", pairs, lambda trace: trace.D[0][:, rows, columns])
    if posterior.trace.sigma is not None:
        write("_sigma.csv", ["Sigma"], lambda trace: np.asarray(trace.sigma)[0])


def _estimated_levels(coding: Coding) -> list[str]:
    """(K,) the parameters' labels without their attribute's name."""
    labels = [
        label
        for term in coding.terms
        for label in term.labels(
            lambda a: tuple(x.removeprefix(f"{a.name}: ") for x in a.parameters)
        )
    ]
    return [INTERCEPT] * coding.intercept + labels + [NONE] * coding.none


def _write_draws(posterior: Posterior, path: Path, fit_name: str) -> None:
    study = posterior.study
    beta = posterior.draws
    fits = np.array([study.rows.goodness(draw.astype(float)) for draw in beta])
    number, levels = np.arange(1, len(beta) + 1), _levels(study.coding)
    people = (
        (name, np.column_stack([number, fits[:, i], beta[:, i] @ study.coding.expansion]))
        for i, name in enumerate(study.respondents)
    )
    row = "%d," + _row(_DRAW, 1 + len(levels))
    write_numbers(path, ["Respondent", "Draw", fit_name, *levels], people, row, study.respondents)


def _summary(posterior: Posterior) -> str:
    expansion, trace = posterior.study.coding.expansion, posterior.trace

    def block(title: str, values: np.ndarray) -> str:
        rows = np.atleast_2d(values).round(5) + 0.0
        return title + NEWLINE + "".join(formatted(rows, " %10.5f" * rows.shape[1]))

    alpha, covariance = (x.mean(axis=(0, 1), dtype=float) for x in (trace.alpha, trace.D))
    blocks = [
        block("Point Estimate of Alpha", alpha @ expansion) + NEWLINE,
        block("Average of Mean Betas", posterior.mean.mean(axis=0)),
        block("Estimated Covariances", expansion.T @ covariance @ expansion),
    ]
    if posterior.study.ties is not None:
        blocks.append(
            block("Average of Unconstrained Mean Betas", posterior.untied_mean @ expansion)
        )
    return NEWLINE.join(blocks)


def _log(posterior: Posterior, summary: str) -> str:
    run, study, log = posterior.run, posterior.study, posterior.log.rename(columns=_LOG_NAMES)
    settings = {
        "Sampler": run.sampler,
        "Chains": run.chains,
        "Preliminary iterations": run.burn_in,
        "Iterations used": run.iterations,
        "Total iterations": run.burn_in + run.iterations,
        "Number of respondents": len(study.respondents),
        "Parameters per respondent": study.coding.size,
        "Prior degrees of freedom": f"{posterior.fixed_prior.df:g}",
        "Target acceptance rate": run.target_acceptance,
        "Random draws": "saved" if run.draws_saved else "not saved",
        "Random seed used": run.seed,
    }
    widths = [max(10, len(str(name))) for name in log.columns]
    row = "%10d" + "".join(f" %{width}.5f" for width in widths)
    lines = [
        f"hbconjoint {__version__}",
        "=" * 53,
        *summary.splitlines(),
        "",
        "Estimation",
        "=" * 53,
        *(f"{name:25}{value:>10}" for name, value in settings.items() if value is not None),
        "",
        " Iteration" + "".join(f" {name:>{width}}" for name, width in zip(log.columns, widths)),
        "".join(formatted(np.column_stack([log.index, log.to_numpy(float)]), row)),
        f"Each chain did {run.burn_in + run.iterations} iterations; the run took "
        f"{run.seconds:.0f} seconds.",
    ]
    return NEWLINE.join([*lines, ""])
