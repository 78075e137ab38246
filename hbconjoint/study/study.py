"""A study ready for estimation."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hbconjoint.study.coding import Coding
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.constraints import Ties
from hbconjoint.study.covariates import Covariates
from hbconjoint.study.orders import Orders
from hbconjoint.study.priors import Prior
from hbconjoint.study.rows import NormalRows, Rows

Product = Literal["CBC", "MaxDiff", "CVA", "ACA", "HB-Reg"]


@dataclass(frozen=True, repr=False)
class Study:
    """Everything that defines the posterior, for N respondents and K parameters.

    Attributes
    ----------
    rows
        The answers that are fitted.
    holdouts
        The answers kept back for validation.
    ties
        Constraints shared by everybody.
    orders
        Constraints of each person's own.
    start : (N, K) or None
        Starting values, strictly inside `orders`.
    people
        Text columns that describe respondents, for segments and weights.
    facts
        Label and text of each line of the summary.
    calibration
        Stated purchase likelihoods. They rescale the result, and play no part in the posterior.
    weights : (N,) or None
        Each respondent's, as given. They count wherever people are summed, but not in the chain.
    roles
        Each column of the data, what it is taken for, why, and the keyword that changes that.
    """

    product: Product
    coding: Coding
    respondents: pd.Index
    rows: Rows
    prior: Prior
    covariates: Covariates
    holdouts: Rows | None = None
    ties: Ties | None = None
    orders: Orders | None = None
    start: np.ndarray | None = None
    people: pd.DataFrame | None = None
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    calibration: Concepts | None = None
    weights: np.ndarray | None = None
    roles: tuple[tuple[str, str, str, str], ...] = ()

    @property
    def theta_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance (1 + Q, K) of alpha and of the whitened covariates' weights."""
        shape = (len(self.covariates.names), self.coding.size)
        return (
            np.vstack([self.prior.mean, np.zeros(shape)]),
            np.vstack(
                [
                    self.prior.mean_variance,
                    np.broadcast_to(self.covariates.variance[:, None], shape),
                ]
            ),
        )

    @property
    def sigma_prior(self) -> tuple[float, float]:
        """The papers' prior: sigma squared is the second number over a chi-square(the first)."""
        guess = self.coding.response_scale
        if guess != 1 and self.product == "HB-Reg" and isinstance(self.rows, NormalRows):
            # That scale suits the coefficients; a close fit's error is far below it.
            guess = min(guess, float(self.rows.y.std()) / 10 or guess)
        return float(self.coding.size), self.coding.size * guess**2

    @property
    def likelihood_ties(self) -> Ties | None:
        """The ties that the likelihood sees."""
        return self.ties if self.ties and self.ties.simultaneous else None

    def tied(self, beta: np.ndarray) -> np.ndarray:
        """Parameters (..., K) as they are reported."""
        return self.ties.tie(beta.astype(float)) if self.ties else beta
