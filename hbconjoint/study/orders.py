"""Orders that each person stated, which their parameters must obey (ACA)."""

from dataclasses import dataclass

import numpy as np

from hbconjoint.study.rows import among


@dataclass(frozen=True, repr=False)
class Orders:
    """Hard linear constraints, different for each of N people.

    Attributes
    ----------
    constraint, column, coefficient
        Constraint c requires the sum of coefficient * utility[column] to be positive.
        Triples are sorted by constraint, and each constraint's coefficients sum to zero within
        every attribute.
    respondent : (C,)
        Whose each constraint is, in ascending order.
    """

    respondent: np.ndarray
    constraint: np.ndarray
    column: np.ndarray
    coefficient: np.ndarray

    def of(self, kept: np.ndarray) -> "Orders":
        """Those of the people for whom `kept` (N,) is true, numbered among them."""
        own = kept[self.respondent]
        terms = own[self.constraint]
        numbers = among(kept, self.respondent[own]), among(own, self.constraint[terms])
        return Orders(*numbers, self.column[terms], self.coefficient[terms])

    def slack(self, utilities: np.ndarray) -> np.ndarray:
        """(C,) how far utilities (N, L) are inside each constraint; negative if outside."""
        terms = self.coefficient * utilities[self.respondent[self.constraint], self.column]
        return np.bincount(self.constraint, terms, len(self.respondent))
