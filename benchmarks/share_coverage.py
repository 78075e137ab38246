"""How often 90% share intervals hold the truth, over many generated studies.

    python -m benchmarks.share_coverage [STUDIES] [--priors learned sawtooth] [--keep FILE]

Each study has 200 people, its own population means and eight markets of three random products.
Its true variances are a third of the default prior's, equal to them, three times them, or unequal.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

import hbconjoint as hb
from benchmarks.parts import parser_with_parts, run_parts
from benchmarks.tables import show
from hbconjoint.synthetic.choices import (
    Means,
    choose,
    numbered_levels,
    random_tasks,
    true_utilities,
)

LEVELS = (4, 3, 3, 2, 4)
POPULATION, MARKETS = 20_000, 8
VARIANCES = {
    "a third": (2 / 3,) * 5,
    "equal": (2.0,) * 5,
    "three times": (6.0,) * 5,
    "unequal": (6.0, 2.0, 0.2, 0.6, 0.1),
}
INTERVALS = {
    "first choice": ("first_choice", False),
    "share of preference": ("logit", False),
    "the same, of the population": ("logit", True),
}


def true_shares(truth: pd.DataFrame, products: pd.DataFrame, method: str) -> np.ndarray:
    columns = [list(product.astype(str).items()) for _, product in products.iterrows()]
    totals = np.column_stack([truth[levels].to_numpy().sum(axis=1) for levels in columns])
    return 100 * softmax(totals * (1 if method == "logit" else 1e9), axis=1).mean(axis=0)


def _people(means: Means, count: int, truth: str, rng: np.random.Generator) -> pd.DataFrame:
    parts = [
        true_utilities({name: means[name]}, count, rng, variance**0.5)
        for name, variance in zip(means, VARIANCES[truth])
    ]
    return pd.concat(parts, axis=1)


def covered(seed: int, truth: str, prior: Any, respondents: int = 200) -> dict[str, Any]:
    """For one study, the percent of its products whose interval holds the true share."""
    means, rng = numbered_levels(LEVELS, seed=10_000 + seed), np.random.default_rng(seed)
    sample, everybody = (_people(means, count, truth, rng) for count in (respondents, POPULATION))
    table, utility = random_tasks(means, sample, 12, 3, rng)
    model = hb.CBC(hb.read_choices(table.assign(choice=choose(utility, rng).ravel())), prior=prior)
    with warnings.catch_warnings():  # short runs: R-hat may be a little above its target
        warnings.simplefilter("ignore", hb.StudyWarning)
        fit = model.fit(seed=seed, chains=1, burn_in=200, draws=800, progress=False)
    hits: dict[str, list] = {label: [] for label in INTERVALS}
    for market in range(MARKETS):
        products = table.iloc[3 * market : 3 * market + 3][list(means)]
        for label, (method, population) in INTERVALS.items():
            shares = fit.simulate(products, method, population=population)
            true = true_shares(everybody if population else sample, products, method)
            hits[label].append((shares["lower"] <= true + 1e-6) & (true - 1e-6 <= shares["upper"]))
    return {"case": f"{prior}, {truth}"} | {x: 100 * float(np.mean(hits[x])) for x in INTERVALS}


def coverage(studies: int, truth: str = "a third", prior: str = "sawtooth") -> pd.DataFrame:
    hits = pd.DataFrame([covered(seed, truth, prior) for seed in range(studies)])
    return hits[list(INTERVALS)].agg(["mean", "sem"]).T


def main() -> None:
    parser = parser_with_parts(__doc__)
    parser.add_argument("studies", type=int, nargs="?", default=100)
    parser.add_argument("--priors", nargs="+", default=["learned", "sawtooth"])
    given = parser.parse_args()
    pieces = [(x, t, p) for x in range(given.studies) for p in given.priors for t in VARIANCES]
    cells = {
        str(case): {"Studies": len(rows)}
        | {x: f"{rows[x].mean():.1f}% ± {rows[x].sem():.1f}" for x in INTERVALS}
        for case, rows in run_parts(covered, pieces, given.keep).groupby("case", sort=False)
    }
    show("Prior, and true variances", cells)


if __name__ == "__main__":
    main()
