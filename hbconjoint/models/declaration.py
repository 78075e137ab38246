"""A study declared as a PyMC model.

docs/pymc.md lists its variables.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.util import treelist
from pytensor.gradient import disconnected_grad
from pytensor.sparse import as_sparse_variable, structured_dot
from scipy import sparse

from hbconjoint.diagnostics.pointwise import EMPTY, answers_of, in_places
from hbconjoint.samplers.pymc.basis import Basis, find_basis
from hbconjoint.samplers.pymc.distributions import Rotation, inverse_wishart, normal, student_t
from hbconjoint.samplers.pymc.terms import terms_of
from hbconjoint.samplers.pymc.tying import tie
from hbconjoint.study.orders import Orders
from hbconjoint.study.priors import COMMON_SD, MEAN_DF, OWN_SD, WEIGHT_SD, Prior
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study


def declare_model(study: Study) -> pm.Model:
    """The equations of docs/cbc.md. The `basis` only chooses the coordinates that NUTS moves in."""
    prior, basis = study.prior, find_basis(study)
    with pm.Model(coords=_coordinates(study)) as model:
        # alpha ~ Normal(0, 100), or StudentT(2, 0, 0.3^2 v P)
        alpha = _alpha(prior, basis)
        # D ~ InverseWishart(K + d, (K + d) v P), or InverseWishart(K + d + 1, d S v P S)
        df, scale = _learned(prior, model) if prior.is_learned else (prior.total_df, prior.scale)
        covariance = inverse_wishart("D", df, scale, basis)
        # 1 / sigma^2 ~ Gamma(K / 2, K / 2), for ratings
        error = _error_precision(study) if isinstance(study.rows, NormalRows) else 1.0
        # beta_i ~ Normal(alpha + theta' z_i, D)
        mean = alpha + _theta_z(study, basis) if study.covariates.names else alpha
        name = "beta_untied" if study.ties else "beta"
        beta = normal(name, mean, covariance, basis, error, study.start if study.orders else None)
        # answers ~ Logit(x' beta_i), or Normal(x' beta_i, sigma)
        if isinstance(study.rows, LogitRows):
            _declare_choices(study.rows, _constrained(study, beta), model)
        else:
            _declare_ratings(study.rows, _constrained(study, beta), model)
    model.hbconjoint_study, model.hbconjoint_basis = study, basis  # for the step methods
    model.hbconjoint_terms, model.observed_RVs = terms_of(model), _Observed(model.observed_RVs)
    return model


class _Observed(treelist):
    """PyMC 5's predictive sampling adds the observed variables to the model's own list again."""

    def __iadd__(self, more: list) -> list:
        return list(dict.fromkeys([*self, *more]))


def _coordinates(study: Study) -> dict[str, Any]:
    coords = dict.fromkeys(("parameter", "other_parameter"), study.coding.parameters)
    covariates = {"covariate": study.covariates.names} if study.covariates.names else {}
    return {**coords, "respondent": study.respondents, **covariates}


def _alpha(prior: Prior, basis: Basis) -> Any:
    options = {"dims": "parameter", "default_transform": Rotation(basis)}
    if prior.learns_means:
        return student_t("alpha", MEAN_DF, prior.mean, prior.mean_shape, **options)
    return pm.Normal("alpha", prior.mean, np.sqrt(prior.mean_variance), **options)


def _learned(prior: Prior, model: pm.Model) -> tuple[Any, Any]:
    """D's degrees of freedom and scale matrix, from a scale s for each term and a weight d."""
    model.add_coord("term", prior.term_names)
    # log s ~ Normal(common, 0.5^2), with common ~ Normal(0, 1) integrated out
    spread = COMMON_SD**2 + OWN_SD**2 * np.eye(len(prior.term_names))
    logs = pm.MvNormal("log_prior_scale", np.zeros(len(spread)), spread, dims="term")
    s = pm.Deterministic("prior_scale", pt.exp(logs), dims="term")[prior.term]
    # log d ~ Normal(log 10, 1.5^2)
    d = pm.LogNormal("prior_weight", np.log(prior.df), WEIGHT_SD)
    return len(prior.mean) + d + 1, d * s[:, None] * prior.covariance * s


def _theta_z(study: Study, basis: Basis) -> Any:
    """(N, K). The prior is on the weights of whitened covariates, so their units do not matter."""
    covariates, dims = study.covariates, ("covariate", "parameter")
    mean, variance = (part[1:] for part in study.theta_prior)
    if study.prior.learns_means:
        shape = np.kron(np.diag(covariates.narrowing), study.prior.mean_shape)
        options = {"dims": dims, "default_transform": Rotation(basis, ndim_supp=2)}
        white = student_t("theta_white", MEAN_DF, mean, shape, **options)
    else:
        options = {"dims": dims, "default_transform": Rotation(basis)}
        white = pm.Normal("theta_white", mean, np.sqrt(variance), **options)
    pm.Deterministic("theta", pt.dot(covariates.whitening, white), dims=dims)
    return pt.dot(covariates.design[:, 1:], white)


def _constrained(study: Study, beta: Any) -> Any:
    """The parameters that the likelihood sees."""
    if study.orders is not None:
        _declare_orders(study.orders, pt.dot(beta, study.coding.expansion))
    if not study.ties:
        return beta
    tied = pm.Deterministic("beta", tie(study.ties, beta), dims=("respondent", "parameter"))
    return tied if study.ties.simultaneous else beta


def _declare_choices(rows: LogitRows, beta: Any, model: pm.Model) -> None:
    weight = answers_of(rows)
    tasks, concepts = weight.shape
    model.add_coords({"task": np.arange(tasks), "concept": np.arange(1, concepts + 1)})
    padding = in_places(rows, np.zeros(len(rows.x)), EMPTY)
    # With tasks innermost, sums over concepts run along whole vectors, which is twice as quick.
    places = (rows.position - 1) * tasks + rows.task
    utility = _utility(rows.x, rows.respondent[rows.task], places, weight.size, beta, model)
    pm.CustomDist(
        "answers",
        (utility.reshape((concepts, tasks)) + padding.T).T,
        rows.task_weight,
        logp=_weighted_logit,
        random=_draw_weights,
        signature="(n),()->(n)",
        observed=weight,
        dims=("task", "concept"),
    )


def _weighted_logit(weight: Any, utility: Any, _total: Any) -> Any:
    weight, utility = weight.T, utility.T - disconnected_grad(utility.T.max(axis=0))
    # As a plain sum, PyTensor would stabilise this again, and take twice as long.
    log_sum = pt.log(pt.exp(utility).mean(axis=0)) + pt.log(utility.shape[0])
    return ((weight * utility).sum(axis=0) - weight.sum(axis=0) * log_sum).T


def _draw_weights(utility: np.ndarray, total: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    """A task's weight counts as that many independent choices, to the nearest whole number."""
    odds = np.exp(utility - utility.max(axis=-1, keepdims=True))
    choices = np.maximum(np.round(total), 1).astype(int)
    counts = rng.multinomial(choices, odds / odds.sum(axis=-1, keepdims=True), size=size)
    return counts * (total / choices)[..., None]


def _error_precision(study: Study) -> Any:
    df, scale = study.sigma_prior
    precision = pm.Gamma("error_precision", df / 2, scale / 2)
    pm.Deterministic("sigma", precision**-0.5)
    return precision


def _declare_ratings(rows: NormalRows, beta: Any, model: pm.Model) -> None:
    model.add_coord("observation", places := np.arange(len(rows.y)))
    mean = _utility(rows.x, rows.respondent, places, len(places), beta, model)
    pm.Normal("answers", mean, model["sigma"], observed=rows.y, dims="observation")


def _utility(
    x: np.ndarray, person: np.ndarray, place: np.ndarray, length: int, beta: Any, model: pm.Model
) -> Any:
    """(length,): each row of x (R, K) times its person's parameters, at its place."""
    (row, column), size = x.nonzero(), x.shape[1]
    width = len(model.coords["respondent"]) * size
    cells, shape = (place[row], person[row] * size + column), (length, width)
    matrix = as_sparse_variable(sparse.csr_matrix((x[row, column], cells), shape, dtype=float))
    return structured_dot(matrix, beta.reshape((width, 1))).reshape((length,))


def _declare_orders(orders: Orders, utilities: Any) -> None:
    """The stated orders are data, with likelihood 1 where they are obeyed and else 0."""
    terms = orders.coefficient * utilities[orders.respondent[orders.constraint], orders.column]
    slack = pt.zeros(len(orders.respondent))[orders.constraint].inc(terms)
    pm.Potential("orders", pt.switch(pt.all(slack >= 0), 0.0, -np.inf))
