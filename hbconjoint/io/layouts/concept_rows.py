"""The last step of every layout of choices: from a row a task to a row a concept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hbconjoint.io.layouts.picks import Concepts
from hbconjoint.io.layouts.stacking import (
    Slots,
    came_from,
    constants,
    free_name,
    stacked,
    written,
)
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.roles import ATTRIBUTE, LAYOUT


@dataclass(frozen=True)
class Answers:
    """A mark for each concept of each task, and for None if there is one more than concepts."""

    marks: Slots
    reason: str
    heading: str = "choice"
    used: Sequence[str] = ()


def from_picks(picks: np.ndarray, size: int, response: str | None, names: list[str]) -> Answers:
    """`picks` (R, W) name the chosen concept; or the best and the worst; or the ranked in order."""
    is_picked = picks[:, :, None] == np.arange(1, size + 1 + (picks > size).any())
    worth = [1, -1] if response == "best-worst" else np.arange(1, picks.shape[1] + 1)
    marks = np.einsum("rwj,w->rj", is_picked, np.array(worth[: picks.shape[1]], float))
    is_ranked = picks.shape[1] > 1 and response != "best-worst"
    is_blank = np.isnan(picks).all(axis=1, keepdims=True) | (is_ranked & (marks == 0))
    columns = [written(column) for column in np.where(is_blank, np.nan, marks).T]
    return Answers(columns, came_from(names), "rank" if is_ranked else "choice", names)


def refuse_repeats(table: Table, picks: np.ndarray, names: Sequence[str], who: str) -> None:
    """One concept cannot be both the best and the worst, or first and second."""
    for row, i, j in np.argwhere(np.triu(picks[:, :, None] == picks[:, None, :], 1))[:1]:
        problem = f"{names[i]!r} and {names[j]!r} name the same concept. Correct one."
        raise table.error(row, problem, who)


def a_row_a_concept(
    table: Table,
    concepts: Concepts,
    shown: Mapping[str, Slots],
    reasons: Mapping[str, tuple[str, str]],
    answers: Answers,
) -> Table:
    """Stack what each concept has `shown`, and settle those columns with their `reasons`."""
    names = list(concepts.names)
    if len(answers.marks) > len(names):
        names.append(str(len(names) + 1) if concepts.marks else free_name("None", names))
        shown = {name: [*own, None] for name, own in shown.items()}
    concept, answer = (free_name(name, shown) for name in ("alternative", answers.heading))
    slots = {concept: constants(names, len(table)), **shown, answer: answers.marks}
    long = stacked(table, slots, drop=answers.used)
    long = long.settling(LAYOUT, concept=concept).settling(answers.reason, answer=answer)
    for name, (role, reason) in reasons.items():
        long = long.settling(reason, **{role: name})
    attributes = [name for name, (role, _) in reasons.items() if role == ATTRIBUTE]
    is_empty = np.all([col.per_cell(long[x], col.is_missing, True) for x in attributes], axis=0)
    is_unseen = is_empty.reshape(len(table), -1).all(axis=1)
    if is_unseen.all():
        raise StudyError(f"{table.source}: the columns of {listing(attributes)} are all empty.")
    if is_unseen.any():
        person = table[table.with_role("respondent")[0]].codes
        gone = counted(len(np.setdiff1d(person, person[~is_unseen])), "respondent")
        tasks = counted(int(is_unseen.sum()), "task")
        table.notes.append(f"Left out {tasks} in which nothing was shown, and with them {gone}.")
    return long.take(np.repeat(~is_unseen, len(names)))
