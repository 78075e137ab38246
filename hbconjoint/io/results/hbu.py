"""Sawtooth's .hbu and .utl files of utilities."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np

from hbconjoint.io.tables.columns import PLAIN_NUMBER
from hbconjoint.io.text import read_text
from hbconjoint.io.writing import NEWLINE, write_text
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.limits import LIMIT
from hbconjoint.study.utilities import PartWorths

_UNACCEPTABLE = -9.999


@dataclass(frozen=True, repr=False)
class Records:
    """What a file of utilities holds: N people's L values, and what it says about them.

    Attributes
    ----------
    headings : (L,)
        Empty where the file has none.
    sizes
        The columns of each attribute, 0 for a slope; empty where the file does not say.
    """

    ids: list[str]
    lines: list[int]
    goodness: np.ndarray
    values: np.ndarray
    headings: list[str]
    sizes: tuple[int, ...] = ()
    has_none: bool | None = None


def one_line(label: str) -> str:
    return " ".join(label.split())


def write_hbu(part_worths: PartWorths, path: Path) -> None:
    """An intercept counts as a user-specified attribute, and a squared term as a linear one."""
    coding, values = part_worths.coding, part_worths.values
    fits = np.nan_to_num(1000 * part_worths.goodness).round().astype(int)
    tail = f"0 {values.shape[1]} {-int(coding.none)}"
    ids = [re.sub(r"[\s%]", lambda x: quote(x[0]), str(name)) for name in part_worths.respondents]
    records = [
        f"{name} {fit} {tail} {' '.join(map(repr, row))}"
        for name, fit, row in zip(ids, fits, values.tolist())
    ]
    write_text(NEWLINE.join([*_header_lines(coding), *records, ""]), path)


def _header_lines(coding: Coding) -> list[str]:
    counts, signs, place = [0] * coding.intercept, [1] * coding.intercept, {}
    for attribute in coding.attributes:
        place[attribute.name] = len(counts)
        is_linear = attribute.kind not in ("part-worth", "coded")
        slopes = [int(is_linear)] * len(attribute.columns)
        counts += [len(attribute.levels)] if attribute.is_categorical else slopes
        signs += [-1 if is_linear else 1] * (len(counts) - len(signs))
    effects = np.diag(signs)
    for first, second in coding.interactions:
        effects[place[first], place[second]] = effects[place[second], place[first]] = 1
    labels = [one_line(level) for _, level in coding.columns]
    numbers = [(i, j + 1) for i, count in enumerate(counts, 1) for j in range(max(count, 1))]
    numbers += [(len(counts) + i + 1, 1) for i in range(len(labels) - len(numbers))]
    return [
        f"{len(counts)} {int(coding.none)} {len(labels)} 1 1",
        *(" ".join(map(str, row)) for row in [counts, *effects]),
        *(f"{i} {j} {label}" for (i, j), label in zip(numbers, labels)),
    ]


class _Lines:
    """A file read a line, or a number of words, at a time."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.name, self.number = path.name, 0
        lines = re.split(r"\r\n?|\n", read_text(path, encoding)[0])
        self._lines = [(i, line) for i, line in enumerate(lines, 1) if line.strip()][::-1]

    def __bool__(self) -> bool:
        return bool(self._lines)

    def error(self, problem: str) -> StudyError:
        return StudyError(f"{self.name}, line {self.number}: {problem}. Export the file again.")

    def line(self, what: str) -> str:
        if not self._lines:
            raise self.error(f"the file ends before {what}, so it is cut short")
        self.number, line = self._lines.pop()
        return line.strip()

    def words(self, count: int, what: str) -> list[str]:
        words: list[str] = []
        while len(words) < count:
            words += self.line(f"the end of {what}").split()
        if len(words) > count:
            raise self.error(f"expected {count} values for {what}, but found {len(words)}")
        return words

    def numbers(self, words: list[str], what: str) -> list[float]:
        words = [word.replace(",", ".") for word in words]
        for word in words:
            if not PLAIN_NUMBER.fullmatch(word) or abs(float(word)) > 1e100:
                raise self.error(f"{word[:40]!r} in {what} is not a number")
        return list(map(float, words))

    def integers(self, count: int, what: str) -> list[int]:
        return list(map(int, self.numbers(self.words(count, what), what)))


def read_hbu(path: Path, encoding: str | None = None) -> Records:
    lines = _Lines(path, encoding)
    attributes, has_none, size = lines.integers(5, "the first line of an .hbu file")[:3]
    if not 0 < attributes <= LIMIT or has_none not in (0, 1) or size < attributes + has_none:
        raise lines.error("these are not the counts of attributes, None and utilities")
    counts = lines.integers(attributes, "the numbers of levels")
    signs = [lines.integers(attributes, "the table of effects")[i] for i in range(attributes)]
    sizes = tuple(0 if sign < 0 else count for count, sign in zip(counts, signs))
    if min(sizes) < 0 or sum(max(count, 1) for count in sizes) + has_none > size:
        raise lines.error(f"the numbers of levels do not add up to {size} utilities")
    headings = [re.sub(r"^\d+\s+\d+(\s+|$)", "", lines.line("its labels")) for _ in range(size)]
    records = _records(lines, _hbu_records(lines, size))
    return Records(*records, headings, sizes, bool(has_none))


def _hbu_records(lines: _Lines, size: int) -> Iterator[tuple[str, list[float]]]:
    while lines:
        name, *words = lines.words(5 + size, "a respondent's record")
        numbers = lines.numbers(words, f"the record of respondent {name}")
        if numbers[2] != size:
            raise lines.error(f"respondent {name} has {numbers[2]:g} utilities, not {size}")
        yield name, numbers


def read_utl(path: Path, encoding: str | None = None) -> Records:
    lines = _Lines(path, encoding)
    records = Records(*_records(lines, _utl_records(lines)), headings=[], has_none=False)
    if (records.values == _UNACCEPTABLE).any():
        warn(f"{path.name} holds -9.999, which may mark unacceptable levels. It is used as it is.")
    return records


def _utl_records(lines: _Lines) -> Iterator[tuple[str, list[float]]]:
    size = None
    while lines:
        name, *words = lines.words(5, "a respondent's first line")
        what = f"the record of respondent {name}"
        head = lines.numbers(words, what)
        size = size or int(head[2])
        if head[2] != size or size < 1:
            raise lines.error(f"respondent {name} has {head[2]:g} utilities, not {max(size, 1)}")
        yield name, head + lines.numbers(lines.words(size, what), what)


def _records(
    lines: _Lines, found: Iterator[tuple[str, list[float]]]
) -> tuple[list[str], list[int], np.ndarray, np.ndarray]:
    records = [(name, lines.number, numbers) for name, numbers in found]
    if not records:
        raise lines.error("the file holds no respondents")
    ids, places, rows = map(list, zip(*records))
    table = np.array(rows)
    return ids, places, np.where(table[:, 0] > 0, table[:, 0] / 1000, np.nan), table[:, 4:]
