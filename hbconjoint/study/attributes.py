"""One attribute: its levels, and how they become columns of a design matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from hbconjoint.study.errors import StudyError, fold, listing, lookup, warn
from hbconjoint.study.labels import is_missing_word, label_of, numbers_if_any

Kind = Literal["part-worth", "linear", "loglinear", "quadratic", "coded"]
Contrast = Literal["effects", "dummy-last", "dummy-first", "centred-first", "anchored"]
Range = tuple[str, str, float, float]
_PRICE_WORDS = re.compile(r"price|cost|\bfees?\b|\bfare|preis|prix|precio|prezzo|prijs", re.I)


@dataclass(frozen=True)
class Attribute:
    """An attribute, with l reported utilities that stem from k estimated parameters.

    Attributes
    ----------
    levels
        A part-worth attribute's levels, or the tested values of a numeric one (a spread of
        them where there are many).
    values
        The number that each level stands for; empty where the levels are words.
    contrast
        How part-worths are identified: they sum to zero, or the last or first level is zero.
        'centred-first' estimates differences from the first level and reports them centred.
        'anchored' is MaxDiff's: the last level is the anchor, which is zero and no item.
    centre, scale
        A numeric attribute is estimated as (x - centre) / scale, with log x if loglinear.
    origin
        Its reported slope multiplies x - origin: the centre, as in Sawtooth's files, unless an
        intercept takes up the difference.
    was_blank
        Whether any concept was shown without it; None where that is not known.
    ranges
        Of a price that depended on other levels: their attribute, the level, and the lowest and
        highest price shown with it.
    """

    name: str
    kind: Kind
    levels: tuple[str, ...]
    values: tuple[float, ...] = ()
    contrast: Contrast = "effects"
    centre: float = 0.0
    scale: float = 1.0
    origin: float = 0.0
    was_blank: bool | None = field(default=None, compare=False)
    ranges: tuple[Range, ...] = field(default=(), compare=False)

    @property
    def is_categorical(self) -> bool:
        return self.kind == "part-worth"

    @property
    def is_price(self) -> bool:
        """Whether it is called price, cost or the like."""
        return bool(_PRICE_WORDS.search(self.name))

    @property
    def columns(self) -> tuple[str, ...]:
        """The l labels of its utilities."""
        if self.is_categorical:
            return self.levels
        return (self.name, f"{self.name}^2") if self.kind == "quadratic" else (self.name,)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The k labels of what is estimated."""
        if not self.is_categorical:
            return self.columns
        return tuple(f"{self.name}: {self.levels[i]}" for i in self._estimated)

    @property
    def _estimated(self) -> range:
        count = len(self.levels)
        if count == 1:  # shown or not shown
            return range(1)
        return range(1, count) if self.contrast.endswith("first") else range(count - 1)

    @property
    def expansion(self) -> np.ndarray:
        """(k, l): parameters times this are the utilities."""
        if self.kind == "quadratic":
            shift = self._shift
            return np.array([[1, 0], [2 * shift, 1 / self.scale]]) / self.scale
        if not self.is_categorical:
            return np.array([[1 / self.scale]])
        matrix = np.eye(len(self.levels))[list(self._estimated)]
        if self.contrast == "effects" and len(self.levels) > 1:
            matrix[:, -1] = -1
        elif self.contrast == "centred-first":
            matrix -= matrix.mean(axis=1, keepdims=True)
        return matrix

    @property
    def _shift(self) -> float:
        return (self.origin - self.centre) / self.scale

    @property
    def intercept_share(self) -> np.ndarray:
        """(k,): what each parameter adds to the intercept, because centring is undone."""
        if self.is_categorical:
            return np.zeros(len(self.parameters))
        return self._shift ** np.arange(1, len(self.columns) + 1)

    @property
    def metric(self) -> np.ndarray:
        """(k, k): the quadratic form for the sum of squared, centred part-worths."""
        if not self.is_categorical or len(self.levels) == 1:
            return np.eye(len(self.parameters))
        centred = self.expansion - self.expansion.mean(axis=1, keepdims=True)
        return centred @ centred.T

    @property
    def tested(self) -> np.ndarray:
        """(levels, l): the design row of each level."""
        if self.is_categorical:
            return np.eye(len(self.levels))
        return self.design_of_numbers(np.array(self.values))

    def design_of_numbers(self, values: np.ndarray) -> np.ndarray:
        """(n, l): design rows of a numeric attribute. NaN, not shown, counts as the centre."""
        x = np.log(values) if self.kind == "loglinear" else values
        x = np.where(np.isnan(x), self.centre, x) - self.origin
        return x[:, None] ** np.arange(1, len(self.columns) + 1)

    def design(self, cells: Sequence[object] | pd.Series) -> np.ndarray:
        """(n, l): design rows for levels as a user writes them, interpolating between numbers."""
        codes, labels = distinct_labels(cells)
        rows = np.array([self._design_row(label) for label in labels])
        return rows.reshape(len(labels), len(self.columns))[codes]

    def level_of(self, label: str) -> str | None:
        """The level that a label spells or equals as a number, if any."""
        if fold(label) in map(fold, self.levels):
            return lookup(label, self.levels, "a level")
        value = self.number_in(label)
        return self.levels[self.values.index(value)] if value in self.values else None

    def value_of(self, label: str) -> float:
        """The number that a label stands for; NaN if none."""
        if self.values and (level := self.level_of(label)) is not None:
            return self.values[self.levels.index(level)]
        value = None if self.is_blank(label) else self.number_in(label)
        return np.nan if value is None else value

    def is_blank(self, label: str) -> bool:
        """Whether a label says that the attribute does not apply."""
        is_zero = label == "0" and self.is_categorical and 0 not in self.values
        says_so = not label or is_zero or is_missing_word(label)
        return says_so and fold(label) not in map(fold, self.levels)

    def _design_row(self, label: str) -> np.ndarray:
        if fold(label) in map(fold, self.levels):
            return self.tested[self.levels.index(lookup(label, self.levels, "a level"))]
        if self.is_blank(label) and self.is_categorical:
            return np.zeros(len(self.levels))
        if self.is_blank(label):
            return self.design_of_numbers(np.array([np.nan]))[0]
        if not self.values and label in map(str, range(1, len(self.levels) + 1)):
            codes = listing(f"{code} = {level}" for code, level in enumerate(self.levels, 1))
            warn(
                f"Numbers given for {self.name!r} are read as codes: {codes}. Unless `labels` set "
                "that order, it is alphabetical; if it is wrong, write the levels by name."
            )
            return self.tested[int(label) - 1]
        value = self.number_in(label)
        if value is None:
            lookup(label, self.levels, f"a level of {self.name!r}")  # raises, naming the nearest
        assert value is not None
        return self._design_between(value)

    def number_in(self, label: str) -> float | None:
        """The number in a label such as '12' or '12 GB', if the levels have that unit."""
        if not self.values:
            return None
        with_units = self.levels if numbers_if_any(self.levels) is not None else ()
        reading = numbers_if_any([*with_units, label])
        if reading is None and _is_bare(label):
            reading = numbers_if_any([label])
        return None if reading is None else float(reading[-1])

    def _design_between(self, value: float) -> np.ndarray:
        if self.kind == "loglinear" and value <= 0:
            raise StudyError(f"{self.name!r} is log-linear, so {value:g} cannot be used.")
        if not min(self.values) <= value <= max(self.values):
            warn(
                f"{self.name} = {value:g} lies outside the tested range, {min(self.values):g} to "
                f"{max(self.values):g}; its utility is extrapolated."
            )
        if not self.is_categorical:
            return self.design_of_numbers(np.array([value]))[0]
        if not 2 <= len(set(self.values)) == len(self.values):
            raise StudyError(f"{self.name!r} can only be one of {listing(self.levels)}.")
        return interpolation(np.array([value]), self.values)[0]


def interpolation(x: np.ndarray, knots: Sequence[float] | np.ndarray) -> np.ndarray:
    """(n, knots) weights that join distinct knots by straight lines, and go on beyond the ends."""
    order = np.argsort(knots)
    known = np.array(knots)[order]
    above = np.clip(np.searchsorted(known, x), 1, len(known) - 1)
    share = (x - known[above - 1]) / (known[above] - known[above - 1])
    weights, row = np.zeros((len(x), len(known))), np.arange(len(x))
    weights[row, order[above - 1]], weights[row, order[above]] = 1 - share, share
    return weights


def distinct_labels(cells: Sequence[object] | pd.Series) -> tuple[np.ndarray, list[str]]:
    """(n,) each cell's place among the distinct ones, and their labels; '' for a blank."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    labels = [label_of(cell) for cell in distinct]
    if (codes < 0).any():
        return np.where(codes < 0, len(labels), codes), [*labels, ""]
    return codes, labels


def _is_bare(label: str) -> bool:
    return not label.strip("+-.0123456789")
