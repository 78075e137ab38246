"""Work out which columns of a file of utilities make up which attribute."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations
from os import PathLike
from pathlib import Path

import numpy as np

from hbconjoint.io.results.hbu import Records, one_line
from hbconjoint.io.tables.level_labels import Level, declared_levels
from hbconjoint.io.text import path_of
from hbconjoint.io.xml_file import read_xml, text_at
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import INTERCEPT, Coding
from hbconjoint.study.errors import StudyError, as_list, counted, fold, listing, lookup, warn
from hbconjoint.study.labels import numbers_if_any
from hbconjoint.study.limits import check_count

NONE_HEADING = re.compile(r"none\b.*|no choice|no buy", re.IGNORECASE)
_ADVICE = "Give `labels` or `attributes`"


class Layout:
    """Reads a file's columns from left to right, an attribute at a time."""

    def __init__(self, records: Records, source: str) -> None:
        self.records, self.source = records, source
        self.width = records.values.shape[1]
        self.headings = records.headings or [""] * self.width
        self.intercept = self.width > 1 and self.headings[0] == INTERCEPT
        self.at = int(self.intercept)
        self.attributes: list[Attribute] = []

    def from_labels(self, labels: object, linear: object) -> Coding:
        is_xml = isinstance(labels, str | PathLike) and Path(labels).suffix.lower() == ".labels"
        declared = _labels_file(path_of(labels)) if is_xml else declared_levels(labels)
        slopes = {lookup(x, declared, "an attribute in the labels") for x in as_list(linear)}
        sizes = self.records.sizes[self.intercept :]
        for i, (name, levels) in enumerate(declared.items()):
            is_named = fold(name) in map(fold, self.headings[self.at :][:1])
            is_named &= fold(name) not in [fold(level.label) for level in levels]
            if name in slopes or is_named or sizes[i:][:1] == (0,) or not levels:
                self._add_slope(name, levels)
            else:
                self._add_levels(name, [x.label for x in levels], [x.value for x in levels])
        return self._finished()

    def from_sizes(self, sizes: Mapping[str, int] | Sequence[int]) -> Coding:
        named = sizes.items() if isinstance(sizes, Mapping) else [("", size) for size in sizes]
        for name, size in named:
            if not isinstance(size, int | np.integer) or not 0 <= size <= self.width:
                raise StudyError(
                    f"`attributes` takes numbers of levels, 0 for a slope, not {size!r}."
                )
            self._add(name, size)
        return self._finished()

    def from_sums(self) -> Coding:
        """An attribute's utilities sum to zero, or under dummy coding end in a column of zeros."""
        end = self._end_of_main_effects()
        values = self.records.values[:, :end]
        tolerance = _rounding(values)
        stems = {heading.rstrip("0123456789") for heading in self.headings[:end]}
        if self.records.headings and len(stems) == 1 and not _run(values, tolerance):
            self._add("item", end)  # MaxDiff utilities, measured from an item that is left out
        while self.at < end:
            size = _run(values[:, self.at :], tolerance) or _series(self.headings[self.at : end])
            if not size and not self.records.headings:
                raise StudyError(
                    f"{self.source} does not say which levels belong together. {_ADVICE}."
                )
            self._add("", size)
        coding = self._finished()
        found = listing(
            f"{a.name} ({listing(a.levels, 3) if a.is_categorical else 'a slope'})"
            for a in coding.attributes
        )
        warn(f"{self.source} does not name its attributes. Inferred: {found}. {_ADVICE} if wrong.")
        return coding

    def _end_of_main_effects(self) -> int:
        seen: set[str] = set()
        for at, heading in enumerate(self.headings):
            if any(
                heading[: x.start()] in seen and heading[x.end() :] in seen
                for x in re.finditer(" x ", heading)
            ):
                return at
            seen.add(heading)
        values = self.records.values
        # A last level called 'None' belongs to its attribute if it completes a sum to zero.
        is_level = _run(values[:, ::-1], _rounding(values), dummy=False) > 0
        is_level |= not values[:, -1].any()
        return self.width - (bool(NONE_HEADING.fullmatch(self.headings[-1])) and not is_level)

    def _add(self, name: str, size: int) -> None:
        numbered = f"Attribute {len(self.attributes) + 1}"
        headings = self.headings[self.at :][: max(size, 1)]
        if size == 0:
            self._add_slope(name or "".join(headings) or numbered, [])
        elif len(set(filter(None, headings))) == size:
            self._add_levels(name or numbered, headings)
        else:
            self._add_levels(name or numbered, [str(i + 1) for i in range(size)])

    def _add_levels(self, name: str, labels: list[str], values: Sequence[float] = ()) -> None:
        check_count(len(labels), f"{self.source}: levels of {name!r}", f"{_ADVICE}.")
        known = _values(labels, values)
        self.attributes.append(Attribute(name, "part-worth", tuple(labels), known))
        self.at += len(labels)

    def _add_slope(self, name: str, levels: list[Level]) -> None:
        labels = tuple(level.label for level in levels)
        values = _values(list(labels), [level.value for level in levels])
        if len(set(values)) > 1:  # Sawtooth centres a linear attribute on the mean of its levels
            centre, scale = float(np.mean(values)), float(np.ptp(values))
            slope = Attribute(name, "linear", labels, values, "effects", centre, scale, centre)
        else:
            slope = Attribute(name, "coded", ("0", "1"), (0.0, 1.0))
        self.attributes.append(slope)
        self.at += 1

    def _finished(self) -> Coding:
        names = [attribute.name for attribute in self.attributes]
        check_count(len(names), f"{self.source}: attributes", f"{_ADVICE}.")
        if not names or len(set(map(fold, names))) < len(names):
            raise StudyError(f"{self.source}: the attributes lack names of their own. {_ADVICE}.")
        interactions = []
        while pair := self._next_interaction():
            interactions.append(pair)
        left = self.width - self.at
        if left not in (0, 1) or self.records.has_none not in (None, bool(left)):
            raise StudyError(
                f"{self.source} has {counted(self.width, 'column')} of utilities, but its "
                f"attributes account for {self.at}. {_ADVICE} to match. Interactions can be read "
                "only where their headings are like 'Red x Large'."
            )
        if left and self.records.has_none is None and not NONE_HEADING.fullmatch(self.headings[-1]):
            warn(f"{self.source}: the last column, {self.headings[-1]!r}, is taken as None.")
        slopes = [a.name for a in self.attributes if a.kind == "coded"]
        if left and slopes:
            warn(
                f"{self.source} does not give the tested values of {listing(slopes)}. If they were "
                "centred, the None share is wrong until `labels` lists them."
            )
        return Coding(tuple(self.attributes), tuple(interactions), self.intercept, bool(left))

    def _next_interaction(self) -> tuple[str, str] | None:
        rest = [one_line(heading) for heading in self.headings[self.at :]]
        for first, second in permutations(self.attributes, 2) if " x " in "".join(rest[:1]) else ():
            if rest[0] != one_line(f"{first.columns[0]} x {second.columns[0]}"):
                continue
            expected = [one_line(f"{a} x {b}") for a in first.columns for b in second.columns]
            if rest[: len(expected)] == expected:
                self.at += len(expected)
                return first.name, second.name
        return None


def _values(labels: list[str], given: Sequence[float]) -> tuple[float, ...]:
    if len(given) and not np.isnan(given).any():
        return tuple(given)
    values = numbers_if_any(labels)
    return () if values is None else tuple(values.tolist())


def _rounding(values: np.ndarray) -> float:
    """The most that rounding can have changed one of the values."""
    size = abs(values).max(initial=0)
    decimals = next((d for d in range(2, 7) if (values.round(d) == values).all()), None)
    return 1e-6 * size if decimals is None else 0.51 * 10.0**-decimals


def _run(values: np.ndarray, rounding: float, dummy: bool = True) -> int:
    """How many of the first columns form an attribute; 0 if the first stands alone."""
    sums = abs(np.cumsum(values, axis=1)).max(axis=0)
    ends = sums <= rounding * np.arange(1, len(sums) + 1)
    if dummy:
        ends |= ~values.any(axis=0)
    return int(np.argmax(ends[1:])) + 2 if ends[1:].any() else 0


def _series(headings: list[str]) -> int:
    """How many of the first headings count up, as 'price_1', 'price_2' do; 0 unless three do."""
    stem = headings[0].removesuffix("1")
    counts = [heading == f"{stem}{number}" for number, heading in enumerate(headings, 1)]
    size = [*counts, False].index(False)
    return size if size > 2 and stem.endswith(("_", ".", " ")) else 0


def _labels_file(path: Path) -> dict[str, list[Level]]:
    declared = {}
    for attribute in read_xml(path).iterfind("utilities/attribute"):
        name, coding = text_at(attribute, "label"), attribute.get("coding", "")
        if coding.casefold() != "partworth":
            raise StudyError(
                f"{path.name}: the layout of {name!r}, coded as {coding!r}, is not known. Give "
                "`labels` a table or a dict instead."
            )
        labels = [text_at(level, "label") for level in attribute.iterfind("level")]
        declared[name] = [Level(str(code), label) for code, label in enumerate(labels, 1)]
    return declared
