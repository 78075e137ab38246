"""Read the observations of a regression: a row each, with the id of its case."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io.ratings.cards import DESIGN, statuses
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.people import people_in
from hbconjoint.io.tables.table import RESPONDENT_NAMES, Table
from hbconjoint.study.answers import Profiles
from hbconjoint.study.declaring import MOST_UNDECLARED_LEVELS
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.labels import numbers_if_any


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


def id_column(table: Table, given: str | None, taken: list[str]) -> str:
    """The column of case ids: the one named, else one with a usual name, else the first."""
    found = table.find(given, RESPONDENT_NAMES, taken)
    if found is None and table.names[0] not in taken:
        table.notes.append(f"{table.names[0]!r} is taken as the id of the case.")
        return table.names[0]
    return found or table.require("respondent", None, RESPONDENT_NAMES, taken)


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
    labels = [x for x in col.labels_in(table[name]) if x.casefold() not in col.MISSING_WORDS]
    if is_labelled or name in table.declared or not labels:
        return False
    share = np.mean([bool(col.PLAIN_NUMBER.fullmatch(label)) for label in labels])
    if share == 0 and len(labels) > MOST_UNDECLARED_LEVELS:  # prices with their currency, say
        return numbers_if_any(labels) is not None
    return bool(share == 1 if may_mix else share > 0.5)
