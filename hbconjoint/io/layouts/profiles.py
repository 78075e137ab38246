"""A row a respondent that holds what was shown too, as Qualtrics's conjoint exports do."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.concept_rows import Answers, a_row_a_concept, from_picks, refuse_repeats
from hbconjoint.io.layouts.naming import Told, compiled, one_exercise
from hbconjoint.io.layouts.picks import Concepts, answer_columns, picks_in
from hbconjoint.io.layouts.stacking import (
    anonymous,
    came_from,
    constants,
    decoded,
    interleaved,
    respondent_column,
    stacked,
)
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.labels import natural_order
from hbconjoint.study.roles import ATTRIBUTE, LAYOUT

_TABLE_CELL = re.compile(r"(.*[^\W\d_])[-._ ](\d{1,3})[-._ ](?:(\d{1,3})[-._ ])?(\d{1,3})")
_PRODUCT = re.compile(r"(?i)(?P<attribute>.+)[._](?P<task>\d+)[._](?P<concept>\d+)_CBCONJOINT")
_UNSEEN = ("NA", "-99")


@dataclass(frozen=True)
class Shown:
    """Where an export holds the profiles.

    `levels` has the column of each task, concept and row of the table that people saw. `names`
    has the column that names the attribute of a task's row; else the row is itself the name.
    """

    levels: dict[tuple[int, str, str], str]
    names: dict[tuple[int, str], str]

    @property
    def axes(self) -> tuple[list[int], list[str], list[str]]:
        """The tasks, the concepts and the rows."""
        tasks, concepts, rows = map(dict.fromkeys, zip(*self.levels))
        return sorted(tasks), natural_order(concepts), list(rows)


def from_profiles(table: Table, told: Told) -> Table | None:
    """The long table, or None if this one does not hold a row of profiles a person."""
    shown = _recognised(table, told)
    if shown is None:
        return None
    who, reason = respondent_column(table, told.respondent, has_one_row=True)
    table.unique_ids(who)
    tasks, places, _ = shown.axes
    concepts = Concepts(told.alternatives or places, are_ordered=bool(told.alternatives))
    if len(concepts) != len(places):
        raise StudyError(
            f"{table.source} shows {counted(len(places), 'concept')} a task. List in "
            f"`alternatives` what the answers call each, not {listing(told.alternatives)}."
        )
    used = {who, *shown.levels.values(), *shown.names.values()}
    names = list(told.answer) or _answers(table, used, concepts, tasks)
    answers, buy = _read(table, names, concepts, len(tasks), who, told)
    cells = _by_attribute(table, shown, who)
    table.notes.append(
        f"{table.source} has a row a respondent, with {counted(len(tasks), 'task')} of "
        f"{counted(len(concepts), 'concept')} in {listing(shown.levels.values(), 2)}."
    )
    table = anonymous(table, [*used, *names]).settling(reason, respondent=who)
    slots = {"task": constants(tasks, len(table))} | ({"would buy": buy} if buy else {})
    rows = stacked(table, slots, drop={*used, *names} - {who})
    rows = rows.settling(LAYOUT, task="task")
    rows = rows.settling(came_from(buy), buy="would buy" if buy else None)
    roles = dict.fromkeys(cells, (ATTRIBUTE, came_from(list(shown.levels.values()))))
    return a_row_a_concept(rows, concepts, cells, roles, answers)


def holds_profiles(table: Table) -> bool:
    return _recognised(table, Told()) is not None


def _recognised(table: Table, told: Told) -> Shown | None:
    if told.pattern and "{task}" not in told.pattern:
        return None
    form = compiled(told.pattern, ()) if told.pattern else _PRODUCT
    matches = filter(None, map(form.fullmatch, table.names))
    levels = {(int(x["task"]), x["concept"], x["attribute"]): x[0] for x in matches}
    if levels:
        rows = {row: table.find(None, [f"{row} display name"]) for row in {x[2] for x in levels}}
        return Shown(levels, {(t, row): str(rows[row]) for t, _, row in levels if rows[row]})
    if told.pattern:
        raise StudyError(
            f"{table.source}: no column fits the `pattern` {told.pattern!r}. The columns are: "
            f"{listing(table.names, 30)}."
        )
    found: dict[str, Shown] = defaultdict(lambda: Shown({}, {}))
    for match in filter(None, map(_TABLE_CELL.fullmatch, table.names)):
        prefix, task, concept, row = match.groups()
        if concept:
            found[prefix].levels[int(task), concept, row] = match[0]
        else:
            found[prefix].names[int(task), row] = match[0]
    whole = [prefix for prefix, shown in found.items() if _is_whole(table, shown)]
    return found[one_exercise(table, whole, told.exercise)] if whole else None


def _is_whole(table: Table, shown: Shown) -> bool:
    """Whether every row has a name in words, unlike a matrix question's Q2_1_1."""
    names = [shown.names.get((task, row)) for task, _, row in shown.levels]
    labels = [x for name in set(filter(None, names)) for x in col.labels_in(decoded(table, name))]
    return bool(names) and all(names) and not col.are_numbers(labels)


def _by_attribute(table: Table, shown: Shown, who: str) -> dict[str, list[pd.Categorical]]:
    """For each attribute and concept, the levels (N * T,), whichever row people saw them in."""
    tasks, concepts, rows = shown.axes
    people, shape = len(table), (len(table), len(tasks), len(concepts), len(rows))
    columns = [shown.levels.get((t, j, row)) for t in tasks for j in concepts for row in rows]
    levels = interleaved([decoded(table, x) if x else None for x in columns], people)
    sources = [(shown.names.get((task, row)), row) for task in tasks for row in rows]
    names = interleaved(
        [decoded(table, x) if x else constants([row], people)[0] for x, row in sources], people
    )
    names = _one_spelling(names)
    level, name = levels.codes.reshape(shape), names.codes.reshape(people, len(tasks), len(rows))
    is_filled = (level >= 0).any(axis=2)
    is_missing = col.per_cell(names, lambda x: x in _UNSEEN, True).reshape(name.shape)
    blank = col.per_cell(levels, lambda x: x in _UNSEEN, True).reshape(shape)
    is_filled &= ~(is_missing & blank.all(axis=2))
    in_order = np.sort(np.where(is_filled, name, -1 - np.arange(len(rows))), axis=2)
    has_repeat = (np.diff(in_order, axis=2) == 0).any(axis=2)
    for person, t in np.argwhere((is_filled & is_missing).any(axis=2) | has_repeat)[:1]:
        headings = listing(filter(None, (shown.names.get((tasks[t], row)) for row in rows)), 3)
        problem = f"{headings} must name each attribute of task {tasks[t]} once. Correct them."
        raise table.error(person, problem, who)
    person, task, row = np.nonzero(is_filled)
    which, attributes = name[person, task, row], col.labels_in(names)
    cells = np.full((len(attributes), *shape[:3]), -1, level.dtype)
    cells[which, person, task] = level[person, task, :, row]
    seen = np.unique(which).tolist()
    has_one_order = len(np.unique(which.astype(int) * len(rows) + row)) == len(seen)
    seen.sort(key=lambda a: int(row[np.argmax(which == a)]) if has_one_order else attributes[a])
    labels = col.labels_in(levels)
    return {
        attributes[a]: [
            col.without_unused(col.categorical(codes, labels))
            for codes in cells[a].reshape(-1, len(concepts)).T
        ]
        for a in seen
    }


def _one_spelling(names: pd.Categorical) -> pd.Categorical:
    """'Size' and 'size:' are one attribute, under the commoner name."""
    labels = col.labels_in(names)
    forms = [col.spelling(label).rstrip(" .:?") for label in labels]
    usual = {forms[i]: labels[i] for i in np.argsort(col.counts(names), kind="stable")}
    return col.relabel(names, [usual[form] for form in forms])


def _answers(table: Table, used: set[str], concepts: Concepts, tasks: list[int]) -> list[str]:
    own = [f"C{task}" for task in tasks]  # as Qualtrics's conjoint product calls them
    if any(map(_PRODUCT.fullmatch, used)) and set(own) <= set(table.names):
        return own
    return answer_columns(table, [x for x in table.names if x not in used], concepts, len(tasks))


def _read(
    table: Table, names: list[str], concepts: Concepts, tasks: int, who: str, told: Told
) -> tuple[Answers, list[str]]:
    """The answers (N * T,) to each concept, and each task's would-buy column if it has one."""
    width, size = len(names) // tasks, len(concepts)
    has_marks = width == size > 2 or told.response in ("allocation", "rank")
    has_marks |= width == size and all(map(table.holds_flags, names))
    if len(names) % tasks or width not in ((size, size + 1) if has_marks else (1, 2)):
        raise StudyError(
            f"{table.source} shows {counted(tasks, 'task')}, but `answer` names "
            f"{counted(len(names), 'column')}: {listing(names, 20)}. Give one a task, two for "
            "dual-response None or best-worst, or one a concept."
        )
    if has_marks:
        marks = [interleaved([table[x] for x in names[j::width]], len(table)) for j in range(width)]
        return Answers(marks, came_from(names)), []
    buy = names[1::2] if width == 2 and told.response != "best-worst" else []
    names = names[::2] if buy else names
    picks = picks_in(table, names, concepts, who, told.none).reshape(len(table), tasks, -1)
    for task, own in enumerate(np.array_split(names, tasks)):
        refuse_repeats(table, picks[:, task], own.tolist(), who)
    if buy:
        table.notes.append("Each task's second answer is read as would buy: 1 is yes.")
    answers = from_picks(picks.reshape(-1, picks.shape[2]), size, told.response, names)
    return replace(answers, used=[]), buy
