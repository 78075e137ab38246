"""Our results on real choice studies beside Sawtooth's and bayesm's.

python -m benchmarks.agreement STUDIES
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hbconjoint as hb
from benchmarks import studies
from benchmarks.tables import show


def carbon_model(folder: Path) -> Any:
    data = hb.read_choices(folder / "carbon/responses.csv", folder / "carbon/design.csv")
    return hb.CBC(data, prior_variance=1)


def against_sawtooth(fit: Any, folder: Path) -> dict[str, float]:
    """The last two are mean relative differences over the eleven levels."""
    theirs = pd.read_csv(folder / "carbon/hb_utilities.csv", index_col=0).iloc[:, 1:]
    sds = pd.read_csv(folder / "carbon/hb_stddev.csv", index_col=0).mean().to_numpy()
    covariances = np.loadtxt(folder / "carbon/hb_summary.txt", skiprows=8, encoding="utf-8-sig")
    x, y = theirs.to_numpy().ravel(), fit.utilities.loc[theirs.index].to_numpy().ravel()
    return {
        "Correlation": np.corrcoef(x, y)[0, 1],
        "Slope": np.polyfit(x, y, 1)[0],
        "Mean RLH": fit.rlh.mean(),
        "Posterior SDs differ by": abs(fit.utilities_sd.mean().to_numpy() / sds - 1).mean(),
        "Variances differ by": abs(fit.population["sd"] ** 2 / np.diag(covariances) - 1).mean(),
    }


def against_bayesm(fit: Any, folder: Path) -> float:
    """The correlation of the utilities."""
    theirs = pd.read_csv(folder / "camera/bayesm_utilities.csv", index_col=0)
    return np.corrcoef(fit.utilities.to_numpy().ravel(), theirs.to_numpy().ravel())[0, 1]


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", hb.StudyWarning)
    rows = {}
    for sampler in ("auto", "sawtooth"):
        figures = against_sawtooth(carbon_model(folder).fit(sampler, seed=1), folder)
        camera = against_bayesm(studies.camera(folder).fit(sampler, seed=1), folder)
        rows[sampler] = {
            name: f"{value:.1%}" if "differ" in name else f"{value:.4f}"
            for name, value in (figures | {"camera: correlation": camera}).items()
        }
    show("carbon", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
