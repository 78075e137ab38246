"""Read a MaxDiff study, in whichever layout it comes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from hbconjoint.io.choices.assembly import assemble
from hbconjoint.io.choices.design import Design, Interviews, Question
from hbconjoint.io.choices.lighthouse import design_roles, with_best_and_worst
from hbconjoint.io.choices.long import ANSWER_NAMES, TASK_NAMES, Roles, grouped, refuse_export
from hbconjoint.io.choices.maxdiff_picks import POSITION, SIDES, fitting_reading, with_sides
from hbconjoint.io.choices.reader import refuse_other_files
from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.level_labels import with_labels
from hbconjoint.io.tables.table import RESPONDENT_NAMES, Source, Table, key, read_table
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, listing

_ITEM_NAMES = (
    *("item", "item id", "item name", "items", "statement", "object", "feature", "issue"),
    *("message", "claim", "label", "attribute", "option", "alternative", "alt", "concept"),
)
_ANSWER_NAMES = (*ANSWER_NAMES, "value", "bw", "score")
_WORDS = {"best": "1", "most": "1", "b": "1", "worst": "-1", "least": "-1", "w": "-1"}
_NUMBERED_ITEM = re.compile(r"(item|option|alt|position|pos|shown)\d+")
_ITEM = "item"


def read_maxdiff(
    source: Source,
    design: Source | None = None,
    *,
    respondent: str | None = None,
    task: str | None = None,
    item: str | None = None,
    answer: str | None = None,
    best: str | None = None,
    worst: str | None = None,
    labels: Source | Sequence[str] | Mapping[object, object] | None = None,
    positions: bool | None = None,
    version: str | None = None,
    exercise: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Choices:
    """Read the answers of a MaxDiff study.

    Parameters
    ----------
    source
        A table with a row for each item shown, or with a row a set and the columns ``Item1``,
        ``Item2``, ... With `design`, a table with a row a respondent.
    design
        A table of version, set and items, as Lighthouse exports it.
    respondent, task, item, version
        Column names, where the usual ones do not apply.
    answer
        The column that holds 1 for best, -1 for worst and 0 for the others.
    best, worst
        Or else the columns that flag those items with 1, or that name them.
    labels
        Names for the items 1, 2, ...: a list, a dict by number, or a table.
    positions
        Whether answers that are numbers give the place in the set, and not the item. By default
        the reading that fits the answers is used, and items if both do.
    exercise
        Which exercise to take from a Lighthouse export that has several.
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
    if design is None:
        given = {"respondent": respondent, "task": task, "answer": answer}
        tasks = _long(table, item, positions, best=best, worst=worst, **given)
    elif answer or best or worst:
        raise StudyError(
            "With a design, the answers are found by Lighthouse's names, or else after the id and "
            "the version. Leave out `answer`, `best` and `worst`."
        )
    else:
        sets = read_table(design)
        roles = design_roles(sets, table, task=task, item=item)
        plan, name = _design(roles)
        tasks = _designed(Interviews(table, plan, respondent, version), name, exercise, positions)
    return _assembled(tasks, labels)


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


def _stacked(table: Table, columns: list[str]) -> Table:
    """A row an item, from a row a set. A blank or 0 fills up a set that is shorter."""
    plain = [col.relabel(table[x], col.plain_if_numbers(col.labels_in(table[x]))) for x in columns]
    items = union_categoricals(plain)
    items = col.relabel(items, ["" if x == "0" else x for x in col.labels_in(items)])
    places = [str(place) for place in range(1, len(columns) + 1)]
    position = col.categorical(np.repeat(np.arange(len(columns)), len(table)), places)
    rest = table.frame.drop(columns=columns).iloc[np.tile(np.arange(len(table)), len(columns))]
    frame = rest.assign(**{_ITEM: items, POSITION: position})
    if (items.codes < 0).all():
        raise StudyError(f"{table.source}: {listing(columns)} hold no items. Fill them in.")
    labels = table.value_labels.get(columns[0])
    value_labels = {_ITEM: labels} if labels else {}
    return replace(table, frame=frame[items.codes >= 0], header=(), value_labels=value_labels)


def _long(table: Table, item: str | None, positions: bool | None, **given: object) -> Tasks:
    refuse_export(table)
    numbered = [name for name in table.names if _NUMBERED_ITEM.fullmatch(key(name))]
    if item is None and len(numbered) > 1:
        table, item = _stacked(table, numbered), _ITEM
    roles = Roles(table, item=item, concept=table.find(None, [POSITION]), **given)
    if not roles.names.get("answer"):
        for side, usual in SIDES.items():
            roles.find(side, usual)
    has_sides = any(map(roles.names.get, SIDES))
    roles.find("item", _ITEM_NAMES)
    who = roles.require("respondent", RESPONDENT_NAMES, 0)
    roles.require("task", TASK_NAMES, 1)
    answer = None if has_sides else roles.require("answer", _ANSWER_NAMES, -1)
    rest = [x for x in table.names if x not in roles.taken and not table.reason_to_skip(x)]
    if not roles.names["item"] and len(rest) == 1:
        roles.place("item", rest.pop())
    name = roles.require("item", _ITEM_NAMES)
    if rest:
        table.notes.append(f"Not read: {listing(rest)}. Give such columns as `demographics`.")
    tasks = replace(grouped(roles), attributes=[name])
    if item is None and rest and len(tasks.table.levels(name)[0].categories) == tasks.size.max():
        raise StudyError(
            f"{table.source}: {name!r} only numbers the places in a set, so this looks like a "
            "choice study. Read it with `read_choices`, or name the column of items with `item`."
        )
    if answer is None:
        return with_sides(tasks, roles, positions)
    column = tasks.table[answer]
    column = col.relabel(column, [_WORDS.get(x.casefold(), x) for x in col.labels_in(column)])
    worded = replace(tasks.table, frame=tasks.table.frame.assign(**{answer: column}))
    return replace(tasks, answer=worded.numbers(answer, who, flags=True))


def _design(roles: Roles) -> tuple[Design, str]:
    table, version, task = roles.table, roles.names["version"], str(roles.names["task"])
    name = roles.find("item", _ITEM_NAMES[:3])
    if name is not None:
        place = table.find(None, ("position", "pos", "concept", "alt", "order")) or name
        return Design(table, version, task, place), name
    items = [x for x in table.names if x not in roles.taken and not table.reason_to_skip(x)]
    if len(items) < 2:
        raise StudyError(f"{table.source} needs the columns version, set, item 1, item 2, ...")
    return Design(_stacked(table, items), version, task, POSITION), _ITEM


def _designed(
    interviews: Interviews, name: str, exercise: str | None, positions: bool | None
) -> Tasks:
    matches = interviews.named_columns(r"(.+)_(\d{1,9})_([bw])", exercise)
    columns = {(int(match[2]), match[3].casefold()): match[0] for match in matches}
    for (number, _), column in columns.items():
        if (number, "b") not in columns:
            raise StudyError(f"{interviews.table.source} has {column!r} but no best for that set.")
    questions = [
        Question(number, False, tuple(columns[number, x] for x in "bw" if (number, x) in columns))
        for number, side in columns
        if side == "b"
    ]
    if not questions:
        layouts = "the best and then the worst of each set"
        questions = interviews.in_order(interviews.answer_columns([]), [1, 2], layouts)
    tasks, values = interviews.join(questions)
    picks = np.column_stack([values, np.full(len(values), np.nan)])[:, :2]
    readings = {False: tasks.table.numbers(name), True: tasks.position}
    shown = fitting_reading(tasks, readings, list(picks.T), positions)
    what = "item" if shown is readings[False] else "position"
    return with_best_and_worst(replace(tasks, attributes=[name]), shown, picks, what)
