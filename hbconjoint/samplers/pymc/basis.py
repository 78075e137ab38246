"""Coordinates in which a study's posterior is nearly round, as NUTS needs it to be.

A short pilot run finds axes along which both D and a typical person's uncertainty are
uncorrelated. It only chooses the variables: a poor pilot slows NUTS, and cannot bias it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigh

from hbconjoint.samplers.chain import NEVER, Chain, compile_kernel
from hbconjoint.samplers.engine import Engine
from hbconjoint.study.study import Study

_SETTLING, _DRAWS = 80, 40


@dataclass(frozen=True)
class Basis:
    """Parameters are `axes` (K, K) times their coordinates, in which D is about the identity.

    There, person n's likelihood is roughly normal, with the diagonal precision `information` (K,)
    and the slope ``pull[n]`` (K,) at zero.

    The methods work on arrays and on PyTensor's tensors alike, given the library as `xp`. Their
    `factor` is the lower Cholesky root of D's inverse in coordinates.
    """

    axes: np.ndarray
    information: np.ndarray
    pull: np.ndarray

    @cached_property
    def inverse(self) -> np.ndarray:
        """(K, K) from parameters to coordinates."""
        return np.linalg.inv(self.axes)

    def expect(self, mean: Any, factor: Any, xp: Any) -> tuple[Any, Any]:
        """Roughly, beta's mean (N, K) given the upper level, and a root (K, K) of its covariance.

        Standardising by these is the centred form where the answers say much, and the
        non-centred form where they say little.
        """
        precision = xp.dot(factor, factor.T)
        root = xp.linalg.inv(xp.linalg.cholesky(precision + np.diag(self.information)))
        spread = xp.dot(root, self.axes.T)
        pull = self.pull + xp.dot(mean, xp.dot(self.inverse.T, precision))
        return xp.dot(pull, xp.dot(root.T, spread)), spread


def find_basis(study: Study) -> Basis:
    chain = Chain(Engine(study, "auto"), np.random.default_rng(0), chunk=_SETTLING)
    compile_kernel(chain, announce=True)
    chain.start()
    chain.advance(_SETTLING, NEVER)
    sums: list[Any] = [0.0] * 4
    for _ in range(_DRAWS):
        chain.advance(1, NEVER)
        at = chain.point
        parts = at.beta, at.beta.T @ at.beta, at.theta, at.root @ at.root.T
        sums = [so_far + part / _DRAWS for so_far, part in zip(sums, parts)]
    beta, squares, theta, covariance = sums
    uncertainty = (squares - beta.T @ beta) / len(beta)
    shrinkage, vectors = eigh(uncertainty, covariance)
    information = 1 / np.clip(shrinkage, 1e-8, 1) - 1
    pull = beta @ vectors * (1 + information) - study.covariates.design @ theta @ vectors
    return Basis(np.linalg.inv(vectors.T), information, pull)
