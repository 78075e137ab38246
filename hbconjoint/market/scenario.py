"""The products that compete in a market."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.study.coding import NONE, Coding
from hbconjoint.study.errors import StudyError, fold, listing, lookup
from hbconjoint.study.labels import label_of

_NAME_COLUMNS = ("product", "products", "product name", "name", "label")


@dataclass(frozen=True, repr=False)
class Scenario:
    """P products, the None option among them if it takes part.

    Attributes
    ----------
    products
        Indexed by name, with a column an attribute.
    design : (P, L)
        Its rows times a person's utilities are the products' totals.
    is_none : (P,)
    """

    coding: Coding
    products: pd.DataFrame
    design: np.ndarray
    is_none: np.ndarray

    def position(self, product: object) -> int:
        """The row of a product given by name; None stands for the first."""
        offered = np.flatnonzero(~self.is_none)
        names = [str(name) for name in self.products.index[offered]]
        found = 0 if product is None else names.index(lookup(product, names, "a product"))
        return int(offered[found])

    def changed(self, position: int, levels: Mapping[str, object]) -> "Scenario":
        """The same market after one product has taken other levels."""
        products, design = self.products.copy(), self.design.copy()
        for name, level in levels.items():
            products.loc[products.index[position], self.coding[name].name] = level
        design[position] = self.coding.design(products.iloc[[position]])[0]
        return replace(self, products=products, design=design)


def make_scenario(coding: Coding, given: Any, with_none: bool) -> Scenario:
    """Code the user's products, and add None where the study had it."""
    table = _named(_as_table(coding, given), coding)
    by_fold = {fold(name): name for name in table.columns}
    if any(fold(a.name) not in by_fold for a in coding.attributes):
        coding.design(table)  # explains what is missing
    products = pd.DataFrame(
        {a.name: table[by_fold[fold(a.name)]].astype(object) for a in coding.attributes}
    )
    has_none = coding.none or coding.none_is_zero
    is_none = has_none & products.map(_is_empty).all(axis=1).to_numpy()
    if is_none.all():
        raise StudyError("Every product is blank. Give each a level of the attributes.")
    adds_none = has_none and with_none and not is_none.any()
    names = pd.Index([*products.index, *[NONE] * adds_none])
    if names.has_duplicates:
        twice = listing(names[names.duplicated()])
        raise StudyError(f"Two products are called {twice}. Give each its own name.")
    if adds_none:
        products, is_none = products.reindex(names), np.append(is_none, True)
    design = np.zeros((len(products), len(coding.columns)))
    design[~is_none] = coding.design(products[~is_none])
    design[is_none, -1] = coding.none
    return Scenario(coding, products.rename_axis("product"), design, is_none)


def _is_empty(cell: Any) -> bool:
    return bool(pd.isna(cell)) or label_of(cell) in ("", "0")


def _as_table(coding: Coding, given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame) and given.shape[1] == len(coding.attributes) == 1:
        table = given.set_axis([coding.attributes[0].name], axis=1)  # items, however headed
        if table.index.inferred_type == "integer" and table.iloc[:, 0].is_unique:
            table = table.set_axis([label_of(item) for item in table.iloc[:, 0]])
    elif isinstance(given, pd.DataFrame):
        table = given
    elif isinstance(given, Mapping) and all(isinstance(v, Mapping) for v in given.values()):
        table = _of_records(list(given.values())).set_axis(list(given))
    elif isinstance(given, Mapping | pd.Series):
        is_one = all(np.ndim(value) == 0 for value in dict(given).values())
        table = pd.DataFrame([dict(given)] if is_one else given)
    elif np.iterable(given) and all(isinstance(row, Mapping) for row in given):
        table = _of_records(list(given))
    elif np.ndim(given) == 1 and len(coding.attributes) == 1:  # MaxDiff's items
        table = pd.DataFrame({coding.attributes[0].name: list(given)}, index=list(given))
    else:
        raise StudyError(
            "Give the products as a table or a list of dicts, each with a level of "
            f"{listing(a.name for a in coding.attributes)}."
        )
    if not len(table):
        raise StudyError("There are no products. Give at least one.")
    return table


def _of_records(records: list[Mapping]) -> pd.DataFrame:
    table = pd.DataFrame(records, dtype=object)
    for number, record in enumerate(records, 1):
        if absent := [name for name in table.columns if name not in record]:
            raise StudyError(
                f"Product {number} lacks {listing(absent)}. Add it, as None if it does not apply."
            )
    return table


def _named(table: pd.DataFrame, coding: Coding) -> pd.DataFrame:
    """Index the products by their name column, else by the user's index, else by number."""
    attributes = {fold(attribute.name) for attribute in coding.attributes}
    spare = [name for name in table.columns if fold(name) not in attributes]
    naming = [name for name in spare if fold(name) in _NAME_COLUMNS]
    naming += [name for name in spare if name == table.columns[0] and table[name].is_unique]
    if naming and table[naming[0]].notna().all():
        return table.set_axis([label_of(name) for name in table[naming[0]]])
    if table.index.inferred_type != "integer" and table.index.nlevels == 1:
        return table if table.index.is_unique else _numbered(table)
    return _numbered(table)


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis([f"Product {number}" for number in range(1, len(table) + 1)])
