"""CPU seconds to convergence of the real studies, under the default and the learned prior.

python -m benchmarks.prior_cost STUDIES [--only NAME ...] [--seconds 120] [--keep FILE]
"""

from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.parts import parser_with_parts, run_parts
from benchmarks.real_studies import NAMES, real_model
from benchmarks.sweep import try_study
from benchmarks.tables import show
from hbconjoint.study.priors import PRIORS


def cost(folder: Path, name: str, prior: str, seconds: float) -> dict[str, Any]:
    row = try_study(real_model(name, folder, prior=prior)._study, 1, seconds)
    cell = f"{row['outcome']}: {row['detail']}"
    if row["outcome"] == "converged":
        cell = f"{row['seconds']:.1f} s, {row['iterations']:,} iterations"
    return {"study": name, "prior": prior, "cell": cell}


def main() -> None:
    parser = parser_with_parts(__doc__)
    parser.add_argument("studies", type=Path)
    parser.add_argument("--only", nargs="+", default=[*NAMES, "candidates"])
    parser.add_argument("--seconds", type=float, default=120)
    given = parser.parse_args()
    pieces = [(name, prior, given.seconds) for name in given.only for prior in PRIORS]
    table = run_parts(partial(cost, given.studies), pieces, given.keep)
    show("Study", table.pivot(index="study", columns="prior", values="cell").to_dict("index"))


if __name__ == "__main__":
    main()
