"""Tables that say which items reach each person."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.tables.headings import RESPONDENT_NAMES
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, fold, listing, warn
from hbconjoint.study.utilities import PartWorths


def read_reach(
    source: Source, items: Sequence[str] | None, others: Sequence[str], is_binary: bool
) -> tuple[PartWorths, pd.DataFrame]:
    """The answers as if they were utilities, and those of the columns `others` that are there."""
    table = read_table(source)
    described = [name for name in table.names if fold(name) in map(fold, others)]
    who = table.find(None, RESPONDENT_NAMES, described) or _unnamed_id(table, described)
    ids = pd.RangeIndex(1, len(table) + 1, name="respondent")
    if who:
        position, ids = table.unique_ids(who)
        ids = ids[position]
    table = replace(table, notes=[])
    names = table.attribute_names(items, [who, *described])
    if len(names) < 2:
        raise StudyError(f"{table.source} needs a column for each item, and has {len(names)}.")
    remedy = "If that is no item, name the `items`, or give it as `weights` or `by`."
    try:
        values = np.column_stack([table.numbers(name, who, flags=True) for name in names])
    except StudyError as error:
        raise StudyError(f"{error} {remedy}") from None
    is_blank = np.isnan(values)
    for row, column in np.argwhere(is_binary & ~is_blank & (values != 0) & (values != 1))[:1]:
        problem = f"{names[column]!r} is {values[row, column]:g}, not 0 or 1."
        raise table.error(row, f"{problem} {remedy} For ratings, give a `threshold`.", who)
    if is_blank.any():
        table.notes.append(
            f"Blanks reach nobody: {listing(np.array(names)[is_blank.any(axis=0)])}."
        )
    for note in table.notes:
        warn(note)
    coding = Coding((Attribute("item", "part-worth", tuple(names)),))
    answers = PartWorths(
        coding, ids, np.where(is_blank, -np.inf, values), np.full(len(ids), np.nan)
    )
    return answers, pd.DataFrame({name: table.levels(name)[0] for name in described}, ids)


def _unnamed_id(table: Table, taken: Sequence[str]) -> str | None:
    """The first column, if it differs for each of too many people to be an item's ratings."""
    first = table.names[0]
    is_id = len(table[first].categories) == len(table) > 11 and first not in taken
    return first if is_id and not any("." in x for x in table[first].categories) else None
