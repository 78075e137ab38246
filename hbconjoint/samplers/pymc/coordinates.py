"""Between a `Point` and the unconstrained values of the PyMC model's free variables."""

from typing import Any

import numpy as np

from hbconjoint.samplers.points import Point
from hbconjoint.samplers.pymc.basis import People, Spread
from hbconjoint.samplers.pymc.triangles import log_cholesky, unpack
from hbconjoint.study.rows import NormalRows

_ALPHA, _THETA = "alpha_rotated__", "theta_white_rotated__"
_FACTOR, _ERROR = "log_cholesky_standardised__", "error_precision_log__"
_SCALE, _WEIGHT = "log_prior_scale", "prior_weight_log__"


class Coordinates:
    def __init__(self, model: Any) -> None:
        study, self._basis = model.hbconjoint_study, model.hbconjoint_basis
        self._has_sigma, self._design = isinstance(study.rows, NormalRows), study.covariates.design
        self._beta = "beta_untied_standardised__" if study.ties else "beta_standardised__"
        self._prior = study.prior
        df, scale = study.prior.wishart()
        self._fixed = Spread(self._basis, df, scale, np)

    def values(self, point: Point) -> dict[str, np.ndarray]:
        packed, theta = log_cholesky(point.root @ point.root.T), point.theta @ self._basis.inverse.T
        values = {
            _ALPHA: theta[0],
            _THETA: theta[1:],
            _FACTOR: self._spread(point.prior_scale, point.prior_weight).standard(packed),
            self._beta: self._people(point.theta, packed, point.sigma).standard(point.beta),
            _ERROR: np.array(-2 * np.log(point.sigma)) if self._has_sigma else np.zeros(0),
        }
        if point.prior_scale is not None and point.prior_weight is not None:
            values[_SCALE] = np.log(point.prior_scale)
            values[_WEIGHT] = np.array(np.log(point.prior_weight))
        return {name: value for name, value in values.items() if value.size}

    def point(self, values: dict[str, np.ndarray]) -> Point:
        learned = [np.exp(values[name]) for name in (_SCALE, _WEIGHT) if name in values]
        axes, packed = self._basis.axes, self._spread(*learned).natural(values[_FACTOR])
        theta = np.vstack([values[_ALPHA], *values.get(_THETA, ())]) @ axes.T
        sigma = float(np.exp(-values.get(_ERROR, 0.0) / 2))
        root = np.linalg.inv(unpack(packed, len(axes), np))
        beta = self._people(theta, packed, sigma).natural(values[self._beta])
        return Point(beta, theta, np.linalg.cholesky(root.T @ root), sigma, *learned)

    def log_jacobian(self, point: Point) -> float:
        """Up to a constant, of the variables of `Chain.log_density` by the values."""
        packed, size = log_cholesky(point.root @ point.root.T), len(point.root)
        spread = self._spread(point.prior_scale, point.prior_weight)
        return float(
            spread.log_jacobian(spread.standard(packed))
            - (size + 1 + np.arange(size)) @ packed[:size]  # of D by `log_cholesky`
            + self._people(point.theta, packed, point.sigma).log_jacobian(None).sum()
            - 2 * np.log(point.sigma) * self._has_sigma
        )

    def _spread(self, *learned: Any) -> Spread:
        if not self._prior.is_learned:
            return self._fixed
        df, scale = self._prior.wishart(*learned)
        return Spread(self._basis, df, scale, np)

    def _people(self, theta: np.ndarray, packed: np.ndarray, sigma: float) -> People:
        factor = unpack(packed, theta.shape[1], np)
        return People(
            self._basis, self._design @ theta, factor, sigma ** (-2 * self._has_sigma), np
        )
