"""From the tasks of any layout to `Choices`: None rows in, unanswered tasks out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.choices.none import doubt_nones, none_rows, zeros_are_none
from hbconjoint.io.choices.responses import (
    Response,
    checked_response,
    flags_from_picks,
    with_plain_answers,
    with_ties,
)
from hbconjoint.io.choices.screening import screened, with_constants
from hbconjoint.io.choices.tasks import Tasks, has_level_codes
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.roles import is_open, role_lines
from hbconjoint.study.answers import Choices, Profiles
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.rows import among


def assemble(
    tasks: Tasks, *, none: bool | None, response: Response | None, find_none: bool = True
) -> Choices:
    """Check the answers, settle what is None, and leave out what was not answered."""
    tasks = with_plain_answers(tasks, response)
    is_none = np.zeros(len(tasks.task), bool)
    if find_none:  # else they are MaxDiff's items
        tasks, is_none = none_rows(screened(tasks), none)
        tasks = with_constants(tasks, is_none)
    table = tasks.table
    if not tasks.attributes:
        raise StudyError(f"{table.source} has no attribute columns. Add one for each attribute.")
    level_codes = tasks.is_sawtooth and has_level_codes(table, tasks.attributes)
    profiles = table.profiles(tasks.attributes, level_codes)
    columns = [profiles.table[name].array for name in profiles.table]
    has_row = tasks.count(is_none) > 0
    if tasks.buy is not None:
        tasks.refuse_tasks(
            has_row,
            lambda _: "has a None row and a would-buy answer. Delete the row, or say buy=False.",
        )
    if tasks.picked is not None:
        tasks, response = flags_from_picks(tasks, has_row, none), "choice"
    tasks, is_tie = with_ties(tasks, response)
    response = checked_response(tasks, response, is_tie)
    offers, none_points = _none_answers(tasks, has_row, none, response)
    adds = offers & ~has_row
    answer = np.nan_to_num(tasks.answer) + is_none * none_points[tasks.task]
    answered = (tasks.count(answer != 0) > 0) | (none_points > 0)
    if none is None and response == "choice":
        is_marked = (tasks.count(is_none & (answer > 0)) > 0) | (none_points > 0)
        doubt_nones(tasks, is_marked & (has_row | (tasks.offers_none is not None)))
    kept = _kept(tasks, answered, tasks.size + adds + (tasks.buy is not None) > 1)

    own, added = np.flatnonzero(kept[tasks.task]), np.flatnonzero(kept & adds)
    rows = np.append(own, tasks.start[added])
    answer = np.append(answer[own], none_points[added])
    is_none = np.append(is_none[own], np.ones(len(added), bool))
    # Without concept numbers the levels set the order, so that the order of rows cannot.
    ties = [] if tasks.has_order else [answer, *(column.codes[rows] for column in columns[::-1])]
    order = np.lexsort([*ties, 2 * tasks.task[rows] + is_none])
    rows, answer, is_none = rows[order], answer[order], is_none[order]
    people, respondent = np.unique(tasks.respondent[kept], return_inverse=True)
    return Choices(
        tasks.respondents[people],
        respondent,
        tasks.label[kept],
        tasks.fixed[kept],
        None if tasks.buy is None else tasks.buy[kept],
        among(kept, tasks.task[rows]),
        answer,
        is_none,
        _profiles_at(profiles, rows, is_none),
        response,
        tasks.source or table.source,
        tuple(dict.fromkeys(table.notes)),
        roles=role_lines(table, "attributes" if find_none else ""),
        context=_context(tasks, tasks.start[kept]),
    )


def _context(tasks: Tasks, first_rows: np.ndarray) -> pd.DataFrame:
    """(T, *) the columns that are no attributes and describe a whole task or its author."""
    table = replace(tasks.table.take(first_rows), notes=[])
    names = [
        name
        for name in table.names
        if (is_open(table, name) or table.settled[name][0] == "task")
        and name not in tasks.attributes
        and not tasks.varies(tasks.table[name].codes)
        and not table.reason_to_skip(name)
    ]
    return pd.DataFrame({name: table.levels(name)[0] for name in names}, range(len(first_rows)))


def _none_answers(
    tasks: Tasks, has_row: np.ndarray, none: bool | None, response: Response
) -> tuple[np.ndarray, np.ndarray]:
    """(T,) whether each task offered None, and the answer to it that no row holds yet."""
    nowhere = np.zeros(len(tasks.size), bool)
    if tasks.offers_none is not None:
        points = nowhere * 1.0 if tasks.none_points is None else np.nan_to_num(tasks.none_points)
        return tasks.offers_none, points
    if tasks.buy is not None or (response in ("best-worst", "rank") and not none):
        return nowhere, nowhere * 1.0
    zeros = tasks.count(tasks.answer == 0) == tasks.size
    is_offered = zeros_are_none(tasks, zeros, bool(has_row.any()), none)
    offers = zeros if has_row.any() else ~nowhere
    return offers & is_offered, zeros * float(is_offered)


def _kept(tasks: Tasks, answered: np.ndarray, has_options: np.ndarray) -> np.ndarray:
    notes, kept = tasks.table.notes, answered & has_options
    if not kept.any():
        raise StudyError(
            f"{tasks.table.source}: no task has both an answer and two concepts to choose from. "
            "Check which column is the `answer`."
        )
    if not answered.all():
        notes.append(f"Left out {counted(int((~answered).sum()), 'unanswered task')}.")
    if lone := int((answered & ~has_options).sum()):
        notes.append(f"Left out {counted(lone, 'task')} with a single concept.")
    has_tasks = np.bincount(tasks.respondent[kept], minlength=len(tasks.respondents)) > 0
    if len(silent := tasks.respondents[~has_tasks]):
        who = counted(len(silent), "respondent")
        notes.append(f"Left out {who} with no answers: {listing(silent)}.")
    return kept


def _profiles_at(profiles: Profiles, rows: np.ndarray, is_none: np.ndarray) -> Profiles:
    columns = {}
    for name in profiles.table:
        whole = profiles.table[name].array
        column = whole.take(np.where(is_none, -1, rows), allow_fill=True)
        used = col.counts(column) > 0
        if name in profiles.declared:  # its levels stay, but for those that only marked None
            marked_none = np.isin(np.arange(len(used)), whole.codes[rows[is_none]])
            used |= ~marked_none | (name in profiles.values)
        unused = whole.categories[~used]
        columns[name] = column.remove_categories(unused) if len(unused) else column
    return replace(profiles, table=pd.DataFrame(columns, profiles.table.index[rows]))
