"""A study declared as a PyMC model.

Its free variables are ``alpha``, ``theta_white`` (with covariates), ``log_cholesky`` (for ``D``),
``beta`` (``beta_untied`` with constraints) and ``error_precision`` (for ratings).
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.sparse import as_sparse_variable, structured_dot
from scipy import sparse

from hbconjoint.samplers.basis import Basis, find_basis
from hbconjoint.samplers.distributions import Rotation, declare_factor, declare_people
from hbconjoint.samplers.tie_op import Tie
from hbconjoint.study.orders import Orders
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import THETA_VARIANCE, Study

_PADDING = -1e30
_PER_PERSON = ("respondent", "parameter")


def declare_model(study: Study) -> pm.Model:
    """The model, carrying its study and basis for the step methods."""
    parameters, basis = study.coding.parameters, find_basis(study)
    coords = {"parameter": parameters, "other_parameter": parameters}
    with pm.Model(coords=coords | {"respondent": study.respondents}) as model:
        mean, factor = _declare_mean(study, basis, model), declare_factor(study.prior, basis)
        root = pt.dot(pt.linalg.inv(factor), basis.axes.T)
        pm.Deterministic("D", pt.dot(root.T, root), dims=("parameter", "other_parameter"))
        name = "beta_untied" if study.ties else "beta"
        seen = declare_people(name, mean, factor, basis, _PER_PERSON)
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
    model.hbconjoint_study, model.hbconjoint_basis = study, basis
    model.hbconjoint_terms = _terms(model)
    return model


def is_extended(model: pm.Model) -> bool:
    """Whether a variable, an observation or a potential was added after `declare_model`."""
    return _terms(model) != model.hbconjoint_terms


def _terms(model: pm.Model) -> set[str]:
    return {term.name for term in (*model.basic_RVs, *model.potentials)}


def _declare_mean(study: Study, basis: Basis, model: pm.Model) -> Any:
    prior, covariates, rotation = study.prior, study.covariates, Rotation(basis)
    sd = np.sqrt(prior.mean_variance)
    alpha = pm.Normal("alpha", prior.mean, sd, dims="parameter", default_transform=rotation)
    if not covariates.names:
        return alpha
    model.add_coord("covariate", covariates.names)
    dims = ("covariate", "parameter")
    white = pm.Normal("theta_white", 0, THETA_VARIANCE**0.5, dims=dims, default_transform=rotation)
    pm.Deterministic("theta", pt.dot(covariates.whitening, white), dims=dims)
    return alpha + pt.dot(covariates.design[:, 1:], white)


def _declare_choices(rows: LogitRows, beta: Any, model: pm.Model) -> None:
    shape = (len(rows.size), rows.size.max())
    model.add_coords({"task": np.arange(shape[0]), "concept": np.arange(1, shape[1] + 1)})
    is_shown = np.arange(shape[1]) < rows.size[:, None]
    weight = np.zeros(shape)
    weight[is_shown] = rows.weight
    # With tasks innermost, sums over concepts run along whole vectors, which is twice as quick.
    task, concept = is_shown.nonzero()
    places = concept * shape[0] + task
    utility = _utility(rows.x, rows.respondent[task], places, weight.size, beta)
    pm.CustomDist(
        "answers",
        (utility.reshape(shape[::-1]) + np.where(is_shown.T, 0, _PADDING)).T,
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


def _declare_ratings(study: Study, rows: NormalRows, beta: Any, model: pm.Model) -> None:
    df, scale = study.sigma_prior
    sigma = pm.Deterministic("sigma", pm.Gamma("error_precision", df / 2, scale / 2) ** -0.5)
    model.add_coord("observation", places := np.arange(len(rows.y)))
    mean = _utility(rows.x, rows.respondent, places, len(places), beta)
    pm.Normal("answers", mean, sigma, observed=rows.y, dims="observation")


def _utility(x: np.ndarray, person: np.ndarray, place: np.ndarray, length: int, beta: Any) -> Any:
    """(length,): each row of x (R, K) times its person's parameters, at its place."""
    (row, column), size = x.nonzero(), x.shape[1]
    cells, shape = (place[row], person[row] * size + column), (length, (person.max() + 1) * size)
    matrix = as_sparse_variable(sparse.csr_matrix((x[row, column], cells), shape, dtype=float))
    return structured_dot(matrix, beta.reshape((-1, 1))[: shape[1]])[:, 0]


def _declare_orders(orders: Orders, utilities: Any) -> None:
    """The stated orders are data, with likelihood 1 where they are obeyed and else 0."""
    terms = orders.coefficient * utilities[orders.respondent[orders.constraint], orders.column]
    slack = pt.zeros(len(orders.respondent))[orders.constraint].inc(terms)
    pm.Potential("orders", pt.switch(pt.all(slack >= 0), 0.0, -np.inf))
