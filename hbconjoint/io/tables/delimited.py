"""Cells as they lie in a text file, before anyone knows which row is the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from hbconjoint.io.tables.columns import categorical, counts, labels_in
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.limits import check_memory

_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 60
_SHORT = 2_000
_LINE_BREAK = re.compile(r"\r\n?|\n")
_QUOTED_CELL = re.compile(r'(?<![^\t;,| \r\n])"(?:[^"]++|"")*+"(?![^\t;,| \r\n])')


@dataclass(frozen=True, repr=False)
class Grid:
    """Columns of untrimmed text, and the line of each row.

    Delimited text also has a `separator`, and `sizes`, the cells of each row, if those may differ.
    A workbook's `sheet` is named where there was a choice.
    """

    columns: list[pd.Categorical]
    lines: np.ndarray
    separator: str = ""
    notes: tuple[str, ...] = ()
    sizes: np.ndarray | None = None
    sheet: str = ""


def text_grid(text: str, name: str) -> Grid:
    """The cells of delimited text."""
    if announced := re.match(r'"?sep=([^\w"\r\n])"?[,;]*(?=[\r\n])', text):
        separator, text = announced[1], text[announced.end() :]
    else:
        sample = text[: 2**20]
        sample = (_QUOTED_CELL.sub("text", sample) if '"' in sample else sample)[:200_000]
        separator = max(_SEPARATORS, key=lambda mark: _regularity(sample, mark))
    if "\n" not in text:
        text = text.replace("\r", "\n")
    width = max(map(len, islice(_records(text[: 2**20], separator, name), _SAMPLE_ROWS)), default=1)
    try:
        columns = _parse(text, separator, max(width, 1), name)
    except pd.errors.ParserError:
        columns = _parse_irregular(text, separator, name)
    lines = _line_numbers(columns)
    if _may_be_ragged(columns, text, separator):
        sizes = np.array([len(row) * any(row) for row in _records(text, separator, name)])
        if len(sizes) == len(lines) and sizes.any():
            notes = _short_rows(sizes, lines, name, is_cut=text[-1] not in "\r\n")
            return Grid(columns, lines, separator, notes, sizes)
    return Grid(columns, lines, separator)


def _records(text: str, separator: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise StudyError(
            f"{name}, line {reader.line_num}: a cell does not end. Look for a quotation mark "
            "that is not closed."
        ) from None


def _regularity(sample: str, separator: str) -> tuple[bool, bool, int, int]:
    """How well a separator cuts the first rows into equally many cells; larger is better."""
    lines = filter(None, _LINE_BREAK.split(sample, _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    rows = [line.split(separator.strip(" ") or None) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, count = max(widths.items(), key=lambda pair: pair[::-1], default=(1, 0))
    if separator == " " and (width < 3 or sum(x.isdecimal() for x in rows[-1]) < 2):
        return False, False, -1, 0  # one column of sentences
    is_usual = 2 * widths.total() > len(rows)
    # Decimal commas cut the data as regularly as the separator does, but never the header.
    return is_usual, separator != " ", count, width * (separator != ",")


def _parse(text: str, separator: str, width: int, name: str) -> list[pd.Categorical]:
    check_cells(width * (text.count("\n") + text.count("\r") * ("\r\n" not in text) + 1), name)
    # A first row of the full width keeps pandas from taking surplus cells for an index,
    # and its words keep it from turning '007' into 7.
    ruler = separator.join(["text"] * width) + "\n"
    # Categories are quickest to read, unless there are very many, which long numbers foretell,
    # or the columns are short.
    last = text[-10_000:].rstrip().rpartition("\n")[2].split(separator)
    many = {i for i, cell in enumerate(last) if re.search(r"\d\.?\d\.?\d\.?\d\.?\d", cell)}
    many |= set(range(width)) if text.count("\n") < _SHORT else set()
    frame = pd.read_csv(
        io.BytesIO((ruler + text).encode(errors="replace")),
        sep=separator,
        header=None,
        low_memory=False,
        dtype={i: object if i in many else "category" for i in range(width)},
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=separator == " " or f'{separator} "' in text[:100_000],
    )
    return [
        categorical(*pd.factorize(cells.to_numpy()[1:])) if i in many else cells.array[1:]
        for i, cells in frame.items()
    ]


def _parse_irregular(text: str, separator: str, name: str) -> list[pd.Categorical]:
    try:
        return _parse(text, separator, max(map(len, _records(text, separator, name))), name)
    except pd.errors.ParserError:
        line = len(_LINE_BREAK.findall(text, 0, max(text.rfind('"'), 0))) + 1
        raise StudyError(
            f"{name}, line {line} or before: a quotation mark is not closed. Close it, or export "
            "the file again."
        ) from None


def check_cells(cells: int, name: str) -> None:
    check_memory(cells * 40, f"The {cells:,} cells of {name}", "Remove what is not the table.")


def _line_numbers(columns: list[pd.Categorical]) -> np.ndarray:
    height = np.ones(len(columns[0]), np.int64)
    for column in columns:
        labels = labels_in(column)
        if "\n" in (joined := "".join(labels)) or "\r" in joined:
            height += np.array([*(len(_LINE_BREAK.findall(x)) for x in labels), 0])[column.codes]
    return np.cumsum(height) - height + 1


def _may_be_ragged(columns: list[pd.Categorical], text: str, separator: str) -> bool:
    """Missing cells are read as blanks, but they leave the text short of separators."""
    if "" not in columns[-1].categories:
        return False
    quoted = sum(counts(x) @ [label.count(separator) for label in labels_in(x)] for x in columns)
    return text.count(separator) - quoted != (len(columns) - 1) * len(columns[0])


def _short_rows(sizes: np.ndarray, lines: np.ndarray, name: str, is_cut: bool) -> tuple[str, ...]:
    """Tell rows that lack cells from rows whose last cells are blank."""
    usual = np.bincount(sizes[sizes > 0]).argmax()
    short = np.flatnonzero((sizes > 1) & (sizes < usual) & (np.cumsum(sizes == usual) > 0))
    if short.tolist() == [len(sizes) - 1] and is_cut:
        raise StudyError(
            f"{name}, line {lines[-1]}: the file ends after {counted(sizes[-1], 'cell')} of "
            f"{usual}, so it seems cut short. Export it again, or complete or delete that line."
        )
    if not short.size:
        return ()
    problem = f"fewer than {usual} cells; the last ones are taken as blank"
    return (warn(f"{name}, line {listing(lines[short], 5)}: {problem}."),)
