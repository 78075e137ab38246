"""Latent classes and TURF: their cost, its growth, and that of two peers.

    python -m benchmarks.segments STUDIES [PYTHON]

STUDIES is the folder of real studies. PYTHON is an interpreter that has lcl-choice and turflp.
Times are CPU seconds without imports. Each call is made twice, since lcl-choice compiles first.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import hbconjoint as hb
from benchmarks.tables import rounded, show

TERMS = ["pf", "cl", "loc", "wk", "tod", "seas"]
LCL = f"""
import lcl, polars
table = polars.read_csv(sys.argv[1]).with_columns(polars.col("choice").cast(bool))
ids = lcl.ChoiceIds(alt="alt", case="obsID", panel="id", choice="choice")
spec = lcl.LCLSpec(ids=ids, utility_formula="choice ~ {" + ".join(TERMS)}", classes=3)
options = lcl.Options(fit=lcl.FitOptions(seed=0, starts=5, num_devices=1))
call = lambda: lcl.fit(table, spec, options=options).loglik(table)
"""
TURFLP = """
import numpy, scipy.optimize, turflp
table = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1) > 0
call = lambda: 100 * turflp.turf(table, 5).reach_prop
"""
TIMING = """
for _ in range(2):
    began, found = time.process_time(), call()
    print("\\nRESULT", time.process_time() - began, float(found))
"""


def ours(call: Callable[[], float]) -> dict[str, str]:
    runs = []
    for _ in range(2):
        began, found = time.process_time(), call()
        runs.append((time.process_time() - began, found))
    return _cells(runs)


def peer(python: str, script: str, file: Path) -> dict[str, str]:
    command = [python, "-c", f"import sys, time{script}{TIMING}", str(file)]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    results = [line.split()[1:] for line in lines.splitlines() if line.startswith("RESULT")]
    return _cells([(float(seconds), float(found)) for seconds, found in results])


def _cells(runs: list[tuple[float, float]]) -> dict[str, str]:
    (first, _), (again, found) = runs
    return {"First": rounded(first), "Again": rounded(again), "Found": f"{found:,.2f}"}


def three_classes(table: pd.DataFrame, starts: int = 5) -> float:
    data = hb.read_choices(table, respondent="id", task="obsID", concept="alt", answer="choice")
    return hb.CBC(data, linear=TERMS).latent_class(3, starts=starts, threads=1).log_likelihood


def latent_classes(studies: Path, python: str | None) -> None:
    file = studies / "electricity" / "electricity.csv"
    table, rows = pd.read_csv(file), {}
    for times in (1, 4, 16):
        many = pd.concat(table.assign(id=table["id"] + 1000 * copy) for copy in range(times))
        rows[f"{361 * times:,} people"] = ours(lambda many=many: three_classes(many))
    rows["361, with 30 starts"] = ours(lambda: three_classes(table, 30))
    if python:
        rows["361, by lcl-choice"] = peer(python, LCL, file)
    show("Three classes, five starts", rows)


def portfolios(studies: Path, python: str | None) -> None:
    file = studies / "maxdiff_lighthouse" / "other_study_utilities.csv"
    result = hb.read_utilities(file, set_size=4)
    ranks, rows = result.utilities["item"].rank(axis=1, ascending=False), {}
    for best in (3, 8):
        likes, name = (ranks <= best).astype(int), f"Each person's best {best}"
        rows[name] = ours(lambda likes=likes: hb.turf(likes, 5).loc[1, "reach"])
        with tempfile.TemporaryDirectory() as folder:
            likes.to_csv(path := Path(folder) / "likes.csv", index=False)
            rows |= {f"{name}, by turflp": peer(python, TURFLP, path)} if python else {}
    rows["By probability"] = ours(lambda: result.turf(5).loc[1, "reach"])
    show(f"Five of 40 items, {len(ranks)} people", rows)


if __name__ == "__main__":
    import scipy.optimize  # noqa: F401 - so that no call pays for the import

    warnings.simplefilter("ignore", hb.StudyWarning)
    _ = hb.CBC, hb.turf  # these load lazily
    for benchmark in (portfolios, latent_classes):
        benchmark(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
