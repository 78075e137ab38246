"""Ways to judge a posterior: holdouts, careless respondents, plots and the report."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hbconjoint.diagnostics import holdouts, summaries
from hbconjoint.io.folder import replacing
from hbconjoint.models.careless import flag_careless
from hbconjoint.models.result import Result
from hbconjoint.study.errors import StudyError, lookup
from hbconjoint.study.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hbconjoint.report.page import Page

PLOTS = ("part-worths", "importances", "covariates", "traces", "fit")


class Reviewed(Result):
    """Utilities with the posterior that they stem from."""

    convergence: Any

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior.part_worths, posterior.study.people)
        self._posterior = posterior

    def validate(self) -> pd.DataFrame:
        """How well the holdouts are predicted, beside the pooled model and chance.

        Returns
        -------
        DataFrame
            The rows ``HB``, ``pooled`` and ``chance``. For choices: ``hit_rate`` in percent, from
            `utilities`; ``log_likelihood`` and ``rlh``, from probabilities averaged over the
            draws; and ``share_error``, the mean absolute error in points on tasks that 20 or more
            people saw, else NaN. For ratings: ``rmse`` and ``correlation``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc")), holdouts=[11, 12]).fit(seed=1)
        >>> fit.validate()["hit_rate"].idxmax()
        'HB'
        """
        return self._validation.copy()

    @cached_property
    def _validation(self) -> pd.DataFrame:
        return holdouts.validate(self._posterior)

    def careless(self, caught: float = 0.95, *, seed: int = 0) -> pd.DataFrame:
        """Flag people whose RLH is no better than answering at random would give.

        Copies of the respondents answer their tasks at random, and are fitted with the
        population held as it was estimated.

        Parameters
        ----------
        caught
            The share of random answerers who fall below the cut-off.
        seed
            Of the random answers and their fit.

        Returns
        -------
        DataFrame
            A row a respondent: ``rlh``, the ``cutoff`` for their number of tasks, and ``flagged``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> list(fit.careless().columns)
        ['rlh', 'cutoff', 'flagged']
        """
        return flag_careless(self._posterior, caught, seed)

    def plot(self, kind: str = "part-worths") -> "Figure":
        """One of the report's charts, as a Matplotlib figure.

        Parameters
        ----------
        kind
            ``"part-worths"``, ``"importances"``, ``"covariates"``, ``"traces"`` or ``"fit"``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.plot("importances").savefig("importances.png")
        """
        from hbconjoint.diagnostics import plots

        posterior = self._posterior
        match lookup(str(kind).replace("_", "-"), PLOTS, "a plot"):
            case "part-worths":
                return plots.plot_part_worths(summaries.part_worth_table(posterior))
            case "importances":
                title, percentages = self._headline()
                return plots.plot_importances(summaries.spread_table(percentages), title)
            case "covariates" if not posterior.study.covariates.names:
                raise StudyError("The model has no covariates. Give `covariates`, and fit again.")
            case "covariates":
                return plots.plot_covariates(summaries.covariate_table(posterior))
            case "traces":
                return plots.plot_traces(summaries.traces(posterior, most=24))
            case _:
                return plots.plot_goodness(posterior.goodness, summaries.chance_goodness(posterior))

    def report(self, path: str | PathLike = "report.html", *, title: str | None = None) -> Path:
        """Write the report: one page that works offline, with a live simulator.

        Parameters
        ----------
        path
            The file, which is returned.
        title
            The page's heading; by default, the kind of study.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.report("laptops.html", title="Laptops").name
        'laptops.html'
        """
        file = Path(path) / "report.html" if Path(path).is_dir() else Path(path)
        with replacing(file) as draft:
            draft.write_text(self._page().report(title), encoding="utf-8")
        return file

    def _repr_html_(self) -> str:
        return self._page().notebook()

    def _page(self) -> "Page":
        from hbconjoint.report.page import Page

        held = None if self._posterior.study.holdouts is None else self._validation
        return Page(self._posterior, self.convergence, self._headline(), held)

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """The title of the report's first chart, and its percentages (N, columns)."""
        return "Importances", self.importances
