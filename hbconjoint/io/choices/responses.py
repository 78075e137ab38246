"""What kind of answers a file holds, and whether each task's make sense."""

from dataclasses import replace
from typing import Literal, cast

import numpy as np

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.study.errors import StudyError, counted, lookup

Response = Literal["choice", "allocation", "best-worst"]
RESPONSES = ("choice", "allocation", "best-worst")
_STRAY_SHARE = 0.1
"""Odd answers in fewer of the tasks than this are mistakes, not another kind of response."""


def named_response(response: str | None) -> Response | None:
    if response is None:
        return None
    return cast(Response, lookup(response, RESPONSES, "a kind of response"))


def flags_from_picks(tasks: Tasks, has_none_row: np.ndarray, none: bool | None) -> Tasks:
    """Turn concept numbers into flags. The number after the last concept is None."""
    picked, size = tasks.picked, tasks.size
    assert picked is not None
    if np.mean(picked == 0) > 0.1 and len(picked) > 30 and not (picked >= size).any():
        raise StudyError(
            f"{tasks.table.source}: {np.mean(picked == 0):.0%} of the answers are 0, and none is "
            "the last concept, so they seem to count from 0. Add 1 to them: 0 means unanswered."
        )
    picked = np.where(picked == 0, np.nan, picked)
    answered, beyond = ~np.isnan(picked), picked == size + 1
    offers = tasks.offers_none
    if none is not None or offers is None:
        is_stray = beyond.sum() <= 2 and beyond.mean() < 0.02
        offers = np.full(len(size), beyond.any() and not is_stray if none is None else none)
    offers = offers & ~has_none_row & (tasks.buy is None)

    def problem(task: int) -> str:
        could_be_none = beyond[task] and not has_none_row[task] and tasks.buy is None
        remedy = "If that is None, say none=True" if could_be_none else "Correct it"
        return (
            f"has the answer {picked[task]:g}, but {counted(int(size[task]), 'concept')}. "
            f"{remedy}, or mark the task as unanswered."
        )

    is_valid = (picked >= 1) & (picked <= size + offers) & (picked == np.floor(picked))
    tasks.refuse_tasks(answered & ~is_valid, problem)
    flags = np.where(answered[tasks.task], tasks.position == picked[tasks.task], np.nan)
    if beyond.any():
        tasks.table.notes.append(
            f"The number after a task's last concept is None: {counted(beyond.sum(), 'answer')}."
        )
    return replace(tasks, answer=flags, offers_none=offers, none_points=beyond * 1.0, picked=None)


def checked_response(tasks: Tasks, given: Response | None) -> Response:
    """The kind of response, once every task's answers are known to be of it."""
    answer = np.nan_to_num(tasks.answer)
    response = given or named_response(tasks.response) or _apparent(tasks, answer)
    if response == "allocation":
        tasks.refuse_rows(
            answer < 0, lambda row: f"{answer[row]:g} points are given. Use 0 or more."
        )
        return response
    allowed, meaning = {
        "choice": ((0, 1), "1 for the chosen concept and 0 for the others"),
        "best-worst": ((-1, 0, 1), "1 for the best, -1 for the worst and 0 for the others"),
    }[response]
    remedy = "If these are points, say response='allocation'." * (response == "choice")
    tasks.refuse_rows(
        ~np.isin(answer, allowed),
        lambda row: f"the answer is {answer[row]:g}. Use {meaning}. {remedy}".strip(),
    )
    best, worst = tasks.count(answer == 1), tasks.count(answer == -1)
    if response == "choice":
        tasks.refuse_tasks(best > 1, lambda t: f"has {best[t]} choices. Keep one. {remedy}")
    tasks.refuse_tasks(best > 1, lambda t: f"has {best[t]} answers marked best. Keep one.")
    tasks.refuse_tasks(worst > 1, lambda t: f"has {worst[t]} answers marked worst. Use {meaning}.")
    return response


def _apparent(tasks: Tasks, answer: np.ndarray) -> Response:
    enough = _STRAY_SHARE * np.count_nonzero(tasks.count(answer != 0))
    if np.count_nonzero(tasks.count(answer == -1)) > enough:
        return "best-worst"
    if np.count_nonzero(tasks.count((answer > 0) & (answer != 1))) <= enough:
        return "choice"
    _refuse_scores(tasks, answer)
    tasks.table.notes.append("The answers are not all 0 or 1, so they are read as allocations.")
    return "allocation"


def _refuse_scores(tasks: Tasks, answer: np.ndarray) -> None:
    """Ranks, ratings and 1 = yes, 2 = no would all pass for points."""
    totals = np.add.reduceat(answer, tasks.start)
    values = np.unique(answer[answer > 0])
    are_ranks = bool(np.isin(totals, np.append(tasks.size * (tasks.size + 1) / 2, 0)).all())
    is_constant_sum = np.ptp(totals[totals > 0]) <= 0.02 * totals.max()
    may_be_none = np.isnan(tasks.answer) & (tasks.position == tasks.size[tasks.task])
    has_zeros = bool(((answer == 0) & ~may_be_none & (totals > 0)[tasks.task]).any())
    if not has_zeros and (are_ranks or len(values) == 2 or not is_constant_sum):
        raise StudyError(
            f"{tasks.table.source}: the answers run from {values[0]:g} to {values[-1]:g} and no "
            "concept has 0, so they look like ranks, ratings or codes. Mark choices with 1 and 0, "
            "name the right column with `answer`, or say response='allocation' if they are points."
        )
