"""One value for each respondent, such as a weight or a segment, however the user gives it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hbconjoint.io.tables.people import read_people
from hbconjoint.io.tables.table import Source, is_table
from hbconjoint.study.errors import StudyError, listing, lookup
from hbconjoint.study.labels import personal_numbers

PerPerson: TypeAlias = Source | pd.Series | np.ndarray | Mapping[Any, object] | Sequence[object]


def read_per_person(
    given: PerPerson, people: pd.DataFrame, keyword: str, table_keyword: str = "people"
) -> pd.Series:
    """(N,) categorical text, from a column's name, a table, a mapping by id or a list.

    Parameters
    ----------
    people : (N, columns)
        What is known about the respondents, indexed by their ids. It may have no columns.
    keyword, table_keyword
        For messages: the keyword that took `given`, and the one that adds to `people`.
    """
    if isinstance(given, str) and not is_table(given):
        what = f"a column that describes respondents (give their table as `{table_keyword}`)"
        return people[lookup(given, people.columns, what)]
    source = given if is_table(given) else _with_ids(given, people.index, keyword)
    table = read_people(source, people.index)
    if table.shape[1] != 1:
        raise StudyError(
            f"`{keyword}` needs one column besides the id, and got {table.shape[1]}. Give the "
            f"table as `{table_keyword}`, and the column's name as `{keyword}`."
        )
    return table.iloc[:, 0]


def read_weights(
    given: PerPerson, people: pd.DataFrame, table_keyword: str = "people"
) -> np.ndarray:
    """(N,) the respondents' weights as given, from any form that `read_per_person` takes."""
    column = read_per_person(given, people, "weights", table_keyword)
    values = personal_numbers(column)
    if not (values >= 0).all():
        who = listing(column.index[~(values >= 0)])
        raise StudyError(f"Respondent {who}: the weight is missing or negative. Give 0 or more.")
    if not values.any():
        raise StudyError("Every weight is 0. Give somebody a weight above 0.")
    return values


def _with_ids(given: Any, ids: pd.Index, keyword: str) -> pd.DataFrame:
    values = pd.Series(given)
    is_unlabelled = values.index.equals(pd.RangeIndex(len(values))) and values.index.name is None
    if is_unlabelled and not isinstance(given, Mapping):
        if len(values) != len(ids):
            raise StudyError(
                f"`{keyword}` has {len(values):,} values for {len(ids):,} respondents. Give one "
                "each, in the order of `utilities`, or a Series indexed by id."
            )
        values = values.set_axis(ids)
    name = "segment" if values.name in (None, "respondent") else str(values.name)
    return values.rename(name).rename_axis("respondent").reset_index()
