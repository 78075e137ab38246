"""Our samplers beside bayesm and nutpie, on one core.

    OMP_NUM_THREADS=1 python -m benchmarks.speed [--folder STUDIES] [--studies ...] [--peers ...]

STUDIES holds camera/choices.csv, cruise/Training.cho and lenk/long.csv. Without it, studies of the
same shapes are generated. Nearly all of the time is the peers'.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

import hbconjoint as hb
from benchmarks import bayesm
from benchmarks.studies import CAMERA_FLAGS, camera_table, model_of
from benchmarks.tables import rounded, show

BAYESM_RUNS = {"camera": (20_000, 10, 0.5), "cruise": (20_000, 10, 0.5), "lenk": (5_000, 1, 0.1)}
"""Iterations, the thinning, and the share that is burn-in."""


def ours(model: Any, sampler: str, seed: int, chains: int = 4) -> dict[str, float]:
    """A default run. Its time includes packing the data and every check of convergence."""
    fit = model.fit(sampler, seed=seed, chains=chains, threads=1, progress=False)
    table = fit.convergence.table.drop("sigma", errors="ignore")
    run = fit._posterior.run
    return {"seconds": run.seconds, "ess": table["ess_bulk"].min(), "r_hat": table["r_hat"].max()}


def theirs(name: str, model: Any, seed: int) -> dict[str, float]:
    iterations, keep, burn_in = BAYESM_RUNS[name]
    seconds, draws = bayesm.run(model._study, iterations, keep, seed)
    kept = draws[int(burn_in * len(draws)) :]
    axes = {"chain_axis": 0, "draw_axis": 1}
    ess = array_stats.ess(kept[None], **axes).min()
    r_hat = array_stats.rhat(kept.reshape(2, -1, kept.shape[1]), **axes).max()
    return {"seconds": seconds, "ess": float(ess), "r_hat": float(r_hat)}


def compare_samplers(name: str, model: Any, peers: list[str], seeds: range) -> dict[str, Any]:
    """The median over seeds of each sampler's figures."""
    runs = {
        "auto": lambda seed: ours(model, "auto", seed),
        "sawtooth": lambda seed: ours(model, "sawtooth", seed),
        "bayesm": lambda seed: theirs(name, model, seed),
        "nutpie": lambda seed: ours(model, "nuts", seed, chains=1),
    }
    medians = {}
    for sampler in ("auto", "sawtooth", *peers):
        results = [runs[sampler](seed) for seed in seeds]
        results = [result | {"rate": result["ess"] / result["seconds"]} for result in results]
        medians[sampler] = {key: np.median([r[key] for r in results]) for key in results[0]}
        print(name, sampler, [rounded(result["rate"]) for result in results], file=sys.stderr)
    return medians


def iteration_times(model: Any, with_bayesm: bool) -> dict[str, str]:
    """Each is the difference between a long and a short run, so that setting up does not count."""

    def sawtooth(iterations: int) -> float:
        lengths = {"burn_in": iterations // 2, "draws": iterations // 2}
        return model.fit("sawtooth", seed=1, chains=1, **lengths)._posterior.run.seconds

    own = (sawtooth(22_000) - sawtooth(2_000)) / 20_000
    cells = {'"sawtooth", µs': rounded(1e6 * own)}
    if with_bayesm:
        long, short = (bayesm.run(model._study, count, 10, 1)[0] for count in (1_200, 200))
        other = (long - short) / 1_000
        cells |= {"bayesm, µs": rounded(1e6 * other), "Times faster": rounded(other / own)}
    return cells


def whole_process(folder: Path | None, seeds: range) -> tuple[float, float]:
    """Seconds from the command to converged exports on all cores: usually, and the first time."""
    with tempfile.TemporaryDirectory() as scratch:
        camera_table(folder).to_csv(file := Path(scratch) / "camera.csv", index=False)
        times, environment = [], os.environ | {"NUMBA_CACHE_DIR": scratch}
        for number, seed in enumerate([seeds[0], *seeds]):
            options = [*CAMERA_FLAGS, "--seed", str(seed), "--out", f"{scratch}/{number}"]
            started = time.perf_counter()
            command = [sys.executable, "-m", "hbconjoint", "cbc", file, *options]
            run = subprocess.run(command, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
            assert b"Converged" in run.stdout
            assert (b"Compiling" in run.stderr) == (number == 0)
    return float(np.median(times[1:])), times[0]


def available(peers: list[str]) -> list[str]:
    if "bayesm" in peers and not bayesm.is_installed():
        print(f"bayesm is left out. {bayesm.HOW_TO_INSTALL}\n")
        peers.remove("bayesm")
    if "nutpie" in peers and not importlib.util.find_spec("nutpie"):
        print("nutpie is left out. Install it with: pip install nutpie\n")
        peers.remove("nutpie")
    return peers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=bayesm.HOW_TO_INSTALL)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--studies", nargs="+", choices=BAYESM_RUNS, default=list(BAYESM_RUNS))
    both = ["bayesm", "nutpie"]
    parser.add_argument("--peers", nargs="*", choices=both, default=both)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    peers, seeds = available(given.peers), range(1, given.seeds + 1)
    warnings.simplefilter("ignore", hb.StudyWarning)
    models = {name: model_of(name, given.folder) for name in given.studies}
    next(iter(models.values())).fit(draws=10)  # compiling and importing are not timed

    choices = {name: model for name, model in models.items() if name != "lenk"}
    if times := {name: iteration_times(m, "bayesm" in peers) for name, m in choices.items()}:
        show("One iteration", times)
    for name, model in models.items():
        medians = compare_samplers(name, model, peers, seeds)
        rows = {
            sampler: {
                "Seconds": rounded(figures["seconds"]),
                "ESS": rounded(figures["ess"]),
                "R-hat": f"{figures['r_hat']:.3f}",
                "ESS a second": rounded(figures["rate"]),
                '"auto" is faster by': rounded(medians["auto"]["rate"] / figures["rate"]),
            }
            for sampler, figures in medians.items()
        }
        show(name, rows)
        if name == "camera":
            seconds, first = whole_process(given.folder, seeds)
            cells = {"Seconds": rounded(seconds), "Compiling, once": rounded(first - seconds)}
            if "bayesm" in medians:
                cells["Share of one bayesm run"] = f"{seconds / medians['bayesm']['seconds']:.2f}"
            show("Whole process", {"hbconjoint cbc on camera": cells})


if __name__ == "__main__":
    main()
