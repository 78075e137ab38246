"""The report, and its short form for notebooks."""

from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hbconjoint._version import __version__
from hbconjoint.diagnostics import holdouts, summaries
from hbconjoint.report import charts
from hbconjoint.report.whatif import simulator_data
from hbconjoint.study.posterior import Posterior

MOST_TRACES = 12
_METHODS = {
    "CBC": "Choice-based conjoint",
    "MaxDiff": "MaxDiff",
    "CVA": "Ratings-based conjoint",
    "ACA": "Adaptive conjoint",
    "HB-Reg": "Regression",
}


@dataclass(frozen=True)
class Page:
    """What the templates show.

    Attributes
    ----------
    headline
        A title, and percentages (N, columns) that sum to 100 for each person.
    validation
        The table of `Fit.validate`, where answers were held out.
    """

    posterior: Posterior
    convergence: Any
    headline: tuple[str, pd.DataFrame]
    validation: pd.DataFrame | None

    def report(self, title: str | None) -> str:
        """The whole self-contained page."""
        posterior = self.posterior
        part_worths = summaries.part_worth_table(posterior)
        description, draws = simulator_data(posterior)
        has_covariates = bool(posterior.study.covariates.names)
        return self._render(
            "report.html",
            title=title,
            part_worths=_by_attribute(part_worths),
            part_worth_axis=charts.Axis.around(part_worths.to_numpy()),
            label_width=np.clip(0.9 * max(map(len, chain(*part_worths.index))), 14, 38),
            slopes=self._slopes(),
            covariates=_covariates(summaries.covariate_table(posterior))
            if has_covariates
            else None,
            histogram=charts.histogram(posterior.goodness),
            traces=charts.trace_panels(summaries.traces(posterior, MOST_TRACES)),
            description=description,
            draws=draws,
            common_task=holdouts.COMMON_TASK,
            version=__version__,
        )

    def notebook(self) -> str:
        """The verdict and the headline chart, as a fragment that needs no style sheet."""
        return self._render("notebook.html")

    def _render(self, template: str, **more: Any) -> str:
        study, headline = self.posterior.study, summaries.spread_table(self.headline[1])
        return (
            _environment()
            .get_template(template)
            .render(
                study=study,
                run=self.posterior.run,
                method=_METHODS[study.product],
                convergence=self.convergence,
                fit_verdict=self._fit_verdict(),
                figures=self._figures(),
                chance=summaries.chance_goodness(self.posterior),
                validation=self.validation,
                headline_title=self.headline[0],
                headline=list(headline.itertuples()),
                headline_axis=charts.Axis.around(headline.to_numpy()),
                **more,
            )
        )

    def _fit_verdict(self) -> str:
        held = self.validation
        if held is None:
            return "No answers were held out, so the fit is measured on those that were used."
        return holdouts.verdict(held)

    def _figures(self) -> list[tuple[str, str, str]]:
        """The label, value and yardstick of each figure in the verdict."""
        run, table, held = self.posterior.run, self.convergence.table, self.validation
        chance, goodness = summaries.chance_goodness(self.posterior), self.posterior.goodness.mean()
        r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
        figures = [
            ("Largest R-hat", _number(r_hat, 3), f"should be {run.target_rhat:g} or less"),
            ("Effective draws", _number(ess, 0), f"should be {run.target_ess:,.0f} or more"),
        ]
        if chance is None:
            figures.append(("Fit (R²)", f"{goodness:.2f}", "of each person's answers, on average"))
        else:
            times = f"{goodness / chance:.1f} times chance, {chance:.2f}"
            figures.append(("Fit (RLH)", f"{goodness:.2f}", times))
        return figures if held is None else [*figures, holdouts.headline_figure(held)]

    def _slopes(self) -> dict[str, str]:
        """What the part-worth chart hides: mean coefficients in the user's units."""
        coding, mean = self.posterior.study.coding, self.posterior.mean.mean(axis=0)
        units = {"linear": "per unit", "coded": "per unit", "loglinear": "per unit of its log"}
        slopes = {
            attribute.name: f"{_signed(mean[term.columns.start])} {units[attribute.kind]}"
            for attribute, term in coding.main_effects()
            if attribute.kind in units and attribute.values != (0, 1)
        }
        return slopes | ({"": _signed(mean[0])} if coding.intercept else {})


def _by_attribute(table: pd.DataFrame) -> dict[str, list]:
    groups: dict[str, list] = {}
    for row in table.reset_index().itertuples():
        groups.setdefault(row.attribute, []).append(row)
    if len(groups) == 1:  # MaxDiff's items have no order of their own
        groups = {name: sorted(rows, key=lambda row: -row.mean) for name, rows in groups.items()}
    return groups


def _covariates(table: pd.DataFrame) -> dict[str, Any]:
    names = table.index.unique("covariate")
    columns = [
        table.reset_index().iloc[part] for part in np.split(np.arange(len(table)), len(names))
    ]
    return {
        "names": list(names),
        "rows": list(zip(*(column.itertuples() for column in columns))),
        "largest": abs(table["mean"]).max(),
    }


def _number(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if np.isfinite(value) else "–"


def _signed(value: float) -> str:
    return ("−" if value < 0 else "+") + f"{abs(value):,.{4 if abs(value) < 1000 else 7}g}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hbconjoint.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    return environment
