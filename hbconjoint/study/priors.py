"""The prior of the upper level."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hbconjoint.study.coding import INTERCEPT, NONE, Coding
from hbconjoint.study.errors import StudyError, listing, lookup

PRIORS = ("sawtooth", "learned")
COMMON_SD, OWN_SD = 1.0, 0.5
"""A learned log scale is the sum of two normal parts: one common to all terms, and its own."""
TYPICAL_WEIGHT, WEIGHT_SD = 10.0, 1.5
"""The learned weight's median before any answer is seen, and the SD of its logarithm."""
MEAN_DF, MEAN_SCALE = 2.0, 0.3
"""Of the multivariate t that a learned prior gives alpha, and the covariates' weights."""


@dataclass(frozen=True)
class Prior:
    """alpha ~ N(mean, mean_variance) and D ~ InverseWishart(K + df, (K + df) * covariance).

    A learned prior has D ~ InverseWishart(K + d + 1, d * S covariance S) instead. The diagonal S
    holds a scale for each of G terms. The scales are lognormal around 1, and the weight d around
    `df`.

    Attributes
    ----------
    term : (K,) or None
        Which scale each parameter has, if the prior is learned.
    term_names : (G,)
    learns_means
        The size of alpha is learned too, in place of `mean_variance`: it is multivariate t with
        the shape `mean_shape`. So are all the whitened covariates' weights together.
    """

    covariance: np.ndarray
    df: float
    mean: np.ndarray
    mean_variance: np.ndarray
    term: np.ndarray | None = None
    term_names: tuple[str, ...] = ()
    learns_means: bool = False

    @property
    def is_learned(self) -> bool:
        return self.term is not None

    @property
    def total_df(self) -> float:
        return self.wishart()[0]

    @property
    def scale(self) -> np.ndarray:
        return self.wishart()[1]

    @property
    def mean_shape(self) -> np.ndarray:
        return MEAN_SCALE**2 * self.covariance

    def wishart(
        self, scale: np.ndarray | None = None, weight: float | None = None
    ) -> tuple[float, np.ndarray]:
        """D's degrees of freedom and scale matrix, given any learned `scale` (G,) and `weight`."""
        size = len(self.mean)
        if not self.is_learned:
            return size + self.df, (size + self.df) * self.covariance
        each = np.ones(size) if scale is None else scale[self.term]
        weight = self.df if weight is None else weight
        return size + weight + 1, weight * self.covariance * np.outer(each, each)


def learned(prior: Prior, coding: Coding, learns_means: bool = False) -> Prior:
    """The learned prior that is centred on this one's covariance and `df`.

    Choices need `learns_means`. A few of them a person fit almost as well when all utilities are
    multiplied by ten, and a wide normal on K means favours that by a factor of 10^K.
    """
    if not prior.df > 0:
        raise StudyError(
            "prior_df is 0, but the learned prior takes it for a first guess at its weight, which "
            "must be above 0. Leave it out."
        )
    names = [INTERCEPT] * coding.intercept + [t.name for t in coding.terms] + [NONE] * coding.none
    sizes = [term.parameters.stop - term.parameters.start for term in coding.terms]
    sizes = [1] * coding.intercept + sizes + [1] * coding.none
    names, sizes = ([x for x, size in zip(each, sizes) if size] for each in (names, sizes))
    term = np.repeat(np.arange(len(sizes)), sizes)
    return replace(prior, term=term, term_names=tuple(names), learns_means=learns_means)


def level_covariance(coding: Coding) -> np.ndarray:
    """(K, K): the matrix of CBC/HB's appendix C for a prior variance of 1.

    It is the covariance of the parameters when every level has an independent effect. For
    dummy coding with interactions the paper has no such matrix, and uses the identity.
    """
    is_dummy = any(a.is_categorical and a.contrast != "effects" for a in coding.attributes)
    if is_dummy and coding.interactions:
        return np.eye(coding.size)
    return coding.block_diagonal(lambda attribute: np.linalg.inv(attribute.metric))


def make_prior(
    parameters: list[str],
    default_covariance: np.ndarray,
    *,
    variance: float,
    df: float,
    covariance: ArrayLike | None,
    mean: ArrayLike | dict[str, float],
    mean_variance: ArrayLike | dict[str, float],
) -> Prior:
    """Check the user's prior settings, and fill in the rest."""
    if not 0 < variance < np.inf:
        raise StudyError(f"prior_variance is {variance}; it must be above 0. Try 1 or 2.")
    if not 0 <= df < np.inf:
        raise StudyError(f"prior_df is {df}; it adds to the parameter count, so use 0 or more.")
    variances = _per_parameter(mean_variance, 100.0, parameters, "prior_mean_variance")
    if (variances <= 0).any():
        raise StudyError("prior_mean_variance must be above 0. The default is 100.")
    matrix = variance * default_covariance if covariance is None else covariance
    return Prior(
        _checked_covariance(matrix, parameters),
        float(df),
        _per_parameter(mean, 0.0, parameters, "prior_mean"),
        variances,
    )


def _per_parameter(given: object, default: float, parameters: list[str], name: str) -> np.ndarray:
    if isinstance(given, dict | pd.Series):
        named = {lookup(key, parameters, "a parameter"): value for key, value in given.items()}
        given = [named.get(parameter, default) for parameter in parameters]
    values = _finite(given, name)
    if values.shape not in ((), (1,), (len(parameters),)):
        raise StudyError(
            f"{name} has {values.size} values. Give one for all, or {len(parameters)}: "
            f"{listing(parameters)}."
        )
    return np.broadcast_to(values, len(parameters)).copy()


def _checked_covariance(given: object, parameters: list[str]) -> np.ndarray:
    matrix, size = _finite(given, "prior_covariance"), len(parameters)
    if matrix.shape != (size, size):
        raise StudyError(
            f"prior_covariance has the shape {matrix.shape}. It must be {size} by {size}, for "
            f"{listing(parameters)}."
        )
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise StudyError("prior_covariance must be symmetric and positive definite.")
    return (matrix + matrix.T) / 2


def _finite(given: object, name: str) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise StudyError(f"{name} must hold finite numbers only.")
    return values
