"""Decide what kind of attribute each column is, from the user's word or from its values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hbconjoint.study.answers import Profiles
from hbconjoint.study.attributes import Attribute, Contrast, Kind
from hbconjoint.study.errors import StudyError, as_list, counted, listing, lookup, warn
from hbconjoint.study.labels import NotANumber, numbers, numbers_if_any
from hbconjoint.study.limits import check_count

MOST_UNDECLARED_LEVELS = 12
MOST_KEPT_VALUES = 50


@dataclass(frozen=True)
class Declared:
    """Attributes, their cells in the form that `Coding.encode` takes, and what was assumed."""

    attributes: tuple[Attribute, ...]
    cells: dict[str, np.ndarray]
    notes: tuple[str, ...]


def declare(
    profiles: Profiles,
    kinds: Mapping[Kind, object],
    *,
    contrast: Contrast = "effects",
    intercept: bool = False,
    zero_is_level: bool = False,
) -> Declared:
    """Make an attribute of each column.

    Parameters
    ----------
    kinds
        The columns that the user named for each kind.
    intercept
        Slopes are reported for uncentred values, and the intercept makes up for it.
    zero_is_level
        In a part-worth attribute 0 is a level like any other, not "not shown". In one that
        `kinds` names, it always is.
    """
    check_count(profiles.table.shape[1], "Attributes", "Name the ones to use with `attributes`.")
    named = _named_kinds(profiles, kinds)
    attributes, cells, notes = [], {}, []
    is_concept = profiles.table.notna().any(axis=1).to_numpy()  # None is a row of blanks
    for name in profiles.table.columns:
        column = _Column(profiles, name)
        kind = named.get(name)
        if kind is None:
            kind, reason = column.apparent_kind()
            notes += [f"{name!r} is taken as {kind}: {reason}."] if reason else []
        if kind == "part-worth":
            attribute, cells[name] = column.categorical(contrast, zero_is_level or name in named)
            notes += column.doubts_about_levels(attribute)
        else:
            attribute, cells[name] = column.numeric(kind, intercept)
            if blanks := int(np.sum(np.isnan(cells[name]) & is_concept)):
                notes.append(
                    f"{name!r} is not shown in {counted(blanks, 'row')}, and adds 0 there."
                )
        attributes.append(attribute)
    return Declared(tuple(attributes), cells, tuple(notes))


def _named_kinds(profiles: Profiles, kinds: Mapping[Kind, object]) -> dict[str, Kind]:
    named: dict[str, Kind] = {}
    for kind, names in kinds.items():
        for given in as_list(names):
            name = lookup(given, profiles.table.columns, f"an attribute in {profiles.source}")
            if named.setdefault(name, kind) != kind:
                raise StudyError(f"{name!r} is declared {named[name]} and {kind}. Keep one.")
    return named


class _Column:
    def __init__(self, profiles: Profiles, name: str) -> None:
        self.profiles, self.name = profiles, name
        self.is_declared = name in profiles.declared
        series = profiles.table[name]
        if not self.is_declared:
            series = series.cat.remove_unused_categories()
        self.labels: list[str] = list(series.cat.categories)
        self.codes = series.cat.codes.to_numpy()

    def apparent_kind(self) -> tuple[Kind, str]:
        values = None if self.is_declared else numbers_if_any(self.labels)
        if values is None or not len(values):
            return "part-worth", ""
        distinct = set(values.tolist())
        if distinct <= {-1, 0, 1}:
            return "coded", f"it holds only {listing(f'{v:g}' for v in sorted(distinct))}"
        are_codes = distinct - {0} == set(range(1, len(distinct - {0}) + 1))
        if len(distinct) > MOST_UNDECLARED_LEVELS and not are_codes:
            return "linear", f"it holds {len(distinct):,} different numbers"
        return "part-worth", ""

    def categorical(self, contrast: Contrast, zero_is_level: bool) -> tuple[Attribute, np.ndarray]:
        shown = np.array([zero_is_level or self.is_declared or x != "0" for x in self.labels], bool)
        levels = [label for label, is_shown in zip(self.labels, shown) if is_shown]
        if not levels:
            raise StudyError(
                f"{self.profiles.source}: {self.name!r} has no levels. "
                "Name the columns to use with `attributes`."
            )
        check_count(
            len(levels),
            f"{self.profiles.source}: levels of {self.name!r}",
            "If it is an id, leave it out with `attributes`; if a number, declare it `linear`.",
        )
        values = self.profiles.values.get(self.name, numbers_if_any(levels))
        position = np.append(np.where(shown, np.cumsum(shown) - 1, -1), -1).astype(np.int16)
        floats = () if values is None else tuple(map(float, values))
        attribute = Attribute(self.name, "part-worth", tuple(levels), floats, contrast)
        return attribute, position[self.codes]

    def doubts_about_levels(self, attribute: Attribute) -> list[str]:
        """Notes on zeros that were not made a level, and on levels rare enough to be typos."""
        counts = dict(zip(self.labels, np.bincount(self.codes + 1, None, len(self.labels) + 1)[1:]))
        notes = []
        if "0" in counts and "0" not in attribute.levels:
            note = (
                f"0 means 'not shown' in {self.name!r} ({counted(counts['0'], 'row')}). If it is a "
                "level, name the attribute in `part_worth`, or for ratings in `categorical`."
            )
            are_codes = attribute.values == tuple(range(1, len(attribute.levels) + 1))
            notes.append(note if are_codes else warn(note))
        usual = np.median([counts[level] for level in attribute.levels])
        if rare := [x for x in attribute.levels if 0 < counts[x] <= min(3, usual / 100)]:
            notes.append(warn(f"{self.name!r} hardly ever shows {listing(rare)}. Check for typos."))
        return notes

    def numeric(self, kind: Kind, intercept: bool) -> tuple[Attribute, np.ndarray]:
        values = self._numbers(kind)
        used = np.flatnonzero(~np.isnan(values))
        tested, first = np.unique(values[used], return_index=True)
        if len(tested) < {"coded": 1, "quadratic": 3}.get(kind, 2):
            raise StudyError(
                f"{self.profiles.source}: {self.name!r} has too few different values to be "
                f"{kind}: {listing(self.labels) or 'none'}. Leave it out, or declare it otherwise."
            )
        kept = np.unique(np.linspace(0, len(tested) - 1, MOST_KEPT_VALUES).round().astype(int))
        x = np.log(tested) if kind == "loglinear" else tested
        centre, scale = (0.0, 1.0) if kind == "coded" else (float(x.mean()), float(np.ptp(x)))
        attribute = Attribute(
            self.name,
            kind,
            levels=tuple(self.labels[i] for i in used[first[kept]]),
            values=tuple(tested[kept].tolist()),
            centre=centre,
            scale=scale,
            origin=0.0 if intercept else centre,
        )
        return attribute, np.append(values, np.nan)[self.codes]

    def _numbers(self, kind: Kind) -> np.ndarray:
        try:
            given = self.profiles.values.get(self.name)
            values = numbers(self.labels) if given is None else np.array(given, dtype=float)
        except NotANumber as error:
            raise self._error(
                error.label, f"is {kind}, but {error}. Correct it, or do not declare it so"
            ) from None
        if self.profiles.level_codes and kind != "coded" and not self.is_declared:
            values = np.where(values == 0, np.nan, values)
        if kind == "loglinear" and (values <= 0).any():
            label = self.labels[int(np.nanargmin(values))]
            raise self._error(label, f"is log-linear, but holds {label}. Declare it linear")
        return values

    def _error(self, label: str, problem: str) -> StudyError:
        lines = self.profiles.table.index[self.codes == self.labels.index(label)]
        place = f", line {lines.min()}" if len(lines) else ""
        return StudyError(f"{self.profiles.source}{place}: {self.name!r} {problem}.")
