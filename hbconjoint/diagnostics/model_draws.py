"""The groups of `Fit.to_idata`: every variable of the PyMC model, on one set of draws.

The upper level and the respondents are thinned apart, so the draws are the iterations of which
both were kept.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hbconjoint.diagnostics.inference_data import labelled_groups
from hbconjoint.diagnostics.pointwise import Predictions, answers_of
from hbconjoint.samplers.pymc.triangles import log_cholesky
from hbconjoint.study.errors import StudyError, counted, warn, whole_number
from hbconjoint.study.limits import check_memory
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.thinning import evenly

ENOUGH_DRAWS = 400
_DRAWS = ("chain", "draw")


def model_groups(
    posterior: Posterior, *, predictive: bool, utilities: bool, draws: int | None, seed: int
) -> dict[str, xr.Dataset]:
    study, rng = posterior.study, np.random.default_rng(whole_number(seed, "seed", 0))
    of_upper, of_people = _shared_draws(posterior, draws)
    answers = _observed(study)
    each = posterior.beta[0, 0].size + len(answers) + predictive * answers.size
    check_memory(
        8 * len(posterior.beta) * len(of_people) * (each + utilities * posterior.mean.size),
        "to_idata",
        "Ask for fewer `draws`.",
    )
    stored, numbers = labelled_groups(posterior), {"draw": np.arange(len(of_people))}
    groups = {
        name: stored[name].isel(draw=of_upper).assign_coords(numbers)
        for name in ("posterior", "sample_stats")
    }
    people = stored["respondents"]
    if posterior.beta_untied is not None:
        people["beta_untied"] = people["beta"].dims, posterior.beta_untied
    people = people.isel(draw=of_people).assign_coords(numbers)
    drawn = groups["posterior"].merge(people, compat="equals", join="exact")
    drawn = drawn.assign(_free_forms(study, drawn))
    groups["posterior"] = _with_utilities(study, drawn) if utilities else drawn
    groups["observed_data"] = answers.to_dataset()
    if (predictions := _predictions(study, drawn)) is not None:
        tasks = answers.isel(concept=0, drop=True, missing_dims="ignore")
        groups["log_likelihood"] = _gathered(predictions.log_likelihood(), drawn, tasks)
        if predictive:
            groups["posterior_predictive"] = _gathered(predictions.replicated(rng), drawn, answers)
    return groups


def _shared_draws(posterior: Posterior, most: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Their positions in the trace, and among the respondents' draws."""
    kept = posterior.trace.iteration, posterior.beta_iteration
    _, of_upper, of_people = np.intersect1d(*kept, return_indices=True)
    chains = len(posterior.beta)
    wanted = whole_number(ENOUGH_DRAWS if most is None else most, "draws", 1)
    if (count := chains * len(of_people)) < wanted:
        shortage = (
            f"This fit kept {counted(count, 'draw')} of everybody together with the upper level, "
            f"and {wanted:,} are {'asked for' if most else 'the least for loo and intervals'}. "
            f"Fit again with save_draws={max(2 * wanted, 1000)}, and at least as many iterations."
        )
        if not count:
            raise StudyError(shortage)
        warn(shortage)
    chosen = evenly(len(of_people), -(-most // chains) if most else len(of_people))
    return of_upper[chosen], of_people[chosen]


def _observed(study: Study) -> xr.DataArray:
    rows, answers = study.rows, answers_of(study.rows)
    unit = "task" if isinstance(rows, LogitRows) else "observation"
    places = {unit: np.arange(len(answers))}
    if answers.ndim == 2:
        places["concept"] = np.arange(1, answers.shape[1] + 1)
    labels = {
        "respondent": (unit, np.array(study.respondents.tolist())[rows.respondent]),
        "task_label": (unit, rows.label.astype(str)),
    }
    return xr.DataArray(answers.copy(), places | labels, tuple(places), "answers")


def _free_forms(study: Study, drawn: xr.Dataset) -> dict[str, tuple]:
    """The model's free variables, where the trace has what follows from them."""
    free: dict[str, tuple] = {
        "log_cholesky": ((*_DRAWS, "log_cholesky_dim_0"), log_cholesky(drawn["D"].data))
    }
    if "theta" in drawn:
        white = np.linalg.solve(study.covariates.whitening, drawn["theta"].data)
        free["theta_white"] = drawn["theta"].dims, white
    if "sigma" in drawn:
        free["error_precision"] = _DRAWS, drawn["sigma"].data ** -2
    if "prior_scale" in drawn:
        free["log_prior_scale"] = drawn["prior_scale"].dims, np.log(drawn["prior_scale"].data)
    return free


def _with_utilities(study: Study, drawn: xr.Dataset) -> xr.Dataset:
    values = drawn["beta"].data @ study.coding.expansion
    levels = [": ".join(dict.fromkeys(pair)) for pair in study.coding.columns]
    labelled = drawn.assign_coords(level=levels)
    return labelled.assign(utilities=((*_DRAWS, "respondent", "level"), values))


def _predictions(study: Study, drawn: xr.Dataset) -> Predictions | None:
    seen = "beta_untied" if study.ties and not study.likelihood_ties else "beta"
    if study.ties and "beta_untied" not in drawn:
        lacking = "beta_untied" if seen in drawn else "beta_untied and all that needs it"
        warn(
            f"This fit was stored without its draws before tying, so {lacking} is left out, and "
            "PyMC cannot use the rest. Fit again to have it."
        )
    if seen not in drawn:
        return None
    beta, sigma = drawn[seen].data, drawn["sigma"].data.ravel() if "sigma" in drawn else None
    return Predictions(study.rows, beta.reshape(-1, *beta.shape[2:]), sigma)


def _gathered(
    blocks: Iterable[tuple[slice, np.ndarray]], drawn: xr.Dataset, like: xr.DataArray
) -> xr.Dataset:
    values = np.empty((*drawn["alpha"].shape[:2], *like.shape))
    for block, part in blocks:
        values.reshape(-1, *like.shape)[:, block] = np.moveaxis(part, -1, 0)
    coords: dict = {**{name: drawn[name] for name in _DRAWS}, **like.coords}
    return xr.Dataset({"answers": ((*_DRAWS, *like.dims), values)}, coords)
