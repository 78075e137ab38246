"""Between a `Point` and the unconstrained values of the PyMC model's free variables."""

import numpy as np

from hbconjoint.samplers.declaration import colouring
from hbconjoint.samplers.points import Point
from hbconjoint.study.rows import NormalRows
from hbconjoint.study.study import Study

_DIAGONAL, _BELOW, _ERROR = "bartlett_diagonal_log__", "bartlett_below", "error_precision_log__"


class Coordinates:
    def __init__(self, study: Study) -> None:
        self._has_sigma = isinstance(study.rows, NormalRows)
        self._beta = "beta_untied_rotated__" if study.ties else "beta_rotated__"
        self._colouring = colouring(study)
        self._whitening = np.linalg.inv(self._colouring)
        self._scale_root = np.linalg.cholesky(study.prior.scale)
        self._below = np.tril_indices(study.coding.size, -1)

    def values(self, point: Point) -> dict[str, np.ndarray]:
        triangle = np.linalg.solve(point.root, self._scale_root)
        values = {
            "alpha": point.theta[0],
            "theta_white": point.theta[1:],
            _DIAGONAL: 2 * np.log(np.diag(triangle)),
            _BELOW: triangle[self._below],
            self._beta: point.beta @ self._whitening.T,
            _ERROR: np.array(-2 * np.log(point.sigma)) if self._has_sigma else np.zeros(0),
        }
        return {name: value for name, value in values.items() if value.size}

    def point(self, values: dict[str, np.ndarray]) -> Point:
        triangle = np.diag(np.exp(values[_DIAGONAL] / 2))
        triangle[self._below] = values.get(_BELOW, 0.0)
        return Point(
            beta=values[self._beta] @ self._colouring.T,
            theta=np.vstack([values["alpha"], *values.get("theta_white", ())]),
            root=np.tril(self._scale_root @ np.linalg.inv(triangle)),
            sigma=float(np.exp(-values.get(_ERROR, 0.0) / 2)),
        )

    def log_jacobian(self, point: Point) -> float:
        """Up to a constant, of (beta, theta, D, error precision) by the values."""
        roots = np.log(np.diag(point.root))  # minus the logs of Bartlett's diagonal
        of_covariance = 2 * (len(roots) + 1) * roots.sum() - (np.arange(len(roots)) + 2) @ roots
        return float(of_covariance - 2 * np.log(point.sigma) * self._has_sigma)
