"""ACA: the samplers' speed on the paper's study, and the time and memory of a very large one.

python -m benchmarks.aca [speed] [large]
"""

import resource
import sys
import time
import warnings

import numpy as np

import hbconjoint as hb
from hbconjoint.synthetic.aca import aca_study, paper_study
from hbconjoint.synthetic.choices import numbered_levels

SEEDS = (1, 2, 3)


def timed_fit(model: hb.ACA, sampler: str, **options: int) -> tuple[float, float, float]:
    """Seconds, the least bulk ESS of the population's means and variances, the largest R-hat."""
    start = time.perf_counter()
    fit = model.fit(sampler, progress=False, **options)
    seconds = time.perf_counter() - start
    table = fit.convergence.table.drop("sigma")
    return seconds, table["ess_bulk"].min(), table["r_hat"].max()


def speed() -> None:
    """80 people, 15 parameters and 18 pairs, on one core. Burn-in and diagnostics are timed too."""
    model, rates = hb.ACA(hb.read_aca(paper_study().tables)), []
    runs: dict[str, tuple[str, dict[str, int]]] = {
        "sawtooth, 5,000 + 10,000 iterations": ("sawtooth", {}),
        "auto, until converged": ("auto", {}),
        "auto, 10,000 draws": ("auto", {"draws": 10_000}),
    }
    print("| Sampler | Seconds | Least ESS | ESS/s | Against sawtooth |")
    print("|---|---|---|---|---|")
    for name, (sampler, options) in runs.items():
        timed_fit(model, sampler, burn_in=20, draws=20)  # compiles
        results = [timed_fit(model, sampler, seed=seed, threads=1, **options) for seed in SEEDS]
        seconds, ess, _ = np.mean(results, axis=0)
        rates.append(ess / seconds)
        ratio = rates[-1] / rates[0]
        print(f"| {name} | {seconds:.2f} | {ess:,.0f} | {rates[-1]:,.0f} | {ratio:.1f} |")


def large() -> None:
    """1,000 people, 30 attributes of 5 levels and 30 pairs: the default model and sampler."""
    study = aca_study(numbered_levels([5] * 30), respondents=1000, pairs=30, pair_size=3)
    start = time.perf_counter()
    model = hb.ACA(hb.read_aca(study.tables))
    reading = time.perf_counter() - start
    seconds, ess, r_hat = timed_fit(model, "auto", seed=1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print("| Reading, s | Fitting, s | Least ESS | Largest R-hat | Peak memory, GB |")
    print("|---|---|---|---|---|")
    print(f"| {reading:.1f} | {seconds:,.0f} | {ess:,.0f} | {r_hat:.3f} | {peak / 1e9:.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hb.StudyWarning)
    for part in sys.argv[1:] or ("speed", "large"):
        {"speed": speed, "large": large}[part]()
        print()
