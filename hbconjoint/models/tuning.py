"""Choose the prior and the interactions by cross-validation over held-out tasks."""

import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.holdouts import person_totals
from hbconjoint.fitting.estimation import sample
from hbconjoint.fitting.jobs import dask_executor, run_jobs
from hbconjoint.models.base import Model
from hbconjoint.models.cbc import CBC
from hbconjoint.samplers.settings import Settings, make_settings
from hbconjoint.study.errors import StudyError, StudyWarning, as_list, lookup, whole_number
from hbconjoint.study.priors import PRIORS, Prior, make_prior
from hbconjoint.study.rows import PRIOR, Rows
from hbconjoint.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEAR_GAIN = 2
"""Standard errors by which a candidate must win before it is recommended."""
_SETTINGS = ["prior", "prior_variance", "prior_df", "interaction"]
Totals = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class CrossValidation:
    """The result of `tune`, which documents it."""

    table: pd.DataFrame
    recommendation: dict[str, Any]
    verdict: str

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.4g}".format, na_rep="")
        return f"{table}\n{self.verdict}"

    def plot(self) -> "Figure":
        """Each candidate's gain over the default, as a Matplotlib figure."""
        from hbconjoint.diagnostics.plots import plot_tuning

        is_choice = "log_likelihood" in self.table
        return plot_tuning(self.table, "log-likelihood a task" if is_choice else "squared error")


def tune(
    data: Any,
    model: Callable[..., Model] = CBC,
    *,
    prior: Sequence[str] | str = PRIORS,
    prior_variance: Sequence[float] | float = (0.25, 0.5, 1, 2, 4),
    prior_df: Sequence[float] | float = (5, 50),
    interactions: Sequence[Any] | str = (),
    folds: int = 4,
    seed: int = 0,
    burn_in: int = 200,
    draws: int = 600,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> CrossValidation:
    """Find the prior and the interaction that best predict held-out tasks.

    Parameters
    ----------
    data, model, **options
        The model is ``model(data, **options)``: `CBC`, or any other product. Its own `holdouts`
        take no part, and so remain a fair test. Its `weights` count in the scores.
    prior
        The kinds to try: ``"sawtooth"``, ``"learned"`` or, by default, both. The product's
        default prior is always a candidate.
    prior_variance, prior_df
        The values to cross for ``"sawtooth"``.
    interactions
        Candidates, each tried alone with every prior; ``"all"`` for every pair of attributes.
    folds
        Each person's tasks are dealt into so many parts, and each part is held out once.
    seed, burn_in, draws
        Of the deal, and of each fit's one chain.
    executor
        Any `concurrent.futures.Executor`; by default, a thread for each core. Fits that it
        loses are run again here, and finished ones are kept.
    scheduler
        The address of a Dask scheduler, in place of `executor`.
    progress
        Show a progress bar; by default, only on a terminal.

    Returns
    -------
    object
        Its ``table`` has a row a candidate, best first, with the ``gain`` over the default and
        its ``standard_error``. ``recommendation`` holds keywords for the model, ``verdict`` says
        why, and ``plot()`` draws the table.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> data = hb.read_choices(hb.example("cbc"))
    >>> tuning = hb.tune(data, prior_variance=[0.5, 2], prior_df=5, folds=2, draws=100)
    >>> model = hb.CBC(data, **tuning.recommendation)
    """
    from rich.console import Console
    from rich.progress import Progress

    _check(folds, executor, scheduler, options)
    plain = model(data, **options)
    if not isinstance(plain, Model):
        raise StudyError("Tune one dependent variable at a time.")
    kinds = [lookup(kind, PRIORS, "a prior") for kind in as_list(prior)]
    make = partial(model, data, **options)
    studies = _studies(plain._study, make, interactions)
    usual = float(plain._default_prior_variance), float(plain._default_prior_df)
    grid = [*product(as_list(prior_variance), as_list(prior_df), studies)] * ("sawtooth" in kinds)
    candidates = {
        ("sawtooth", float(v), float(d), i): replace(
            studies[i], prior=_prior(studies[i], v, d, usual[0])
        )
        for v, d, i in [(*usual, ""), *grid]
    }
    for name, study in studies.items() if "learned" in kinds else ():
        crossed = {"interactions": list(study.coding.interactions)} if name else {}
        learned = _quietly(make, prior="learned", **crossed).prior
        candidates["learned", np.nan, np.nan, name] = replace(study, prior=learned)
    run: Any = {"seed": seed, "chains": 1, "burn_in": burn_in, "draws": draws, "threads": 1}
    settings = replace(make_settings(plain._study, "auto", run), progress=False)
    fold = deal(plain._study.rows, folds, np.random.default_rng(seed))
    parts = [fold == number for number in range(folds) if (fold == number).any()]
    jobs = [partial(_score, each, held, settings) for each in candidates.values() for held in parts]
    shown = sys.stderr.isatty() if progress is None else progress
    with (
        dask_executor(scheduler) if scheduler else nullcontext(executor) as pool,
        Progress(console=Console(stderr=True), disable=not shown, transient=True) as bar,
    ):
        task = bar.add_task(f"{len(jobs)} fits", total=len(jobs))
        scores = run_jobs(jobs, pool, lambda: bar.advance(task))
    by_candidate = [scores[at : at + len(parts)] for at in range(0, len(scores), len(parts))]
    totals = [
        {name: np.sum([s[name] for s in some], 0) for name in some[0]} for some in by_candidate
    ]
    return _compared(pd.DataFrame(list(candidates), columns=_SETTINGS), totals, studies)


def _check(folds: object, executor: object, scheduler: object, options: dict[str, Any]) -> None:
    whole_number(folds, "folds", 2)
    if executor is not None and scheduler is not None:
        raise StudyError("Give an executor or a scheduler, not both.")
    if options.get("prior_covariance") is not None:
        raise StudyError(
            "prior_covariance replaces the prior variance that is tuned. Leave it out."
        )


def _studies(plain: Study, make: Callable[..., Model], interactions: Any) -> dict[str, Study]:
    """The study with each candidate interaction, by its name; '' is none."""
    if interactions == "all" or interactions == ["all"]:
        interactions = combinations([attribute.name for attribute in plain.coding.attributes], 2)
    crossed = [_quietly(make, interactions=[pair]) for pair in as_list(interactions)]
    return {"": plain} | {study.coding.terms[-1].name: study for study in crossed}


def _quietly(make: Callable[..., Model], **options: Any) -> Study:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the plain model has issued them
        return make(**options)._study


def _prior(study: Study, variance: float, df: float, default_variance: float) -> Prior:
    prior = study.prior
    return make_prior(
        study.coding.parameters,
        prior.covariance / default_variance,
        variance=variance,
        df=df,
        covariance=None,
        mean=prior.mean,
        mean_variance=prior.mean_variance,
    )


def deal(rows: Rows, folds: int, rng: np.random.Generator) -> np.ndarray:
    """The fold of each task, or of each rating; -1 for what is never held out.

    The parts of one question stay together, and a person's only question stays in.
    """
    parts = pd.DataFrame({"person": rows.respondent, "label": rows.label})
    is_stated = parts["label"] == PRIOR
    questions = parts[~is_stated].drop_duplicates().sample(frac=1, random_state=rng)
    asked = questions.groupby("person")
    first = rng.integers(folds, size=rows.respondent.max() + 1)[questions["person"]]
    questions = questions.assign(fold=(first + asked.cumcount()) % folds)
    questions = questions[asked["label"].transform("size") > 1]
    if questions.empty:
        raise StudyError("Nobody has two tasks, so none can be held out.")
    return parts.merge(questions, how="left")["fold"].fillna(-1).to_numpy(int)


def _score(study: Study, held: np.ndarray, settings: Settings) -> Totals:
    split = replace(study, rows=study.rows.select(~held), holdouts=study.rows.select(held))
    weights = 1 if study.weights is None else study.weights
    return {name: weights * sums for name, sums in person_totals(sample(split, settings)).items()}


def _compared(
    table: pd.DataFrame, totals: list[Totals], studies: dict[str, Study]
) -> CrossValidation:
    """Score the candidates, of which the first is the default, and recommend one."""
    count = totals[0]["count"]
    if "log_likelihood" in totals[0]:
        scores = np.array([total["log_likelihood"] for total in totals])
        table["log_likelihood"] = scores.sum(axis=1) / count.sum()
        table["hit_rate"] = [total["hit_rate"].sum() / count.sum() for total in totals]
    else:
        scores = -np.array([total["squared_error"] for total in totals])
        table["rmse"] = np.sqrt(-scores.sum(axis=1) / count.sum())
    table["gain"], table["standard_error"] = _gains(scores - scores[0], count)

    chosen = 0
    for eligible in (table["interaction"] == "", table["interaction"] != ""):
        gain, error = _gains(scores - scores[chosen], count)
        clear = eligible.to_numpy() & (gain > CLEAR_GAIN * error)
        chosen = int(np.argmax(np.where(clear, gain, -np.inf))) if clear.any() else chosen
    table["recommended"] = table.index == chosen
    kind, variance, df, interaction = table.loc[chosen, _SETTINGS]
    keywords: dict[str, Any] = {"prior_variance": float(variance), "prior_df": float(df)}
    words = f"prior variance {variance:g} and prior df {df:g}"
    if kind == "learned":
        keywords, words = {"prior": kind}, "the learned prior"
    if interaction:
        keywords["interactions"] = list(studies[interaction].coding.interactions)
        words += f", with the interaction {interaction}"
    verdict = (
        f"Use {words}: that predicts held-out tasks clearly better than the default."
        if chosen
        else f"Keep the default, {words}: nothing predicts held-out tasks clearly better."
    )
    ranked = table.sort_values("gain", ascending=False, kind="stable", ignore_index=True)
    return CrossValidation(ranked, keywords, verdict)


def _gains(differences: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean difference a task and its standard error, from sums (candidates, N) a person."""
    gain = differences.sum(axis=1) / count.sum()
    return gain, np.linalg.norm(differences - gain[:, None] * count, axis=1) / count.sum()
