"""Utilities from any source: a fit, least squares, or a file."""

import pandas as pd

from hbconjoint.study.utilities import PartWorths


class Result:
    """Each person's utilities, and the market that they imply."""

    def __init__(self, part_worths: PartWorths) -> None:
        self._part_worths = part_worths

    @property
    def utilities(self) -> pd.DataFrame:
        """(N, L) raw utilities: a row a respondent, columns (attribute, level)."""
        return self._part_worths.table(self._part_worths.values)

    @property
    def importances(self) -> pd.DataFrame:
        """(N, attributes): each attribute's range, in percent of the person's total."""
        return self._part_worths.importances()

    @property
    def zero_centred_diffs(self) -> pd.DataFrame:
        """(N, L) utilities scaled to a mean range of 100: for tables, never for simulation."""
        return self._part_worths.zero_centred_diffs()

    @property
    def rlh(self) -> pd.Series:
        """(N,) root likelihood of each person's choices; for ratings, their R-squared."""
        return pd.Series(self._part_worths.goodness, self._part_worths.respondents, name="rlh")
