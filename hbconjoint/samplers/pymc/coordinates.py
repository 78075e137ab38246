"""Between a `Point` and the unconstrained values of the PyMC model's free variables."""

from typing import Any

import numpy as np

from hbconjoint.samplers.points import Point
from hbconjoint.samplers.pymc.distributions import pack_factor, unpack_factor
from hbconjoint.study.rows import NormalRows

_ALPHA, _THETA = "alpha_rotated__", "theta_white_rotated__"
_FACTOR, _ERROR = "log_cholesky", "error_precision_log__"


class Coordinates:
    def __init__(self, model: Any) -> None:
        study, self._basis = model.hbconjoint_study, model.hbconjoint_basis
        self._has_sigma, self._design = isinstance(study.rows, NormalRows), study.covariates.design
        self._beta = "beta_untied_standardised__" if study.ties else "beta_standardised__"

    def values(self, point: Point) -> dict[str, np.ndarray]:
        factor, theta = self._factor(point), point.theta @ self._basis.inverse.T
        centre, spread = self._basis.expect(self._design @ point.theta, factor, np)
        values = {
            _ALPHA: theta[0],
            _THETA: theta[1:],
            _FACTOR: pack_factor(factor),
            self._beta: (point.beta - centre) @ np.linalg.inv(spread),
            _ERROR: np.array(-2 * np.log(point.sigma)) if self._has_sigma else np.zeros(0),
        }
        return {name: value for name, value in values.items() if value.size}

    def point(self, values: dict[str, np.ndarray]) -> Point:
        axes = self._basis.axes
        theta = np.vstack([values[_ALPHA], *values.get(_THETA, ())]) @ axes.T
        factor = unpack_factor(values[_FACTOR], len(axes), np)
        centre, spread = self._basis.expect(self._design @ theta, factor, np)
        root = np.linalg.solve(factor, axes.T)
        return Point(
            beta=centre + values[self._beta] @ spread,
            theta=theta,
            root=np.linalg.cholesky(root.T @ root),
            sigma=float(np.exp(-values.get(_ERROR, 0.0) / 2)),
        )

    def log_jacobian(self, point: Point) -> float:
        """Up to a constant, of (beta, theta, D, error precision) by the values."""
        factor = self._factor(point)
        spread = self._basis.expect(point.theta[0], factor, np)[1]
        of_covariance = -(len(factor) + 1 + np.arange(len(factor))) @ np.log(np.diag(factor))
        of_beta = len(point.beta) * np.linalg.slogdet(spread)[1]
        return float(of_covariance + of_beta - 2 * np.log(point.sigma) * self._has_sigma)

    def _factor(self, point: Point) -> np.ndarray:
        white = np.linalg.solve(point.root, self._basis.axes)
        return np.linalg.cholesky(white.T @ white)
