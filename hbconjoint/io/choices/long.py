"""Long tables: a row a concept, under usual headings or in the order of Sawtooth's single CSV."""

import re
from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.tasks import Tasks, buy_answers, runs
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import RESPONDENT_NAMES, Table
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.rows import places

TASK_NAMES = (
    *("task", "task id", "task no", "task number", "choice task", "choice set", "set", "set id"),
    *("ques", "question", "question id", "qid", "qes", "scenario", "situation", "trial", "obs id"),
    *("chid", "choice id", "choice situation", "round", "block", "sequence", "obs", "q"),
)
CONCEPT_NAMES = (
    *("concept", "concept id", "concept no", "concept number", "alt", "alternative", "alt id"),
    *("alternative id", "alt no", "option", "option id", "profile", "profile id"),
)
ANSWER_NAMES = (
    *("choice", "chosen", "answer", "response", "selected", "is chosen", "picked", "pick"),
    *("selection", "allocation", "best worst", "y", "chips", "points", "quantity", "x"),
)
_BUY_NAMES = ("would buy", "buy", "dual response", "would purchase", "dual none")
_FIXED_TASK = re.compile(r"(?:.*_)?(?:fixed|holdout)[ _]?(\d+)", re.IGNORECASE)


class Roles:
    """Which column is what: as the user says, else by its heading, else by its position."""

    def __init__(self, table: Table, **given: object) -> None:
        self.table = table
        named = {role: x for role, x in given.items() if x is not None and not isinstance(x, bool)}
        self.names = {role: name for name, (role, _) in table.settled.items() if role in given}
        self.names |= {role: table.find(name) for role, name in named.items()}
        self.by_position: list[str] = []

    @property
    def taken(self) -> list[str]:
        return [name for name in self.names.values() if name]

    def find(self, role: str, usual: tuple[str, ...]) -> str | None:
        if not self.names.get(role):
            self.names[role] = self.table.find(None, usual, self.taken)
        return self.names[role]

    def at(self, position: int) -> str | None:
        """The column at a position, unless it has a role. Row numbers do not count."""
        names = [x for x in self.table.names if not self.table.reason_to_skip(x) or x in self.taken]
        names = names[position:][:1]
        return names[0] if names and names[0] not in self.taken else None

    def require(self, role: str, usual: tuple[str, ...], position: int | None = None) -> str:
        name = self.find(role, usual)
        if name is None and position is not None and (name := self.at(position)):
            self.place(role, name)
        return name or self.table.require(role, None, usual, self.taken)

    def place(self, role: str, name: str) -> None:
        self.names[role] = name
        self.by_position.append(role)
        self.table.notes.append(f"By its position, {name!r} is taken as the {role}.")


def long_tasks(
    table: Table,
    *,
    buy: object,
    none: bool | None,
    response: str | None,
    attributes: object = None,
    **given: object,
) -> Tasks:
    """The tasks of a long table of choices. `given` names columns by role."""
    refuse_export(table)
    roles = Roles(table, buy=buy, **given)
    for role, usual in (("task", TASK_NAMES), ("concept", CONCEPT_NAMES), ("answer", ANSWER_NAMES)):
        roles.find(role, usual)
    if buy is True:
        roles.require("buy", _BUY_NAMES)
    elif buy is None and (found := roles.find("buy", _BUY_NAMES)):
        table.notes.append(f"{found!r} is read as a dual-response None. If not, say buy=False.")
    who = roles.require("respondent", RESPONDENT_NAMES, 0)
    roles.require("task", TASK_NAMES, 1)
    answer = roles.require("answer", ANSWER_NAMES, -1)
    if given["concept"] is None:
        _review_concept(roles)
    tasks = grouped(roles, lone_concepts=bool(none))
    tasks = replace(tasks, answer=tasks.table.numbers(answer, who, flags=True))
    if buy_name := roles.names.get("buy"):
        tasks = replace(tasks, buy=_buy(tasks, tasks.table.numbers(buy_name, who, flags=True)))
    if response in (None, "choice"):
        tasks = _with_picks(tasks, roles)
    tasks = _with_holdouts(tasks, roles)
    is_sawtooth = bool(roles.by_position) or who.casefold() == "sys_respnum"
    rest = [name for name in table.names if name not in roles.taken]
    return replace(tasks, attributes=rest, is_sawtooth=is_sawtooth)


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


def _review_concept(roles: Roles) -> None:
    """A single CSV has concept numbers third; a column 'Option' of words may be an attribute."""
    found = roles.names["concept"]
    name = found or (roles.at(2) if roles.by_position else None)
    if name is None:
        return
    are_numbers = col.are_numbers(col.labels_in(roles.table[name]))
    if found and are_numbers:
        return
    keys = roles.table.frame[[roles.names["respondent"], roles.names["task"], name]]
    is_distinct = keys.duplicated().mean() < 0.01
    if found and is_distinct:
        note = f"{name!r} only tells concepts apart. To estimate it, list it in `attributes`."
        roles.table.notes.append(note)
    elif found:
        roles.names["concept"] = None
    elif are_numbers and is_distinct:
        roles.place("concept", name)


def grouped(roles: Roles, lone_concepts: bool = False) -> Tasks:
    """Sort rows into tasks; the caller fills in answers and attributes."""
    table, who, what = roles.table, str(roles.names["respondent"]), str(roles.names["task"])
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
                "no two people or tasks share an id."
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
            "each respondent would have one task. A person's tasks must share a respondent id: "
            "name that column with `respondent`."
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


def _buy(tasks: Tasks, values: np.ndarray) -> np.ndarray:
    """(T,) from a column that is filled on every row of a task, or on one."""
    buy_answers(values, tasks.blame)
    tasks.refuse_tasks(
        (tasks.count(values == 1) > 0) & (tasks.count(values == 2) > 0),
        lambda _: "has both 1 and 2 for would buy. Give the task one answer.",
    )
    return buy_answers(np.fmax.reduceat(values, tasks.start), tasks.blame)


def _with_picks(tasks: Tasks, roles: Roles) -> Tasks:
    """Recognise the chosen concept's number, written on every row of its task or on the first."""
    answer, concept = np.nan_to_num(tasks.answer), roles.names["concept"]
    is_repeated = tasks.size.max() > 1 and not tasks.varies(answer)
    if answer.max() <= 1 or not (is_repeated or not answer[tasks.position > 1].any()):
        return tasks
    if not concept:
        raise StudyError(
            f"{tasks.table.source}: {roles.names['answer']!r} seems to hold the number of the "
            "chosen concept, but no column numbers the concepts. Name it with `concept`."
        )
    tasks.refuse_rows(
        tasks.table.numbers(concept) != tasks.position,
        lambda _: (
            f"the answers are concept numbers, so {concept!r} must count 1, 2, ... in each task. "
            "Renumber it, or mark choices with 1 and 0."
        ),
    )
    tasks.table.notes.append(f"{roles.names['answer']!r} is read as the chosen concept's number.")
    return replace(tasks, picked=answer[tasks.start])


def _with_holdouts(tasks: Tasks, roles: Roles) -> Tasks:
    name = tasks.table.find(None, ("holdout", "is holdout", "fixed task"), roles.taken)
    if name is None or tasks.varies(tasks.table[name].codes):
        return tasks
    if not {x.casefold() for x in col.labels_in(tasks.table[name])} <= {"0", "1", "true", "false"}:
        return tasks
    roles.names["holdout"] = name
    fixed = tasks.table.numbers(name, flags=True)[tasks.start] == 1
    if fixed.any():
        which = listing(np.unique(tasks.label[fixed]))
        tasks.table.notes.append(f"{name!r} marks {counted(fixed.sum(), 'task')} fixed: {which}.")
    return replace(tasks, fixed=tasks.fixed | fixed)
