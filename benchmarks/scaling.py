"""How the default sampler's time and memory grow, and what cores and vector width are worth.

    OMP_NUM_THREADS=1 python -m benchmarks.scaling [--cases ...] [--limit SECONDS]

Each row is a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import hbconjoint as hb
from benchmarks.release import AVX2
from benchmarks.tables import rounded, show
from hbconjoint.synthetic.choices import choice_study, choose, numbered_levels

LEVELS = (6, 5, 5, 4, 4, 3, 3, 3)
ONE_CHAIN = {"people": 10_000, "chains": 1, "burn_in": 100, "draws": 200}
CASES = {
    "base": ("1,000 people", {}),
    "one-core": ("The same on one core", {"threads": 1}),
    "avx2": ("The same, held to AVX2", {"seed": 2}),
    "long": ("The same, one person with 500 tasks", {"long_interview": 500}),
    "10000": ("10,000 people", {"people": 10_000}),
    "100000": ("100,000 people", {"people": 100_000}),
    "100-parameters": ("1,000 people, 100 parameters", {"levels": (6,) * 20}),
    "300-items": ("MaxDiff: 1,000 people see 300 items once each", {"items": 300}),
    "alone": ("10,000 people, one chain on one core", {**ONE_CHAIN, "threads": 1}),
    "crew": ("The same chain on two cores", ONE_CHAIN),
}


def choices(people: int, levels: tuple[int, ...], long_interview: int) -> Any:
    """People who answer 12 tasks of 4 concepts."""
    means = numbered_levels(levels, spread=0.8 * np.sqrt(len(LEVELS) / len(levels)))
    table = choice_study(means, respondents=people, concepts=4).table
    if long_interview:
        extra = choice_study(means, respondents=1, tasks=long_interview, concepts=4, seed=1).table
        table = pd.concat([table, extra.assign(respondent=0)])
    return hb.CBC(hb.read_choices(table))


def sparse_maxdiff(people: int, items: int) -> Any:
    """Everybody sees each item once, in sets of five."""
    rng = np.random.default_rng(0)
    item = rng.permuted(np.tile(np.arange(items), (people, 1)), axis=1).reshape(people, -1, 5)
    utility = rng.normal(np.linspace(1.5, -1.5, items)[item])
    best = choose(utility, rng)
    answer = best - choose(np.where(best, -np.inf, -utility), rng)
    person, task, _ = 1 + np.indices(item.shape).reshape(3, -1)
    table = pd.DataFrame({"respondent": person, "task": task, "answer": answer.ravel()})
    return hb.MaxDiff(hb.read_maxdiff(table.assign(item=[f"Item {x}" for x in item.flat])))


def measure(
    people: int = 1000,
    levels: tuple[int, ...] = LEVELS,
    long_interview: int = 0,
    items: int = 0,
    **options: Any,
) -> dict:
    """A fit, at the defaults but for `options`."""
    warnings.simplefilter("ignore", hb.StudyWarning)
    model = sparse_maxdiff(people, items) if items else choices(people, levels, long_interview)
    hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(draws=10)  # compiles and imports
    started = time.perf_counter()
    fit = model.fit(**{"seed": 1, "threads": 2} | options)
    run, table = fit._posterior.run, fit.convergence.table
    return {
        "seconds": time.perf_counter() - started,
        "iteration": run.seconds / (run.burn_in + run.iterations) / run.chains,
        "converged": fit.convergence.converged,
        "ess": table["ess_bulk"].min(),
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "mean": list(table["mean"]),
        "mcse": list(table["mcse_mean"]),
    }


def in_own_process(name: str, limit: float) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        narrow = AVX2 | {"NUMBA_CACHE_DIR": cache} if name == "avx2" else {}
        command = [sys.executable, "-m", "benchmarks.scaling", "--limit", str(limit), "--one", name]
        return json.loads(subprocess.check_output(command, env=os.environ | narrow))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--limit", type=float, default=600, help="seconds for each fit")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        print(json.dumps(measure(**CASES[given.one][1], time_limit=given.limit)))
        return
    results = {name: in_own_process(name, given.limit) for name in given.cases}
    rows = {
        CASES[name][0]: {
            "ms an iteration": rounded(1e3 * result["iteration"]),
            "Seconds": rounded(result["seconds"]),
            "ESS": rounded(result["ess"]),
            "Converged": "yes" if result["converged"] else "no",
            "Peak GB": f"{result['gigabytes']:.1f}",
        }
        for name, result in results.items()
    }
    show("12 tasks, 4 concepts, 25 parameters, two cores", rows)
    if {"alone", "crew"} <= results.keys():
        assert results["alone"]["mean"] == results["crew"]["mean"]
        print("One chain gives the same draws on one core and on two.")
    if {"base", "avx2"} <= results.keys():
        compare_widths(results["base"], results["avx2"])


def compare_widths(first: dict, narrow: dict) -> None:
    z = np.subtract(first["mean"], narrow["mean"]) / np.hypot(first["mcse"], narrow["mcse"])
    print(
        f"AVX2, with another seed, differs by at most {abs(z).max():.1f} Monte Carlo standard "
        f"errors over {len(z)} parameters (root mean square {np.sqrt((z**2).mean()):.2f})."
    )


if __name__ == "__main__":
    main()
