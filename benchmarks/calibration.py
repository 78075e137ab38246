"""Geweke's joint-distribution test of every kernel.

    python -m benchmarks.calibration [--replicates 5000] [--only WORDS] [--keep FILE]

Each replicate draws parameters from the prior and answers given them, so the parameters are an
exact draw from those answers' posterior. A correct kernel leaves them one. Any function of
parameters and answers must therefore have the same mean before and after the kernel has run,
however slowly it mixes. Replicates are independent, so the paired differences give z-scores.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.parts import parser_with_parts, run_parts
from benchmarks.tables import show
from hbconjoint.samplers.chain import NEVER, Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.points import Point
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.constraints import make_ties, parse_constraints
from hbconjoint.study.covariates import Covariates
from hbconjoint.study.orders import Orders
from hbconjoint.study.priors import (
    COMMON_SD,
    MEAN_DF,
    OWN_SD,
    WEIGHT_SD,
    Prior,
    learned,
    level_covariance,
)
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study

PEOPLE, BURN_IN, ITERATIONS = 6, 40, 60
FALSE_ALARM = 0.001
"""The chance that an exact kernel fails, over all of a case's statistics."""


@dataclass(frozen=True)
class Case:
    sampler: str
    answers: str  # choices, chips, ratings, few ratings or common design
    covariates: bool = False
    tying: bool = False
    contradicted: bool = False  # the prior has most people break the constraints
    orders: bool = False
    extra_df: int = 0  # a deliberate mistake in the kernel
    keeps_adapting: bool = False
    learns: bool = False
    prior_df: float = 6.0
    shares_mass: bool = False  # as studies with many parameters do


def _exact_cases() -> dict[str, Case]:
    cases = {}
    for sampler in ("auto", "sawtooth"):
        for answers in ("choices", "chips", "ratings", "few ratings", "common design"):
            cases[f"{sampler}, {answers}"] = Case(sampler, answers)
        for answers in ("choices", "ratings"):
            cases[f"{sampler}, {answers}, covariates"] = Case(sampler, answers, covariates=True)
            cases[f"{sampler}, {answers}, tying"] = Case(sampler, answers, tying=True)
    cases["auto, ACA's orders"] = Case("auto", "ratings", orders=True)
    cases |= {f"{name}, learned": replace(case, learns=True) for name, case in cases.items()}
    # So weak a prior often gives the needles that `shearing` turns.
    cases["auto, choices, weak prior"] = Case("auto", "choices", prior_df=0.0)
    cases["auto, choices, shared mass"] = Case("auto", "choices", shares_mass=True)
    bound = Case("auto", "choices", covariates=True, tying=True, contradicted=True)
    return cases | {"auto, choices, contradicted constraints": bound}


EXACT = _exact_cases()
INEXACT = {
    "wrong on purpose: one degree of freedom too many": Case("auto", "choices", extra_df=1),
    "the papers' ten tries under ACA's orders": Case("sawtooth", "ratings", orders=True),
    "the papers' jump size, never frozen": Case("sawtooth", "choices", keeps_adapting=True),
}


class _MildStudy(Study):
    """The usual prior on theta would make every answer certain, and the likelihood idle."""

    @property
    def theta_prior(self) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = super().theta_prior
        return mean, np.minimum(variance, 0.5)


def calibrate(case: Case, replicates: int, seed: int = 0) -> pd.DataFrame:
    """Each statistic's `z`, and its `shift` in prior standard deviations."""
    rng = np.random.default_rng(seed)
    blank = _study_without_answers(case, rng)
    before, after = [], []
    for _ in range(replicates):
        truth = _draw_from_prior(blank, case, rng)
        study = _answered(blank, case, truth, rng)
        engine = Engine(study, case.sampler)
        upper = engine.problem.upper
        engine.problem = engine.problem._replace(upper=upper._replace(df=upper.df + case.extra_df))
        if case.shares_mass:
            scheme = engine.problem.scheme._replace(own_masses=False, population_every=1)
            engine.problem = engine.problem._replace(scheme=scheme)
        chain = Chain(engine, rng, max(BURN_IN, ITERATIONS))
        chain.start()  # the tuning may depend on the answers, but not on the truth
        chain.advance(BURN_IN, BURN_IN)
        chain.move_to(truth)
        chain.advance(ITERATIONS, NEVER if case.keeps_adapting else BURN_IN)
        before.append(_statistics(study, truth))
        after.append(_statistics(study, chain.point))
    change = pd.DataFrame(after) - pd.DataFrame(before)
    shift = change.mean() / pd.DataFrame(before).std()
    return pd.DataFrame({"z": change.mean() / change.sem(), "shift": shift})


def passes(result: pd.DataFrame) -> bool:
    return bool((result["z"].abs() < stats.norm.isf(FALSE_ALARM / 2 / len(result))).all())


def _study_without_answers(case: Case, rng: np.random.Generator) -> Study:
    contrast = "centred-first" if case.orders else "effects"
    first = Attribute("a", "part-worth", ("1", "2", "3"), contrast=contrast)
    coding = Coding((first, replace(first, name="b", levels=("1", "2"))))
    mean = np.array([2.0, 0, -3] if case.contradicted else [0.3, 0, -0.2])
    prior = Prior(level_covariance(coding), case.prior_df, mean, np.array([0.5, 0.3, 0.4]))
    prior = learned(prior, coding, case.answers in ("choices", "chips")) if case.learns else prior
    covariates = Covariates(
        ("x", "y")[: 2 * case.covariates], rng.normal(size=(PEOPLE, 2 * case.covariates))
    )
    rules = parse_constraints(coding, ["a: 1 < 2 < 3", "b: 1 > 2"] * case.tying)
    nothing = NormalRows(*[np.zeros(0)] * 4)
    study = _MildStudy("CVA", coding, pd.RangeIndex(PEOPLE), nothing, prior, covariates)
    return replace(study, ties=make_ties(coding, rules, simultaneous=True))


def _draw_from_prior(study: Study, case: Case, rng: np.random.Generator) -> Point:
    (mean, variance), (df, scale) = study.theta_prior, study.sigma_prior
    theta = rng.normal(mean, np.sqrt(variance))
    if study.prior.learns_means:
        white = rng.normal(size=mean.shape) @ np.linalg.cholesky(study.prior.mean_shape).T
        sizes = np.sqrt(MEAN_DF / rng.chisquare(MEAN_DF, 2))  # of alpha, and of the other rows
        theta = mean + white * sizes[np.minimum(np.arange(len(mean)), 1), None]
    scales = weight = None
    if case.learns:
        scales = np.exp(rng.normal(rng.normal(0, COMMON_SD), OWN_SD, len(study.prior.term_names)))
        weight = study.prior.df * np.exp(rng.normal(0, WEIGHT_SD))
    covariance = stats.invwishart.rvs(*study.prior.wishart(scales, weight), random_state=rng)
    root = np.linalg.cholesky(covariance)
    beta = study.covariates.design @ theta + rng.normal(size=(PEOPLE, len(root))) @ root.T
    is_choice = case.answers in ("choices", "chips")
    sigma = 1.0 if is_choice else np.sqrt(scale / rng.chisquare(df))
    return Point(beta, theta, root, sigma, scales, weight)


def _answered(study: Study, case: Case, truth: Point, rng: np.random.Generator) -> Study:
    beta = study.tied(truth.beta)
    # One long interview among short ones gets a segment of its own.
    counts = {"few ratings": [1, 2] * 3, "common design": [5] * 6}.get(
        case.answers, [2, 3, 4, 4, 5, 25]
    )
    person = np.repeat(np.arange(PEOPLE), counts)
    label = np.zeros(len(person), str)
    if case.answers in ("choices", "chips"):
        size = rng.integers(2, 5, len(person))
        x = _concepts(size.sum(), rng)
        p = np.exp(LogitRows(x, np.zeros(len(x)), size, person, label).log_probabilities(beta))
        chips = 3 if case.answers == "chips" else 1
        weight = [rng.multinomial(chips, q / q.sum()) for q in np.split(p, size.cumsum()[:-1])]
        return replace(study, rows=LogitRows(x, np.concatenate(weight) * 1.0, size, person, label))
    is_common = case.answers == "common design"
    x = np.tile(_concepts(5, rng), (PEOPLE, 1)) if is_common else _concepts(len(person), rng)
    y = rng.normal((x * beta[person]).sum(axis=1), truth.sigma)
    study = replace(study, rows=NormalRows(x, y, person, label))
    return _with_stated_orders(study, beta) if case.orders else study


def _concepts(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack([rng.integers(-1, 2, (count, 2)), rng.normal(size=count)])


def _with_stated_orders(study: Study, beta: np.ndarray) -> Study:
    """People state the true order of their levels, and which attribute matters more."""
    levels, normals, start = np.eye(5), [], np.zeros((PEOPLE, 5))
    for person, utility in enumerate(beta @ study.coding.expansion):
        a, b = np.argsort(utility[:3]), 3 + np.argsort(utility[3:])
        ranges = levels[a[2]] - levels[a[0]] - levels[b[1]] + levels[b[0]]
        sign = np.sign(ranges @ utility)
        normals += [*np.diff(levels[a], axis=0), *np.diff(levels[b], axis=0), sign * ranges]
        start[person, a], start[person, b] = [-1, 0, 1], np.array([-1, 1]) * 2**-sign
    constraint, column = np.nonzero(normals)
    coefficients = np.array(normals)[constraint, column]
    orders = Orders(np.repeat(np.arange(PEOPLE), 4), constraint, column, coefficients)
    start = start @ np.linalg.pinv(study.coding.expansion)
    return replace(study, product="ACA", orders=orders, start=start)


def _statistics(study: Study, point: Point) -> dict[str, float]:
    """With light tails, as a z-score needs: a learned prior's own are heavy."""
    covariance, rows, beta = point.root @ point.root.T, study.rows, study.tied(point.beta)
    white = np.linalg.solve(point.root, (point.beta - study.covariates.design @ point.theta).T)
    values = {
        "log det D": 2 * np.log(np.diag(point.root)).sum(),
        "correlation": covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]),
        "log theta squared": np.log((point.theta**2).mean()),
        "deviations squared": (white**2).mean(),
        "log size of beta": np.log(abs(point.beta).mean()),
        "first beta": np.arcsinh(point.beta[0, 0]),
        "last beta": np.arcsinh(point.beta[-1, -1]),
        **{f"theta {at}": value for at, value in np.ndenumerate(np.arcsinh(point.theta))},
        **{f"log D {at}": np.log(value) for at, value in enumerate(np.diag(covariance))},
    }
    if point.prior_scale is not None and point.prior_weight is not None:
        logs = np.log([*point.prior_scale, point.prior_weight / study.prior.df])
        df, scale = study.prior.wishart(point.prior_scale, point.prior_weight)
        chi_square = np.trace(np.linalg.solve(covariance, scale)) / len(scale)
        values |= {f"log learned {at}": value for at, value in enumerate(logs)}
        values |= {f"log learned {at} squared": value**2 for at, value in enumerate(logs)}
        values["D from its prior, squared"] = (chi_square - df) ** 2 / df
    if isinstance(rows, LogitRows):
        return values | {"log-likelihood": rows.log_likelihood(beta).sum()}
    squares = ((rows.y - rows.predict(beta)) ** 2).mean() / point.sigma**2
    return values | {"log sigma": np.log(point.sigma), "residuals squared": squares}


def _verdict(name: str, replicates: int) -> dict[str, str]:
    cases = EXACT | INEXACT
    result = calibrate(cases[name], replicates, seed=list(cases).index(name))
    worst = result["z"].abs().idxmax()
    return {
        "Kernel": name,
        "Largest z": f"{abs(result['z'][worst]):.1f}",
        "In": str(worst),
        "Shift, in prior SDs": f"{result['shift'][worst]:+.3f}",
        "Verdict": "passes" if passes(result) else "fails",
    }


def main() -> None:
    parser = parser_with_parts(__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    parser.add_argument("--only", default="", help="the cases whose names hold these words")
    given = parser.parse_args()
    pieces = [(name, given.replicates) for name in EXACT | INEXACT if given.only in name]
    rows = run_parts(_verdict, pieces, given.keep).set_index("Kernel")
    show("Kernel", rows.to_dict("index"))
    failed, wrong = set(rows.index[rows["Verdict"] == "fails"]), next(iter(INEXACT))
    if failed & set(EXACT) or wrong in set(rows.index) - failed:
        raise SystemExit("An exact kernel failed, or the wrong one passed.")


if __name__ == "__main__":
    main()
