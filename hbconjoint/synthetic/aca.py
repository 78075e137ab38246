"""ACA studies whose true utilities are known: simulated people take the real interview."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.classical.aca_tables import Question
from hbconjoint.classical.interview import AcaInterview
from hbconjoint.study.aca import USUAL_SCALE
from hbconjoint.synthetic.choices import (
    LAPTOPS,
    Means,
    choose,
    numbered_levels,
    random_tasks,
    true_utilities,
)

PAPER_LEVELS = (3, 3, 3, 2, 2, 3, 3, 2, 3)
"""The shape of the study in the ACA/HB paper."""


@dataclass(frozen=True)
class Interviewed:
    """The `tables` that `read_aca` takes, and the `truth`: a row a respondent."""

    tables: dict[str, pd.DataFrame]
    truth: pd.DataFrame

    def recovery(self, utilities: pd.DataFrame, holdouts: int = 200) -> pd.Series:
        """The paper's three measures of an estimate, and its hit rate in percent.

        Every estimate meets the same `holdouts` a person: logit choices among three concepts.
        """
        estimate = utilities.loc[self.truth.index, self.truth.columns]
        true, found = (table.to_numpy().ravel() for table in (self.truth, estimate))
        levels = {name: dict.fromkeys(estimate[name], 0.0) for name, _ in estimate.columns}
        actual, predicted = (
            random_tasks(levels, table, holdouts, 3, np.random.default_rng(0))[1]
            for table in (self.truth, estimate)
        )
        chosen = choose(actual, np.random.default_rng(1)).argmax(axis=-1)
        measures = {
            "correlation": np.corrcoef(true, found)[0, 1],
            "RMS error": np.sqrt(np.mean((found - true) ** 2)),
            "scale factor": np.sqrt(found @ found / (true @ true)),
            "hit rate": 100 * np.mean(predicted.argmax(axis=-1) == chosen),
        }
        return pd.Series(measures)


@dataclass(frozen=True)
class Person:
    """Someone with true `utilities`, by (attribute, level), who answers with normal errors.

    `error` disturbs pairs and calibration concepts. Self-explicated answers follow `believed`.
    """

    utilities: dict[tuple[str, str], float]
    believed: dict[tuple[str, str], float]
    widest_range: float
    error: float
    rng: np.random.Generator

    def answer(self, question: Question) -> Any:
        is_stated = question.kind in ("rating", "rank", "importance")
        source = self.believed if is_stated else self.utilities
        worth = np.array([sum(source[x] for x in c.items()) for c in question.concepts])
        points = question.highest
        if question.kind == "rank":
            return (np.argsort(np.argsort(-worth)) + 1).tolist()
        if question.kind == "rating":
            return np.rint(1 + (points - 1) * (worth - worth.min()) / np.ptp(worth)).tolist()
        if question.kind == "importance":
            return np.clip(np.ceil(points * (worth[0] - worth[1]) / self.widest_range), 1, points)
        noise = self.rng.normal(0, self.error)
        if question.kind == "pair":
            return _grade(worth[1] - worth[0] + noise, points)
        return np.rint(100 / (1 + np.exp(0.5 - 0.4 * (worth[0] + noise))))


def interview_people(
    truth: pd.DataFrame,
    *,
    error: float = 1.0,
    stated_error: float = 0.0,
    seed: int = 0,
    **settings: Any,
) -> Interviewed:
    """Interview everybody in `truth`, with `AcaInterview`'s `settings`.

    People describe their own utilities as if each were off by a normal `stated_error`.
    """
    rng = np.random.default_rng([seed, 1])
    levels = {name: list(truth[name].columns) for name in truth.columns.unique("attribute")}
    beliefs = truth + rng.normal(0, stated_error, truth.shape)
    widest = np.max([np.ptp(beliefs[name].to_numpy(), axis=1) for name in levels], axis=0)
    interviews = []
    for at, respondent in enumerate(truth.index):
        own, believed = (table.iloc[at].to_dict() for table in (truth, beliefs))
        person = Person(own, believed, widest[at], error, rng)
        own_seed = int(rng.integers(2**31))
        interview = AcaInterview(levels, respondent=respondent, seed=own_seed, **settings)
        while question := interview.question:
            interview.answer(person.answer(question))
        interviews.append(interview.tables())
    tables = {
        name: pd.concat([each[name] for each in interviews], ignore_index=True).convert_dtypes()
        for name in interviews[0]
    }
    return Interviewed(tables, truth)


def aca_study(
    means: Means = LAPTOPS,
    *,
    respondents: int = 100,
    heterogeneity: float = 0.8,
    linear: Sequence[str] = (),
    seed: int = 0,
    **options: Any,
) -> Interviewed:
    """Draw people around `means`, and interview them with the `options` of `interview_people`."""
    truth = true_utilities(means, respondents, np.random.default_rng(seed), heterogeneity, linear)
    return interview_people(truth, seed=seed, **options)


def paper_study(seed: int = 0, **options: Any) -> Interviewed:
    """The paper's shape: 80 people, 9 attributes, 18 pairs, unit error and a 9-point scale.

    Over seeds, true utilities have a root mean square of 1.2, which the paper's table implies.
    """
    shape: dict[str, Any] = {"respondents": 80, "priors": "rank", "pairs": 18, "pair_size": [2, 3]}
    return aca_study(numbered_levels(PAPER_LEVELS, seed, 1.3), seed=seed, **(shape | options))


def answered_again(study: Interviewed, truth: pd.DataFrame, seed: int = 0) -> Interviewed:
    """The paper's artificial data: the same priors and pairs, graded anew from `truth`."""
    pairs, rng = study.tables["pairs"], np.random.default_rng([seed, 2])
    person, total = truth.index.get_indexer(pairs["respondent"]), np.zeros(len(pairs))
    for name in truth.columns.unique("attribute"):
        level = truth[name].columns.get_indexer(pairs[name])
        total += np.where(level >= 0, truth[name].to_numpy()[person, level], 0)
    answers = _grade(total[1::2] - total[::2] + rng.normal(size=len(pairs) // 2), USUAL_SCALE)
    tables = {"priors": study.tables["priors"], "pairs": pairs.assign(answer=answers.repeat(2))}
    return Interviewed(tables, truth)


def _grade(preference_for_right: Any, points: int) -> Any:
    return np.clip(np.rint((points + 1) / 2 + preference_for_right), 1, points)
