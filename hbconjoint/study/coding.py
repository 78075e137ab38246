"""From concepts to design matrices, and from estimated parameters to utilities.

A study has K estimated *parameters* and L reported *utilities* (every level, in the user's
units). `Coding.expansion` maps the first to the second, so a concept's total utility is both
``coded_row @ parameters`` and ``design_row @ utilities``.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import pandas as pd

from hbconjoint.study.attributes import Attribute, interpolation
from hbconjoint.study.errors import StudyError, fold, listing, lookup
from hbconjoint.study.limits import check_memory

INTERCEPT = "Intercept"
NONE = "None"


@dataclass(frozen=True)
class Term:
    """A main effect or an interaction, with its place among parameters and utilities."""

    attributes: tuple[Attribute, ...]
    parameters: slice
    columns: slice

    @property
    def name(self) -> str:
        return " x ".join(attribute.name for attribute in self.attributes)

    def crossed(self, matrix_of: Callable[[Attribute], np.ndarray]) -> np.ndarray:
        return reduce(np.kron, map(matrix_of, self.attributes))

    def labels(self, labels_of: Callable[[Attribute], tuple[str, ...]]) -> list[str]:
        return [" x ".join(parts) for parts in product(*map(labels_of, self.attributes))]


@dataclass(frozen=True)
class Coding:
    """The terms of a model, in order: intercept, attributes, interactions, None.

    Attributes
    ----------
    none
        None has a utility of its own.
    none_is_zero
        None was offered, but the attributes are measured against it, so its utility is 0.
    response_scale
        Ratings are divided by this inside.
    """

    attributes: tuple[Attribute, ...]
    interactions: tuple[tuple[str, str], ...] = ()
    intercept: bool = False
    none: bool = False
    none_is_zero: bool = False
    response_scale: float = 1.0

    def __getitem__(self, name: str) -> Attribute:
        by_name = {attribute.name: attribute for attribute in self.attributes}
        return by_name[lookup(name, by_name, "an attribute")]

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        groups: list[tuple[Attribute, ...]] = [(attribute,) for attribute in self.attributes]
        groups += [(self[first], self[second]) for first, second in self.interactions]
        terms, parameter, column = [], int(self.intercept), int(self.intercept)
        for group in groups:
            next_parameter = parameter + int(np.prod([len(a.parameters) for a in group]))
            next_column = column + int(np.prod([len(a.columns) for a in group]))
            terms.append(Term(group, slice(parameter, next_parameter), slice(column, next_column)))
            parameter, column = next_parameter, next_column
        return tuple(terms)

    def main_effects(self) -> Iterator[tuple[Attribute, Term]]:
        return zip(self.attributes, self.terms)

    @property
    def size(self) -> int:
        """K, the number of estimated parameters."""
        return (self.terms[-1].parameters.stop if self.terms else self.intercept) + self.none

    @cached_property
    def parameters(self) -> list[str]:
        """(K,) labels of the estimated parameters."""
        labels = [label for t in self.terms for label in t.labels(lambda a: a.parameters)]
        return [INTERCEPT] * self.intercept + labels + [NONE] * self.none

    @cached_property
    def columns(self) -> pd.MultiIndex:
        """(L,) labels of the utilities, as (attribute, level)."""
        pairs = [(t.name, label) for t in self.terms for label in t.labels(lambda a: a.columns)]
        pairs = [(INTERCEPT, INTERCEPT)] * self.intercept + pairs + [(NONE, NONE)] * self.none
        return level_index(pairs)

    @cached_property
    def expansion(self) -> np.ndarray:
        """(K, L): parameters times this are the utilities."""
        matrix = np.zeros((self.size, len(self.columns)))
        for term in self.terms:
            matrix[term.parameters, term.columns] = term.crossed(lambda a: a.expansion)
        if self.intercept:
            matrix[0, 0] = 1
            for attribute, term in self.main_effects():
                matrix[term.parameters, 0] = attribute.intercept_share
        if self.none:
            matrix[-1, -1] = 1
        return matrix * self.response_scale

    def block_diagonal(self, block_of: Callable[[Attribute], np.ndarray]) -> np.ndarray:
        """(K, K): a block an attribute, their Kronecker product an interaction, else 1."""
        matrix = np.eye(self.size)
        for term in self.terms:
            matrix[term.parameters, term.parameters] = term.crossed(block_of)
        return matrix

    def encode(self, cells: Mapping[str, np.ndarray]) -> np.ndarray:
        """(R, K) coded rows.

        `cells` holds, by attribute, R level positions (-1 if not shown) or R numbers (NaN).
        """
        rows = len(next(iter(cells.values())))
        check_memory(
            rows * self.size * 24,
            f"Coding {rows:,} rows into {self.size:,} parameters",
            "Check that no id column is taken for an attribute, or fit fewer respondents.",
        )
        coded = np.zeros((rows, self.size))
        coded[:, 0] = self.intercept
        for term in self.terms:
            blocks = [_coded(a, cells[a.name]) for a in term.attributes]
            coded[:, term.parameters] = reduce(_row_products, blocks)
        if self.response_scale != 1:
            coded *= self.response_scale
        return coded

    def design(
        self, products: pd.DataFrame, ready: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """(P, L) design rows of products, given a column an attribute. Other columns pass.

        `ready` holds the rows (P, l) of any attributes that are not to be read from their column.
        """
        given = {fold(name): name for name in products.columns}
        absent = [a.name for a in self.attributes if fold(a.name) not in given]
        if absent:
            raise StudyError(
                f"The products lack a column for {listing(absent)}; they have "
                f"{listing(products.columns)}. Add it, with blanks where it does not apply."
            )
        blocks = dict(ready or {})
        for attribute in self.attributes:
            if attribute.name not in blocks:
                blocks[attribute.name] = attribute.design(products[given[fold(attribute.name)]])
        design = np.zeros((len(products), len(self.columns)))
        design[:, 0] = self.intercept
        for term in self.terms:
            design[:, term.columns] = reduce(
                _row_products, [blocks[a.name] for a in term.attributes]
            )
        return design


def level_index(pairs: Sequence[tuple[str, str]]) -> pd.MultiIndex:
    """An index of (attribute, level)."""
    # Codes that ascend in our own order keep pandas from warning about an unsorted index.
    codes, names = zip(*(pd.factorize(pd.Index([pair[i] for pair in pairs])) for i in (0, 1)))
    return pd.MultiIndex(names, codes, names=["attribute", "level"])


def levels_in(text: str) -> dict[str, list[str]]:
    """Levels by attribute, from 'Brand: A | B & Price: 700'; none where there is no colon."""
    parts = (re.split("[:=]", part, maxsplit=1) for part in re.split(r"\s&\s(?=[^:=&]+[:=])", text))
    return {name.strip(): [x.strip() for y in rest for x in y.split("|")] for name, *rest in parts}


def _coded(attribute: Attribute, cells: np.ndarray) -> np.ndarray:
    expansion = attribute.expansion
    if attribute.is_categorical and cells.dtype.kind == "f":  # piecewise linear
        weights = interpolation(cells, attribute.values)
        return np.where(np.isnan(cells)[:, None], 0, weights) @ expansion.T
    if attribute.is_categorical:
        return np.vstack([expansion.T, np.zeros(len(expansion))])[cells]
    return attribute.design_of_numbers(cells) @ expansion.T + attribute.intercept_share


def _row_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
