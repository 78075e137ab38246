"""The page about a design."""

import numpy as np

from hbconjoint._version import __version__
from hbconjoint.design.assessment import Assessment
from hbconjoint.report import charts
from hbconjoint.report.page import _environment

_METHODS = {"cbc": "Choice-based conjoint", "maxdiff": "MaxDiff", "cva": "Ratings-based conjoint"}


def design_page(check: Assessment, title: str | None) -> str:
    """The whole self-contained page."""
    errors, terms = check.levels["std_error"], {}  # type: ignore[var-annotated]
    for row in check.levels.reset_index().itertuples():
        terms.setdefault(row.attribute, []).append(row)
    return (
        _environment()
        .get_template("design.html")
        .render(
            check=check,
            design=check._design,
            targets=check._targets,
            title=title,
            method=_METHODS[check._design.product],
            terms=terms,
            axis=charts.Axis.around(np.append(errors.dropna(), check._targets.precision)),
            histogram=charts.histogram(check.version_efficiency.to_numpy(), 50),
            version=__version__,
        )
    )
