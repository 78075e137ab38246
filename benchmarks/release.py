"""Time to convergence beside an earlier release, on one core.

    OMP_NUM_THREADS=1 python -m benchmarks.release [--folder STUDIES] [--studies ...] [--seeds ...]

The release is installed from this clone's history into an environment of its own, which borrows
ours for its dependencies. Every fit is a default one, in a process that has already compiled. Its
CPU time includes packing the data, burn-in, every check of convergence and the summaries.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
import warnings
from pathlib import Path

import numpy as np
from numba.core import event

import hbconjoint as hb
from benchmarks.studies import CAMERA_FLAGS, STUDIES, camera_table, model_of
from benchmarks.tables import rounded, show

CLONE = Path(__file__).parents[1]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
COMMAND, COMPILING = "whole-command", "compiling"


def measure(name: str, seeds: list[int], folder: Path | None, limit: float) -> list[dict]:
    """Runs under either version, so it uses only what both have."""
    warnings.simplefilter("ignore", hb.StudyWarning)
    compiling: list[float] = []
    with event.install_timer("numba:compile", compiling.append):
        hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(burn_in=0, draws=10)
    if name == COMPILING:
        return [{"seconds": compiling[0], "converged": True}]
    model, results = model_of(name, folder), []
    for seed in seeds:
        started = time.process_time()
        fit = model.fit(seed=seed, threads=1, time_limit=limit, progress=False)
        run = fit._posterior.run
        results.append(
            {
                "seconds": time.process_time() - started,
                "iterations": run.burn_in + run.iterations,
                "converged": fit.convergence.converged and not run.was_cut_short,
            }
        )
    return results


class Version:
    """A Python that imports one version of the package, and the benchmarks."""

    def __init__(self, python: Path, path: Path, settings: dict[str, str]) -> None:
        self.python, self.path = python, path
        self.environment = os.environ | settings | {"PYTHONPATH": str(path)}

    def run(self, *arguments: object, **settings: str) -> str:
        command = [self.python, "-m", *map(str, arguments)]
        options = {"cwd": self.path, "env": self.environment | settings}
        return subprocess.check_output(command, text=True, **options)

    def fits(self, name: str, given: argparse.Namespace) -> list[dict]:
        folder = ["--folder", given.folder] if given.folder else []
        options = ["--studies", name, "--seeds", *given.seeds, "--limit", given.limit, *folder]
        with tempfile.TemporaryDirectory() as empty:
            cache = {"NUMBA_CACHE_DIR": empty} if name == COMPILING else {}
            return json.loads(self.run("benchmarks.release", "--measure", *options, **cache))

    def commands(self, given: argparse.Namespace) -> list[dict]:
        """From camera's file to its exports and report, by the clock and on all cores."""
        results = []
        with tempfile.TemporaryDirectory() as scratch:
            camera_table(given.folder).to_csv(file := Path(scratch) / "camera.csv", index=False)
            for number, seed in enumerate([0, *given.seeds]):  # the first fills the caches
                options = [*CAMERA_FLAGS, "--seed", seed, "--out", f"{scratch}/{number}"]
                started = time.perf_counter()
                converged = "Converged" in self.run("hbconjoint", "cbc", file, *options)
                results.append({"seconds": time.perf_counter() - started, "converged": converged})
        return results[1:]


def install(commit: str, home: Path) -> Path:
    """The Python of an environment that holds `commit`. It is made once."""
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python, packages = Path(paths["scripts"]) / "python", Path(paths["purelib"])
    if not (packages / "hbconjoint").exists():
        venv.create(home, symlinks=os.name != "nt")
        source = f"git+{CLONE.as_uri()}@{commit}"
        pip = [sys.executable, "-m", "pip", "--python", python]
        subprocess.run([*pip, "install", "--quiet", "--no-deps", source], check=True)
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.copytree(CLONE / "benchmarks", home / "benchmarks", dirs_exist_ok=True)
    return python


def cells(before: list[dict], now: list[dict]) -> dict[str, str]:
    """Medians. A fit that the limit stopped would have taken more."""
    row, seconds, is_bound = {}, [], []
    for label, results in (("Release", before), ("Now", now)):
        seconds.append(np.median([result["seconds"] for result in results]))
        is_bound.append(np.median([result["converged"] for result in results]) < 1)
        row[f"{label}, s"] = "more than " * int(is_bound[-1]) + rounded(seconds[-1])
        if "iterations" in results[0]:
            iterations = np.median([result["iterations"] for result in results])
            row[f"{label}, iterations"] = f"{iterations:,.0f}"
    ratio = "more than " * int(is_bound[0]) + rounded(seconds[0] / seconds[1])
    return row | {"Times quicker": "unknown" if is_bound[1] else ratio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*STUDIES, COMMAND, COMPILING]
    parser.add_argument("--folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--studies", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--limit", type=float, default=1800, help="seconds for each fit")
    parser.add_argument("--commit", default="02ced8a")
    parser.add_argument("--home", type=Path, default=CLONE / "build", help="to install it in")
    parser.add_argument("--avx2", action="store_true", help="hold both versions to AVX2")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(given.studies[0], given.seeds, given.folder, given.limit)))
        return
    home, settings = given.home.resolve() / given.commit, AVX2 if given.avx2 else {}
    release = Version(install(given.commit, home), home, settings)
    versions, rows = (release, Version(Path(sys.executable), CLONE, settings)), {}
    for name in given.studies:
        results = [v.commands(given) if name == COMMAND else v.fits(name, given) for v in versions]
        print(name, *results, sep="\n  ", file=sys.stderr, flush=True)
        rows[name] = cells(*results)
    show("Study", rows)


if __name__ == "__main__":
    main()
