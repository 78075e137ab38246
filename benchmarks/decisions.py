"""What the simulator and the report cost, beside the fit.

Run with ``python -m benchmarks.decisions [choices.csv]``. The whole run is timed on that file
(bayesm's camera study, for the published figure), or else on the generated example.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, numbered_levels

LEVELS, RESPONDENTS, PRODUCTS = (6, 6, 5, 3, 2, 5), 2_000, 20
# A fresh process, so that the report pays for its imports and templates.
WHOLE_RUN = """
import sys, time
from hbconjoint.__main__ import run
from hbconjoint.results import reporting

def timed(findings, file, title, write=reporting._write):
    start = time.perf_counter()
    write(findings, file, title)
    print(file.suffix, "took", time.perf_counter() - start)

reporting._write = timed
sys.argv[1:] = ["cbc", sys.argv[1], "--seed", "1", "--overwrite", "--out", sys.argv[2]]
run()
"""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several wall-clock times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def simulator_rows(folder: Path) -> None:
    means = numbered_levels(LEVELS)
    table = choice_study(means, respondents=RESPONDENTS, concepts=4).table
    model, products, fits = hb.CBC(hb.read_choices(table)), table.head(PRODUCTS)[list(means)], []
    fitting = seconds(lambda: fits.append(model.fit(seed=1, progress=False)), repeats=1)
    print(f"| Fit, {RESPONDENTS:,} respondents and 21 parameters | {fitting:.2f} | |")
    for method in ("logit", "first_choice", "randomized_first_choice"):
        took = seconds(lambda method=method: fits[0].simulate(products, method))
        label = f"{PRODUCTS} products with intervals, {method}"
        print(f"| {label} | {took:.3f} | 1/{fitting / took:.0f} of the fit |")
    many = table.head(100)[list(means)]
    took = seconds(lambda: fits[0].simulate(many, "randomized_first_choice"), repeats=1)
    print(f"| 100 products, the same | {took:.3f} | 1/{fitting / took:.0f} of the fit |")
    took = seconds(lambda: fits[0].report(folder / "large.html"))
    print(f"| Its report | {took:.2f} | {(folder / 'large.html').stat().st_size / 1e6:.2f} MB |")


def whole_run(choices: Path, folder: Path) -> tuple[float, float, float]:
    """Seconds in all, and of those, for the page and for the workbook."""
    command = [sys.executable, "-c", WHOLE_RUN, str(choices), str(folder / "run")]
    start = time.perf_counter()
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    page, workbook = (float(part.split()[0]) for part in printed.split(" took")[1:])
    return time.perf_counter() - start, page, workbook


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        choices = Path(sys.argv[1]) if sys.argv[1:] else folder / "example.csv"
        hb.example("cbc").to_csv(folder / "example.csv", index=False)
        whole, *parts = min(whole_run(choices, folder) for _ in range(3))
        print("| Work | Seconds | |\n|---|---|---|")
        print(f"| Whole run from the command line | {whole:.2f} | |")
        for name, took in zip(("page", "workbook"), parts):
            print(f"| Its {name} | {took:.2f} | adds {took / (whole - took):.0%} |")
        simulator_rows(folder)


if __name__ == "__main__":
    main()
