"""What a result tells its page and its workbook."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbconjoint.diagnostics import holdouts, summaries
from hbconjoint.diagnostics.convergence import Convergence
from hbconjoint.diagnostics.prior_influence import describe_prior
from hbconjoint.market.scenario import Scenario
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.study import Study
from hbconjoint.study.utilities import PartWorths

MOST_SEGMENTS = 12
_METHODS = {
    "CBC": "Choice-based conjoint",
    "MaxDiff": "MaxDiff",
    "CVA": "Ratings-based conjoint",
    "ACA": "Adaptive conjoint",
    "HB-Reg": "Regression",
    "": "Conjoint utilities",
}


@dataclass(frozen=True)
class Section:
    """A table that a result adds, under a short title and a sentence or two on how to read it."""

    title: str
    lead: str
    table: pd.DataFrame
    decimals: int = 1


@dataclass(frozen=True)
class Sampling:
    """What only a fit has. `validation` is the table of `Fit.validate`, if there were holdouts."""

    posterior: Posterior
    convergence: Convergence
    validation: pd.DataFrame | None


@dataclass(frozen=True)
class Findings:
    """All that a page or a workbook shows.

    Attributes
    ----------
    study
        None for utilities that were read from a file.
    headline
        A title, and percentages (N, columns).
    people
        Text columns that describe the respondents.
    scenario
        The products that the simulator starts with; by default, some that were shown.
    """

    part_worths: PartWorths
    study: Study | None
    estimator: str
    headline: tuple[str, pd.DataFrame]
    people: pd.DataFrame | None
    sections: Sequence[Section]
    scenario: Scenario | None = None
    sampling: Sampling | None = None

    @property
    def product(self) -> str:
        return self.study.product if self.study else ""

    @property
    def method(self) -> str:
        return _METHODS[self.product]

    @property
    def facts(self) -> Sequence[tuple[str, str]]:
        facts = self.study.facts if self.study else ()
        return [fact for fact in facts if self.sampling or fact[0] not in ("Prior", "Constraints")]

    @property
    def notes(self) -> Sequence[str]:
        return self.study.notes if self.study else ()

    @property
    def warnings(self) -> list[str]:
        return [note for note in self.notes if note.startswith("Warning")]

    @cached_property
    def headline_table(self) -> pd.DataFrame:
        return summaries.spread_table(self.headline[1], self.part_worths.weights)

    @cached_property
    def part_worth_table(self) -> pd.DataFrame:
        posterior = self.sampling.posterior if self.sampling else None
        return summaries.part_worth_table(self.part_worths, posterior)

    @cached_property
    def segments(self) -> dict[str, pd.Categorical]:
        """The columns about people that have few enough values to segment by."""
        columns = () if self.people is None else self.people.items()
        found = {str(name): pd.Categorical(x).remove_unused_categories() for name, x in columns}
        return {name: x for name, x in found.items() if 1 < len(x.categories) <= MOST_SEGMENTS}

    @cached_property
    def verdicts(self) -> list[str]:
        """On convergence, on the holdouts and on the prior."""
        if self.sampling is None:
            return []
        held = self.sampling.validation
        untested = "No answers were held out, so the fit is measured on those that were used."
        prediction = untested if held is None else holdouts.verdict(held)
        return [
            self.sampling.convergence.verdict,
            prediction,
            describe_prior(self.sampling.posterior),
        ]

    @property
    def chance(self) -> float | None:
        return summaries.chance_goodness(self.study) if self.study else None

    @property
    def figures(self) -> list[tuple[str, str, str]]:
        """The label, value and yardstick of each figure in the verdict."""
        figures, goodness = [], self.part_worths.goodness.mean()
        if self.sampling:
            run, table = self.sampling.posterior.run, self.sampling.convergence.table
            r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
            figures += [
                ("Largest R-hat", number(r_hat, 3), f"should be {run.target_rhat:g} or less"),
                ("Effective draws", number(ess, 0), f"should be {run.target_ess:,.0f} or more"),
            ]
        if self.chance is not None:
            times = f"{goodness / self.chance:.1f} times chance, {self.chance:.2f}"
            figures.append(("Fit (RLH)", f"{goodness:.2f}", times))
        elif self.study:
            figures.append(("Fit (R²)", f"{goodness:.2f}", "of each person's answers, on average"))
        if self.sampling and self.sampling.validation is not None:
            figures.append(holdouts.headline_figure(self.sampling.validation))
        return figures


def labels_of(index: pd.Index) -> list[list[str]]:
    """Each row's labels, blank where they repeat the row above."""
    rows = list(index) if index.nlevels > 1 else [(label,) for label in index]
    return [
        ["" if row[:depth] == above[:depth] else str(label) for depth, label in enumerate(row, 1)]
        for row, above in zip(rows, [(), *rows])
    ]


def number(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if np.isfinite(value) else "–"
