"""The page about a design."""

import numpy as np

from hbconjoint.design.assessment import Assessment
from hbconjoint.report import charts
from hbconjoint.report.page import render

_METHODS = {"cbc": "Choice-based conjoint", "maxdiff": "MaxDiff", "cva": "Ratings-based conjoint"}


def design_page(check: Assessment, title: str | None) -> str:
    """The whole self-contained page."""
    errors = np.append(check.levels["std_error"].dropna(), check._targets.precision)
    return render(
        "design.html",
        check=check,
        design=check._design,
        targets=check._targets,
        title=title,
        method=_METHODS[check._design.product],
        terms=list(check.levels.reset_index().groupby("attribute", sort=False)),
        axis=charts.Axis.around(errors),
        histogram=charts.histogram(check.version_efficiency.to_numpy(), 50),
    )
