"""A choice design with its responses: Lighthouse's exports, CBC/HB's dual CSV, and their like."""

from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.design import Design, Interviews, Question
from hbconjoint.io.choices.long import is_design
from hbconjoint.io.choices.tasks import Tasks, buy_answers
from hbconjoint.io.layouts.naming import Told
from hbconjoint.io.layouts.picks import Concepts, answer_columns, worded_picks
from hbconjoint.io.layouts.stacking import without_row_names
from hbconjoint.io.tables.columns import are_numbers
from hbconjoint.io.tables.headings import CONCEPT_NAMES, TASK_NAMES, is_among
from hbconjoint.io.tables.level_labels import plain_names
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError
from hbconjoint.study.roles import GIVEN, HEADING, POSITION, VALUES

_ANSWER_COLUMN = r"(.+)_(Random|Fixed)(\d{1,9})(_.+)?"
_LAYOUTS = "one column a task, two for dual-response None or best-worst, or one a concept"


def design_roles(design: Table, responses: Table, **given: object) -> Roles:
    """Find a design's version and task columns, which come first."""
    if is_design(responses) and not is_design(design):
        raise StudyError(
            f"{responses.source} looks like the design. Give the responses first, then the design."
        )
    roles = Roles(design, **given)
    roles.find("task", TASK_NAMES)
    named = (name for name in design.names if name.casefold().startswith("version"))
    heading = next(named, None)
    roles.give("version", heading or roles.at(0), HEADING if heading else POSITION)
    roles.require("task", TASK_NAMES, 1)
    return roles


def designed_tasks(responses: Table, design: Table, told: Told) -> Tasks:
    """The tasks that each person's version of the design showed, with their answers."""
    if isinstance(told.buy, str):
        raise StudyError("With a design, list each would-buy column after its task's in `answer`.")
    design = without_row_names(design)
    roles = design_roles(
        design, responses, task=told.task, concept=told.concept, available=told.available
    )
    concept = roles.require("concept", CONCEPT_NAMES, 2 if roles.names["version"] else 1)
    plan = Design(design, roles.names["version"], roles["task"], concept)
    interviews, response = Interviews(responses, plan, told), told.response
    named = [] if told.answer else _named_questions(interviews)
    most = int(plan.size.max())
    concepts = _concepts(design.ranks(concept)[1], most, told)
    questions, reason = (named, HEADING) if named else _questions(interviews, concepts, most, told)
    seconds = {name for question in questions for name in question.columns[1:]}

    def worded(name: str) -> np.ndarray | None:
        if name in seconds and response != "best-worst":
            return interviews.table.numbers(name, interviews.who, flags=True)
        return worded_picks(interviews.table, name, concepts, interviews.who)

    tasks, values = interviews.join(questions, worded, reason)
    tasks = _with_attributes(tasks, design, roles)
    if response == "best-worst" and values.shape[1] == 2 and not named:
        return with_best_and_worst(tasks, tasks.position, values, "concept")
    if values.shape[1] == 1:
        return replace(tasks, picked=values[:, 0])
    if values.shape[1] == 2 and (named or _is_dual_response(values, most, response)):
        would_buy = buy_answers(values[:, 1], lambda t, text: tasks.blame(tasks.start[t], text))
        tasks.table.notes.append("Each task's second answer is read as would buy: 1 is yes.")
        return replace(tasks, picked=values[:, 0], buy=None if told.buy is False else would_buy)
    return _with_points(tasks, values, most)


def _concepts(names: list[str], most: int, told: Told) -> Concepts:
    if told.alternatives:
        return Concepts(told.alternatives, are_ordered=True)
    are_names = len(names) == most and not are_numbers(names)
    return Concepts(names) if are_names else Concepts.numbered(most)


def _questions(
    interviews: Interviews, concepts: Concepts, most: int, told: Told
) -> tuple[list[Question], str]:
    """The tasks' columns where Lighthouse did not name them, and how they were found."""
    design, widths = interviews.design, [1, 2, most, most + 1]
    names, reason = told.answer, GIVEN
    if not names:
        names, reason = interviews.by_position(widths), POSITION
    if not names:
        table, free, reason = interviews.table, interviews.free_columns, VALUES
        names = answer_columns(table, free, concepts, design.random_tasks, design.table.source)
    return interviews.in_order(list(names), widths, _LAYOUTS), reason


def _with_attributes(tasks: Tasks, design: Table, roles: Roles) -> Tasks:
    """The design's other columns, but for one that numbers the tasks again, as Displayr's does."""
    names = {old: new for old, new in plain_names(design).items() if old not in roles.taken}
    table = tasks.table
    for name in [x for x in names if is_among(x, TASK_NAMES) and not tasks.varies(table[x].codes)]:
        table = table.settling("it numbers the tasks too", unused=name)
        del names[name]
    others = set(table.names) - set(names)
    clashes = {new: f"{new} (2)" for new in names.values() if new in others}
    table = table.renamed(names | clashes)
    return replace(tasks, table=table, attributes=[*names.values()], is_sawtooth=True)


def _named_questions(interviews: Interviews) -> list[Question]:
    matches = interviews.named_columns(_ANSWER_COLUMN)
    columns = {
        (m[2].casefold() == "fixed", int(m[3]), (m[4] or "").casefold()): m[0] for m in matches
    }
    questions = []
    for (fixed, number, suffix), name in columns.items():
        if (fixed, number, "") not in columns:
            raise StudyError(
                f"{interviews.table.source}: {name!r} is from an allocation or best-worst "
                "exercise, whose columns in a Lighthouse export are not known. Export a single "
                "CSV, with a row a concept, or a .chs file."
            )
        if not suffix:
            second = columns.get((fixed, number, "_none"))
            questions.append(Question(number, fixed, (name, second) if second else (name,)))
    return questions


def _is_dual_response(values: np.ndarray, concepts: int, response: str | None) -> bool:
    """Two columns a task could also be points for two concepts."""
    if concepts > 2 or response is not None:
        return response != "allocation"
    given = values[np.nan_to_num(values).any(axis=1)]
    is_constant_sum = len(given) > 0 and np.ptp(np.nansum(given, axis=1)) == 0
    return not is_constant_sum and bool(np.isin(np.nan_to_num(given), (0, 1, 2)).mean() > 0.9)


def _with_points(tasks: Tasks, values: np.ndarray, concepts: int) -> Tasks:
    if values.shape[1] < concepts:
        raise StudyError(
            f"{tasks.table.source} has {concepts} concepts a task, so an allocation needs as many "
            "columns a task."
        )
    tasks = replace(tasks, answer=values[tasks.task, tasks.position - 1])
    if values.shape[1] == concepts:
        return tasks
    points = values[:, -1]
    tasks.refuse_tasks(points < 0, lambda t: f"gives None {points[t]:g} points. Use 0 or more.")
    tasks.table.notes.append("Each task's last column is read as the points for None.")
    return replace(tasks, offers_none=np.ones(len(points), bool), none_points=points)


def with_best_and_worst(tasks: Tasks, shown: np.ndarray, picks: np.ndarray, what: str) -> Tasks:
    """Answers from each task's `picks` (T, 2), which are among what its rows have `shown` (R,)."""

    def rows_picked(picked: np.ndarray, side: str) -> np.ndarray:
        rows = shown == picked[tasks.task]
        tasks.refuse_tasks(
            (np.nan_to_num(picked) != 0) & (tasks.count(rows) == 0),
            lambda t: (
                f"has {what} {picked[t]:g} as its {side}, but did not show it. Correct it, or "
                "check that this design was fielded."
            ),
        )
        return rows

    best, worst = map(rows_picked, picks.T, ("best", "worst"))
    return tasks.with_flags_for(best, worst, ~np.isnan(picks).all(axis=1))
