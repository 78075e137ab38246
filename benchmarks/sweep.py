"""Whether the default sampler converges within a minute on 200 seeded shapes of study.

    python -m benchmarks.sweep [--shapes 200] [--first 0] [--seconds 120] [--keep FILE]

A minute on two cores is counted as 120 CPU seconds on one, so other work does not disturb it.
"""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import hbconjoint as hb
from benchmarks.parts import parser_with_parts, run_parts
from benchmarks.tables import show
from hbconjoint.diagnostics.convergence import Convergence, worst
from hbconjoint.samplers.chain import compile_kernel
from hbconjoint.samplers.runner import Runner
from hbconjoint.samplers.settings import make_settings
from hbconjoint.study.study import Study
from hbconjoint.synthetic.aca import interview_people
from hbconjoint.synthetic.choices import choose, numbered_levels, random_tasks, true_utilities

PRODUCTS = ("CBC", "MaxDiff", "CVA", "HB-Reg", "ACA")
MOST_ANSWERS = 20_000  # of everybody together
MOST_INTERVIEWS, MOST_PAIRS = 200, 30  # simulating ACA's interview is slow


@dataclass(frozen=True)
class Shape:
    seed: int
    product: str
    prior: str
    people: int
    answers: int  # of each person
    levels: tuple[int, ...]
    noise: float  # its size beside utilities of about 1
    spread: float  # the SD of those across people
    rare: int  # the members of a covariate's rare category; 0 for no covariate
    constrained: bool
    segmented: bool  # people lie in two clusters, with a tenth of the spread inside each

    def __str__(self) -> str:
        extras = (
            f", a category of {self.rare}" * bool(self.rare) + ", constraints" * self.constrained
        )
        extras += ", two segments" * self.segmented
        return (
            f"{self.seed}: {self.product}, {self.prior}, {self.people} x {self.answers}, levels "
            f"{self.levels}, noise {self.noise}, spread {self.spread}{extras}"
        )


def draw_shape(seed: int) -> Shape:
    """Every ten seeds hold each product under each prior. Sizes are uniform in their logarithms."""
    rng, product = np.random.default_rng([seed, 0]), PRODUCTS[seed % 5]

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    people, answers = MOST_ANSWERS, 2
    while people * answers > MOST_ANSWERS:
        people, answers = round(between(3, 5000)), round(between(1, 500))
    if product == "ACA":
        people, answers = round(between(3, MOST_INTERVIEWS)), round(between(1, MOST_PAIRS))
    levels = rng.integers(2, 6, rng.integers(2, 7))
    return Shape(
        seed,
        product,
        ("sawtooth", "learned")[seed % 2],
        people,
        answers,
        (int(levels.sum()) + 1,) if product == "MaxDiff" else tuple(levels.tolist()),
        noise=round(between(0.1, 10), 2),
        spread=round(between(0.1, 3), 2) * (rng.random() < 0.85),
        rare=int(rng.integers(1, 4)) * (rng.random() < 0.25 and people >= 10),
        constrained=bool(rng.random() < (0.75 if product == "ACA" else 0.25)),
        segmented=bool(rng.random() < 0.2),
    )


def model_of(shape: Shape) -> Any:
    rng, is_choice = np.random.default_rng([shape.seed, 1]), shape.product in ("CBC", "MaxDiff")
    means = numbered_levels(shape.levels, shape.seed)
    truth = true_utilities(means, shape.people, rng, shape.spread)
    if shape.segmented:  # everybody moves close to the first person or to the second
        truth = 0.1 * truth + 0.9 * truth.to_numpy()[rng.integers(2, size=shape.people)]
    options: dict[str, Any] = {"prior": shape.prior}
    if shape.rare:
        group = np.where(truth.index <= shape.rare, "rare", rng.choice(["x", "y"], shape.people))
        options["covariates"] = pd.DataFrame({"respondent": truth.index, "group": group})
    if shape.product == "ACA":
        asked = interview_people(
            truth, error=shape.noise, stated_error=shape.noise / 3, pairs=shape.answers, concepts=0
        )
        return hb.ACA(
            hb.read_aca(asked.tables), constraints="all" if shape.constrained else None, **options
        )
    if shape.constrained:
        order = " < ".join(map(str, pd.Series(means["a1"]).sort_values().index[:4]))
        options["constraints"] = [order if shape.product == "MaxDiff" else f"a1: {order}"]
    concepts = {"CBC": int(rng.integers(2, 6)), "MaxDiff": 4}.get(shape.product, 1)
    table, utility = random_tasks(means, truth, shape.answers, concepts, rng)
    if is_choice:
        answer = choose(utility / shape.noise, rng)
        if shape.product == "CBC":
            return hb.CBC(hb.read_choices(table.assign(choice=answer.ravel())), **options)
        answer = answer - choose(np.where(answer, -np.inf, -utility / shape.noise), rng)
        table = table.drop(columns="concept").rename(columns={"a1": "item"})
        return hb.MaxDiff(hb.read_maxdiff(table.assign(answer=answer.ravel())), **options)
    level = rng.normal(5, shape.spread, (shape.people, 1, 1))
    table = table.drop(columns="concept").assign(
        rating=rng.normal(level + utility, shape.noise).ravel()
    )
    if shape.product == "CVA":
        return hb.CVA(hb.read_ratings(table.rename(columns={"task": "card"})), **options)
    slopes = rng.normal(rng.normal(size=4), shape.spread, (shape.people, 4))
    x = pd.DataFrame(rng.normal(size=(len(table), 4))).add_prefix("x")
    table["rating"] += (x.to_numpy() * slopes.repeat(shape.answers, axis=0)).sum(axis=1)
    table = table.drop(columns="task").join(x)
    return hb.HBReg(table, y="rating", categorical=list(means), **options)


def try_shape(seed: int, seconds: float) -> dict[str, Any]:
    """The outcome is 'converged', 'too slow', 'broke down', or 'refused' before sampling."""
    shape = draw_shape(seed)
    row: dict[str, Any] = {"shape": str(shape), "product": shape.product, "prior": shape.prior}
    try:
        study = model_of(shape)._study
    except hb.StudyError as error:
        return row | {"outcome": "refused", "detail": str(error)}
    return row | try_study(study, seed, seconds)


def try_study(study: Study, seed: int, seconds: float) -> dict[str, Any]:
    """Run the default sampler on one thread, for so many CPU seconds at most."""
    runner = Runner(study, make_settings(study, "auto", {"seed": seed, "threads": 1}))
    compile_kernel(runner.histories[0].chain, announce=False)
    started = time.process_time()
    try:
        runner.start()
        for _ in runner.rounds(worst):
            if time.process_time() - started > seconds:
                detail = f"{runner.done:,} iterations, {runner.burn_in:,} of them burn-in"
                if runner.done > runner.burn_in + 100:
                    detail += "; R-hat {:.3f}, ESS {:.0f}".format(*worst(runner.posterior().trace))
                return {"outcome": "too slow", "seconds": seconds, "detail": detail}
    except hb.StudyError as error:
        return {"outcome": "broke down", "detail": str(error)}
    row = {"seconds": round(time.process_time() - started, 2), "iterations": runner.done}
    convergence = Convergence(runner.posterior())
    outcome = "converged" if convergence.converged else "too slow"
    return row | {"outcome": outcome, "detail": convergence.verdict * (outcome != "converged")}


def main() -> None:
    parser = parser_with_parts(__doc__)
    parser.add_argument("--shapes", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=120)
    given = parser.parse_args()
    seeds = [(seed,) for seed in range(given.first, given.first + given.shapes)]
    table = run_parts(partial(try_shape, seconds=given.seconds), seeds, given.keep)
    summary = {
        ", ".join(name): {
            "Sampled": len(rows),
            "Converged": (rows["outcome"] == "converged").sum(),
            "Median CPU seconds": f"{rows['seconds'].median():.1f}",
            "Most": f"{rows['seconds'].max():.0f}",
        }
        for name, rows in table[table["outcome"] != "refused"].groupby(["product", "prior"])
    }
    show("Product and prior", summary)
    others = table[table["outcome"] != "converged"].set_index("shape")
    show("Shape", others[["outcome", "detail"]].to_dict("index"))


if __name__ == "__main__":
    main()
