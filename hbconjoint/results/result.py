"""Utilities from any source: a fit, least squares, or a file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hbconjoint.classical.calibration import calibrated, calibration_lines, warn_of_weak_lines
from hbconjoint.io.folder import output_path, staged
from hbconjoint.io.results.sawtooth import write_part_worths
from hbconjoint.io.tables.concepts import read_concepts
from hbconjoint.io.tables.table import Source, read_table
from hbconjoint.io.writing import write_csv
from hbconjoint.report.findings import Findings, Section
from hbconjoint.results.market_questions import MarketQuestions
from hbconjoint.results.reporting import write_report
from hbconjoint.results.simulation import MarketOptions, Products, Simulation
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, counted, warn
from hbconjoint.study.study import Study
from hbconjoint.study.utilities import PartWorths


class Result(MarketQuestions):
    """Each person's utilities, and the market that they imply."""

    _concepts: Concepts | None = None
    """The study's own calibration concepts."""
    _study: Study | None = None
    """What was estimated, unless the utilities were read from a file."""
    _estimator = "Utilities"

    def __init__(self, part_worths: PartWorths, people: pd.DataFrame | None = None) -> None:
        self._part_worths, self._people = part_worths, people

    def __repr__(self) -> str:
        people, attributes = self._part_worths.respondents, self._part_worths.coding.attributes
        return (
            f"<Utilities: {counted(len(people), 'respondent')}, "
            f"{counted(len(attributes), 'attribute')}>"
        )

    @property
    def utilities(self) -> pd.DataFrame:
        """(N, L) raw utilities: a row a respondent, columns (attribute, level)."""
        return self._part_worths.table(self._part_worths.values)

    @property
    def importances(self) -> pd.DataFrame:
        """(N, attributes): each attribute's range, in percent of the person's total."""
        return self._part_worths.importances()

    @property
    def zero_centred_diffs(self) -> pd.DataFrame:
        """(N, L) utilities scaled to a mean range of 100: for tables, never for simulation."""
        return self._part_worths.zero_centred_diffs()

    @property
    def rlh(self) -> pd.Series:
        """(N,) root likelihood of each person's choices; for ratings, their R-squared."""
        return pd.Series(self._part_worths.goodness, self._part_worths.respondents, name="rlh")

    def turf(self, size: int | Sequence[int], **options: Any) -> pd.DataFrame:
        """The portfolios of items that reach the most people. MaxDiff's results document it."""
        raise StudyError(
            "TURF needs one list of items: a MaxDiff result, or a table of 0s and 1s for `hb.turf`."
        )

    def calibrate(self, concepts: Source | None = None) -> "Calibrated":
        """Rescale each person's utilities to the purchase likelihoods that they stated.

        Parameters
        ----------
        concepts
            A table or its path: the respondent, a column an attribute, and the ``answer`` from
            0 to 100. By default, an ACA study's own calibration table.

        Returns
        -------
        Result
            A new one, for ``simulate(products, "purchase_likelihood")``. It keeps this one as
            ``raw``, and each person's intercept, slope and R-squared as ``calibration``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> calibrated = hb.ACA(hb.read_aca(hb.example("aca"))).ols().calibrate()
        >>> list(calibrated.calibration)
        ['intercept', 'slope', 'r_squared', 'concepts']
        """
        raw = self.raw if isinstance(self, Calibrated) else self
        stated = raw._concepts
        if concepts is not None:
            table = read_table(concepts)
            stated = read_concepts(table, raw._part_worths.coding, raw._part_worths.respondents)
            for note in table.notes:
                warn(note)
        if stated is None:
            raise StudyError(
                "This study has no calibration concepts of its own. Give a table of them: "
                "respondent, a column an attribute, and answer (0 to 100)."
            )
        result = Calibrated(raw, stated)
        warn_of_weak_lines(result.calibration)
        return result

    def report(
        self,
        path: str | PathLike = "report.html",
        *,
        title: str | None = None,
        products: Products | None = None,
    ) -> Path:
        """Write the report, with a live simulator: a page that works offline, or a workbook.

        Parameters
        ----------
        path
            The file, which is returned. One that ends in ``.xlsx`` is a workbook.
        title
            The heading; by default, the kind of study.
        products
            As in `simulate`: the scenario that the simulator starts with.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.report("laptops.html", title="Laptops").name
        'laptops.html'
        """
        return write_report(self._findings(products), path, title)

    def export(
        self, directory: str | PathLike, name: str | None = None, *, overwrite: bool = False
    ) -> Path:
        """Write the utilities as CSV and ``.hbu``, with importances and zero-centred diffs.

        A fit adds Sawtooth's other files, the reports, and ``fit.nc``, from which `load` gives it
        back.

        Parameters
        ----------
        directory
            Made if need be. Either all the files arrive there, or none does.
        name
            Begins the files' names, as in ``<name>_utilities.csv``; for a fit, the product's by
            default.
        overwrite
            Replace an earlier export's files.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> folder = hb.ACA(hb.read_aca(hb.example("aca"))).ols().export("out", "laptops")
        >>> (folder / "laptops_utilities.csv").exists()
        True
        """
        with staged(Path(directory), overwrite) as folder:
            self._export(folder, name)
        return output_path(directory)

    def _export(self, folder: Path, name: str | None) -> None:
        self._write(folder, name or "study")

    def _write(self, folder: Path, name: str) -> None:
        """Fill an empty folder with all but the reports."""
        self._write_utilities(folder, name)
        for suffix, table in self._extra_tables().items():
            write_csv(table, folder / f"{name}_{suffix}.csv")

    def _write_utilities(self, folder: Path, name: str) -> None:
        write_part_worths(self._part_worths, folder, name)

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        """Tables to export beside Sawtooth's files, by the end of their file's name."""
        return {}

    def _findings(self, products: Products | None = None) -> Findings:
        scenario = None if products is None else self._simulation(products, "logit", {}).scenario
        return Findings(
            self._part_worths,
            self._study,
            self._estimator,
            self._headline(),
            self._people,
            self._sections(),
            scenario,
        )

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """The title of the report's first chart, and its percentages (N, columns)."""
        return "Importances", self.importances

    def _sections(self) -> list[Section]:
        """Tables that this kind of result adds to its page and workbook."""
        return []

    def _simulation(self, products: Products, method: str, options: MarketOptions) -> Simulation:
        study, own = self._study, self._part_worths
        is_personal = study is not None and own.respondents.equals(study.respondents)
        holdouts = study.holdouts if study and is_personal else None
        return Simulation(own, self._people, products, method, options, holdouts)


class Calibrated(Result):
    """A `Result` whose totals are the log odds of buying.

    Attributes
    ----------
    raw
        The result that was calibrated, unchanged.
    calibration : DataFrame
        Each person's ``intercept``, ``slope``, ``r_squared`` and number of ``concepts``.
    """

    def __init__(self, raw: Result, concepts: Concepts) -> None:
        self.raw = raw
        self.calibration: pd.DataFrame = calibration_lines(raw._part_worths, concepts)
        rescaled = calibrated(raw._part_worths, concepts, self.calibration)
        super().__init__(replace(rescaled, positive_only=False), raw._people)
