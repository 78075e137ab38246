"""MaxDiff's anchor: one more item, the last, whose utility is 0.

Answers about it become tasks like any other, so no estimator needs to know of it.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.answers import Choices
from hbconjoint.study.coding import Coding
from hbconjoint.study.rows import LogitRows, spans

ANCHOR = "Anchor"
NONE_PASS, SOME_PASS, ALL_PASS = range(3)
_ANCHOR_HEADING = re.compile(r".*\banchor\b.*|none|threshold", re.IGNORECASE)


def is_anchored(coding: Coding) -> bool:
    return any(attribute.contrast == "anchored" for attribute in coding.attributes)


def items_of(coding: Coding) -> tuple[str, ...]:
    """A MaxDiff's items, without any anchor."""
    return coding.attributes[0].levels[: -1 if is_anchored(coding) else None]


def with_anchor_found(coding: Coding, utilities: np.ndarray) -> Coding:
    """A file's coding, marked as anchored if its one list of items ends in an anchor of zeros."""
    (items, term), *others = coding.main_effects()
    is_list = items.is_categorical and not any(other.is_categorical for other, _ in others)
    is_zero = not utilities[:, term.columns.stop - 1].any()
    if not (is_list and is_zero and _ANCHOR_HEADING.fullmatch(items.levels[-1])):
        return coding
    return replace(coding, attributes=(replace(items, contrast="anchored"), *coding.attributes[1:]))


def items_a_set(rows: LogitRows, coding: Coding) -> float:
    """The mean number of items in a set, apart from the anchor and the tasks about it."""
    if not is_anchored(coding):
        return float(rows.size.mean())
    items = np.bincount(rows.task, rows.x.any(axis=1))
    plain = items[items == rows.size]
    return max(2.0, float((plain if len(plain) else items).mean()))


def about_anchor(choices: Choices) -> np.ndarray:
    """(R,) the anchor's rows, and those of the tasks that only ask about it."""
    is_anchor = _items(choices).codes == len(_items(choices).categories) - 1
    is_added = np.bincount(choices.task, is_anchor & (choices.answer != 0)) > 0
    is_added |= np.bincount(choices.task, ~is_anchor) < 2
    return is_anchor | is_added[choices.task]


def anchored_by(choices: Choices, item: str) -> Choices:
    """Answers in which `item` already is the anchor."""
    items = _items(choices)
    items = items.reorder_categories([*items.categories.drop(item), item])
    # In a pair the worst is only the best said again.
    has_anchor = np.bincount(choices.task, items == item) > 0
    has_best = np.bincount(choices.task, choices.answer > 0) > 0
    is_pair = (np.bincount(choices.task) == 2) & has_anchor & has_best
    answer = np.where(is_pair[choices.task], choices.answer.clip(0), choices.answer)
    return _with_items(replace(choices, answer=answer), items, choices.profiles.table.index)


def with_direct(choices: Choices, passes: np.ndarray) -> Choices:
    """Add a pair with the anchor for each item that a person passed (1) or failed (0).

    `passes` (N, items) is NaN where they were not asked.
    """
    person, item = np.nonzero(~np.isnan(passes))
    passed, task = passes[person, item], len(choices.label) + np.arange(len(person))
    labels = np.array([f"{ANCHOR}{number}" for number in range(1, passes.shape[1] + 1)])
    rows = np.tile(task, 2), np.append(item, np.full(len(item), -1)), np.append(passed, 1 - passed)
    first = np.searchsorted(choices.respondent, person)
    return _extended(choices, first, labels[item], np.zeros(len(person), bool), *rows)


def with_dual(choices: Choices, verdict: np.ndarray) -> Choices:
    """Code whether none, some or all of each set passed; `verdict` (T,) is NaN where not asked.

    With some, the anchor joins the set as neither best nor worst. Otherwise a copy of the set
    follows, in which the anchor is the best or the worst.
    """
    some, copied = np.flatnonzero(verdict == SOME_PASS), np.isin(verdict, (NONE_PASS, ALL_PASS))
    copies, size = len(verdict) + np.arange(copied.sum()), np.bincount(choices.task)
    shown = _items(choices).codes[spans((np.cumsum(size) - size)[copied], size[copied])]
    return _extended(
        choices,
        np.flatnonzero(copied),
        choices.label[copied],
        choices.fixed[copied],
        task=np.concatenate([np.repeat(copies, size[copied]), some, copies]),
        item=np.append(shown, np.full(len(some) + len(copies), -1)),
        answer=np.append(np.zeros(len(shown) + len(some)), SOME_PASS - verdict[copied]),
    )


def _extended(
    choices: Choices,
    like: np.ndarray,
    label: np.ndarray,
    fixed: np.ndarray,
    task: np.ndarray,
    item: np.ndarray,
    answer: np.ndarray,
) -> Choices:
    """With more tasks, which share their author with the tasks `like`, and with more rows.

    The new tasks are numbered after the others, and item -1 is the anchor.
    """
    items, lines = _items(choices), choices.profiles.table.index
    names = [*items.categories, ANCHOR if ANCHOR not in items.categories else f"({ANCHOR})"]
    like = np.append(np.arange(len(choices.label)), like)
    tasks = np.argsort(choices.respondent[like], kind="stable")
    task = np.argsort(tasks)[np.append(choices.task, task)]
    rows = np.argsort(task, kind="stable")
    extended = replace(
        choices,
        respondent=choices.respondent[like[tasks]],
        context=None if choices.context is None else choices.context.iloc[like[tasks]],
        label=np.append(choices.label, label)[tasks],
        fixed=np.append(choices.fixed, fixed)[tasks],
        task=task[rows],
        answer=np.append(choices.answer, answer)[rows],
        is_none=np.zeros(len(rows), bool),
        response="best-worst" if (answer < 0).any() else choices.response,
    )
    codes = np.append(items.codes, item % len(names))[rows]
    all_lines = pd.Index(np.append(lines, np.zeros(len(item), int))[rows])
    return _with_items(extended, pd.Categorical.from_codes(codes, names), all_lines)


def _items(choices: Choices) -> pd.Categorical:
    return choices.profiles.table.iloc[:, 0].array


def _with_items(choices: Choices, items: pd.Categorical, lines: pd.Index) -> Choices:
    table = pd.DataFrame({choices.profiles.table.columns[0]: items}, lines)
    return replace(
        choices, profiles=replace(choices.profiles, table=table, values={}), anchored=True
    )
