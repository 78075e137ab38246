"""Tell which layout a table has, or else say what it looks like."""

import numpy as np

from hbconjoint.io.layouts.best_worst import WORST
from hbconjoint.io.layouts.grids import from_grids, marked_questions
from hbconjoint.io.layouts.item_columns import from_items, from_places, place_columns
from hbconjoint.io.layouts.naming import Told, families
from hbconjoint.io.layouts.profiles import from_profiles, holds_profiles
from hbconjoint.io.layouts.stacking import (
    has_row_names,
    respondent_column,
    with_task_numbers,
    without_row_names,
    written,
)
from hbconjoint.io.layouts.wide import from_wide
from hbconjoint.io.tables.headings import RESPONDENT_NAMES, TASK_NAMES
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.labels import natural_order


def long_choices(table: Table, told: Told) -> Table | None:
    """A row a concept, with the roles that the layout knows; None if it is so already."""
    for layout in (from_profiles, from_wide):
        if (long := layout(table, told)) is not None:
            return long
    if _has_a_row_a_person(table, told.respondent):
        if questions := marked_questions(table, table.names):
            raise StudyError(
                f"{table.source} marks a best and a worst in {listing(questions)}, so it looks "
                "like MaxDiff. Read it with `read_maxdiff`."
            )
        raise _not_understood(
            table,
            "If other columns hold the levels, describe their headings with `pattern`, as in "
            "'{attribute}_{task}_{concept}'.",
        )
    if told.alternatives:
        raise StudyError(
            f"{table.source} has no headings that name the `alternatives`. Describe them with "
            f"`pattern`, as in '{{attribute}}_{{concept}}'. The columns are: "
            f"{listing(table.names, 30)}."
        )
    return None


def with_one_answer(table: Table, told: Told) -> Table:
    """A long table, in which two answers that flag the best and the worst become the first."""
    names = list(told.answer)
    if has_row_names(table) and not table.reason_to_skip(table.names[0]):
        table = without_row_names(table)  # such as mlogit's '1.car'
    if len(names) < 2:
        return table
    is_best_worst = told.response == "best-worst" or WORST.search(names[1])
    if len(names) > 2 or not is_best_worst or not all(map(table.holds_flags, names)):
        raise StudyError(
            f"{table.source} has a row a concept, so `answer` is one column, not {listing(names)}. "
            "Name a would-buy column with `buy`; for two that flag the best and the worst, say "
            "response='best-worst'."
        )
    best, worst = (table.numbers(name, flags=True) for name in names)
    problem = "the concept is both the best and the worst. Correct one."
    table.refuse((best == 1) & (worst == 1), problem)
    answer = np.where(worst == 1, -1, np.where(np.isnan(best), worst, best))
    table = table.with_columns({names[0]: written(answer)})
    return table.settling(f"it is part of {names[0]!r}", unused=names[1])


def long_sets(table: Table, told: Told) -> Table | None:
    """`long_choices`, for MaxDiff."""
    if len(told.answer) != 1:
        long = from_grids(table, told)
        if long is None and (told.answer or not any(x in table.frame for x in told.marks)):
            long = from_items(table, told)
        if long is not None:
            return long
    if len(places := place_columns(table)) > 1:
        who = table.find(told.respondent, RESPONDENT_NAMES)
        has_room = who is None or table.names.index(places[0]) > table.names.index(who) + 1
        if who and not has_room and not table.find(told.task, TASK_NAMES):
            table = with_task_numbers(table, who, None, places)
        return from_places(table, places)
    if _has_a_row_a_person(table, told.respondent):
        if holds_profiles(table):
            raise StudyError(
                f"{table.source} holds profiles, so it looks like a choice study. Read it with "
                "`read_choices`."
            )
        raise _not_understood(table, "Qualtrics's grids need their display order exported too.")
    return None


def _has_a_row_a_person(table: Table, respondent: str | None) -> bool:
    if not table.questions and table.find(None, TASK_NAMES[:-1]):
        return False
    ids = table[respondent_column(table, respondent)[0]]
    is_named = bool(table.find(respondent, RESPONDENT_NAMES))
    has_series = any(len(names) > 1 for names in families(table.names).values())
    is_design = table.names[0].casefold().startswith("version") and not is_named
    return len(ids.categories) == len(table) > 1 and has_series and not is_design


def _not_understood(table: Table, remedy: str) -> StudyError:
    series = sorted(families(table.names).values(), key=len, reverse=True)
    spans = [f"{x[0]} to {x[-1]}" for x in map(natural_order, series) if len(x) > 1]
    return StudyError(
        f"{table.source} has a row a respondent, so it holds answers but not what was shown, as "
        f"far as can be told. Its numbered columns are {listing(spans, 6)}. Export the design as "
        f"CSV too, and give it as `design`. {remedy}"
    )
