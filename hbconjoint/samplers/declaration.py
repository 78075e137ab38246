"""A study declared as a PyMC model.

Its free variables are ``alpha``, ``theta_white`` (with covariates), Bartlett's factors of ``D``,
``beta`` (``beta_untied`` with constraints) and ``error_precision`` (for ratings).
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.gradient import disconnected_grad

from hbconjoint.samplers.tie_op import Tie
from hbconjoint.study.orders import Orders
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import THETA_VARIANCE, Study

_PADDING = -1e30
_PER_PERSON = ("respondent", "parameter")


def declare_model(study: Study) -> pm.Model:
    """The model, carrying its study for the step methods."""
    parameters = study.coding.parameters
    coords = {"parameter": parameters, "other_parameter": parameters}
    with pm.Model(coords=coords | {"respondent": study.respondents}) as model:
        mean = _declare_mean(study, model)
        name = "beta_untied" if study.ties else "beta"
        # pm.MvNormal would factorise D again, which doubles the time to compile and to sample.
        seen = pm.CustomDist(
            name,
            mean,
            _declare_covariance(study),
            logp=_normal_density,
            random=_draw_normal,
            support_point=lambda beta, _size, mean, _whitener: pt.zeros_like(beta) + mean,
            signature="(k),(k,k)->(k)",
            dims=_PER_PERSON,
            default_transform=Rotation(colouring(study)),
        )
        if study.ties:
            tied = pm.Deterministic("beta", Tie(study.ties)(seen), dims=_PER_PERSON)
            seen = tied if study.ties.simultaneous else seen
        if isinstance(study.rows, LogitRows):
            _declare_choices(study.rows, seen, model)
        else:
            _declare_ratings(study, study.rows, seen, model)
        if study.orders is not None:
            assert study.start is not None
            model.set_initval(model[name], study.start)
            _declare_orders(study.orders, pt.dot(seen, study.coding.expansion))
    model.hbconjoint_study = study
    return model


def _declare_mean(study: Study, model: pm.Model) -> Any:
    prior, covariates = study.prior, study.covariates
    alpha = pm.Normal("alpha", prior.mean, np.sqrt(prior.mean_variance), dims="parameter")
    if not covariates.names:
        return alpha
    model.add_coord("covariate", covariates.names)
    dims = ("covariate", "parameter")
    white = pm.Normal("theta_white", 0, np.sqrt(THETA_VARIANCE), dims=dims)
    pm.Deterministic("theta", pt.dot(covariates.whitening, white), dims=dims)
    return alpha + pt.dot(covariates.design[:, 1:], white)


def _declare_covariance(study: Study) -> Any:
    """Returns the inverse of D's root: a triangle of standard draws over the prior scale's root."""
    size, df = study.coding.size, study.prior.df + 1 + np.arange(study.coding.size)
    entries = [np.zeros(1), pt.sqrt(pm.ChiSquared("bartlett_diagonal", df, dims="parameter"))]
    place = np.diag(1 + np.arange(size))
    if size > 1:
        below = np.tril_indices(size, -1)
        place[below] = 1 + size + np.arange(len(below[0]))
        entries.append(pm.Normal("bartlett_below", shape=len(below[0])))
    triangle = pt.concatenate(entries)[place.ravel()].reshape(place.shape)
    whitener = pt.dot(triangle, np.linalg.inv(np.linalg.cholesky(study.prior.scale)))
    root = pt.linalg.inv(whitener)
    pm.Deterministic("D", pt.dot(root, root.T), dims=("parameter", "other_parameter"))
    return whitener


def _normal_density(beta: Any, mean: Any, whitener: Any) -> Any:
    whitener = whitener[(0,) * (whitener.ndim - 2)]
    squares = (pt.dot(beta - mean, whitener.T) ** 2).sum(axis=-1)
    return (pt.log(pt.diagonal(whitener)) - np.log(2 * np.pi) / 2).sum() - squares / 2


def _draw_normal(mean: np.ndarray, whitener: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    noise = rng.standard_normal((*size, mean.shape[-1], 1))
    return mean + (np.linalg.inv(whitener) @ noise)[..., 0]


def _declare_choices(rows: LogitRows, beta: Any, model: pm.Model) -> None:
    shape = (len(rows.size), rows.size.max())
    model.add_coords({"task": np.arange(shape[0]), "concept": np.arange(1, shape[1] + 1)})
    is_shown = np.arange(shape[1]) < rows.size[:, None]
    x, weight = np.zeros((*shape, rows.x.shape[1])), np.zeros(shape)
    x[is_shown], weight[is_shown] = rows.x, rows.weight
    pm.CustomDist(
        "answers",
        _utility(x, rows.respondent, beta) + np.where(is_shown, 0, _PADDING),
        rows.task_weight,
        logp=_weighted_logit,
        random=_draw_weights,
        signature="(n),()->(n)",
        observed=weight,
        dims=("task", "concept"),
    )


def _weighted_logit(weight: Any, utility: Any, _total: Any) -> Any:
    utility = utility - disconnected_grad(utility.max(axis=-1, keepdims=True))
    log_sum = pt.log(pt.exp(utility).sum(axis=-1))
    return (weight * utility).sum(axis=-1) - weight.sum(axis=-1) * log_sum


def _draw_weights(utility: np.ndarray, total: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    """A task's weight counts as that many independent choices, to the nearest whole number."""
    odds = np.exp(utility - utility.max(axis=-1, keepdims=True))
    choices = np.maximum(np.round(total), 1).astype(int)
    counts = rng.multinomial(choices, odds / odds.sum(axis=-1, keepdims=True), size=size)
    return counts * (total / choices)[..., None]


def _declare_ratings(study: Study, rows: NormalRows, beta: Any, model: pm.Model) -> None:
    df, scale = study.sigma_prior
    sigma = pm.Deterministic("sigma", pm.Gamma("error_precision", df / 2, scale / 2) ** -0.5)
    model.add_coord("observation", np.arange(len(rows.y)))
    mean = _utility(rows.x[:, None], rows.respondent, beta)[:, 0]
    pm.Normal("answers", mean, sigma, observed=rows.y, dims="observation")


def _utility(x: np.ndarray, respondent: np.ndarray, beta: Any) -> Any:
    """(T, J) from x (T, J, K): one matrix product a person, unless padding would dominate."""
    counts = np.bincount(respondent)
    people, most = len(counts), counts.max()
    if people * most > 2 * len(x):
        return (x * beta[respondent][:, None, :]).sum(axis=-1)
    is_asked = (np.arange(most) < counts[:, None]).ravel()
    padded = np.zeros((people * most, *x.shape[1:]))
    padded[is_asked] = x
    products = pt.matmul(padded.reshape(people, -1, x.shape[2]), beta[:people, :, None])
    utility = products.reshape((people * most, x.shape[1]))
    return utility if is_asked.all() else utility[np.flatnonzero(is_asked)]


def _declare_orders(orders: Orders, utilities: Any) -> None:
    """The stated orders are data, with likelihood 1 where they are obeyed and else 0."""
    terms = orders.coefficient * utilities[orders.respondent[orders.constraint], orders.column]
    slack = pt.zeros(len(orders.respondent))[orders.constraint].inc(terms)
    pm.Potential("orders", pt.switch(pt.all(slack >= 0), 0.0, -np.inf))


def colouring(study: Study) -> np.ndarray:
    """(K, K): a root of roughly the covariance of one person's parameters given their answers."""
    rows = study.rows
    if isinstance(rows, LogitRows):
        task_mean = np.add.reduceat(rows.x, rows.start) / rows.size[:, None]
        # Answers are far from random, and carry about half of the information that they could.
        x = (rows.x - task_mean[rows.task]) * np.sqrt(rows.task_weight / rows.size / 2)[
            rows.task, None
        ]
    else:
        x = rows.x / study.coding.response_scale
    precision = np.linalg.inv(study.prior.covariance) + x.T @ x / len(study.respondents)
    return np.linalg.cholesky(np.linalg.inv(precision))


class Rotation(Transform):
    """Lets NUTS see nearly uncorrelated parameters, which a diagonal mass matrix needs."""

    name = "rotated"
    ndim_supp = 1

    def __init__(self, root: np.ndarray) -> None:
        self.root = root

    def forward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, np.linalg.inv(self.root).T)

    def backward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, self.root.T)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return pt.zeros(value.shape[:-1]) + np.log(np.diag(self.root)).sum()
