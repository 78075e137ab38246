"""Several samplers' results for one model, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.convergence import Convergence
from hbconjoint.study.errors import StudyError
from hbconjoint.study.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """Fits of one model, compared with the first of them.

    Attributes
    ----------
    table : DataFrame
        A row a fit: seconds (burn-in included, compiling not), the smallest bulk ESS and the same
        a second, the largest R-hat, whether it converged, the largest and the root mean square of
        its `differences`, and its utilities' correlation with the first fit's.
    differences : DataFrame
        A row a population parameter and a column for each later fit: its mean minus the first
        fit's, in Monte Carlo standard errors. Samplers that agree give standard normal values.
    """

    def __init__(self, posteriors: Sequence[Posterior], judged: Sequence[Convergence]) -> None:
        first, tables = posteriors[0], [convergence.table for convergence in judged]
        for other, table in zip(posteriors, tables):
            same_people = other.study.respondents.equals(first.study.respondents)
            if not (same_people and table.index.equals(tables[0].index)):
                raise StudyError("These fits differ in respondents or parameters. Use one model.")
        names = _names([posterior.run.sampler for posterior in posteriors])
        self._means = pd.DataFrame({name: table["mean"] for name, table in zip(names, tables)})
        errors = pd.DataFrame({name: table["mcse_mean"] for name, table in zip(names, tables)})
        gaps = self._means.sub(self._means[names[0]], axis=0)
        self.differences = (gaps / np.hypot(errors, errors[[names[0]]].to_numpy()))[names[1:]]
        seconds = np.array([posterior.run.seconds for posterior in posteriors])
        ess = np.array([table["ess_bulk"].min() for table in tables])
        columns = {
            "seconds": seconds,
            "ess": ess,
            "ess_per_second": ess / seconds,
            "r_hat": [table["r_hat"].max() for table in tables],
            "converged": [convergence.converged for convergence in judged],
            "max_difference": self.differences.abs().max(),
            "rms_difference": np.sqrt((self.differences**2).mean()),
            "correlation": np.corrcoef([posterior.mean.ravel() for posterior in posteriors])[0],
        }
        self.table = pd.DataFrame(columns, pd.Index(names, name="sampler"))

    def __repr__(self) -> str:
        return (
            f"{self._rounded().to_string(na_rep='')}\n"
            f"Differences are from '{self.table.index[0]}', in Monte Carlo standard errors."
        )

    def _repr_html_(self) -> str:
        return self._rounded().to_html(na_rep="")

    def _rounded(self) -> pd.DataFrame:
        places = {"ess": 0, "ess_per_second": 1, "r_hat": 3, "correlation": 4}
        return self.table.round({name: places.get(name, 2) for name in self.table.columns})

    def plot(self) -> "Figure":
        """Speed, the population's parameters against the first fit's, and `differences`."""
        from hbconjoint.diagnostics.plots import plot_comparison

        return plot_comparison(self.table, self._means, self.differences)


def _names(samplers: list[str]) -> list[str]:
    return [
        f"{name} {samplers[: at + 1].count(name)}" if samplers.count(name) > 1 else name
        for at, name in enumerate(samplers)
    ]
