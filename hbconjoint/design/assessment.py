"""Everything that is known about a design without answers, and the verdict on it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.design import measures, precision
from hbconjoint.design.estimability import inestimable, information_in
from hbconjoint.design.questionnaire import NOUNS, Design
from hbconjoint.study.errors import counted

_FEWEST_SHOWINGS = 2


@dataclass(frozen=True)
class Targets:
    """The keywords of `check_design` that say what is wanted."""

    respondents: int
    precision: float
    difference: float
    power: float


class Assessment:
    """The figures of `check_design`, which documents them.

    `beta` (D, K) has None's utility last, if that is offered.
    """

    def __init__(self, design: Design, beta: np.ndarray, targets: Targets) -> None:
        self._design, self._targets = design, targets
        self.recovery: pd.Series | None = None
        self.responses: pd.DataFrame | None = None
        gaps = inestimable(design)
        self.inestimable, self.causes, self._problem = [*gaps.terms], [*gaps.causes], gaps.problem
        versions, counts = design.versions, measures.level_counts(design)
        fitted, coding = np.concatenate(versions), replace(design.space.coding, none=design.none)

        self.efficiency = measures.efficiency(design, counts, fitted)
        numbers = pd.Index([design.version[tasks[0]] for tasks in versions], name="version")
        own = [measures.efficiency(design, counts, tasks) for tasks in versions]
        self.version_efficiency = pd.Series(own, numbers, name="efficiency")
        logs = [measures.log_determinant(information_in(design, fitted, draw)) for draw in beta]
        self.d_error = float(np.mean(np.exp(-np.array(logs) / coding.size)) * len(versions))
        self.attributes = measures.attribute_table(design, counts)
        self.pairs = measures.pair_table(design, counts)

        rounds, rest = divmod(targets.respondents, len(versions))
        a_round = self._information(fitted, beta)
        everybody, each = rounds * a_round, a_round / len(versions)
        if rest:
            everybody += self._information(np.concatenate(versions[:rest]), beta)
        shown = pd.Series(counts[fitted].sum(axis=0), coding.columns[: counts.shape[1]])
        self.levels = precision.standard_errors(coding, everybody).to_frame("std_error")
        self.levels.insert(0, "shown", shown.astype("Int64"))
        precise = precision.people_for_precision(coding, each, targets.precision)
        powerful = precision.people_for_power(coding, each, targets.difference, targets.power)
        self.sample_sizes = precise.to_frame("precision").assign(power=powerful)
        self._showings = shown.min() / len(versions)

    def _information(self, tasks: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """At the mean part-worths. A worst answer is a choice among the negated items."""
        signs = (1, -1) if self._design.product == "maxdiff" else (1,)
        matrices = [information_in(self._design, tasks, sign * beta.mean(axis=0)) for sign in signs]
        return np.sum(matrices, axis=0)

    @property
    def respondents_needed(self) -> int | None:
        """For the wanted precision in every term; None if some cannot be estimated."""
        needed = self.sample_sizes["precision"]
        return None if needed.isna().any() else int(needed.max())

    @property
    def ok(self) -> bool:
        """Whether everything can be estimated, and precisely enough with these respondents."""
        needed = self.respondents_needed
        is_known = not self.inestimable and self.levels["std_error"].notna().all()
        return bool(is_known and needed is not None and needed <= self._targets.respondents)

    @property
    def verdict(self) -> str:
        """In words."""
        return " ".join(self._sentences)

    @property
    def _sentences(self) -> list[str]:
        return [f"{self._headline}.", *self._reasons, *self._cautions]

    @property
    def _headline(self) -> str:
        people = counted(self._targets.respondents, "respondent")
        if self.inestimable:
            return "Do not field this design"
        return f"The design is good for {people}" if self.ok else f"It needs more than {people}"

    @property
    def _reasons(self) -> list[str]:
        if self.inestimable:
            return [self._problem]
        targets = self._targets
        errors = self.levels["std_error"][self.levels["shown"].notna()]
        if self.levels["std_error"].isna().any():
            return [f"So few see only some of the {len(self.version_efficiency):,} versions."]
        goal = f"all levels to {targets.precision:g}"
        if self._design.space.coding.interactions:
            goal += f", and of interactions to {2 * targets.precision:g}"
        attribute, level = errors.idxmax()
        worst = level if self._design.product == "maxdiff" else f"{attribute}: {level}"
        sentences = [
            f"The largest standard error of a level is {errors.max():.3f}, for {worst}. It takes "
            f"{self.respondents_needed:,} people to bring those of {goal}.",
            f"{self.sample_sizes['power'].max():,} people find a difference of "
            f"{targets.difference:g} between two levels with {targets.power:.0%} power.",
        ]
        if self._design.product == "cva":
            kind = "orthogonal" if measures.is_orthogonal(self._design) else "not orthogonal"
            sentences.append(f"The plan is {kind}. Errors are in SDs of a rating's noise.")
        return sentences

    @property
    def _cautions(self) -> list[str]:
        cautions, design = list(self._design.notes), self._design
        if self.inestimable:
            return cautions
        alone = int((self.version_efficiency == 0).sum())
        if alone:
            cautions.append(
                f"In {counted(alone, 'version')}, one person's answers cannot determine all the "
                "part-worths, so individual utilities will lean on the population's."
            )
        elif design.product != "cva" and self._showings < _FEWEST_SHOWINGS:
            cautions.append(
                f"A person sees the rarest level only {self._showings:.1f} times. More "
                f"{NOUNS[design.product][0]}s would give better individual utilities."
            )
        return cautions

    def summary(self) -> str:
        """The verdict and the tables, as text."""
        own = self.version_efficiency
        figures = f"D-error {self.d_error:.4f}. D-efficiency {self.efficiency:.3f}"
        if len(own) > 1:
            figures += f"; of a version {own.mean():.3f} ({own.min():.3f} to {own.max():.3f})"
        parts = [
            f"{self._design.description}\n{figures}.",
            self._by_term.to_string(float_format="{:.3f}".format, na_rep=""),
        ]
        if self.recovery is not None:
            parts.append(f"Simulated HB fit\n{self.recovery.round(2).to_string()}")
        return "\n\n".join([*parts, "\n".join(self._sentences)])

    @property
    def _by_term(self) -> pd.DataFrame:
        worst = self.levels["std_error"].groupby("attribute").agg(lambda x: x.max(skipna=False))
        people = self.sample_sizes.astype(float).map("{:,.0f}".format, na_action="ignore")
        columns = ["overlap", "spread"] if self._design.product == "cbc" else ["spread"]
        table = self.attributes[columns].reindex(people.index).assign(std_error=worst)
        return table.join(people.add_prefix("people for ")).rename_axis(None)

    def __repr__(self) -> str:
        return self.summary()
