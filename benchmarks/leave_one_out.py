"""ArviZ's importance-sampled leave-one-out against fits that really leave tasks out.

Run with ``python -m benchmarks.leave_one_out FOLDER``, on the real studies of docs/validation.md.
The real figure fits once for each task number, holding that task out for everybody.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import arviz as az
import numpy as np

import hbconjoint as hb
from benchmarks.studies import camera_table
from benchmarks.tables import show

VARIANCES = (2, 0.5)
DRAWS = (400, 2000)


def scores(model: Callable[..., hb.CBC]) -> dict[str, str]:
    """The log-likelihood of left-out choices, and the share of Pareto k above 0.7."""
    fit = model().fit(seed=1, draws=1000, save_draws=max(DRAWS))
    tasks = np.unique(fit.to_idata(draws=4).observed_data["task_label"])
    fits = (
        model(holdouts=[task]).fit(seed=1, chains=2, draws=300, save_draws=600) for task in tasks
    )
    real = sum(other.validate().loc["HB", "log_likelihood"] for other in fits)
    cells = {"Tasks a person": str(len(tasks)), "Refitted": f"{real:,.0f}"}
    for draws in DRAWS:
        loo = az.loo(fit.to_idata(draws=draws), pointwise=True)
        elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
        cells[f"`loo`, {draws:,} draws"] = f"{elpd:,.0f} ({float((loo.pareto_k > 0.7).mean()):.1%})"
    return cells


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    carbon = hb.read_choices(folder / "carbon/responses.csv", folder / "carbon/design.csv")
    studies = {
        "carbon": partial(hb.CBC, carbon),
        "camera": partial(hb.CBC, hb.read_choices(camera_table(folder)), coded=["price"]),
    }
    for name, model in studies.items():
        show(name, {f"variance {v:g}": scores(partial(model, prior_variance=v)) for v in VARIANCES})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
