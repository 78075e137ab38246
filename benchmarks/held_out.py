"""Held-out log-likelihood of real studies under the default, the best fixed and the learned prior.

    python -m benchmarks.held_out STUDIES [--only NAME ...] [--no-grid] [--keep FILE]

Fold k of four holds out every fourth task. Probabilities are averaged over 500 draws of one chain.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.parts import parser_with_parts, run_parts
from benchmarks.real_studies import NAMES, real_model
from benchmarks.tables import show
from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine

FOLDS, BURN_IN, DRAWS = 4, 300, 500
_FIXED = [(0.1, 5), (0.3, 5), (1, 5), (4, 5), (0.5, 50), (1, 50), (2, 50)]
GRID = {f"variance {v}, df {d}": {"prior_variance": v, "prior_df": d} for v, d in _FIXED}
PRIORS: dict[str, dict[str, Any]] = {"default": {}, "learned": {"prior": "learned"}, **GRID}


def held_out(folder: Path, name: str, prior: str) -> dict[str, Any]:
    study, total = real_model(name, folder, **PRIORS[prior])._study, 0.0
    labels = sorted(set(study.rows.label), key=int)
    for fold in range(FOLDS):
        is_held = np.isin(study.rows.label, labels[fold::FOLDS])
        held, fitted = study.rows.select(is_held), replace(study, rows=study.rows.select(~is_held))
        chain = Chain(Engine(fitted, "auto"), np.random.default_rng(fold), BURN_IN)
        chain.start()
        chain.advance(BURN_IN, BURN_IN)
        probability = np.zeros(len(held.x))
        for _ in range(DRAWS):
            chain.advance(1, BURN_IN)
            probability += np.exp(held.log_probabilities(chain.point.beta)) / DRAWS
        total += held.weight @ np.log(np.maximum(probability, 1e-300))
    return {"study": name, "prior": prior, "log_likelihood": total}


def main() -> None:
    parser = parser_with_parts(__doc__)
    parser.add_argument("studies", type=Path)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--no-grid", action="store_true", help="try no fixed prior but the default")
    given = parser.parse_args()
    priors = ["learned", "default"] + ([] if given.no_grid else list(GRID))
    pieces = [(name, prior) for prior in priors for name in given.only]
    table = run_parts(partial(held_out, given.studies), pieces, given.keep)
    table = table.pivot(index="study", columns="prior", values="log_likelihood").reindex(given.only)
    best = table.drop(columns="learned").max(axis=1)
    table = table.assign(best=best, gain=table["learned"] - table["default"])
    table.loc["Sum"] = table.sum()
    names = {"default": "Default", "best": "Best fixed", "learned": "Learned", "gain": "Gain"}
    if given.no_grid:
        del names["best"]
    show("Study", table[list(names)].rename(columns=names).map("{:,.0f}".format).to_dict("index"))


if __name__ == "__main__":
    main()
