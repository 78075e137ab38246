"""The result of a latent class analysis."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from hbconjoint.classical.latent_classes import Solution, best_solutions
from hbconjoint.classical.logit import blind_directions, moved_by
from hbconjoint.classical.mixture import Mixture
from hbconjoint.io.tables.people import read_people, side_by_side
from hbconjoint.io.tables.table import Source
from hbconjoint.report.findings import Section
from hbconjoint.results import class_tables
from hbconjoint.results.pooled import doubt_weights
from hbconjoint.results.result import Result
from hbconjoint.study.errors import StudyError, as_list, listing, warn, whole_number
from hbconjoint.study.limits import check_memory, cores
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.summary import Summary
from hbconjoint.study.utilities import PartWorths

MOST_CLASSES = 30
_SHOWN = {
    "log_likelihood": "Log-likelihood",
    "percent_certainty": "Percent certainty",
    "aic": "AIC",
    "bic": "BIC",
    "caic": "CAIC",
    "holdout_log_likelihood": "Holdouts",
    "reached_best": "Starts at best",
}


class LatentClasses(Result):
    """Classes of people with the same part-worths, the largest first.

    It holds the recommended number of classes; ``result[3]`` is the result with three. As in
    Sawtooth, `utilities` are each person's mean of the classes' part-worths, by `membership`.

    Attributes
    ----------
    table : DataFrame
        A row for each number of classes: Sawtooth's measures of fit, any holdouts'
        log-likelihood, and how many of the ``starts`` ``reached_best``.
    recommended : int
    reason : str
    log_likelihood : float
    sizes : Series (C,)
        They sum to 1.
    membership : DataFrame (N, C)
        Each person's probability of belonging to each class.
    segment : Series (N,)
        Each person's likeliest class.
    classes : Result
        With a row a class: its `utilities`, `importances` and `zero_centred_diffs`. Its
        simulator weights the classes' shares by their sizes.
    std_errors : DataFrame (C, L)
        Of ``classes.utilities``; NaN where the answers do not bound them.
    """

    _estimator = "Latent classes"
    _study: Study

    def __init__(
        self, study: Study, solutions: dict[int, Solution], table: pd.DataFrame, count: int | None
    ) -> None:
        self._all, self.table = (study, solutions), table
        self.recommended, self.reason = class_tables.recommendation(table)
        solution, coding = solutions[count or self.recommended], study.coding
        names = class_tables.class_names(len(solution.sizes))
        doubts = class_tables.doubts(solution, coding, table["starts"].iloc[0])
        self._study = replace(study, notes=(*study.notes, *map(warn, doubts)))
        self.log_likelihood = solution.log_likelihood
        self.sizes = pd.Series(solution.sizes, names, name="size")
        self.membership = pd.DataFrame(solution.membership, study.respondents, names)
        likeliest = pd.Categorical.from_codes(solution.membership.argmax(axis=1), list(names))
        self.segment = pd.Series(likeliest, study.respondents, name="segment")
        self.std_errors = pd.DataFrame(_errors(study, solution), names, coding.columns)

        beta = solution.membership @ solution.beta
        values, rlh = beta @ coding.expansion, study.rows.goodness(beta)
        super().__init__(
            PartWorths(coding, study.respondents, values, rlh, weights=study.weights),
            side_by_side(study.respondents, self.segment.to_frame(), study.people),
        )
        values, unknown = solution.beta @ coding.expansion, np.full(len(names), np.nan)
        self.classes = self._of_classes(
            PartWorths(coding, names, values, unknown, weights=solution.sizes)
        )

    @classmethod
    def _estimate(
        cls, study: Study, classes: object, starts: int, seed: int, threads: int | None
    ) -> Self:
        rows, people = study.rows, len(study.respondents)
        assert isinstance(rows, LogitRows)
        weights = np.ones(people) if study.weights is None else study.weights
        most = min(MOST_CLASSES, int(np.count_nonzero(weights)))
        counts = sorted({whole_number(x, "classes", 1, most) for x in as_list(classes)})
        if not counts:
            raise StudyError("`classes` is empty. Give a number, or several such as [2, 3, 4].")
        starts, seed = whole_number(starts, "starts", 1), whole_number(seed, "seed", 0)
        threads = cores() if threads is None else whole_number(threads, "threads", 1)
        width = counts[-1] * (study.coding.size + 1)
        check_memory(8 * width * (4 * width + 3 * people), "So many classes", "Try fewer.")
        notes = doubt_weights(study.weights)
        if study.ties:
            notes.append(warn("Latent classes do not heed `constraints`. Check their part-worths."))
        if study.product == "CBC" and [x.is_categorical for x in study.coding.attributes] == [True]:
            notes += [warn("One attribute was read as CBC. If these are items, choose `maxdiff`.")]
        mixture = Mixture(rows, weights)
        solutions = best_solutions(mixture, counts, starts, seed, threads)
        table = class_tables.comparison(study, solutions, len(mixture.basis), starts)
        return cls(replace(study, notes=(*study.notes, *notes)), solutions, table, None)

    def _of_classes(self, part_worths: PartWorths) -> Result:
        return Result(part_worths)

    def __getitem__(self, classes: int) -> Self:
        if classes not in self.table.index:
            raise StudyError(
                f"{classes!r} classes were not tried, only {listing(self.table.index)}."
            )
        return type(self)(*self._all, self.table, classes)

    def profile(self, people: Source | None = None) -> pd.DataFrame:
        """Who is in each class, with everybody counted by their weight and membership.

        Parameters
        ----------
        people
            A table or its path, with the respondent's id and columns that describe them. By
            default, the model's covariates.

        Returns
        -------
        DataFrame
            A column a class, and ``All``. A row for each category, in percent of the class, or
            for the mean of a quantity.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> result = hb.CBC(hb.read_choices(hb.example("cbc"))).latent_class(2)
        >>> people = pd.DataFrame({"id": range(1, 301), "region": ["North", "South"] * 150})
        >>> print(result.profile(people).loc[("region", "North"), "All"].round())
        50.0
        """
        study = self._study
        known = study.people if people is None else read_people(people, study.respondents)
        if known is None:
            raise StudyError("The model has no covariates. Give a table of them as `people`.")
        weights = 1.0 if study.weights is None else study.weights[:, None]
        return class_tables.profile(known, self.membership.to_numpy() * weights)

    def summary(self) -> str:
        """The numbers of classes compared, the recommendation, and these classes."""
        first, second, *_ = self._class_sections()
        texts = [s.table.to_string(float_format="{:z,.1f}".format) for s in (first, second)]
        return Summary(f"{texts[0]}\n\n{self.reason}\n\n{second.lead}\n{texts[1]}")

    def __repr__(self) -> str:
        return str(self.summary())

    def _sections(self) -> list[Section]:
        return self._class_sections() + super()._sections()

    def _class_sections(self) -> list[Section]:
        compared = self.table.filter(list(_SHOWN)).rename(columns=_SHOWN)
        title, percentages = self.classes._headline()
        sizes = 100 * self.sizes.to_frame("Size of class").T
        certainty = 100 * self.membership.max(axis=1).mean()
        sections = [
            Section(
                "How many classes", f"{self.reason} Lower AIC, BIC and CAIC are better.", compared
            ),
            Section(
                "Classes",
                f"Sizes and {title.lower()}, in percent. On average, a person belongs to their "
                f"likeliest class with a probability of {certainty:.0f}%.",
                pd.concat([sizes, percentages.T]).rename_axis(columns=None),
            ),
            Section(
                "Class part-worths",
                "Rescaled to a mean range of 100, since classes also differ in how noisily they "
                "choose. The raw values and their standard errors are in the exported files.",
                self.classes.zero_centred_diffs.T,
            ),
        ]
        if self._study.people is not None:
            lead = "Percent of each class in each category, or the class's mean."
            sections.append(Section("Profiles", lead, self.profile()))
        return sections

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        effects = self.classes.utilities
        columns = {"effect": effects, "std_error": self.std_errors}
        columns["t_ratio"] = effects / self.std_errors.where(self.std_errors > 0)
        columns["rescaled"] = self.classes.zero_centred_diffs
        tables = {
            "fit": self.table,
            "classes": self.classes._headline()[1].assign(**{"size of class": self.sizes}),
            "effects": pd.concat({name: x.T for name, x in columns.items()}, axis=1),
            "membership": self.membership,
            "segments": self.segment.to_frame(),
        }
        profiles = {} if self._study.people is None else {"profiles": self.profile()}
        return super()._extra_tables() | tables | profiles


def _errors(study: Study, solution: Solution) -> np.ndarray:
    assert isinstance(study.rows, LogitRows)
    expansion, blind = study.coding.expansion, blind_directions(study.rows.weighted(study.weights))
    errors = np.sqrt(np.sum(solution.covariance @ expansion * expansion, axis=1).clip(0))
    unknown = [moved_by(np.vstack([blind, loose]), expansion) for loose in solution.unbounded]
    return np.where(unknown, np.nan, errors)
