"""Tables of concepts whose levels are known beforehand: calibration concepts, and ACA's pairs."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import LIKELIHOOD_NAMES, RESPONDENT_NAMES
from hbconjoint.io.tables.people import places_of_ids
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table, read_table
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, counted, listing, lookup
from hbconjoint.study.roles import ATTRIBUTE, HEADING


def read_concepts(source: object, coding: Coding, respondents: pd.Index) -> Concepts:
    """Read calibration concepts: a respondent, a column an attribute, and an answer, 0 to 100.

    Rows without an answer, and those of other people, are left out and noted in the `Table`.
    """
    table = read_table(source)
    columns = attribute_columns(table, [attribute.name for attribute in coding.attributes])
    who = column_of(table, RESPONDENT_NAMES, columns.values())
    answer = _likelihoods(table, column_of(table, LIKELIHOOD_NAMES, columns.values()), who)
    cells = {a.name: _cells(table, columns.get(a.name), a, who) for a in coding.attributes}
    design = coding.design(pd.DataFrame(cells))
    is_empty = np.all([pd.isna(column) for column in cells.values()], axis=0)
    problem = f"the concept has no level. Give it one in a column an attribute: {listing(cells)}."
    table.refuse(is_empty & ~np.isnan(answer), problem, who)
    spare = [name for name in table.names if name not in columns.values()]
    refuse_misspelt_columns(table, [name for name in cells if name not in columns], spare)

    person = positions_of(table, who, respondents)
    if (person < 0).all():
        raise StudyError(
            f"{table.source}: no id in {who!r} ({listing(table.ids(who)[1], 3)}) is a "
            f"respondent's ({listing(respondents, 3)}). Use the same ids in every table."
        )
    for unused, why in ((person < 0, "of unknown respondents"), (np.isnan(answer), "unanswered")):
        if unused.any():
            table.notes.append(f"Left out {counted(unused.sum(), 'calibration concept')}, {why}.")
    order = np.lexsort((*design.T, answer, person))
    order = order[(person[order] >= 0) & ~np.isnan(answer[order])]
    return Concepts(person[order], design[order], answer[order])


def column_of(table: Table, usual: tuple[str, ...], taken: Iterable[str] = ()) -> str:
    """The column with one of the usual names, of which the first is its role."""
    found = Roles(table).find(usual[0], usual, but=taken)
    if found is None:
        raise StudyError(
            f"{table.source}: no column is called {usual[0]!r}. Add it, or rename one of: "
            f"{listing(table.names, 20)}."
        )
    return found


def attribute_columns(table: Table, names: list[str]) -> dict[str, str]:
    """The column of each attribute that has one."""
    spelt = {col.spelling(column): column for column in table.names}
    found = {name: spelt[col.spelling(name)] for name in names if col.spelling(name) in spelt}
    for column in found.values():
        if table.header.count(column) > 1:
            raise StudyError(f"{table.source}: two columns are called {column!r}. Rename one.")
    table.settled.update(dict.fromkeys(found.values(), (ATTRIBUTE, HEADING)))
    return found


def positions_of(table: Table, who: str, respondents: pd.Index) -> np.ndarray:
    """(R,) the place of each row's author among the respondents, or -1."""
    person, ids = table.ids(who)
    return places_of_ids(ids, respondents)[person]


def level_positions(table: Table, column: str, attribute: Attribute, who: str) -> np.ndarray:
    """(R,) each cell's place among the attribute's levels, or -1 where it is not shown."""
    cells = table.levels(column)[0]
    known: dict[object, int] = {x: i for i, y in enumerate(attribute.levels) for x in _readings(y)}
    known |= {value: i for i, value in enumerate(attribute.values)}
    positions = []
    for code, (label, count) in enumerate(zip(col.labels_in(cells), col.counts(cells))):
        if found := [known[reading] for reading in _readings(label) if reading in known]:
            positions.append(found[0])
        elif label == "0" or not count:
            positions.append(-1)
        else:
            try:
                lookup(label, attribute.levels, f"a level of {attribute.name!r}")
            except StudyError as error:
                raise table.error(int(np.argmax(cells.codes == code)), str(error), who) from None
    return np.array([*positions, -1])[cells.codes]


def _readings(label: str) -> list[object]:
    """A label's spelling, then the numbers that another table might hold for it."""
    is_grouped = re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+(\.[0-9]+)?", label)
    texts = [label.replace(",", mark) for mark in (("", ".") if is_grouped else (".",))]
    return [col.spelling(label), *(float(x) for x in texts if col.PLAIN_NUMBER.fullmatch(x))]


def _cells(table: Table, column: str | None, attribute: Attribute, who: str) -> np.ndarray:
    if column is None:
        return np.full(len(table), None)
    if not attribute.is_categorical:
        return table.numbers(column, who)
    return np.array([*attribute.levels, None])[level_positions(table, column, attribute, who)]


def refuse_misspelt_columns(table: Table, absent: Iterable[str], spare: list[str]) -> None:
    """Stop where an attribute without a column is all but spelt by a column without one."""
    for name in absent:
        if near := get_close_matches(name, spare, n=1, cutoff=0.8):
            raise StudyError(
                f"{table.source}: no column is called {name!r}, but one is {near[0]!r}. Rename it."
            )


def _likelihoods(table: Table, column: str, who: str) -> np.ndarray:
    answer = table.numbers(column, who)
    table.refuse(
        (answer < 0) | (answer > 100),
        lambda i: f"the answer is {answer[i]:g}, and a likelihood runs from 0 to 100. Correct it.",
        who,
    )
    if not (answer > 1).any() and (answer > 0).any():
        raise StudyError(
            f"{table.source}: no answer is above 1, and a likelihood runs from 0 to 100. "
            f"If {column!r} holds probabilities, multiply it by 100."
        )
    return answer
