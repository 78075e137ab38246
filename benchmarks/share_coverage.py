"""How often 90% share intervals hold the truth, over many generated studies.

Run with ``python -m benchmarks.share_coverage [studies]``. Each study has its own population
means and three random products, and is fitted with the default prior variance of 2, three times the
true one, and again with the true one.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, numbered_levels, true_utilities

LEVELS = (4, 3, 3, 2, 4)
POPULATION = 50_000
TRUE_VARIANCE = 0.64


def true_shares(truth: pd.DataFrame, products: pd.DataFrame, method: str) -> np.ndarray:
    columns = [list(product.astype(str).items()) for _, product in products.iterrows()]
    totals = np.column_stack([truth[levels].sum(axis=1) for levels in columns])
    return 100 * softmax(totals * (1 if method == "logit" else 1e9), axis=1).mean(axis=0)


def covered(seed: int, respondents: int) -> dict[str, float]:
    """For one study, the part of its products whose interval holds the true share."""
    means = numbered_levels(LEVELS, seed=10_000 + seed)
    study = choice_study(means, respondents=respondents, seed=seed)
    products = study.table.head(3)[list(means)]
    data, run = hb.read_choices(study.table), {"seed": seed, "chains": 1, "draws": 800}
    with warnings.catch_warnings():  # short runs: R-hat may be a little above its target
        warnings.simplefilter("ignore", hb.StudyWarning)
        default = hb.CBC(data).fit(**run)
        matched = hb.CBC(data, prior_variance=TRUE_VARIANCE).fit(**run)
    everybody = true_utilities(means, POPULATION, np.random.default_rng(20_000 + seed))
    cases = {
        "share of preference": (default, "logit", False),
        "share of preference, population": (default, "logit", True),
        "first choice": (default, "first_choice", False),
        "first choice, true prior variance": (matched, "first_choice", False),
    }
    hits = {}
    for label, (fit, method, population) in cases.items():
        shares = fit.simulate(products, method, population=population)
        true = true_shares(everybody if population else study.truth, products, method)
        hits[label] = np.mean((shares["lower"] <= true) & (true <= shares["upper"]))
    return hits


def coverage(studies: int, respondents: int = 200) -> pd.DataFrame:
    hits = 100 * pd.DataFrame([covered(seed, respondents) for seed in range(studies)])
    return hits.agg(["mean", "sem"]).T


if __name__ == "__main__":
    print("| Interval for | Covers the truth | Standard error |\n|---|---|---|")
    for label, (mean, error) in coverage(int(sys.argv[1]) if sys.argv[1:] else 300).iterrows():
        print(f"| {label} | {mean:.1f}% | {error:.1f} |")
