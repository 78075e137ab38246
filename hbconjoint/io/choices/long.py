"""Long tables: a row a concept, under usual headings or in the order of Sawtooth's single CSV."""

import re
from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.picks import with_answers
from hbconjoint.io.choices.tasks import Tasks, buy_answers, runs
from hbconjoint.io.layouts.naming import Told
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import (
    ANSWER_NAMES,
    BUY_NAMES,
    CONCEPT_NAMES,
    HOLDOUT_NAMES,
    RANK_NAMES,
    RESPONDENT_NAMES,
    TASK_NAMES,
)
from hbconjoint.io.tables.roles import Roles, set_aside
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, as_list, counted, fold, listing
from hbconjoint.study.evidence import combined, distinct, first_rows
from hbconjoint.study.roles import HEADING, POSITION, VALUES
from hbconjoint.study.rows import places

_ENOUGH_PEOPLE = 300
_FIXED_TASK = re.compile(r"(?:.*_)?(?:fixed|holdout)[ _]?(\d+)", re.IGNORECASE)


def long_tasks(table: Table, told: Told) -> Tasks:
    """The tasks of a long table of choices."""
    refuse_export(table)
    given = {x: getattr(told, x) for x in ("buy", "available", "respondent", "task", "concept")}
    roles = Roles(table, **given, answer=next(iter(told.answer), None))
    roles.find("task", TASK_NAMES)
    roles.find("concept", CONCEPT_NAMES)
    roles.find("answer", RANK_NAMES + ANSWER_NAMES if told.response == "rank" else ANSWER_NAMES)
    roles.find("answer", RANK_NAMES, lambda _: not table.holds_flags(table.names[-1]))
    listed = set(map(fold, as_list(told.attributes)))
    if told.buy is True:
        roles.require("buy", BUY_NAMES)
    elif told.buy is None:
        roles.find("buy", BUY_NAMES, lambda name: fold(name) not in listed)
    who = roles.require("respondent", RESPONDENT_NAMES, 0)
    roles.require("task", TASK_NAMES, 1)
    roles.require("answer", ANSWER_NAMES, -1)
    is_by_position = POSITION in map(roles.reason, roles.names)
    _review_task(roles)
    _review_concept(roles, is_by_position)
    tasks = with_answers(grouped(roles, lone_concepts=bool(told.none)), roles, told.response)
    tasks = _with_holdouts(_with_buy(tasks, roles, is_sure=told.buy is not None), roles)
    return replace(
        tasks,
        attributes=[name for name in table.names if name not in roles.taken],
        is_sawtooth=is_by_position or who.casefold() == "sys_respnum",
        seeks_availability=told.available is not False,
    )


def refuse_export(table: Table) -> None:
    """Say what is missing when half of a Lighthouse study is given."""
    is_export = any(re.fullmatch(r".+_(Random\d+|\d+_b)", name) for name in table.names)
    has_version = any("version" in name.casefold() for name in table.names[1:])
    if (is_export or has_version) and len(table) > 1 and not table.find(None, TASK_NAMES):
        first = table[table.find(None, RESPONDENT_NAMES) or table.names[0]]
        if len(first.categories) == len(table):
            raise StudyError(
                f"{table.source} has a row a respondent, so it holds answers but not what was "
                "shown. Export the design as CSV too, and give it as `design`."
            )
    if is_design(table):
        raise StudyError(
            f"{table.source} looks like a design, without answers. Give the responses first, and "
            "this file as `design`."
        )


def is_design(table: Table) -> bool:
    answers = (*ANSWER_NAMES, "best", "value")
    has_people = table.find(None, RESPONDENT_NAMES) or table.find(None, answers)
    return table.names[0].casefold().startswith("version") and not has_people


def _review_task(roles: Roles) -> None:
    """A 'block' may hold many tasks. Then the column that does divide them is the task."""
    table, guess = roles.table, roles["task"]
    if roles.reason("task") not in (HEADING, POSITION) or _share_of_tasks(roles, guess) > 0.1:
        return
    for name in table.names:
        if name not in roles.taken and _share_of_tasks(roles, name) > 0.9:
            roles.give("task", name, VALUES)
            table.notes.append(f"{name!r} is taken as the task: {guess!r} holds several at once.")
            return


def _some_people(roles: Roles) -> Table:
    """Enough of the table to tell its structure by."""
    person = roles.table[roles["respondent"]].codes
    return roles.table.take(person < int(person.min()) + _ENOUGH_PEOPLE)


def _share_of_tasks(roles: Roles, name: str) -> float:
    """Of a person's groups of rows by this column, the share that look like one task."""
    table, concept, answer = _some_people(roles), roles.names["concept"], roles["answer"]
    group = combined([table[roles["respondent"]].codes, table[name].codes])
    size = np.bincount(group)
    if concept:
        firsts = first_rows(combined([group, table[concept].codes]))
        fits = (np.bincount(group[firsts]) == size) & (size == len(table[concept].categories))
        if fits.mean() > 0.9:
            return 1.0
    if not table.holds_flags(answer):
        return 0.0 if concept and len(firsts) < 0.6 * len(group) else 0.5
    chosen = np.bincount(group, table.numbers(answer, flags=True) == 1)
    return float(np.mean((chosen == 1) & (size > 1 if size.max() > 1 else name in roles.taken)))


def _review_concept(roles: Roles, is_by_position: bool) -> None:
    """A single CSV has concept numbers third; words that recur in a task are an attribute's."""
    found, table = roles.names["concept"], roles.table
    name = found or (roles.at(2) if is_by_position else None)
    if name is None or (found and roles.reason("concept") != HEADING):
        return
    are_numbers = col.are_numbers(col.labels_in(table[name]))
    table = _some_people(roles)
    task = combined(table[roles[x]].codes for x in ("respondent", "task"))
    if found and are_numbers and len(table[name].categories) <= np.bincount(task).max():
        return  # more numbers than places would be those of profiles
    is_distinct = distinct(combined([task, table[name].codes])) > 0.99 * len(table)
    if found and not is_distinct:
        roles.give("concept", None, VALUES)
    elif not found and are_numbers and is_distinct:
        roles.place("concept", name)


def grouped(roles: Roles, lone_concepts: bool = False) -> Tasks:
    """Sort rows into tasks; the caller fills in answers and attributes."""
    table, who, what = roles.table, roles["respondent"], roles["task"]
    person, respondents = table.ids(who)
    task, task_ids = table.ranks(what, who)
    concept_name = roles.names.get("concept")
    concept = table.ranks(concept_name, who)[0] if concept_name else np.zeros_like(task)
    order = np.lexsort([concept, person * len(task_ids) + task])
    table, person, task, concept = table.take(order), person[order], task[order], concept[order]
    start, size = runs(person, task)
    _refuse_wrong_ids(roles, person[start], task[start], size, lone_concepts)
    label, fixed = _task_labels(person[start], task[start], task_ids)

    def blame(row: int, problem: str) -> StudyError:
        return table.error(row, problem, who)

    blank = np.full(len(table), np.nan)
    tasks = Tasks(table, [], respondents, person[start], label, fixed, size, blank, blame)
    if concept_name:
        tasks.refuse_rows(
            (np.diff(concept, prepend=-1) == 0) & (tasks.position > 1),
            lambda row: (
                f"{what} {table.cell(row, what)} has {concept_name} "
                f"{table.cell(row, concept_name)} twice. Delete the repeated row, or check that "
                f"no two people share an id. If {what!r} is not the task, name that with `task`."
            ),
        )
    return replace(tasks, has_order=bool(concept_name))


def _refuse_wrong_ids(
    roles: Roles, person: np.ndarray, task: np.ndarray, size: np.ndarray, lone_concepts: bool
) -> None:
    source, who, what = roles.table.source, roles.names["respondent"], roles.names["task"]
    one_task_each = len(person) == person[-1] + 1 > 2 and task.max() > 0
    if size.max() == 1 and not one_task_each and not lone_concepts:
        raise StudyError(
            f"{source}: each row has its own task id in {what!r}, so every task has one concept. "
            "The concepts shown together must have a row each and share a task id: name that "
            "column with `task`. If each concept really stood alone against None, say none=True; "
            "if it was rated, read the file with `read_ratings`."
        )
    if one_task_each:
        raise StudyError(
            f"{source}: {who!r} is different in every {'task' if size.max() > 1 else 'row'}, so "
            f"each respondent would have one task, with {what!r} as the task. A person's tasks "
            "must share a respondent id: name the right columns with `respondent` and `task`."
        )


def _task_labels(
    person: np.ndarray, task: np.ndarray, ids: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """(T,) each task's number within its interview, and whether its id calls it fixed."""
    if len(ids) == len(task) and person[-1] > 0:  # the numbers run on from person to person
        number = places(person) + 1
        return np.arange(number.max() + 1).astype(str)[number], np.zeros(len(task), bool)
    matches = [_FIXED_TASK.fullmatch(text) for text in ids]
    fixed = np.array([match is not None for match in matches])
    are_numbers = all(match or text.isdecimal() for match, text in zip(matches, ids))
    labels = [
        f"Fixed{match[1]}" if match else (text.lstrip("0") or "0") if are_numbers else str(rank)
        for match, text, rank in zip(matches, ids, np.cumsum(~fixed))
    ]
    return np.array(labels)[task], fixed[task]


def _with_buy(tasks: Tasks, roles: Roles, is_sure: bool) -> Tasks:
    """The dual response, from a column that is filled on every row of a task, or on one."""
    name = roles.names.get("buy")
    if name is None:
        return tasks
    values = tasks.table.numbers(name, roles.names["respondent"], flags=True)
    buy_answers(values, tasks.blame)
    if not is_sure and roles.reason("buy") == HEADING:
        is_mixed = (values == 1) & (tasks.count(values == 0) > 0)[tasks.task]
        homes = (
            tasks.position == 1,
            tasks.position == tasks.size[tasks.task],
            tasks.preference > 0,
        )
        if is_mixed.any() and all(rows[is_mixed].mean() < 0.95 for rows in homes):
            set_aside(tasks.table, name, "it is another answer about each concept", is_guess=True)
            return tasks
        tasks.table.notes.append(
            f"{name!r} is read as a dual-response None. If not, say buy=False."
        )
    tasks.refuse_tasks(
        (tasks.count(values == 1) > 0) & (tasks.count(values == 2) > 0),
        lambda _: "has both 1 and 2 for would buy. Give the task one answer.",
    )
    return replace(tasks, buy=buy_answers(np.fmax.reduceat(values, tasks.start), tasks.blame))


def _with_holdouts(tasks: Tasks, roles: Roles) -> Tasks:
    def fits(name: str) -> bool:
        return tasks.table.holds_flags(name) and not tasks.varies(tasks.table[name].codes)

    name = roles.find("holdout", HOLDOUT_NAMES, fits)
    if name is None:
        return tasks
    fixed = tasks.table.numbers(name, flags=True)[tasks.start] == 1
    if fixed.any():
        which = listing(np.unique(tasks.label[fixed]))
        tasks.table.notes.append(f"{name!r} marks {counted(fixed.sum(), 'task')} fixed: {which}.")
    return replace(tasks, fixed=tasks.fixed | fixed)
