"""Whether single precision biases the default sampler, in the cases that strain it.

    python -m benchmarks.precision

Under the exact posterior the gradient of the log density has mean zero, and so has its product
with the parameters plus their number (Stein's identity). Both are computed here in double
precision, at draws that the single-precision kernel made, and given in standard errors. Where
NUTS is feasible, it is the second, wholly double-precision reference.
"""

import warnings
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

import hbconjoint as hb
from benchmarks.studies import choice_model
from benchmarks.tables import show
from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.synthetic.choices import choice_study

BURN_IN = 400


def stein_scores(model: Any, draws: int, seed: int = 0) -> tuple[np.ndarray, float]:
    """z-scores of the identities, and the largest error in any person's log-likelihood."""
    study, rows = model._study, model._study.rows
    chain = Chain(Engine(study, "auto"), np.random.default_rng(seed), BURN_IN)
    chain.start()
    chain.advance(BURN_IN, BURN_IN)
    first_row = rows.start[np.searchsorted(rows.respondent, np.arange(len(study.respondents)))]
    series, error = [], 0.0
    for _ in range(draws):
        chain.advance(1, BURN_IN)
        point = chain.point
        log_p, deviation = rows.log_probabilities(point.beta), point.beta - point.theta[0]
        residual = rows.weight - rows.task_weight[rows.task] * np.exp(log_p)
        pull = deviation @ np.linalg.inv(point.root @ point.root.T)
        gradient = np.add.reduceat(rows.x * residual[:, None], first_row) - pull
        series.append([*gradient.mean(axis=0), *((gradient * deviation).mean(axis=0) + 1)])
        single = chain.engine.seating.unpack(chain.state.people.log_likelihood[:, None])[:, 0]
        error = max(error, abs(single - np.add.reduceat(rows.weight * log_p, first_row)).max())
    errors = array_stats.mcse(np.array(series)[None], chain_axis=0, draw_axis=1)
    return np.mean(series, axis=0) / errors, error


def extreme_model() -> Any:
    """Close calls between concepts whose utilities are all near +30 or -30."""
    means = {"a": {"a1": 30, "a2": 29, "a3": -29, "a4": -30}, "b": {"b1": 0.5, "b2": -0.5}}
    table = choice_study(means, respondents=100, tasks=12, concepts=2).table
    return hb.CBC(hb.read_choices(table), prior_mean=[30, 29, -29, 0], prior_mean_variance=1)


def main() -> None:
    warnings.simplefilter("ignore", hb.StudyWarning)
    cases = {
        "Utilities of ±30": (extreme_model(), 4000),
        "1,000 tasks a person": (choice_model((3, 3), respondents=20, tasks=1000), 2000),
        "100,000 people": (choice_model((3, 3, 2), respondents=100_000, tasks=8), 400),
    }
    rows = {}
    for name, (model, draws) in cases.items():
        z, error = stein_scores(model, draws)
        rows[name] = {
            "Largest error in a log-likelihood": f"{error:.0e}",
            "Stein: largest z": f"{abs(z).max():.1f} of {len(z)}",
        }
        if len(model._study.respondents) < 1000:
            z = hb.compare(model.fit(seed=1, draws=5000), model.fit("nuts", seed=1)).differences
            rows[name]["NUTS: largest z"] = f"{z['nuts'].abs().max():.1f} of {len(z)}"
    show("Case", rows)


if __name__ == "__main__":
    main()
