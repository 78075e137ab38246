"""The distributions of the PyMC model's upper level, and the transforms to a `Basis`.

No variable's value depends on the basis, so a draw suits any declaration of its study.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from scipy import special, stats

from hbconjoint.samplers.pymc.basis import Basis, People, Spread
from hbconjoint.samplers.pymc.operations import inverse_roots
from hbconjoint.samplers.pymc.terms import refuse_prior_for_posterior
from hbconjoint.samplers.pymc.triangles import diagonal_sum, log_cholesky, log_determinant, unpack


def student_t(name: str, df: float, mean: np.ndarray, shape: np.ndarray, **options: Any) -> Any:
    """All the entries of `mean` (K,) or (Q, K) share one multivariate t, of this `shape`."""
    count, metric = mean.size, np.linalg.inv(shape)
    constant = special.gammaln((df + count) / 2) - special.gammaln(df / 2)
    constant -= np.linalg.slogdet(df * np.pi * shape)[1] / 2

    def log_density(value: Any, mean: Any) -> Any:
        gap = (value - mean).ravel()
        return constant - (df + count) / 2 * pt.log1p((pt.dot(gap, metric) * gap).sum() / df)

    def draw(_: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        drawn = stats.multivariate_t.rvs(mean.ravel(), shape, df, size or 1, rng)
        return np.reshape(drawn, (*(size or ()), *mean.shape))

    return pm.CustomDist(
        name,
        mean,
        logp=log_density,
        random=draw,
        support_point=lambda _value, _size, mean: mean,
        signature="(k)->(k)" if mean.ndim == 1 else "(q,k)->(q,k)",
        **options,
    )


def inverse_wishart(name: str, df: Any, scale: Any, basis: Basis) -> Any:
    """Declare a covariance, and return the lower Cholesky root of its inverse."""
    size = len(basis.axes)
    constant = size * np.log(2) - size * (size - 1) / 4 * np.log(np.pi)

    def log_density(packed: Any, _start: Any, df: Any, scale: Any) -> Any:
        factor, order = unpack(packed, size, pt), np.arange(size)
        half_log_det = -log_determinant(inverse_roots(scale / 2), size, pt)
        normaliser = constant + df * half_log_det - pt.gammaln((df - order) / 2).sum()
        powers = df * diagonal_sum(np.ones(size), packed) - diagonal_sum(order, packed)
        return normaliser + powers - (pt.dot(scale, factor) * factor).sum() / 2

    def draw(start: np.ndarray, df: np.ndarray, scale: np.ndarray, rng: Any, size: Any) -> Any:
        refuse_prior_for_posterior()
        matrix = _matrix(scale)
        drawn = stats.invwishart.rvs(df.item(), matrix, size or 1, rng)
        return log_cholesky(np.reshape(drawn, (*(size or ()), *matrix.shape)))

    packed = pm.CustomDist(
        "log_cholesky",
        log_cholesky(basis.axes @ basis.axes.T),  # D as in the pilot run
        df,
        scale,
        logp=log_density,
        random=draw,
        support_point=lambda _packed, _size, start, *_: start,
        signature="(p),(),(k,k)->(p)",
        default_transform=_ToSpread(basis),
    )
    factor = unpack(packed, size, pt)
    root = inverse_roots(pt.dot(factor, factor.T))
    pm.Deterministic(name, pt.dot(root.T, root), dims=("parameter", "other_parameter"))
    return factor


def normal(
    name: str, mean: Any, factor: Any, basis: Basis, error_precision: Any, start: np.ndarray | None
) -> Any:
    """People around `mean`. `pm.MvNormal` would factorise D again, at twice the cost.

    The `error_precision` is no part of the density: the transform needs it. Samplers begin at
    `start`, or at the mean; with an initial value, PyMC could not copy the model.
    """
    size = len(basis.axes)
    constant = -size * np.log(2 * np.pi) / 2

    def log_density(beta: Any, mean: Any, factor: Any, _: Any) -> Any:
        white = pt.dot(beta - mean, _matrix(factor))
        return constant + log_determinant(_matrix(factor), size, pt) - (white**2).sum(axis=-1) / 2

    def draw(mean: np.ndarray, factor: np.ndarray, _: Any, rng: Any, size: Any) -> np.ndarray:
        noise = rng.standard_normal((*size, 1, mean.shape[-1]))
        return mean + (noise @ np.linalg.inv(factor))[..., 0, :]

    return pm.CustomDist(
        name,
        mean,
        factor,
        error_precision,
        logp=log_density,
        random=draw,
        support_point=lambda beta, _size, mean, *_: (
            pt.zeros_like(beta) + (mean if start is None else start)
        ),
        signature="(k),(k,k),()->(k)",
        dims=("respondent", "parameter"),
        default_transform=_ToPeople(basis),
    )


def _matrix(matrix: Any) -> Any:
    """Without the leading axes that PyMC adds for broadcasting."""
    return matrix[(0,) * (matrix.ndim - 2)]


class Rotation(Transform):
    """To the coordinates of a basis."""

    name = "rotated"

    def __init__(self, basis: Basis, ndim_supp: int = 1) -> None:
        self.basis, self.ndim_supp = basis, ndim_supp

    def forward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, self.basis.inverse.T)

    def backward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, self.basis.axes.T)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        each = pt.zeros(value.shape[:-1]) + np.linalg.slogdet(self.basis.axes)[1]
        return each if self.ndim_supp == 1 else each.sum(axis=-1)


class _Standardising(Rotation):
    """By a map that depends on the distribution's parameters, the last of its inputs."""

    name = "standardised"

    def given(self, *inputs: Any) -> Any:
        raise NotImplementedError

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.given(*inputs).standard(value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.given(*inputs).natural(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.given(*inputs).log_jacobian(value)


class _ToSpread(_Standardising):
    def given(self, *inputs: Any) -> Spread:
        *_, df, scale = inputs
        return Spread(self.basis, df, scale, pt)


class _ToPeople(_Standardising):
    def given(self, *inputs: Any) -> People:
        *_, mean, factor, error_precision = inputs
        return People(self.basis, mean, _matrix(factor), error_precision.sum(), pt)
