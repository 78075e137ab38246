"""The report, and its short form for notebooks."""

from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hbconjoint._version import __version__
from hbconjoint.diagnostics import summaries
from hbconjoint.report import charts
from hbconjoint.report.findings import Findings, Section, labels_of, number
from hbconjoint.report.whatif import simulator_data
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import COMMON_TASK

MOST_TRACES = 12


def report_page(findings: Findings, title: str | None) -> str:
    """The whole self-contained page."""
    part_worths, goodness = findings.part_worth_table, findings.part_worths.goodness
    posterior = findings.sampling.posterior if findings.sampling else None
    description, draws = simulator_data(findings)
    return _render(
        "report.html",
        findings,
        title=title,
        part_worths=_by_attribute(part_worths),
        part_worth_axis=charts.Axis.around(part_worths.to_numpy()),
        label_width=np.clip(0.9 * max(map(len, chain(*part_worths.index))), 14, 38),
        slopes=_slopes(findings),
        covariates=posterior and _covariates(posterior),
        sections=[(section, _cells(section)) for section in findings.sections],
        histogram=charts.histogram(goodness) if findings.study and len(goodness) > 1 else None,
        traces=posterior and charts.trace_panels(summaries.traces(posterior, MOST_TRACES)),
        description=description,
        draws=draws,
        common_task=COMMON_TASK,
    )


def notebook_fragment(findings: Findings) -> str:
    """The verdict and the headline chart, which need no style sheet."""
    return _render("notebook.html", findings)


def _render(template: str, findings: Findings, **more: Any) -> str:
    headline, sampling = findings.headline_table, findings.sampling
    return render(
        template,
        findings=findings,
        coding=findings.part_worths.coding,
        count=len((findings.study or findings.part_worths).respondents),
        run=sampling and sampling.posterior.run,
        convergence=sampling and sampling.convergence,
        validation=sampling.validation if sampling else None,
        headline_title=findings.headline[0],
        headline=list(headline.itertuples()),
        headline_axis=charts.Axis.around(headline.to_numpy()),
        **more,
    )


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


def _slopes(findings: Findings) -> dict[str, str]:
    """What the part-worth chart hides: mean coefficients in the user's units."""
    estimates = findings.part_worths
    coding, mean = estimates.coding, np.average(estimates.values, 0, estimates.weights)
    units = {"linear": "per unit", "coded": "per unit", "loglinear": "per unit of its log"}
    slopes = {
        attribute.name: f"{_signed(mean[term.columns.start])} {units[attribute.kind]}"
        for attribute, term in coding.main_effects()
        if attribute.kind in units and attribute.values != (0, 1)
    }
    return slopes | ({"": _signed(mean[0])} if coding.intercept else {})


def _cells(section: Section) -> list[tuple[list[str], list[tuple[str, bool]]]]:
    """Each row's labels, and its cells with whether they are text."""

    def cell(value: object) -> tuple[str, bool]:
        text = number(value, section.decimals) if isinstance(value, float) else str(value)
        return text, isinstance(value, str)

    rows = zip(labels_of(section.table.index), section.table.itertuples(index=False))
    return [(labels, list(map(cell, values))) for labels, values in rows]


def _by_attribute(table: pd.DataFrame) -> dict[str, list]:
    groups: dict[str, list] = {}
    for row in table.reset_index().itertuples():
        groups.setdefault(row.attribute, []).append(row)
    if len(groups) == 1:  # MaxDiff's items have no order of their own
        groups = {name: sorted(rows, key=lambda row: -row.mean) for name, rows in groups.items()}
    return groups


def _covariates(posterior: Posterior) -> dict[str, Any] | None:
    if not posterior.study.covariates.names:
        return None
    table = summaries.covariate_table(posterior)
    names = table.index.unique("covariate")
    columns = [
        table.reset_index().iloc[part] for part in np.split(np.arange(len(table)), len(names))
    ]
    return {
        "names": list(names),
        "rows": list(zip(*(column.itertuples() for column in columns))),
        "largest": abs(table["mean"]).max(),
    }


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
    environment.filters["number"] = number
    return environment
