"""Tables that describe respondents: demographics, covariates, segments and weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import RESPONDENT_NAMES, WEIGHT_NAMES, is_among, mentions
from hbconjoint.io.tables.roles import Roles, role_lines
from hbconjoint.io.tables.table import Table, read_table
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.evidence import first_rows
from hbconjoint.study.labels import numbers_if_any
from hbconjoint.study.roles import ATTRIBUTE, PERSONAL, POSITION, STEADY, Role, role_of


def read_people(source: object, respondents: pd.Index) -> pd.DataFrame:
    """Join a table to the respondents by id.

    Parameters
    ----------
    source
        A path or a DataFrame: a row a person, with the id under a usual name or else first.
    respondents : (N,)

    Returns
    -------
    DataFrame
        (N, columns) of categorical text, missing where a person is absent. Private columns are
        left out.

    Examples
    --------
    >>> people = pd.DataFrame({"id": [3, 1], "region": ["North", "South"]})
    >>> read_people(people, pd.Index([1, 2, 3]))["region"].tolist()
    ['South', nan, 'North']
    """
    return people_and_roles(source, respondents)[0]


def people_and_roles(source: object, respondents: pd.Index) -> tuple[pd.DataFrame, list[Role]]:
    """`read_people`, and what each of the table's columns was taken for."""
    if isinstance(source, pd.DataFrame) and source.columns.name == "class":
        source = source.idxmax(axis=1).to_frame("segment")  # memberships stand for the likeliest
    table = read_table(_with_ids_as_column(source, respondents))
    table = replace(table, settled=dict(table.settled))
    roles = Roles(table)
    usual = [name for name in table.names if is_among(name, RESPONDENT_NAMES)]
    foreign = [x for x in usual if (places_of_ids(respondents, table[x].categories) < 0).all()]
    named = roles.find("respondent", RESPONDENT_NAMES, but=foreign if foreign != usual else ())
    id_name = named or roles.at(0) or table.names[0]
    if not named:
        roles.give("respondent", id_name, POSITION)
    person, ids = table.ids(id_name)
    found = places_of_ids(respondents, ids)
    if (found < 0).all():
        raise StudyError(
            f"{table.source}: no id in {id_name!r} ({listing(ids, 3)}) is a respondent's "
            f"({listing(respondents, 3)}). Put the ids first, or call their column 'respondent'."
        )
    if not named and len(ids) < len(person) and (found < 0).mean() > 0.5:
        raise StudyError(
            f"{table.source}: the first column, {id_name!r}, repeats itself and matches few "
            "respondents. Put the ids first, or call their column 'respondent'."
        )
    first_row = first_rows(person)
    rows = np.append(first_row, -1)[found]
    people = {}
    hint = " Or name another sheet, as in 'study.xlsx#People'." if table.sheet else ""
    for name in table.attribute_names(None, [id_name]):
        column = _without_missing_words(table.levels(name)[0])
        problem = f"this id came before, with another {name!r}. Keep one row a person.{hint}"
        table.refuse(column.codes != column.codes[first_row[person]], problem, id_name)
        people[name] = column.take(rows, allow_fill=True)
    lines = [
        role_of(name, PERSONAL, f"it is in {table.source}")
        if role == ATTRIBUTE
        else Role(f"{name} in {table.source}", role, reason, "")
        for name, role, reason, _ in role_lines(table)
    ]
    return pd.DataFrame(people, respondents), lines


def side_by_side(respondents: pd.Index, *tables: pd.DataFrame | None) -> pd.DataFrame:
    """Tables (N, *) about the respondents as one. Of columns with one name, the first stays."""
    known = [table.set_axis(respondents) for table in tables if table is not None]
    people = pd.concat([pd.DataFrame(index=respondents), *known], axis=1)
    return people.loc[:, ~people.columns.duplicated()]


def _with_ids_as_column(source: object, respondents: pd.Index) -> object:
    """A DataFrame may hold its ids in an index without a name."""
    if not isinstance(source, pd.DataFrame) or source.index.names != [None] or source.empty:
        return source
    known = set(map(str, respondents))
    first = set(col.labels_in(col.text_column(source.iloc[:, 0])))
    is_named = read_table(source.head(1)).find(None, RESPONDENT_NAMES)
    is_default = source.index.equals(pd.RangeIndex(len(source)))
    if is_named or is_default or len(known & first) >= len(known & set(map(str, source.index))):
        return source
    return source.rename_axis("respondent")


def places_of_ids(sought: pd.Index, ids: pd.Index) -> np.ndarray:
    """The place in `ids` of each that is `sought`, or -1. Spreadsheets drop leading zeros."""
    exact = {str(label): i for i, label in enumerate(ids)}
    wanted = [str(label) for label in sought]
    loose = {label.lstrip("0"): i for label, i in exact.items()}
    if len(loose) < len(exact) or len({label.lstrip("0") for label in wanted}) < len(wanted):
        loose = {}
    return np.array([exact.get(x, loose.get(x.lstrip("0"), -1)) for x in wanted], np.intp)


def _without_missing_words(column: pd.Categorical) -> pd.Categorical:
    """Among numbers 'NA' is a missing value; among words it may be North America."""
    column = col.relabel(column, ["" if col.is_error(x) else x for x in col.labels_in(column)])
    labels = ["" if col.is_missing(x) else x for x in col.labels_in(column)]
    rest = list(filter(None, labels))
    return col.relabel(column, labels) if rest and numbers_if_any(rest) is not None else column


def _personal_columns(table: Table, names: list[str], person: np.ndarray) -> list[str]:
    """Those of `names` that never differ within a person, and are neither private nor empty."""
    firsts = first_rows(person)[person]
    return [
        name
        for name in names
        if (table[name].codes >= 0).any()
        and (table[name].codes == table[name].codes[firsts]).all()
        and not col.is_private(name, table[name])
    ]


def between_people(table: Table, names: list[str], person: np.ndarray) -> list[str]:
    """The `_personal_columns`, given that role; none if everybody has one row."""
    personal = _personal_columns(table, names, person) if np.bincount(person).max() > 1 else []
    table.settled.update(dict.fromkeys(personal, (PERSONAL, STEADY)))
    return personal


def people_in(
    table: Table, names: list[str], person: np.ndarray, respondents: pd.Index
) -> pd.DataFrame | None:
    """(N, columns) of categorical text: the `_personal_columns` among `names`."""
    firsts = replace(table.take(first_rows(person)), notes=[])
    personal = _personal_columns(table, names, person)
    columns = {name: _without_missing_words(firsts.levels(name)[0]) for name in personal}
    return pd.DataFrame(columns, respondents) if columns else None


def like_weights(people: pd.DataFrame) -> list[str]:
    """The columns that look like weights: so headed, or fractions whose mean is 1."""
    found = []
    for name, cells in people.items():
        column = col.without_unused(cells.array)
        labels, codes = col.labels_in(column), column.codes[column.codes >= 0]
        if len(labels) < 2 or numbers_if_any(labels[:2]) is None:
            continue
        values = numbers_if_any(labels)
        if values is not None and values.min() >= 0:
            mean_is_one = abs(values[codes].mean() - 1) < 0.02 and (values % 1).any()
            if mean_is_one or mentions(name, WEIGHT_NAMES):
                found.append(name)
    return found
