"""Read a MaxDiff study, in whichever layout it comes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from hbconjoint.io.choices.anchor import Anchor, AnchorQuestion
from hbconjoint.io.choices.assembly import assemble
from hbconjoint.io.choices.design import Design, Interviews, Question
from hbconjoint.io.choices.lighthouse import design_roles, with_best_and_worst
from hbconjoint.io.choices.long import grouped, refuse_export
from hbconjoint.io.choices.maxdiff_picks import SIDES, fitting_reading, with_sides
from hbconjoint.io.choices.reader import refuse_other_files
from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.layouts.best_worst import is_filled
from hbconjoint.io.layouts.designs import side_columns, with_set_numbers
from hbconjoint.io.layouts.grids import as_positions
from hbconjoint.io.layouts.item_columns import ITEM, POSITION, from_places
from hbconjoint.io.layouts.naming import Told, named_columns, typed
from hbconjoint.io.layouts.picks import is_skipped
from hbconjoint.io.layouts.recognition import long_sets
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import ANSWER_NAMES, ITEM_NAMES, RESPONDENT_NAMES, TASK_NAMES
from hbconjoint.io.tables.level_labels import with_labels
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, as_list, counted, listing
from hbconjoint.study.labels import label_of
from hbconjoint.study.roles import GIVEN, HEADING, VALUES

_ANSWER_NAMES = (*ANSWER_NAMES, "value", "bw", "score")
_WORDS = {"best": "1", "most": "1", "b": "1", "worst": "-1", "least": "-1", "w": "-1"}


def read_maxdiff(
    source: Source,
    design: Source | None = None,
    *,
    respondent: str | None = None,
    task: str | None = None,
    item: str | None = None,
    answer: str | Sequence[str] | None = None,
    best: str | int | Sequence[str] | None = None,
    worst: str | int | Sequence[str] | None = None,
    labels: Source | Sequence[str] | Mapping[object, object] | None = None,
    positions: bool | None = None,
    anchor: Anchor = None,
    anchor_codes: Sequence[int | str] | None = None,
    version: str | None = None,
    exercise: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Choices:
    """Read the answers of a MaxDiff study.

    Parameters
    ----------
    source
        A table with a row for each item shown; or with a row a set, and the columns ``Item1``,
        ``Item2``, ... or a column an item; or a Qualtrics export. With `design`, a table with a
        row a respondent.
    design
        A table of version, set and items, as Lighthouse exports it, or just a row of items a set.
    respondent, task, item, version
        Column names, where the usual ones do not apply.
    answer
        The column that holds 1 for best, -1 for worst and 0 for the others. Several columns go
        as a list, a range (``"Q5:Q9"``), a pattern (``"Q4_*"``) or their common beginning.
    best, worst
        Or else the columns that flag those items with 1, or that name them; with `design`, one
        for each set. For a Qualtrics grid, the code or word that marks the item.
    labels
        Names for the items 1, 2, ...: a list, a dict by number, or a table.
    positions
        Whether answers that are numbers give the place in the set, and not the item. By default
        the reading that fits the answers is used, and items if both do.
    anchor
        For anchored MaxDiff: the item that is the anchor; the columns that answer about it, by
        name or as ``"Q10_*"``; or a table of the id and those columns. They say which items pass,
        or whether none, some or all of a set do. An item or a column called Anchor is found by
        itself, unless this is False.
    anchor_codes
        Their codes for fail and pass (0, 1), or for none, some and all (those words, or 1, 2, 3).
    exercise
        Which exercise to take from an export that has several.
    sheet, encoding
        Of `source`; by default, a workbook's largest sheet and the detected encoding.

    Returns
    -------
    Choices
        For `MaxDiff`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.read_maxdiff(hb.example("maxdiff"))
    <best-worst answers from the DataFrame: 200 respondents, 1,800 tasks, attributes item>
    """
    refuse_other_files(source, design, labels)
    if str(source)[-4:].lower() == ".cho" and isinstance(source, str | PathLike):
        raise StudyError(
            "A MaxDiff .cho file holds ready-coded choices. Read it with `read_choices`, or export "
            "the design and the responses as CSV."
        )
    table = read_table(source, sheet=sheet, encoding=encoding)
    question = AnchorQuestion(table, anchor, anchor_codes, respondent)
    table = question.rest
    told = Told(
        respondent=respondent,
        task=task,
        answer=named_columns(table, answer),
        version=version,
        exercise=exercise,
        item=item,
        best=list(map(label_of, as_list(best))),
        worst=list(map(label_of, as_list(worst))),
        positions=positions,
    )
    tasks = _long(table, told) if design is None else _designed(table, read_table(design), told)
    has_a_row_a_person = design is not None or len(table) < len(tasks.size)
    return question.added_to(_assembled(tasks, labels), has_a_row_a_person, labels is not None)


def _assembled(tasks: Tasks, labels: object) -> Choices:
    name = tasks.attributes[0]
    table, _ = with_labels(tasks.table, [name], _item_labels(name, labels))
    items = table.levels(name)[0]
    tasks.refuse_rows(items.codes < 0, lambda _: "the item is blank. Name it, or delete the row.")
    repeated = pd.Index(tasks.task * len(items.categories) + items.codes).duplicated()
    tasks.refuse_rows(
        repeated,
        lambda row: f"set {tasks.label[tasks.task[row]]} shows {items[row]!r} twice. Delete one.",
    )
    choices = assemble(
        replace(tasks, table=table), none=False, response="best-worst", find_none=False
    )
    choices = replace(choices, profiles=replace(choices.profiles, declared=frozenset([name])))
    if (choices.answer < 0).any():
        return choices
    return replace(choices, response="choice", notes=(*choices.notes, "No item is marked worst."))


def _item_labels(name: str, labels: object) -> dict[str, object] | None:
    if labels is None:
        return None
    if isinstance(labels, Mapping) and len(labels) == 1:  # keyed by attribute, as for choices
        return {name: next(iter(labels.values()))}
    if not isinstance(labels, str | PathLike | pd.DataFrame):
        return {name: labels}
    table = read_table(labels)
    text = table.find(None, ("label", "text", "name")) or table.names[-1]
    code = table.find(None, ("code", "number", "item", "id"), [text]) or table.names[0]
    texts = [table.cell(row, text) for row in range(len(table))]
    if code == text or not all(map(str.isdecimal, col.labels_in(table[code]))):
        return {name: texts}
    codes = table.numbers(code)
    return {name: {codes[row]: texts[row] for row in np.argsort(codes)}}


def _long(table: Table, told: Told) -> Tasks:
    """The sets of a single table, in any layout."""
    given = {"respondent": told.respondent, "task": told.task}
    given |= {"answer": ", ".join(told.answer) or None, **dict(zip(SIDES, told.marks))}
    if not told.item and (long := long_sets(table, told)) is not None:
        table, given = long, {} if long.with_role("answer") else given
    refuse_export(table)
    roles = Roles(table, item=told.item, **given)
    is_known = "item" in roles.names
    if not roles.names.get("answer"):
        for side, usual in SIDES.items():
            roles.find(side, usual)
    has_sides = any(map(roles.names.get, SIDES))
    roles.find("item", ITEM_NAMES)
    who = roles.require("respondent", RESPONDENT_NAMES, 0)
    roles.require("task", TASK_NAMES, 1)
    answer = None if has_sides else roles.require("answer", _ANSWER_NAMES, -1)
    rest = [x for x in table.names if x not in roles.taken and not table.reason_to_skip(x)]
    if not roles.names["item"] and len(rest) == 1:
        roles.place("item", rest.pop())
    name = roles.require("item", ITEM_NAMES)
    tasks = replace(grouped(roles), attributes=[name])
    rest = [x for x in rest if tasks.varies(tasks.table[x].codes)]
    if rest:
        table.notes.append(f"Not read: {listing(rest)}.")
    if not is_known and rest and len(tasks.table.levels(name)[0].categories) == tasks.size.max():
        raise StudyError(
            f"{table.source}: {name!r} only numbers the places in a set, so this looks like a "
            "choice study. Read it with `read_choices`, or name the column of items with `item`."
        )
    if answer is None:
        return with_sides(tasks, roles, told.positions)
    column = tasks.table[answer]
    column = col.relabel(column, [_WORDS.get(x.casefold(), x) for x in col.labels_in(column)])
    worded = tasks.table.with_columns({answer: column})
    return replace(tasks, answer=worded.numbers(answer, who, flags=True))


def _designed(responses: Table, sets: Table, told: Told) -> Tasks:
    """The sets that each person's version showed."""
    sets = sets if told.task else with_set_numbers(sets)
    design, name = _design(design_roles(sets, responses, task=told.task, item=told.item))
    answer, positions = list(told.answer), told.positions
    if grid := as_positions(responses, told, design.random_tasks, int(design.size.max())):
        (responses, answer), positions = grid, True
    elif told.best or told.worst:
        answer = _in_turn(responses, told)
    interviews = Interviews(responses, design, told)
    questions = [] if answer else _named_questions(interviews)
    reason = VALUES if grid else GIVEN if answer else HEADING
    if not questions:
        answer = answer or _answer_columns(interviews)
        questions = interviews.in_order(answer, [1, 2], "the best and then the worst of each set")
    items = col.labels_in(design.table[name])
    are_numbers = col.are_numbers(items)
    # Items in words get numbers that no answer holds: not a position, nor -99 for 'unanswered'.
    numbers = {
        col.spelling(x): float(x) if are_numbers else -100.0 - i for i, x in enumerate(items)
    }
    tasks, values = interviews.join(questions, lambda x: _worded(interviews, x, numbers), reason)
    picks = np.column_stack([values, np.full(len(values), np.nan)])[:, :2]
    item = col.per_cell(tasks.table[name], lambda x: numbers[col.spelling(x)], np.nan)
    readings = {False: item, True: tasks.position}
    shown = fitting_reading(tasks, readings, list(picks.T), positions)
    what = "item" if shown is item else "position"
    return with_best_and_worst(replace(tasks, attributes=[name]), shown, picks, what)


def _design(roles: Roles) -> tuple[Design, str]:
    table, version, task = roles.table, roles.names["version"], roles["task"]
    name = roles.find("item", ITEM_NAMES[:3])
    if name is not None:
        place = roles.find("concept", ("position", "pos", "concept", "alt", "order")) or name
        return Design(table, version, task, place), name
    items = [x for x in table.names if x not in roles.taken and not table.reason_to_skip(x)]
    if len(items) < 2:
        raise StudyError(f"{table.source} needs the columns version, set, item 1, item 2, ...")
    return Design(from_places(table, items), version, task, POSITION), ITEM


def _in_turn(table: Table, told: Told) -> list[str]:
    best, worst = named_columns(table, told.best), named_columns(table, told.worst)
    if not best or len(worst) not in (0, len(best)):
        raise StudyError(
            f"{table.source}: `best` names {counted(len(best), 'column')} and `worst` "
            f"{len(worst)}. Give each of them one column a set."
        )
    return [name for pair in zip(best, worst) for name in pair] if worst else best


def _named_questions(interviews: Interviews) -> list[Question]:
    matches = interviews.named_columns(r"(.+)_(\d{1,9})_([bw])")
    columns = {(int(match[2]), match[3].casefold()): match[0] for match in matches}
    for (number, _), column in columns.items():
        if (number, "b") not in columns:
            raise StudyError(f"{interviews.table.source} has {column!r} but no best for that set.")
    return [
        Question(number, False, tuple(columns[number, x] for x in "bw" if (number, x) in columns))
        for number, side in columns
        if side == "b"
    ]


def _answer_columns(interviews: Interviews) -> list[str]:
    table, free, sets = interviews.table, interviews.free_columns, interviews.design.random_tasks
    named = side_columns(free, sets)
    placed = interviews.by_position([1, 2]) if len(free) - len(named) < 2 or not named else []
    if named or placed:
        return named or placed
    flags = ["--design", interviews.design.table.source, "--best", "b*", "--worst", "w*"]
    raise StudyError(
        f"{table.source} does not say which columns answer its {counted(sets, 'set')}. They are "
        f"among: {listing(free, 40)}. List them in `best` and `worst`, in the order of the sets, "
        f"as in: {typed(table, 'maxdiff', *flags)}"
    )


def _worded(interviews: Interviews, name: str, numbers: dict[str, float]) -> np.ndarray | None:
    """(N,) the items that a column names in words; None if it holds numbers."""
    table, column = interviews.table, interviews.table[name]
    if col.are_numbers([x for x in col.labels_in(column) if not is_skipped(x)]):
        return None
    items = col.per_cell(column, lambda x: numbers.get(col.spelling(x), np.nan), np.nan)
    table.refuse(
        is_filled(column) & np.isnan(items),
        lambda row: (
            f"{name!r} is {column[row]!r}, which is not in {interviews.design.table.source}. "
            "Correct it, or export the answers as numbers."
        ),
        interviews.who,
    )
    return np.where(is_filled(column), items, np.nan)
