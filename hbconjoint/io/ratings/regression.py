"""Read the observations of a regression: a row each, with the id of its case."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io.ratings.cards import DESIGN, statuses
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import CASE_NAMES, RESPONDENT_NAMES, TIME_NAMES, mentions
from hbconjoint.io.tables.people import people_in
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.answers import Profiles
from hbconjoint.study.declaring import MOST_UNDECLARED_LEVELS
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.evidence import combined, determines, distinct
from hbconjoint.study.labels import numbers_if_any
from hbconjoint.study.roles import POSITION, VALUES

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d\d")


@dataclass(frozen=True, repr=False)
class Observations:
    """M complete rows of N cases, sorted by case and then by content.

    Attributes
    ----------
    respondents : (N,)
    respondent, y, holdout : (M,)
    label : (M,)
        The row's number within its case.
    numeric
        The columns of `profiles` that hold numbers.
    people
        The other columns that are constant within cases.
    """

    respondents: pd.Index
    respondent: np.ndarray
    y: np.ndarray
    holdout: np.ndarray
    label: np.ndarray
    profiles: Profiles
    numeric: list[str]
    people: pd.DataFrame | None
    notes: list[str]


def id_column(roles: Roles, variables: list[str]) -> str:
    """The column of case ids: the one named, else one with a usual name, else the first.

    In a panel, two columns cross, such as store and week. Either may come first.
    """
    table = roles.table
    if found := roles.find("respondent", RESPONDENT_NAMES, but=variables):
        return found
    first = roles.at(0)
    if first is None or first in variables:
        return roles.require("respondent", RESPONDENT_NAMES, but=variables)
    free = [x for x in table.names if x not in (first, *variables, *table.settled)]
    crossed = [x for x in free if _cross(table[first].codes, table[x].codes)]
    rivals = [] if mentions(first, CASE_NAMES) else crossed
    signs = {name: _signs_of_cases(table, name) for name in (first, *rivals)}
    best = max(signs, key=signs.__getitem__)
    other = first if best != first else next(iter(rivals), None)
    is_close = best != first and signs[best][:2] == signs[first][:2]
    if other and (is_close or not signs[best][0]):
        raise StudyError(
            f"{table.source}: the cases could be those of {best!r} or of {other!r}. Name the "
            "column of their ids with `respondent`."
        )
    roles.give("respondent", best, POSITION if best == first else VALUES)
    note = f"{best!r} is taken as the id of the case"
    is_odd = not signs[best][0] or 2 * distinct(table[best].codes) > len(table)
    if is_odd or (other and (best != first or signs[best][:2] == signs[other][:2])):
        rival = f", not {other!r}" if other else ""
        table.doubt(f"{note}{rival}. Confirm or change that with `respondent`.")
    else:
        table.notes.append(f"{note}.")
    return best


def _cross(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns together tell the rows apart, and most of their pairs occur."""
    counts, rows = (distinct(first), distinct(second)), len(first)
    is_grid = 1 < min(counts) <= max(counts) < rows and counts[0] * counts[1] <= 3 * rows
    return is_grid and distinct(combined([first, second])) == rows


def _signs_of_cases(table: Table, name: str) -> tuple[bool, bool, bool]:
    """From the strongest: no time is meant, other columns describe its cases, it sorts the rows."""
    codes = table[name].codes
    others = (table[x].codes for x in table.names if x != name)
    is_described = any(1 < distinct(x) < distinct(codes) and determines(codes, x) for x in others)
    is_date = all(map(_DATE.match, col.labels_in(table[name])))
    is_sorted = np.count_nonzero(np.diff(codes)) < distinct(codes)
    return not (is_date or mentions(name, TIME_NAMES)), is_described, bool(is_sorted)


def read_observations(
    table: Table, who: str, y: str, x: list[str], holdouts: str | None, categorical: list[str]
) -> Observations:
    """Take the rows that have `y` and every `x`. Only the `categorical` may mix in words."""
    person, respondents = table.ids(who)
    numeric = [name for name in x if _is_numeric(table, name, name in categorical)]
    values = table.numbers(y, who)
    blanks = {y: np.isnan(values)} | {
        name: np.isnan(table.numbers(name, who)) if name in numeric else table[name].codes < 0
        for name in x
    }
    complete = ~np.any(list(blanks.values()), axis=0)
    where = listing(f"{blank.sum():,} in {name!r}" for name, blank in blanks.items() if blank.any())
    if not complete.any():
        raise StudyError(f"{table.source}: every row has a blank ({where}). Leave a column out.")
    if not complete.all():
        table.notes.append(
            f"Left out {counted(int((~complete).sum()), 'row')} with blanks: {where}."
        )

    number = pd.Series(person).groupby(person).cumcount().to_numpy() + 1
    held = statuses(table, holdouts) != DESIGN
    rows = np.flatnonzero(complete)
    profiles = table.take(rows).profiles(x)
    levels = [profiles.table[name].array.codes for name in x]
    order = np.lexsort((values[rows], *levels, person[rows]))
    rows = rows[order]
    return Observations(
        respondents,
        person[rows],
        values[rows],
        held[rows],
        number[rows].astype(str),
        replace(profiles, table=profiles.table.iloc[order]),
        numeric,
        people_in(table, [name for name in table.names if name != who], person, respondents),
        table.notes,
    )


def _is_numeric(table: Table, name: str, may_mix: bool) -> bool:
    """A few words among numbers are slips to report, unless the column `may_mix` them."""
    is_labelled = name in table.value_labels and table.levels(name)[1]
    labels = col.given_labels(table[name])
    if is_labelled or name in table.declared or not labels:
        return False
    share = np.mean(list(map(col.is_number, labels)))
    if share == 0 and len(labels) > MOST_UNDECLARED_LEVELS:  # prices with their currency, say
        return numbers_if_any(labels) is not None
    return bool(share == 1 if may_mix else share > 0.5)
