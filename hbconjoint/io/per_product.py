"""What the simulator is told about products, however the user gives it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hbconjoint.io.tables.headings import is_among, mentions
from hbconjoint.io.tables.table import Source, Table, is_table, read_table
from hbconjoint.study.attributes import distinct_labels
from hbconjoint.study.errors import StudyError, fold, listing, lookup, warn
from hbconjoint.study.labels import NotANumber, label_of, numbers, numbers_if_any

PerProduct: TypeAlias = Source | pd.Series | Mapping[str, float] | Sequence[float]
Costs: TypeAlias = Source | Mapping[str, Any]
_WEIGHT_NAMES = ("weight", "weights", "visits", "volume", "share")
_NUMBER_HEADINGS = {
    "targets": ("target", "targets", "share", "shares"),
    "availability": ("availability", "available", "distribution"),
}
_COST_HEADINGS = ("attribute", "level", "cost")
_STORE_NAMES = ("store", "shop", "outlet", "id", "no", "nr", "number", "name", "column")
_FIRST_HEADINGS = ("", "product", "products", "name", "attribute", "attributes")


def read_cells(source: Any) -> tuple[Any, list[str]]:
    """A file as a table of labels, and its notes. Anything else is returned as it is."""
    if isinstance(source, pd.DataFrame) or not (isinstance(source, str) or is_table(source)):
        return source, []
    table = read_table(source)
    return _as_labels(table), table.notes


def _as_labels(table: Table) -> pd.DataFrame:
    labelled = {name: table.levels(name)[0] for name in table.value_labels}
    return table.frame.assign(**labelled).astype(object)


def _listed_numbers(source: Source) -> pd.DataFrame:
    """A table whose last column holds numbers. People often type one without a header."""
    if isinstance(source, pd.DataFrame):
        return source
    table = read_table(source)
    return _as_labels(read_table(source, header=False) if _lacks_header(table) else table)


def _lacks_header(table: Table) -> bool:
    """Whether the last heading is a number, unlike the year in 'product, 2024'."""
    is_number = re.match(r"\W*\d", table.header[-1])
    return bool(is_number) and not is_among(table.header[0], _FIRST_HEADINGS)


def read_per_product(given: Any, others: pd.DataFrame, known: pd.Index, keyword: str) -> pd.Series:
    """(P,) numbers or NaN, from a column's name, a table, a mapping by name or a list.

    `others` holds the products' spare columns, and `known` is every name that may be given.
    """
    if isinstance(given, str) and not is_table(given):
        given = others[lookup(given, others.columns, "a spare column of the products")]
    elif is_table(given):
        given = _by_product(_listed_numbers(given), known, keyword)
    elif isinstance(getattr(given, "index", 0), pd.RangeIndex) or not hasattr(given, "keys"):
        if np.ndim(given) != 1 or len(others) - len(given) not in (0, 1):
            raise StudyError(f"Give `{keyword}` as a dict by name, for {listing(others.index)}.")
        given = pd.Series(list(given), others.index[: len(given)])
    cells = pd.Series(given, dtype=object).dropna()
    values = _numbers(cells, keyword)
    if keyword == "availability" and ((values > 1).any() or "%" in "".join(map(str, cells))):
        values = values / 100
    names = [lookup(name, known, f"a product, in `{keyword}`") for name in cells.index]
    if len(set(names)) < len(names):
        raise StudyError(f"`{keyword}` names a product twice. Keep one.")
    return pd.Series(values, names).reindex(others.index.map(str))


def _by_product(table: pd.DataFrame, known: pd.Index, keyword: str) -> pd.Series:
    """The column of numbers, indexed by the column that names the most products."""
    if table.shape[1] == 1:
        return table.iloc[:, 0]
    folded = set(map(fold, known))
    names = max(table, key=lambda name: len(folded & set(map(fold, table[name]))))
    others = [name for name in table if name != names]
    headed = [name for name in others if mentions(str(name), _NUMBER_HEADINGS[keyword])]
    if len(others) > 1 and len(headed) != 1:
        raise StudyError(
            f"`{keyword}` could be in any of the columns {listing(headed or others)}. Keep one, or "
            f"call that one alone {_NUMBER_HEADINGS[keyword][0]!r}."
        )
    return table[(headed or others)[0]].set_axis(table[names])


def read_stores(
    given: Any, names: pd.Index, known: pd.Index
) -> tuple[np.ndarray, np.ndarray] | None:
    """Stock (V, P) and weights (V,), if `given` is a table with a column headed by a product."""
    if not is_table(given):
        return None
    table = read_table(given)
    columns, folded = {fold(name): name for name in table.names}, set(map(fold, known))
    is_list = len(columns) == 2 and _lacks_header(table) and fold(table.names[1]) not in folded
    if is_list or not folded & columns.keys():
        return None
    weight = table.find(None, _WEIGHT_NAMES)
    for name in table.names:
        if name != weight and fold(name) not in folded and not mentions(name, _STORE_NAMES):
            _check_unread(table, name, known)
    stock = np.ones((len(table), len(names)))
    for place, name in enumerate(names):
        if fold(name) in columns:
            table.refuse_errors(columns[fold(name)])
            stock[:, place] = np.nan_to_num(table.numbers(columns[fold(name)], flags=True))
    weights = table.numbers(weight) if weight else np.ones(len(table))
    if not np.isin(stock, (0, 1)).all() or not ((weights >= 0).all() and weights.any()):
        raise StudyError(
            f"{table.source}: a store needs 1 or 0 for each product, and any weight of 0 or more."
        )
    return stock > 0, weights / weights.sum()


def _check_unread(stores: Table, name: str, known: pd.Index) -> None:
    """A column of 1 and 0 is a misspelt product, and other numbers may be meant as weights."""
    if stores.holds_flags(name):
        lookup(name, known, "a product or the stores' weight, in `availability`")
    if name != stores.names[0] or numbers_if_any(stores[name].categories.tolist()) is not None:
        warn(f"{stores.source}: {name!r} is not read. If it weighs the stores, call it 'weight'.")


def read_costs(given: Costs) -> Mapping[str, Any]:
    """Costs by attribute and level, from such a mapping or from a table of those three."""
    if isinstance(given, Mapping):
        return given
    table = _listed_numbers(given) if isinstance(given, str) or is_table(given) else pd.DataFrame()
    headed = [[name for name in table if mentions(str(name), [word])] for word in _COST_HEADINGS]
    if all(len(names) == 1 for names in headed) and len({names[0] for names in headed}) == 3:
        table = table[[names[0] for names in headed]]
    if table.shape[1] != 3:
        raise StudyError("`costs` needs three columns: the attribute, the level and its cost.")
    names, levels, cells = (column for _, column in table.items())
    costs: dict[str, Any] = {}
    for name, level, cost in zip(names.ffill(), levels, _numbers(cells, "costs")):
        own = costs.setdefault(name, {})
        if not isinstance(own, dict) or level in own or (own and pd.isna(level)):
            twice = name if pd.isna(level) else f"{name} {label_of(level)}"
            raise StudyError(f"`costs` gives {twice} more than one cost. Keep one row for it.")
        costs[name] = cost if pd.isna(level) else own | {level: cost}
    return costs


def _numbers(cells: pd.Series, keyword: str) -> np.ndarray:
    codes, labels = distinct_labels(cells)
    try:
        return numbers(labels)[codes]
    except NotANumber as error:
        raise StudyError(f"In `{keyword}`, {error}. Correct it.") from None
