"""A posterior as labelled arrays, in the form that the installed ArviZ takes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hbconjoint.io.results.store import Group
from hbconjoint.study.posterior import Posterior, Trace
from hbconjoint.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_DIMS = {
    "alpha": ("parameter",),
    "D": ("parameter", "other_parameter"),
    "theta": ("covariate", "parameter"),
    "sigma": (),
    "prior_scale": ("term",),
    "prior_weight": (),
}


def as_inference_data(groups: dict[str, "xr.Dataset"]) -> Any:
    """An `InferenceData` for ArviZ 0.x, and a `DataTree` from 1.0 on."""
    import arviz
    import xarray as xr

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def labelled_groups(posterior: Posterior) -> dict[str, "xr.Dataset"]:
    import xarray as xr  # slow to load, and the command line does without

    return {name: xr.Dataset(*group) for name, group in plain_groups(posterior).items()}


def plain_groups(posterior: Posterior) -> dict[str, Group]:
    """The upper level and the sampler's statistics, with their warm-up, and respondents' draws."""
    study = posterior.study
    groups = _groups_of(study, posterior.trace, "")
    if len(posterior.warmup.iteration):
        groups |= _groups_of(study, posterior.warmup, "warmup_")
    coords = _draws(posterior.beta_iteration, len(posterior.beta)) | {
        "respondent": np.array(study.respondents.tolist()),
        "parameter": study.coding.parameters,
    }
    dims = ("chain", "draw", "respondent", "parameter")
    return groups | {"respondents": ({"beta": (dims, posterior.beta)}, coords)}


def _groups_of(study: Study, trace: Trace, prefix: str) -> dict[str, Group]:
    coords = _draws(trace.iteration, len(trace.alpha))
    labels = dict.fromkeys(("parameter", "other_parameter"), study.coding.parameters)
    if study.covariates.names:
        labels["covariate"] = list(study.covariates.names)
    if study.prior.is_learned:
        labels["term"] = list(study.prior.term_names)
    upper = {
        name: (("chain", "draw", *dims), values)
        for name, dims in _DIMS.items()
        if (values := getattr(trace, name)) is not None and values.size
    }
    statistics = {name: (("chain", "draw"), values) for name, values in trace.statistics.items()}
    if "log_likelihood" in statistics:  # under that name, ArviZ would take the sum for pointwise
        statistics["total_log_likelihood"] = statistics.pop("log_likelihood")
    return {
        f"{prefix}posterior": (upper, coords | labels),
        f"{prefix}sample_stats": (statistics, coords),
    }


def _draws(iteration: np.ndarray, chains: int) -> dict[str, Any]:
    positions = {"chain": np.arange(chains), "draw": np.arange(len(iteration))}
    return positions | {"iteration": ("draw", iteration)}
