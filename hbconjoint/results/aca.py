"""The fit of ACA/HB, which also exports within-person variances and calibrated utilities."""

from pathlib import Path

import pandas as pd

from hbconjoint.io.results.sawtooth import write_part_worths
from hbconjoint.io.writing import write_csv
from hbconjoint.results.fit import Fit
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.posterior import Posterior


class AcaFit(Fit):
    """A `Fit` to ACA interviews. `calibrate` needs no table if the study had one."""

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._concepts = posterior.study.calibration

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        return super()._extra_tables() | {"variances": self.utilities_sd**2}

    def _write_utilities(self, folder: Path, name: str) -> None:
        super()._write_utilities(folder, name)
        if self._concepts is None:
            return
        try:
            calibrated = self.calibrate()
        except StudyError as error:  # no reason to lose the run
            warn(f"No calibrated utilities are written. {error}")
            return
        write_part_worths(calibrated._part_worths, folder, f"{name}_calibrated", "R-squared")
        write_csv(calibrated.calibration, folder / f"{name}_calibration.csv")
