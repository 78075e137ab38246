"""What kind of answers a file holds, and whether each task's make sense."""

from dataclasses import replace
from typing import Literal, cast

import numpy as np

from hbconjoint.io.choices.ranks import look_like_ranks, with_ranks
from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.layouts.picks import are_strays
from hbconjoint.io.tables.headings import RANK_NAMES, mentions
from hbconjoint.study.errors import StudyError, counted, lookup, warn

Response = Literal["choice", "allocation", "best-worst", "rank"]
RESPONSES = ("choice", "allocation", "best-worst", "rank")
_STRAY_SHARE = 0.1
"""Odd answers in fewer of the tasks than this are mistakes, not another kind of response."""


def named_response(response: str | None) -> Response | None:
    if response is None:
        return None
    return cast(Response, lookup(response, RESPONSES, "a kind of response"))


def with_plain_answers(tasks: Tasks, given: Response | None) -> Tasks:
    """Recode ranks, and yes and no as 1 and 2, so that a higher answer is always a better one."""
    response = given or tasks.response
    if tasks.picked is not None:
        if response == "rank":
            raise StudyError(f"{tasks.table.source} has one answer a task; ranks need several.")
        return tasks
    values = np.unique(tasks.answer[~np.isnan(tasks.answer)]).tolist()
    is_headed = mentions(tasks.answer_name, RANK_NAMES) and max(values, default=0) > 1
    if response is None and is_headed:
        tasks.table.notes.append(f"{tasks.answer_name} is read as ranks, with 1 for the best.")
    if response == "rank" or (response is None and is_headed):
        return with_ranks(tasks)
    if response in (None, "choice") and values in ([1, 2], [0, 1, 2]):
        return _with_yes_and_no(tasks, is_stated=response is not None)
    return tasks


def _with_yes_and_no(tasks: Tasks, is_stated: bool) -> Tasks:
    """Yes is the code that no task has twice. Where that is true of both, it is 1."""
    fitting = [x for x in (1, 2) if np.mean(tasks.count(tasks.answer == x) > 1) <= _STRAY_SHARE]
    zeros = tasks.count(tasks.answer == 0)  # a whole task of them is unanswered
    if not fitting or ((zeros > 0) & (zeros < tasks.size)).any():
        return tasks
    yes = fitting[0]
    note = f"In {tasks.answer_name}, {yes} is read as chosen and {3 - yes} as not."
    if tasks.size.max() == 2 and not is_stated:
        note = warn(f"{note} If so, say response='choice'; if not, mark choices with 1 and 0.")
    tasks.table.notes.append(note)
    return replace(tasks, answer=np.where(tasks.answer > 0, tasks.answer == yes, np.nan))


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
        has_none = beyond.any() and not are_strays(beyond) if none is None else none
        offers = np.full(len(size), has_none)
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


def with_ties(tasks: Tasks, given: Response | None) -> tuple[Tasks, np.ndarray]:
    """Share one choice among the concepts of a tie; also (T,) which tasks are ties.

    Among plain choices, a tie is a task that splits its 1, or one of many that have two 1s.
    """
    answer, nowhere = tasks.preference, np.zeros(len(tasks.size), bool)
    count, total = tasks.count(answer > 0), np.add.reduceat(answer, tasks.start)
    top, is_tie = np.maximum.reduceat(answer, tasks.start), count > 1
    if (given or tasks.response) not in (None, "choice") or answer.min() < 0:
        return tasks, nowhere
    if not 0 < is_tie.sum() < np.sum(count == 1) or np.ptp(top[count == 1]):
        return tasks, nowhere
    whole, is_even = top[count == 1][0], bool(np.allclose(top * count, total, rtol=0.05))
    is_split = bool(np.allclose(total[is_tie], whole, rtol=0.02))
    is_doubled = is_even and (top[is_tie] == 1).all() and is_tie.sum() >= max(5, 0.03 * len(top))
    is_doubled &= tasks.size[is_tie].max() <= tasks.size[count == 1].max()  # not merged tasks
    found = f"{tasks.answer_name} marks several concepts in {counted(int(is_tie.sum()), 'task')}"
    if whole != 1 and is_split and is_even and given is None:
        doubt = f"{found}, always equally. If those are ties, say response='choice'; if points,"
        tasks.table.doubt(f"{doubt} say response='allocation'.")
    if not (is_split and (whole == 1 or given)) and not (is_doubled and whole == 1):
        return tasks, nowhere
    note = f"{found}: these are read as ties, which share one choice."
    if given is None and not (is_split and is_even):
        note = warn(f"{note} If so, say response='choice'; if points, say response='allocation'.")
    tasks.table.notes.append(note)
    shares = tasks.answer / np.where(total > 0, total, 1)[tasks.task]
    return replace(tasks, answer=shares, response="choice"), is_tie


def checked_response(tasks: Tasks, given: Response | None, is_tie: np.ndarray) -> Response:
    """The kind of response, once the answers of every task but the ties (T,) are of it."""
    answer = np.where(is_tie[tasks.task], 0, tasks.preference)
    response = given or named_response(tasks.response) or _apparent(tasks, answer)
    if response == "rank":
        return response
    if response == "allocation":
        tasks.refuse_rows(
            answer < 0, lambda row: f"{answer[row]:g} points are given. Use 0 or more."
        )
        return response
    allowed, meaning = {
        "choice": ((0, 1), "1 for the chosen concept and 0 for the others"),
        "best-worst": ((-1, 0, 1), "1 for the best, -1 for the worst and 0 for the others"),
    }[response]
    remedy = "If these are points, say response='allocation'." if response == "choice" else ""
    tasks.refuse_rows(
        ~np.isin(answer, allowed),
        lambda row: f"the answer is {answer[row]:g}. Use {meaning}. {remedy}".strip(),
    )
    best, worst = tasks.count(answer == 1), tasks.count(answer == -1)
    if response == "choice":
        tie = "Keep one, or for a tie share the 1 among them."
        tasks.refuse_tasks(best > 1, lambda t: f"has {best[t]} choices. {tie} {remedy}")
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
    is_constant_sum = np.ptp(totals[totals > 0]) <= 0.02 * totals.max()
    may_be_none = np.isnan(tasks.answer) & (tasks.position == tasks.size[tasks.task])
    has_zeros = bool(((answer == 0) & ~may_be_none & (totals > 0)[tasks.task]).any())
    are_ranks = look_like_ranks(tasks) and (not has_zeros or np.count_nonzero(totals) >= 5)
    if are_ranks or (not has_zeros and (len(values) == 2 or not is_constant_sum)):
        raise StudyError(
            f"{tasks.table.source}: the answers in {tasks.answer_name} run from {values[0]:g} to "
            f"{values[-1]:g}, and look like ranks, ratings or codes. If they are ranks with 1 for "
            "the best, say response='rank'; if points, say response='allocation'. Else mark "
            "choices with 1 and 0, or name the right column with `answer`."
        )
