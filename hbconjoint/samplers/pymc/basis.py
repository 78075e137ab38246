"""Coordinates in which a study's posterior is nearly round, as NUTS needs it to be.

Each level of the model is measured from what the level above it and the answers lead us to
expect. That is the centred form where the answers say much, and the non-centred form where they
say little. A short pilot run finds how much they say. It only chooses the variables: a poor pilot
slows NUTS, and cannot bias it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigh

from hbconjoint.samplers.chain import NEVER, Chain, compile_kernel
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.pymc.operations import cholesky, inverse_roots
from hbconjoint.samplers.pymc.triangles import (
    diagonal_sum,
    log_determinant,
    pack,
    packed_places,
    unpack,
)
from hbconjoint.study.rows import NormalRows
from hbconjoint.study.study import Study

_SETTLING, _DRAWS = 80, 40
_FEW_ANSWERS = 1.25  # for each parameter


@dataclass(frozen=True)
class Basis:
    """Parameters are `axes` (K, K) times their coordinates, in which D is about the identity.

    Attributes
    ----------
    information : (K, K) or (N, K, K)
    pull : (N, K)
        In coordinates, a person's log-likelihood is roughly quadratic, with this curvature and
        this slope at zero. For ratings both are still to be multiplied by the error's precision.
    witnesses : (K,)
        Along each axis, the answers say as much about D as this many known people would.
    """

    axes: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    witnesses: np.ndarray

    @cached_property
    def inverse(self) -> np.ndarray:
        """(K, K) from parameters to coordinates."""
        return np.linalg.inv(self.axes)


class People:
    """Between beta (N, K) and each person's distance from its conditional mean.

    `factor` is the lower Cholesky root of D's inverse, and `weight` the error's precision. Like
    `Spread`, it works on arrays and on PyTensor's tensors alike, given the library as `xp`.
    """

    def __init__(self, basis: Basis, mean: Any, factor: Any, weight: Any, xp: Any) -> None:
        self._basis, self._xp, turned = basis, xp, xp.dot(basis.axes.T, factor)
        self._precision = xp.dot(turned, turned.T) + weight * basis.information
        self._root = inverse_roots(self._precision)
        pull = weight * basis.pull + xp.dot(mean, xp.dot(factor, turned.T))
        self._centre = self._times(pull, self._root.mT)

    def natural(self, standard: Any) -> Any:
        return self._xp.dot(self._times(self._centre + standard, self._root), self._basis.axes.T)

    def standard(self, beta: Any) -> Any:
        pull = self._times(self._xp.dot(beta, self._basis.inverse.T), self._precision)
        return self._times(pull, self._root.mT) - self._centre

    def log_jacobian(self, _standard: Any) -> Any:
        """(N,) of beta by its standard form."""
        common = np.full(len(self._basis.pull), np.linalg.slogdet(self._basis.axes)[1])
        return common + log_determinant(self._root, len(self._basis.axes), self._xp)

    def _times(self, rows: Any, matrix: Any) -> Any:
        if matrix.ndim == 2:
            return self._xp.dot(rows, matrix)
        return (rows[:, :, None] * matrix).sum(axis=1)


class Spread:
    """Between `log_cholesky` and its distance from what InverseWishart(df, scale) expects."""

    def __init__(self, basis: Basis, df: Any, scale: Any, xp: Any) -> None:
        self._size, self._xp, count = len(basis.axes), xp, df + basis.witnesses
        scatter = xp.dot(basis.inverse, xp.dot(scale, basis.inverse.T)) + np.diag(basis.witnesses)
        expected = scatter / xp.sqrt(count[:, None] * count)  # D, in coordinates
        self._root = xp.dot(inverse_roots(expected), basis.inverse).T
        self._inverse = xp.dot(basis.axes, cholesky(expected)).T
        rows, columns = packed_places(self._size)
        self._width = (count[rows] * count[columns]) ** -0.25

    def natural(self, standard: Any) -> Any:
        return self._turned(self._root, self._width * standard)

    def standard(self, packed: Any) -> Any:
        return self._turned(self._inverse, packed) / self._width

    def log_jacobian(self, standard: Any) -> Any:
        """Of `log_cholesky` by its standard form."""
        change = self.natural(standard) - self._width * standard
        return diagonal_sum(np.arange(self._size), change) + self._xp.log(self._width).sum()

    def _turned(self, matrix: Any, packed: Any) -> Any:
        xp = self._xp
        root = xp.dot(matrix, unpack(packed, self._size, xp))
        return pack(cholesky(xp.dot(root, root.T)), self._size, xp)


def find_basis(study: Study) -> Basis:
    """Along its axes, both D and a typical person's uncertainty are uncorrelated."""
    beta, squares, theta, covariance, weight = _pilot_means(study)
    uncertainty = (squares - beta.T @ beta) / len(beta)
    shrinkage, vectors = eigh(uncertainty, covariance)
    shrinkage, axes = np.clip(shrinkage, 1e-8, 1), np.linalg.inv(vectors.T)
    witnesses, rows = len(beta) * (1 - shrinkage) ** 2, study.rows
    is_normal = isinstance(rows, NormalRows) and not study.likelihood_ties and not study.orders
    if is_normal and len(rows.x) < _FEW_ANSWERS * beta.size:
        assert isinstance(rows, NormalRows)
        information, pull = _own_likelihoods(rows, axes, len(beta))
        return Basis(axes, information, pull, witnesses)
    pull = beta @ vectors / shrinkage - study.covariates.design @ theta @ vectors
    return Basis(axes, np.diag(1 / shrinkage - 1) / weight, pull / weight, witnesses)


def _pilot_means(study: Study) -> list[Any]:
    chain = Chain(Engine(study, "auto"), np.random.default_rng(0), chunk=_SETTLING)
    compile_kernel(chain, announce=True)
    chain.start()
    chain.advance(_SETTLING, NEVER)
    means: list[Any] = [0.0] * 5
    for _ in range(_DRAWS):
        chain.advance(1, NEVER)
        at = chain.point
        parts: Any = at.beta, at.beta.T @ at.beta, at.theta, at.root @ at.root.T, at.sigma**-2
        means = [so_far + part / _DRAWS for so_far, part in zip(means, parts)]
    return means


def _own_likelihoods(rows: NormalRows, axes: np.ndarray, people: int) -> list[np.ndarray]:
    """Each person's exact information and pull.

    A few answers pin a person down along directions of their own, and leave the rest open, so
    there is no typical person.
    """
    edges = np.searchsorted(rows.respondent, np.arange(1, people))
    own = list(zip(np.split(rows.x @ axes, edges), np.split(rows.y, edges)))
    return [np.array([x.T @ x for x, _ in own]), np.array([x.T @ y for x, y in own])]
