"""Turn columns into rows. The new rows keep their line in the file, and all its other cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import RESPONDENT_NAMES, TASK_NAMES, is_among
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import listing
from hbconjoint.study.roles import GIVEN, HEADING, POSITION

Slots = Sequence[str | pd.Categorical | None]
"""What a new column holds in each of a row's new rows: a column's name, its cells, or blanks."""

_ROW_NAMES = ("", "unnamed 0", "row names", "x", "1")


def stacked(
    table: Table,
    slots: Mapping[str, Slots],
    drop: Iterable[str] = (),
    keep: np.ndarray | None = None,
) -> Table:
    """Make each row as many as the `slots` of each new column, and `keep` those that are marked.

    Examples
    --------
    >>> from hbconjoint.io.tables.table import read_table
    >>> table = read_table(pd.DataFrame({"id": [7], "a": ["x"], "b": ["y"]}))
    >>> stacked(table, {"item": ["a", "b"]}).frame
      id item
    1  7    x
    1  7    y
    """
    sources = {new: [x for x in own if isinstance(x, str)] for new, own in slots.items()}
    rest = table.without([*drop, *(name for names in sources.values() for name in names)])
    taken = {*rest.names, *slots}
    rest = rest.renamed({name: free_name(name, taken) for name in slots if name in rest.frame})
    kept = slice(None) if keep is None else keep
    rows = np.repeat(np.arange(len(table)), len(next(iter(slots.values()))))[kept]
    columns = {name: rest[name].take(rows) for name in rest.names}
    labels, values, declared = dict(rest.value_labels), dict(rest.level_values), set(rest.declared)
    for new, own in slots.items():
        codings = [table.value_labels.get(name) for name in sources[new]]
        if codings and codings[0] and all(coding == codings[0] for coding in codings):
            labels[new], values[new] = codings[0], table.level_values.get(sources[new][0], {})
            cells = [table[x] if isinstance(x, str) else x for x in own]
        else:
            cells = [decoded(table, x) if isinstance(x, str) else x for x in own]
        columns[new] = interleaved(cells, len(table))[kept]
        if sources[new] and table.declared.issuperset(sources[new]):
            declared.add(new)
    return replace(
        rest,
        frame=pd.DataFrame(columns, table.frame.index[rows]),
        value_labels=labels,
        level_values=values,
        declared=frozenset(declared),
    )


def interleaved(columns: Sequence[pd.Categorical | None], rows: int) -> pd.Categorical:
    """(rows * columns,) the first cell of each column, then the second of each, and so on."""
    own = [[] if column is None else col.labels_in(column) for column in columns]
    position, labels = pd.factorize(np.array([x for labels in own for x in labels], object))
    codes = np.full((rows, len(columns)), -1, np.min_scalar_type(-len(labels) - 2))
    starts = np.cumsum([0, *map(len, own)])
    for i, column in enumerate(columns):
        if column is not None:
            codes[:, i] = np.append(position[starts[i] : starts[i + 1]], -1)[column.codes]
    return col.categorical(codes.ravel(), labels)


def constants(labels: Iterable[object], rows: int) -> list[pd.Categorical]:
    """`Slots` that name or number the new rows."""
    return [col.categorical(np.zeros(rows, np.int8), [str(label)]) for label in labels]


def written(values: np.ndarray) -> pd.Categorical:
    """Numbers (R,) as a column; blank for NaN."""
    return col.text_column(pd.Series(values))


def decoded(table: Table, name: str) -> pd.Categorical:
    """A column with SPSS's or Stata's labels in place of its codes."""
    known = table.value_labels.get(name)
    column = table[name]
    return (
        col.relabel(column, [known.get(x, x) for x in col.labels_in(column)]) if known else column
    )


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or 'name (2)' if that is taken."""
    known = set(taken)
    names = [name, *(f"{name} ({number})" for number in range(2, len(known) + 3))]
    return next(x for x in names if x not in known)


def has_row_names(table: Table) -> bool:
    """Whether the first column is what R and pandas put before the data."""
    first = table.names[0]
    headings = ["" if x == f"column {i}" else x for i, x in enumerate(table.names[:2], 1)]
    if len(headings) < 2 or not headings[1] or not is_among(headings[0], _ROW_NAMES):
        return False
    labels = col.labels_in(table[first])
    is_unnamed = is_among(headings[0], _ROW_NAMES[:3])
    return len(labels) == len(table) and (is_unnamed or all(map(str.isdecimal, labels)))


def without_row_names(table: Table) -> Table:
    return table.without(table.names[:1]) if has_row_names(table) else table


def respondent_column(table: Table, given: object, has_one_row: bool = False) -> tuple[str, str]:
    """The column of ids and the reason: as given, Qualtrics's, a usual one, else the first."""
    own = ("response id",) if table.questions else ()
    if name := table.find(given, (*own, *RESPONDENT_NAMES)):
        return name, HEADING if given is None else GIVEN
    name = table.names[1 if has_row_names(table) else 0]
    repeats = has_one_row and len(table[name].categories) < len(table)
    return table.names[0] if repeats else name, POSITION  # row names may be the only ids


def with_task_numbers(table: Table, who: str, given: str | None, taken: Iterable[str]) -> Table:
    """In a table with a row a task, settle the column of tasks, or number each person's rows."""
    name = table.find(given, TASK_NAMES, [who, *taken])
    if name and (given or not table.frame.duplicated([who, name]).any()):
        return table.settling(GIVEN if given else HEADING, task=name)
    if name and is_among(name, TASK_NAMES[:4]):
        row = int(np.argmax(table.frame.duplicated([who, name])))
        doubt = f"{name} {table.cell(row, name)} came before, so tasks go by the order of the rows."
        table.doubt(f"{table.error(row, doubt, who)} Check for repeated rows or ids.")
    name, person = free_name("task", table.names), pd.Series(table[who].codes)
    table = table.with_columns({name: written(person.groupby(person).cumcount().to_numpy() + 1)})
    return table.settling("the order of a person's rows", task=name)


def anonymous(table: Table, keep: Iterable[str | None]) -> Table:
    """A table with a row a person, in which nothing that could identify one will be used."""
    kept = set(keep)
    private = [
        name
        for name in table.names
        if name not in kept and col.may_identify(name, table.questions.get(name, ""), table[name])
    ]
    return replace(table.settling("it could identify somebody", unused=private), questions={})


def came_from(names: Slots) -> str:
    """The reason for a stacked column's role."""
    return f"from {listing(dict.fromkeys(x for x in names if isinstance(x, str)), 3)}"
