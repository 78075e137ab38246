"""The distributions of the PyMC model's upper level, sampled in a `Basis`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from scipy import special, stats

from hbconjoint.samplers.pymc.basis import Basis
from hbconjoint.study.priors import Prior


def pack_factor(factor: np.ndarray) -> np.ndarray:
    """Triangles (..., K, K) as the logarithms of their diagonals, then the entries below."""
    below = factor[..., *np.tril_indices(factor.shape[-1], -1)]
    return np.concatenate([np.log(np.diagonal(factor, 0, -2, -1)), below], axis=-1)


def unpack_factor(packed: Any, size: int, xp: Any) -> Any:
    place = np.diag(1 + np.arange(size))
    place[np.tril_indices(size, -1)] = np.arange(1 + size, 1 + size * (size + 1) // 2)
    entries = xp.concatenate([np.zeros(1), xp.exp(packed[:size]), packed[size:]])
    return entries[place.ravel()].reshape(place.shape)


def inverse_wishart(name: str, prior: Prior, basis: Basis) -> Any:
    """Declare a covariance, and return the Cholesky root of its inverse in the basis."""
    size, df, scale = len(prior.mean), prior.total_df, basis.inverse @ prior.scale @ basis.inverse.T
    length = size * (size + 1) // 2
    constant = df * np.linalg.slogdet(scale / 2)[1] / 2 - special.multigammaln(df / 2, size)
    constant += size * np.log(2)

    def log_density(packed: Any, _: Any) -> Any:
        factor = unpack_factor(packed, size, pt)
        powers = (df - np.arange(size)) * packed[:size]
        return constant + powers.sum() - (pt.dot(scale, factor) * factor).sum() / 2

    def draw(_: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        drawn = stats.wishart.rvs(df, np.linalg.inv(scale), size or 1, rng)
        return pack_factor(np.linalg.cholesky(np.reshape(drawn, (*(size or ()), *scale.shape))))

    packed = pm.CustomDist(
        "log_cholesky",
        np.zeros(length),  # D as in the pilot run
        logp=log_density,
        random=draw,
        support_point=lambda _packed, _size, start: start,
        signature="(p)->(p)",
    )
    factor = unpack_factor(packed, size, pt)
    root = pt.dot(pt.linalg.inv(factor), basis.axes.T)
    pm.Deterministic(name, pt.dot(root.T, root), dims=("parameter", "other_parameter"))
    return factor


def normal(name: str, mean: Any, factor: Any, basis: Basis, dims: tuple[str, ...]) -> Any:
    """Normal around `mean`. `pm.MvNormal` would factorise D again, at twice the cost."""
    constant = -np.linalg.slogdet(np.sqrt(2 * np.pi) * basis.axes)[1]

    def log_density(beta: Any, mean: Any, factor: Any) -> Any:
        white = pt.dot(beta - mean, pt.dot(basis.inverse.T, _matrix(factor)))
        return constant + pt.log(pt.diagonal(_matrix(factor))).sum() - (white**2).sum(axis=-1) / 2

    def draw(mean: np.ndarray, factor: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        noise = rng.standard_normal((*size, 1, mean.shape[-1]))
        return mean + (noise @ np.linalg.inv(factor))[..., 0, :] @ basis.axes.T

    return pm.CustomDist(
        name,
        mean,
        factor,
        logp=log_density,
        random=draw,
        support_point=lambda beta, _size, mean, _factor: pt.zeros_like(beta) + mean,
        signature="(k),(k,k)->(k)",
        dims=dims,
        default_transform=Standardising(basis),
    )


def _matrix(factor: Any) -> Any:
    """Without the leading axes that PyMC adds for broadcasting."""
    return factor[(0,) * (factor.ndim - 2)]


class Rotation(Transform):
    """To the coordinates of a basis."""

    name = "rotated"
    ndim_supp = 1

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def forward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, self.basis.inverse.T)

    def backward(self, value: Any, *_: Any) -> Any:
        return pt.dot(value, self.basis.axes.T)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return pt.zeros(value.shape[:-1]) + np.linalg.slogdet(self.basis.axes)[1]


class Standardising(Rotation):
    """To each person's distance from what `Basis.expect` says."""

    name = "standardised"

    def _expect(self, inputs: tuple) -> tuple[Any, Any]:
        *_, mean, factor = inputs
        return self.basis.expect(mean, _matrix(factor), pt)

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, spread = self._expect(inputs)
        return pt.dot(value - centre, pt.linalg.inv(spread))

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, spread = self._expect(inputs)
        return centre + pt.dot(value, spread)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        root = pt.dot(self._expect(inputs)[1], self.basis.inverse.T)
        return super().log_jac_det(value) + pt.log(pt.diagonal(root)).sum()
