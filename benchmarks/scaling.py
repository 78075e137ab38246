"""How the default sampler's time and memory grow, and what cores and vector width are worth.

    OMP_NUM_THREADS=1 python -m benchmarks.scaling

Each row is a process of its own, so that its peak memory is its own.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import hbconjoint as hb
from benchmarks.tables import rounded, show
from hbconjoint.synthetic.choices import choice_study, numbered_levels

TIME_LIMIT = 600
LEVELS = (6, 5, 5, 4, 4, 3, 3, 3)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
CASES = {
    "1,000 people": {},
    "The same on one core": {"threads": 1},
    "The same, held to AVX2": {"seed": 2},
    "The same, one person with 500 tasks": {"long_interview": 500},
    "10,000 people": {"people": 10_000},
    "100,000 people": {"people": 100_000},
    "1,000 people, 100 parameters": {"levels": (6,) * 20},
}


def measure(
    people: int = 1000,
    levels: tuple[int, ...] = LEVELS,
    long_interview: int = 0,
    threads: int = 2,
    seed: int = 1,
) -> dict:
    """A default fit of people who answer 12 tasks of 4 concepts."""
    means = numbered_levels(levels, spread=0.8 * np.sqrt(len(LEVELS) / len(levels)))
    table = choice_study(means, respondents=people, concepts=4).table
    if long_interview:
        extra = choice_study(means, respondents=1, tasks=long_interview, concepts=4, seed=1).table
        table = pd.concat([table, extra.assign(respondent=0)])
    model = hb.CBC(hb.read_choices(table))
    del table
    warnings.simplefilter("ignore", hb.StudyWarning)
    hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(draws=10)  # compiles and imports
    started = time.perf_counter()
    fit = model.fit(seed=seed, threads=threads, time_limit=TIME_LIMIT)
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


def in_own_process(name: str) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        narrow = AVX2 | {"NUMBA_CACHE_DIR": cache} if "AVX2" in name else {}
        command = [sys.executable, "-m", "benchmarks.scaling", name]
        return json.loads(subprocess.check_output(command, env=os.environ | narrow))


def main() -> None:
    results = {name: in_own_process(name) for name in CASES}
    first = results["1,000 people"]
    rows = {
        name: {
            "ms an iteration": rounded(1e3 * result["iteration"]),
            "Relative": rounded(result["iteration"] / first["iteration"]),
            "Seconds": rounded(result["seconds"]),
            "ESS": rounded(result["ess"]),
            "Converged": "yes" if result["converged"] else "no",
            "Peak GB": f"{result['gigabytes']:.1f}",
        }
        for name, result in results.items()
    }
    show("12 tasks, 4 concepts, 25 parameters, two cores", rows)
    narrow = results["The same, held to AVX2"]
    z = np.subtract(first["mean"], narrow["mean"]) / np.hypot(first["mcse"], narrow["mcse"])
    print(
        f"AVX2, with another seed, differs by at most {abs(z).max():.1f} Monte Carlo standard "
        f"errors over {len(z)} parameters (root mean square {np.sqrt((z**2).mean()):.2f})."
    )


if __name__ == "__main__":
    print(json.dumps(measure(**CASES[sys.argv[1]]))) if sys.argv[1:] else main()
