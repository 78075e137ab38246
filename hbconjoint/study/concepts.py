"""Calibration concepts: products whose purchase likelihood people stated."""

from dataclasses import dataclass

import numpy as np

from hbconjoint.study.rows import among


@dataclass(frozen=True, repr=False)
class Concepts:
    """R answered concepts, sorted by respondent.

    Attributes
    ----------
    respondent : (R,)
        Position of the person who answered.
    design : (R, L)
        Times the utilities, this is the concept's total.
    answer : (R,)
        The likelihood of buying, from 0 to 100.
    """

    respondent: np.ndarray
    design: np.ndarray
    answer: np.ndarray

    def of(self, kept: np.ndarray) -> "Concepts":
        """Those of the people for whom `kept` (N,) is true, numbered among the kept."""
        rows = kept[self.respondent]
        return Concepts(among(kept, self.respondent[rows]), self.design[rows], self.answer[rows])
