"""Every kind of choice answer as tasks of the weighted logit."""

import numpy as np

from hbconjoint.study.answers import Choices
from hbconjoint.study.rows import LogitRows


def logit_rows(choices: Choices, x: np.ndarray, task_weight: float) -> LogitRows:
    """Code the answers, given their concepts' rows `x` (R, K).

    A worst answer is a choice among the negated concepts. With a dual-response None, "would
    buy" is the choice with None added; "would not" is the choice without it, and a further task
    that None wins. Chips are scaled to sum to `task_weight`.
    """
    size, answer = np.bincount(choices.task), choices.answer.astype(float)
    asked = LogitRows(x, np.maximum(answer, 0), size, choices.respondent, choices.label)
    totals = asked.task_weight[asked.task]
    weight = task_weight * asked.weight / np.where(totals > 0, totals, 1)
    best = _reweighted(asked, weight)
    parts = [best]
    if choices.buy is not None:
        declined = _reweighted(best, 0 * weight).select(choices.buy == 0)
        parts = [
            best.select(choices.buy != 1),
            _with_none(best.select(choices.buy == 1), 0.0),
            _with_none(declined, task_weight),
        ]
    if choices.response == "best-worst":
        shown = ~choices.is_none
        sizes, worst = np.bincount(choices.task[shown]), task_weight * (answer[shown] < 0)
        parts.append(LogitRows(-x[shown], worst, sizes, choices.respondent, choices.label))
    rows = parts[0] if len(parts) == 1 else _joined(parts)
    return rows.select((rows.task_weight > 0) & (rows.size > 1))


def _reweighted(rows: LogitRows, weight: np.ndarray) -> LogitRows:
    return LogitRows(rows.x, weight, rows.size, rows.respondent, rows.label)


def _with_none(rows: LogitRows, weight: float) -> LogitRows:
    ends, none = rows.start + rows.size, np.eye(rows.x.shape[1])[-1]
    x, weights = np.insert(rows.x, ends, none, axis=0), np.insert(rows.weight, ends, weight)
    return LogitRows(x, weights, rows.size + 1, rows.respondent, rows.label)


def _joined(parts: list[LogitRows]) -> LogitRows:
    names = ("x", "weight", "size", "respondent", "label")
    rows = LogitRows(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
    tasks = np.argsort(rows.respondent, kind="stable")
    concepts = np.argsort(rows.respondent[rows.task], kind="stable")
    per_task = rows.size[tasks], rows.respondent[tasks], rows.label[tasks]
    return LogitRows(rows.x[concepts], rows.weight[concepts], *per_task)
