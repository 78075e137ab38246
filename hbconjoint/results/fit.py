"""The result of sampling."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hbconjoint.diagnostics import holdouts, predictive, summaries
from hbconjoint.diagnostics.convergence import Convergence
from hbconjoint.diagnostics.inference_data import as_inference_data, labelled_groups, plain_groups
from hbconjoint.diagnostics.prior_influence import prior_hint
from hbconjoint.io.results.sawtooth import write_posterior
from hbconjoint.io.results.store import write_fit
from hbconjoint.market.rules import rule_named
from hbconjoint.report.findings import Findings, Sampling, Section
from hbconjoint.results.careless import flag_careless
from hbconjoint.results.reporting import write_both
from hbconjoint.results.result import Result
from hbconjoint.results.simulation import MarketOptions, Products, Simulation
from hbconjoint.study.errors import StudyError, lookup, warn
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.summary import Summary, summarise

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.figure import Figure
    from xarray import DataTree

FIT_FILE = "fit.nc"
PLOTS = ("part-worths", "importances", "covariates", "traces", "fit", "predictive")


class Fit(Result):
    """A posterior: each person's utilities, their uncertainty, and what follows from them."""

    _estimator = "Hierarchical Bayes"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior.part_worths, posterior.study.people)
        self._posterior, self._study = posterior, posterior.study

    @cached_property
    def convergence(self) -> Convergence:
        """`.converged`, a `.verdict` in words, and a `.table` of R-hat, ESS and MCSE."""
        return Convergence(self._posterior)

    @cached_property
    def idata(self) -> "InferenceData | DataTree":
        """The draws for ArviZ: the upper level in `posterior`, and `beta` in `respondents`."""
        return as_inference_data(labelled_groups(self._posterior))

    def to_idata(
        self,
        *,
        posterior_predictive: bool = False,
        utilities: bool = False,
        draws: int | None = None,
        seed: int = 0,
    ) -> "InferenceData | DataTree":
        """All that PyMC and ArviZ need, on the draws that were kept of every respondent.

        Parameters
        ----------
        posterior_predictive
            Add that group: new ``answers`` to the same tasks, drawn with `seed`.
        utilities
            Add ``utilities`` (chain, draw, respondent, level) to the posterior, in your units.
        draws
            Use only about so many, over all chains, to save memory.

        Returns
        -------
        InferenceData, or from ArviZ 1 a DataTree
            ``posterior`` has every variable of the PyMC model. ``observed_data`` and the pointwise
            ``log_likelihood`` have ``answers``, labelled by ``respondent`` and ``task_label``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.to_idata().log_likelihood["answers"].shape
        (4, 100, 3600)
        """
        from hbconjoint.diagnostics.model_draws import model_groups  # loads xarray

        asked = {"predictive": posterior_predictive, "utilities": utilities}
        return as_inference_data(model_groups(self._posterior, **asked, draws=draws, seed=seed))

    @property
    def utilities_sd(self) -> pd.DataFrame:
        """(N, L) posterior standard deviations of `utilities`."""
        return self._part_worths.table(self._posterior.sd)

    @property
    def population(self) -> pd.DataFrame:
        """(L, 3) the sample's mean utilities, `constrained` and not, and their `sd` across people.

        The last is the root of the posterior mean of the population's variance. Weights count in
        the first only, as the others describe the chain.
        """
        posterior, coding = self._posterior, self._posterior.study.coding
        covariance = posterior.trace.D.mean(axis=(0, 1), dtype=float)
        variances = np.einsum("kl,kj,jl->l", coding.expansion, covariance, coding.expansion)
        columns = {
            "constrained": np.average(posterior.mean, 0, posterior.study.weights),
            "unconstrained": posterior.untied_mean @ coding.expansion,
            "sd": np.sqrt(np.maximum(variances, 0)),
        }
        return pd.DataFrame(columns, coding.columns)

    @property
    def theta(self) -> pd.DataFrame:
        """(Q * L, 3) each covariate's effect on each utility: mean, sd and share_above_zero."""
        study = self._posterior.study
        if not study.covariates.names:
            raise StudyError("This model has no covariates. Give it some with `covariates`.")
        draws = self._posterior.trace.theta @ study.coding.expansion
        draws = draws.reshape(-1, draws.shape[2] * draws.shape[3])
        rows = [(name, *level) for name in study.covariates.names for level in study.coding.columns]
        index = pd.MultiIndex.from_tuples(rows, names=["covariate", "attribute", "level"])
        above = (draws > 0).mean(axis=0)
        return pd.DataFrame(
            {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "share_above_zero": above}, index
        )

    def summary(self) -> str:
        """The study, how it was sampled, and the verdict on convergence."""
        lines = summarise(self._posterior.study), self._sampling(), self.convergence.verdict
        return Summary("\n".join(filter(None, [*lines, prior_hint(self._posterior)])))

    def _sampling(self) -> str:
        run = self._posterior.run
        return (
            f"Sampler '{run.sampler}', seed {run.seed}: {run.chains} chains of {run.burn_in:,} + "
            f"{run.iterations:,} iterations in {run.seconds:.1f} s"
        )

    def __repr__(self) -> str:
        study, state = self._posterior.study, self.convergence.verdict.split(":")[0]
        return f"<{study.product} fit of {len(study.respondents):,} respondents: {state}>"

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

    def predictive_checks(self) -> pd.DataFrame:
        """Shares of the answers, beside those of answers replicated from the posterior.

        Returns
        -------
        DataFrame
            For choices, a row for each level, position, None, and range of predicted probability
            in the holdouts; for ratings, for each range of answers and of residuals. The percent
            ``observed`` and ``replicated``; the replicates' 90% range, ``lower`` to ``upper``; the
            difference in SDs, ``z``; and whether that is ``surprising`` among so many rows.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.predictive_checks().loc["Position", "surprising"].tolist()
        [False, False, False, False]
        """
        return self._checks.copy()

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return predictive.predictive_checks(self._posterior)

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
            ``"part-worths"``, ``"importances"``, ``"covariates"``, ``"traces"``, ``"fit"`` or
            ``"predictive"``.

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
                return plots.plot_part_worths(self._findings().part_worth_table)
            case "importances":
                findings = self._findings()
                return plots.plot_importances(findings.headline_table, findings.headline[0])
            case "covariates" if not posterior.study.covariates.names:
                raise StudyError("The model has no covariates. Give `covariates`, and fit again.")
            case "covariates":
                return plots.plot_covariates(summaries.covariate_table(posterior))
            case "traces":
                return plots.plot_traces(summaries.traces(posterior, most=24))
            case "predictive":
                return plots.plot_predictive(self._checks)
            case _:
                return plots.plot_goodness(posterior.goodness, self._findings().chance)

    def _repr_html_(self) -> str:
        from hbconjoint.report.page import notebook_fragment  # loads Jinja

        return notebook_fragment(self._findings())

    def _findings(self, products: Products | None = None) -> Findings:
        held = None if self._posterior.study.holdouts is None else self._validation
        sampling = Sampling(self._posterior, self.convergence, held)
        return replace(super()._findings(products), sampling=sampling)

    def _sections(self) -> list[Section]:
        return [Section(*predictive.for_report(self._checks))]

    def _export(self, folder: Path, name: str | None) -> None:
        self._write(folder, name or self._posterior.study.product.lower().replace("-", ""))
        write_both(self._findings(), folder / "report.html", name)

    def _write_utilities(self, folder: Path, name: str) -> None:
        write_posterior(self._posterior, folder, name, self.summary())
        write_fit(self._posterior, plain_groups(self._posterior), folder / FIT_FILE)

    def _simulation(self, products: Products, method: str, options: MarketOptions) -> Simulation:
        product = self._posterior.study.product
        if product == "HB-Reg":
            warn("Shares treat the dependent variable as a utility. For its values, use `predict`.")
        elif product != "CVA" and rule_named(method) == "purchase_likelihood":
            warn(
                "Purchase likelihood means nothing on raw utilities. Simulate from an ACA run's "
                "*_calibrated_utilities.csv, or in Python from the result of calibrate()."
            )
        return super()._simulation(products, method, options)

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"convergence": self.convergence.table.rename_axis("parameter")}
        return tables | ({"theta": self.theta} if self._posterior.study.covariates.names else {})
