"""Ratings and ranks of cards as the reader delivers them, and the scores that are fitted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hbconjoint.study.answers import Profiles
from hbconjoint.study.errors import counted
from hbconjoint.study.roles import Role

RECODES = ("none", "logit", "zero-centred")


@dataclass(frozen=True, repr=False)
class Ratings:
    """M answers by N respondents, each about one card or one pair of them.

    Answers are sorted by respondent and then by content, so the file's row order is lost.

    Attributes
    ----------
    respondents : (N,)
        Ids in natural order.
    respondent : (M,)
        Position in `respondents` of each answer's author.
    label : (M,)
        The card's or the pair's number, as text.
    answer : (M,)
        A score, or a rank with 1 for the best. Blanks are left out.
    holdout : (M,)
        Whether the file marks the card as a holdout, in the column that `status` names.
    concept : (M,)
        The card's row in `profiles`; of a pair, the right-hand card's.
    left : (M,) or None
        The row of a pair's left-hand card.
    simulations
        Cards that nobody rated, as products for the simulator.
    people
        The columns that describe respondents, as categorical text.
    """

    respondents: pd.Index
    respondent: np.ndarray
    label: np.ndarray
    answer: np.ndarray
    holdout: np.ndarray
    concept: np.ndarray
    left: np.ndarray | None
    profiles: Profiles
    kind: Literal["score", "rank"]
    id_column: str | None = None
    status: str | None = None
    simulations: pd.DataFrame | None = None
    people: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ()

    def __repr__(self) -> str:
        answers = counted(len(self.answer), self.kind) + " of pairs" * (self.left is not None)
        return (
            f"<{answers} from {self.profiles.source}: "
            f"{counted(len(self.respondents), 'respondent')}, "
            f"attributes {', '.join(self.profiles.table.columns)}>"
        )


def rank_within(respondent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(M,) 1 for each person's lowest value; ties share their mean rank."""
    return pd.Series(values).groupby(respondent).rank().to_numpy()


def scores_of_ranks(respondent: np.ndarray, rank: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(M,) n for the best of a person's n fitted cards and 1 for the worst.

    A `held` card falls between the scores of the fitted cards on either side of it.
    """
    overall = rank_within(respondent, -rank)
    scores = overall.copy()
    scores[~held] = rank_within(respondent[~held], -rank[~held])
    for rows in pd.Series(held).groupby(respondent).indices.values():
        fitted, out = rows[~held[rows]], rows[held[rows]]
        before = [0, *np.sort(overall[fitted]), len(rows) + 1]
        after = [0, *np.sort(scores[fitted]), len(fitted) + 1]
        scores[out] = np.interp(overall[out], before, after)
    return scores


def recoded(
    scores: np.ndarray, recode: str, lowest: float, highest: float | np.ndarray
) -> np.ndarray:
    """Scores on a scale from `lowest` to `highest`, under one of `RECODES`."""
    if recode == "logit":
        return np.log((scores - lowest + 1) / (highest - scores + 1))
    return scores - (lowest + highest) / 2 if recode == "zero-centred" else scores
