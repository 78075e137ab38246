"""Tell ranks from points, and turn them round so that a higher answer is a better one."""

from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.study.errors import StudyError
from hbconjoint.study.evidence import level_means, z_score


def look_like_ranks(tasks: Tasks) -> bool:
    """Whether nearly every answered task holds each of 1, 2, ... once, and some go beyond 1."""
    answer = np.where(tasks.answer > 0, tasks.answer, 0)
    count = tasks.count(answer > 0)
    if answer.max() <= 1 or np.mean(count[count > 0] > 1) < 0.9:
        return False
    sums = [np.add.reduceat(answer**power, tasks.start) for power in (1, 2)]
    counts_up = (sums[0] == count * (count + 1) / 2) & (sums[1] == sums[0] * (2 * count + 1) / 3)
    return bool(np.mean(counts_up[count > 0]) >= 0.9)


def with_ranks(tasks: Tasks) -> Tasks:
    """Answers that count down from the best concept; those that were not ranked get 0."""
    tasks.refuse_rows(
        tasks.answer < 0,
        lambda row: f"the rank is {tasks.answer[row]:g}. Use 1 for the best, and blank for none.",
    )
    if tasks.buy is not None:
        raise StudyError(f"{tasks.table.source}: ranks take no would-buy answer. Say buy=False.")
    rank = tasks.answer + _counts_from_zero(tasks)
    points = np.where(rank > 0, np.nanmax(rank, initial=0) + 1 - rank, rank)
    return replace(tasks, answer=points, response="rank")


def _counts_from_zero(tasks: Tasks) -> bool:
    """A lone 0 beside 1 and 2 is first or last, and its levels resemble those of its neighbour."""
    rank = tasks.answer
    zeros = tasks.count(rank == 0)[tasks.count(rank > 0) > 0]
    if not len(zeros) or (zeros != 1).any():
        return False
    ranked = rank > 0
    mean = np.add.reduceat(np.nan_to_num(rank), tasks.start) / np.maximum(tasks.count(ranked), 1)
    merit = np.where(ranked, mean[tasks.task] - rank, 0)
    score = np.sum([level_means(tasks.table[x].codes, merit, ranked) for x in tasks.attributes], 0)
    evidence = z_score(score[rank == 0] - score[ranked].mean())
    remedy = "If 0 is the best rank, add 1 to every rank; if it means unranked, leave it blank."
    if abs(evidence) < 3:
        raise StudyError(
            f"{tasks.table.source}: {tasks.answer_name} has a 0 in each task. {remedy}"
        )
    reading, like = ("the best", "higher") if evidence > 0 else ("unranked", "lower")
    tasks.table.doubt(
        f"0 in {tasks.answer_name} is read as {reading}: those concepts resemble the {like} "
        f"ranks. {remedy}"
    )
    return evidence > 0
