"""The result of sampling."""

from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.convergence import Convergence
from hbconjoint.diagnostics.inference_data import as_inference_data, labelled_groups
from hbconjoint.io.results.store import read_fit, write_fit
from hbconjoint.market.rules import rule_named
from hbconjoint.models.base import Summary, summarise
from hbconjoint.models.review import Reviewed
from hbconjoint.models.simulation import MarketOptions, Simulation
from hbconjoint.study.errors import StudyError, listing, warn
from hbconjoint.study.posterior import Posterior

FIT_FILE = "fit.nc"
_SPECIALISED = {
    "ACA": ("aca_fit", "AcaFit"),
    "MaxDiff": ("maxdiff_fit", "MaxDiffFit"),
    "CVA": ("regression", "RegressionFit"),
    "HB-Reg": ("regression", "RegressionFit"),
}


class Fit(Reviewed):
    """A posterior: each person's utilities, their uncertainty, and what follows from them."""

    @cached_property
    def convergence(self) -> Convergence:
        """`.converged`, a `.verdict` in words, and a `.table` of R-hat, ESS and MCSE."""
        return Convergence(self._posterior)

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: the upper level in `posterior`, and `beta` in `respondents`."""
        return as_inference_data(labelled_groups(self._posterior))

    @property
    def utilities_sd(self) -> pd.DataFrame:
        """(N, L) posterior standard deviations of `utilities`."""
        return self._part_worths.table(self._posterior.sd)

    @property
    def population(self) -> pd.DataFrame:
        """(L, 3) the sample's mean utilities, `constrained` and not, and their `sd` across people.

        The last is the root of the posterior mean of the population's variance.
        """
        posterior, coding = self._posterior, self._posterior.study.coding
        covariance = posterior.trace.D.mean(axis=(0, 1), dtype=float)
        variances = np.einsum("kl,kj,jl->l", coding.expansion, covariance, coding.expansion)
        columns = {
            "constrained": posterior.mean.mean(axis=0),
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
        return Summary("\n".join(lines))

    def _sampling(self) -> str:
        run = self._posterior.run
        return (
            f"Sampler '{run.sampler}', seed {run.seed}: {run.chains} chains of {run.burn_in:,} + "
            f"{run.iterations:,} iterations in {run.seconds:.1f} s"
        )

    def __repr__(self) -> str:
        study, state = self._posterior.study, self.convergence.verdict.split(":")[0]
        return f"<{study.product} fit of {len(study.respondents):,} respondents: {state}>"

    def export(
        self, directory: str | PathLike, name: str | None = None, *, overwrite: bool = False
    ) -> Path:
        """Write Sawtooth's files, `report.html` and `fit.nc`, from which `load` gives this back.

        Parameters
        ----------
        directory
            Made if need be. Either all the files arrive there, or none does.
        name
            Begins the files' names, as in ``<name>_utilities.csv``; the product's by default.
        overwrite
            Replace an earlier run's files.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(seed=1)
        >>> hb.load(fit.export("out")).utilities.equals(fit.utilities)
        True
        """
        return super().export(directory, name, overwrite=overwrite)

    def _write(self, folder: Path, name: str | None) -> None:
        from hbconjoint.io.results.sawtooth import write_posterior
        from hbconjoint.io.writing import write_csv

        stem = name or self._posterior.study.product.lower().replace("-", "")
        write_posterior(self._posterior, folder, stem, self.summary())
        for suffix, table in self._extra_tables().items():
            write_csv(table, folder / f"{stem}_{suffix}.csv")
        write_fit(self._posterior, labelled_groups(self._posterior), folder / FIT_FILE)
        self.report(folder / "report.html", title=name and name.replace("_", " "))

    def _simulation(self, products: Any, method: str, options: MarketOptions) -> Simulation:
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
        """Tables to export beside Sawtooth's files, by the end of their file's name."""
        tables = {"convergence": self.convergence.table.rename_axis("parameter")}
        return tables | ({"theta": self.theta} if self._posterior.study.covariates.names else {})


def fit_of(posterior: Posterior) -> Fit:
    """The `Fit`, or the subclass of it that the product has."""
    if posterior.study.product not in _SPECIALISED:
        return Fit(posterior)
    module, name = _SPECIALISED[posterior.study.product]
    return getattr(import_module(f"hbconjoint.models.{module}"), name)(posterior)


def load(path: str | PathLike) -> Fit:
    """Read back a whole fit, without its original data.

    Parameters
    ----------
    path
        A folder that `Fit.export` or the command line wrote, or the ``fit.nc`` in it.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.load("out").simulate("products.csv")  # doctest: +SKIP
    """
    file = Path(path) / FIT_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        remedy = "Name the folder of a run"
        if runs := sorted(found.parent for found in file.parent.glob(f"*/{FIT_FILE}")):
            remedy += f": {listing(runs)}"
        elif any(file.parent.glob("checkpoint*.npz")):
            remedy = "Resume the run there first"
        raise StudyError(f"There is no {file}. {remedy}.")
    return fit_of(read_fit(file))
