"""The fit of CVA and of HB-Reg: predictions, and the paper's tables of variables."""

import numpy as np
import pandas as pd

from hbconjoint.io.tables.table import Source
from hbconjoint.results.fit import Fit
from hbconjoint.results.prediction import predict

PAPERS_DRAWS = 1000
"""The mean square between cases grows with the number of draws, so it is given for this many."""


class RegressionFit(Fit):
    """A `Fit` to ratings or to a regression's observations."""

    def predict(
        self, table: Source, *, respondent: str | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """The dependent variable in new rows, for cases that were fitted or for new ones.

        Parameters
        ----------
        table
            A path or a DataFrame with a column for each variable. A row whose id was not fitted,
            or that has none, is a new case: one drawn from the population, given whichever
            covariates the table holds.
        respondent
            The column of ids; by default, the one that was fitted.
        interval
            The probability that each interval holds.

        Returns
        -------
        DataFrame
            For each row its ``prediction``; ``lower`` and ``upper`` for an observation, error
            included; ``mean_lower`` and ``mean_upper`` for its expected value; and whether the
            case is ``known``. CVA predicts single cards, on the recoded scale.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.HBReg(hb.example("hbreg"), y="sales", x=["price"]).fit(seed=1)
        >>> fit.predict(pd.DataFrame({"store": [7, 999], "price": 3.5}))["known"].tolist()
        [True, False]
        """
        return predict(self._posterior, table, respondent, interval)

    @property
    def ratios(self) -> pd.DataFrame:
        """HB-Reg's summary table, a row a variable, in the user's units.

        ``mean`` and ``variance`` are the population's, and ``t`` is the mean over its standard
        error. ``F``, the mean square between cases over that within them, is high where cases
        differ. Neither ratio is a test of significance.
        """
        posterior = self._posterior
        expansion = posterior.study.coding.expansion[:, self._estimated]
        mean = posterior.trace.alpha.mean(axis=(0, 1)) @ expansion
        variance = np.sum(posterior.trace.D.mean(axis=(0, 1)) @ expansion * expansion, axis=0)
        between = PAPERS_DRAWS * self.utilities.var().to_numpy()[self._estimated]
        within = np.mean(posterior.sd[:, self._estimated] ** 2, axis=0)
        columns = {
            "mean": mean,
            "variance": variance,
            "t": mean / np.sqrt(variance / len(posterior.mean)),
            "mean_square_between": between,
            "mean_square_within": within,
            "F": between / np.where(within > 0, within, np.nan),
        }
        return pd.DataFrame(columns, posterior.study.coding.columns[self._estimated])

    @property
    def pseudo_t(self) -> pd.Series:
        """The percentage of cases whose coefficient is over 1.96 of its posterior SDs from 0."""
        posterior = self._posterior
        share = np.mean(abs(posterior.mean) > 1.96 * posterior.sd, axis=0)
        percent = pd.Series(100 * share, posterior.study.coding.columns, name="percent")
        return percent[self._estimated]

    @property
    def _estimated(self) -> np.ndarray:
        """(L,) all but the levels that dummy coding fixes at 0."""
        return np.asarray(self._posterior.study.coding.expansion.any(axis=0))

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        return super()._extra_tables() | {
            "ratios": self.ratios,
            "pseudo_t": self.pseudo_t.to_frame(),
        }
