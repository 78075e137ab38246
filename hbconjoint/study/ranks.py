"""Ranked concepts as a series of choices: the exploded logit."""

from dataclasses import replace

import numpy as np

from hbconjoint.study.answers import Choices
from hbconjoint.study.rows import spans


def exploded(choices: Choices) -> tuple[Choices, np.ndarray]:
    """A choice for each ranked concept, from among itself and those that it beat.

    Concepts that share a rank do not compete with each other. Also returns the row of `choices`
    that each new row repeats; the new tasks keep the label of theirs.
    """
    size = np.bincount(choices.task)
    winner = np.flatnonzero(choices.answer > 0)
    origin = choices.task[winner]
    rows = spans((np.cumsum(size) - size)[origin], size[origin])
    task = np.repeat(np.arange(len(winner)), size[origin])
    wins = rows == winner[task]
    competes = wins | (choices.answer[rows] < choices.answer[winner[task]])
    rows = rows[competes]
    series = replace(
        choices,
        respondent=choices.respondent[origin],
        label=choices.label[origin],
        fixed=choices.fixed[origin],
        task=task[competes],
        answer=wins[competes].astype(float),
        is_none=choices.is_none[rows],
        response="choice",
    )
    return series, rows
