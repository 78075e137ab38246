"""Run R's bayesm on one of our studies, with the same coding and the same prior on D."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study

HOW_TO_INSTALL = "On Debian: apt-get install r-cran-bayesm. In R: install.packages('bayesm')."


def is_installed() -> bool:
    probe = ["Rscript", "-e", "library(bayesm)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def run(study: Study, iterations: int, keep: int, seed: int) -> tuple[float, np.ndarray]:
    """The seconds in its sampling function, and the kept draws of alpha and D's diagonal."""
    rows = study.rows
    if isinstance(rows, LogitRows):
        columns, concepts = [rows.respondent[rows.task], rows.weight, rows.x], rows.size[0]
    else:
        columns, concepts = [rows.respondent, rows.y, rows.x], 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "rows.csv", np.column_stack(columns), "%.10g", ",")
        np.savetxt(folder / "scale.csv", study.prior.scale, "%.10g", ",")
        settings = seed, iterations, keep, study.prior.total_df, concepts
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, *map(str, settings)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = float((folder / "seconds.txt").read_text())
        return seconds, np.loadtxt(folder / "draws.csv", delimiter=",")
