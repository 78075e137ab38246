"""ACA studies whose true utilities are known: simulated people take the real interview."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.classical.aca_tables import Question
from hbconjoint.classical.interview import AcaInterview
from hbconjoint.synthetic.choices import LAPTOPS, Means, numbered_levels, true_utilities

PAPER_LEVELS = (3, 3, 3, 2, 2, 3, 3, 2, 3)
"""The shape of the study in the ACA/HB paper."""


@dataclass(frozen=True)
class Interviewed:
    """The `tables` that `read_aca` takes, and the `truth`: a row a respondent."""

    tables: dict[str, pd.DataFrame]
    truth: pd.DataFrame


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
            return np.clip(np.rint((points + 1) / 2 + worth[1] - worth[0] + noise), 1, points)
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
        own = (dict(zip(truth.columns, table.iloc[at])) for table in (truth, beliefs))
        person = Person(next(own), next(own), widest[at], error, rng)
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
    """80 people, 9 attributes of 2 or 3 levels, ranks, 18 pairs, unit error and 9 points."""
    shape = {"respondents": 80, "priors": "rank", "pairs": 18, "pair_size": [2, 3]}
    return aca_study(numbered_levels(PAPER_LEVELS, seed, 1.0), seed=seed, **(shape | options))
