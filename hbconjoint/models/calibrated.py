"""Utilities on the scale of purchase likelihood."""

import pandas as pd

from hbconjoint.classical.calibration import calibrated, calibration_lines, warn_of_weak_lines
from hbconjoint.io.tables.concepts import read_concepts
from hbconjoint.io.tables.table import read_table
from hbconjoint.models.result import Result
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, warn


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
        super().__init__(calibrated(raw._part_worths, concepts, self.calibration), raw._people)


def calibrate(raw: Result, source: object) -> Calibrated:
    """`Result.calibrate`, which documents it."""
    raw = raw.raw if isinstance(raw, Calibrated) else raw
    concepts = raw._concepts
    if source is not None:
        table = read_table(source)
        concepts = read_concepts(table, raw._part_worths.coding, raw._part_worths.respondents)
        for note in table.notes:
            warn(note)
    if concepts is None:
        raise StudyError(
            "This study has no calibration concepts of its own. Give a table of them: "
            "respondent, a column an attribute, and answer (0 to 100)."
        )
    result = Calibrated(raw, concepts)
    warn_of_weak_lines(result.calibration)
    return result
