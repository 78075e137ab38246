"""The result of `CVA.ols`: what SPSS CONJOINT prints, for each subject and for the group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.classical import ols_tables as tables
from hbconjoint.classical.ols import regress
from hbconjoint.io.writing import write_text
from hbconjoint.market.rules import all_positive, chances
from hbconjoint.report.findings import Section
from hbconjoint.results.result import Result
from hbconjoint.study.constraints import Order
from hbconjoint.study.errors import counted, lookup
from hbconjoint.study.ratings import rank_within
from hbconjoint.study.rows import NormalRows
from hbconjoint.study.study import Study
from hbconjoint.study.summary import Summary, summarise
from hbconjoint.study.utilities import PartWorths, average

_ONLY_FOR_HB = ("Prior", "Constraints", "The answers are divided", "Alpha's prior")


@dataclass(frozen=True, repr=False)
class SpssTables:
    """SPSS's tables for one subject or for the group.

    Attributes
    ----------
    part_worths
        ``utility`` and ``std_error`` of the constant and of every level.
    coefficients
        ``coefficient`` and ``std_error`` of the linear and quadratic terms.
    importances
        In percent; the group's are the subjects' mean.
    correlations
        ``value`` and one-sided ``significance``, between observed and predicted scores.
    reversals
        How often each attribute's expected direction is broken.
    simulations
        Of each simulation card: ``score``, and percent by ``max_utility``, ``btl`` and ``logit``.
    """

    title: str
    part_worths: pd.DataFrame
    coefficients: pd.DataFrame
    importances: pd.Series
    correlations: pd.DataFrame
    reversals: pd.Series
    simulations: pd.DataFrame

    def __repr__(self) -> str:
        sections = {
            "Part-worths": self.part_worths,
            "Coefficients": self.coefficients,
            "Importances (%)": self.importances.rename_axis(None),
            "Correlations of observed and predicted scores": self.correlations.dropna(how="all"),
            "Reversals": self.reversals.rename_axis(None),
            "Simulation cards": self.simulations,
        }
        texts = [
            f"{heading}\n{_as_text(table, table is self.coefficients)}"
            for heading, table in sections.items()
            if len(table)
        ]
        return "\n\n".join([self.title, *texts])


def _as_text(table: pd.DataFrame | pd.Series, has_units: bool) -> str:
    """Three decimals, as in SPSS; but a slope per dollar may need more."""

    def printed(value: float) -> str:
        return f"{value:.3g}" if has_units and 0 < abs(value) < 0.01 else f"{value:z.3f}"

    return table.to_string(float_format=printed, na_rep=".")


class LeastSquares(Result):
    """Each subject's own regression. `group` and `subject` give SPSS's tables."""

    _estimator = "Least squares"
    _study: Study

    def __init__(
        self,
        study: Study,
        expected: Sequence[Order],
        simulations: pd.DataFrame | None,
        *,
        are_ranks: bool,
        positive_only: bool,
    ) -> None:
        assert isinstance(study.rows, NormalRows)
        held = study.holdouts
        if not isinstance(held, NormalRows):
            held = study.rows.select(np.zeros(len(study.rows.y), bool))
        if are_ranks:  # SPSS ranks the holdouts among themselves
            held = replace(held, y=rank_within(held.respondent, held.y))
        self._fitted = fitted = regress(study.coding, study.respondents, study.rows, held)
        facts = [(label, text) for label, text in study.facts if label not in _ONLY_FOR_HB]
        notes = [note for note in study.notes if not note.startswith(_ONLY_FOR_HB)]
        self._study = replace(study, facts=tuple(facts), notes=(*notes, *fitted.notes))
        self._expected, self._simulations = expected, simulations
        values, goodness = fitted.beta @ study.coding.expansion, fitted.rows.goodness(fitted.beta)
        people = None if study.people is None else study.people.loc[fitted.respondents]
        kept = study.respondents.isin(fitted.respondents)
        weights = None if study.weights is None else study.weights[kept]
        estimates = PartWorths(study.coding, fitted.respondents, values, goodness, weights=weights)
        super().__init__(replace(estimates, positive_only=positive_only), people)

    def __repr__(self) -> str:
        return f"<Least squares: {counted(len(self._fitted.respondents), 'subject')}>"

    @property
    def standard_errors(self) -> pd.DataFrame:
        """(N, L) of `utilities`."""
        return self._part_worths.table(self._fitted.standard_errors(self._study.coding.expansion))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """(N, 3) Pearson's R, Kendall's tau, and tau for the holdouts."""
        values = [self._correlations_of(at)[:, 0] for at in range(len(self._fitted.beta))]
        return pd.DataFrame(values, self._fitted.respondents, tables.STATISTICS)

    @property
    def reversals(self) -> pd.DataFrame:
        """(N, attributes in `constraints`): how many expected orders each subject breaks."""
        return tables.reversals(self._study.coding, self._expected, self.utilities)

    @property
    def group(self) -> SpssTables:
        """The tables for the group, whose utilities are the mean of the subjects'."""
        fitted = self._fitted
        correlations = tables.correlations(*map(fitted.mean_scores, (fitted.rows, fitted.holdouts)))
        title = f"Group of {counted(len(fitted.beta), 'subject')}"
        weights = self._part_worths.weights
        covariance = fitted.group_covariance(weights)
        return self._output(title, slice(None), covariance, correlations, weights)

    def subject(self, respondent: object) -> SpssTables:
        """The tables of `group` for one subject, given by id.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> ols = hb.CVA(hb.read_ratings(hb.example("cva"))).ols()
        >>> list(ols.subject(7).part_worths.loc["RAM"].index)
        ['8 GB', '16 GB', '32 GB']
        """
        fitted, ids = self._fitted, list(map(str, self._fitted.respondents))
        at = ids.index(lookup(respondent, ids, "a subject with a regression"))
        covariance = fitted.variance[at] * fitted.inverse[fitted.design[at]]
        correlations = self._correlations_of(at)
        return self._output(f"Subject {ids[at]}", slice(at, at + 1), covariance, correlations)

    def summary(self) -> str:
        """The study, and the tables of `group`, as text."""
        return Summary(f"{summarise(self._study)}\n\n{self.group}")

    def _sections(self) -> list[Section]:
        group = self.group
        sections = [
            Section("Group", "The subjects' mean, as SPSS prints it.", group.part_worths, 3),
            Section("Correlations", "Of observed and predicted scores.", group.correlations, 3),
            Section("Simulation cards", "Mean scores, and shares in percent.", group.simulations),
        ]
        return [section for section in sections if len(section.table)]

    def _write_utilities(self, folder: Path, name: str) -> None:
        super()._write_utilities(folder, name)
        write_text(f"{self.summary()}\n", folder / f"{name}_summary.txt")

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        labels, contrasts = tables.level_contrasts(self._study.coding)
        fitted, group = self._fitted, self.group
        by_level = fitted.beta @ contrasts, fitted.standard_errors(contrasts)
        files = {
            "standard_errors": self.standard_errors,
            "part_worths": pd.DataFrame(by_level[0], fitted.respondents, labels),
            "part_worth_errors": pd.DataFrame(by_level[1], fitted.respondents, labels),
            "correlations": self.correlations,
            "reversals": self.reversals,
            "simulation_scores": self._simulation_scores,
            "group_part_worths": group.part_worths,
            "group_simulations": group.simulations.rename_axis("card"),
        }
        return {suffix: table for suffix, table in files.items() if not table.empty}

    def _correlations_of(self, subject: int) -> np.ndarray:
        """(3, 2)"""

        def scores(rows: NormalRows) -> tables.Scores:
            own = slice(*np.searchsorted(rows.respondent, [subject, subject + 1]))
            return rows.y[own], rows.x[own] @ self._fitted.beta[subject]

        return tables.correlations(scores(self._fitted.rows), scores(self._fitted.holdouts))

    def _output(
        self,
        title: str,
        who: slice,
        covariance: np.ndarray,
        correlations: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> SpssTables:
        coding, beta = self._study.coding, np.average(self._fitted.beta[who], 0, weights)
        return SpssTables(
            title,
            tables.part_worths(coding, beta, covariance),
            tables.coefficients(coding, beta, covariance),
            average(self.importances.iloc[who], weights),
            pd.DataFrame(correlations, tables.STATISTICS, ["value", "significance"]),
            self.reversals.iloc[who].sum().astype(int),
            self._simulated(self._simulation_scores.iloc[who], weights),
        )

    @cached_property
    def _simulation_scores(self) -> pd.DataFrame:
        """(N, simulation cards)"""
        if self._simulations is None:
            return pd.DataFrame(index=self._fitted.respondents)
        totals = self._part_worths.values @ self._study.coding.design(self._simulations).T
        return pd.DataFrame(totals, self._fitted.respondents, self._simulations.index)

    def _simulated(self, scores: pd.DataFrame, weights: np.ndarray | None) -> pd.DataFrame:
        if scores.empty:
            return pd.DataFrame(columns=["score", "max_utility", "btl", "logit"])
        totals, given = scores.to_numpy().T, np.ones(len(scores)) if weights is None else weights
        positive = given * all_positive(totals)
        rules = {
            "max_utility": ("first_choice", given),
            "btl": ("btl", positive),
            "logit": ("logit", positive if self._part_worths.positive_only else given),
        }
        shares = {
            name: 100 * chances(rule, totals) @ mass / (mass.sum() or np.nan)
            for name, (rule, mass) in rules.items()
        }
        return pd.DataFrame({"score": average(scores, weights), **shares})
