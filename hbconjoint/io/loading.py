"""The one table reader: delimited text, workbooks, SPSS files and DataFrames."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.io import columns as col
from hbconjoint.io.grids import Grid, sheet_grid, text_grid
from hbconjoint.io.text import decode, path_of, read_bytes
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.labels import label_of

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SPSS_MARKS = (b"$FL2", b"$FL3")
_TITLE_ROWS = 50
_WITH_COMMA = re.compile(r"[-+−]?(\d*|[1-9]\d{0,2}([. \u00a0\u202f]\d{3})+)(,\d+)?([eE][-+]?\d+)?")
_WITH_POINT = re.compile(r"[-+−]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?([eE][-+]?\d+)?")


class Loaded:
    """A source's header and trimmed columns, with what it declares about levels."""

    def __init__(
        self, source: object, sheet: str | None, encoding: str | None, has_header: bool
    ) -> None:
        self.header: list[str] = []
        self.notes: list[str] = []
        self.declared: set[int] = set()
        self.value_labels: dict[int, dict[str, str]] = {}
        if isinstance(source, pd.DataFrame):
            self.name = "the DataFrame"
            self._take_frame(source)
            return
        path = path_of(source)
        self.name = path.name if sheet is None else f"{path.name}, sheet {sheet}"
        data = read_bytes(path)
        if data.startswith(_SPSS_MARKS):
            self._take_spss(path, encoding)
        elif data.startswith(_WORKBOOK_MARKS):
            self._take_grid(sheet_grid(data, path.name, sheet), has_header)
        else:
            text, self.notes = decode(data, self.name, encoding)
            self._take_grid(text_grid(text, self.name), has_header)

    def _take_frame(self, frame: pd.DataFrame) -> None:
        named = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(named) if named else frame
        series = [frame.iloc[:, i] for i in range(frame.shape[1])]
        self.header = [col.trimmed(label_of(name)) for name in frame.columns]
        self.declared = {i for i, x in enumerate(series) if x.dtype == "category"}
        self._take_columns([col.text_column(x) for x in series], np.arange(1, len(frame) + 1))
        self._keep(self._filled_rows())
        self._settle_decimal_mark("")

    def _take_spss(self, path: Path, encoding: str | None) -> None:
        import pyreadstat

        try:
            frame, meta = pyreadstat.read_sav(str(path), encoding=encoding)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
            raise StudyError(f"{path.name} is a damaged SPSS file ({error}).") from None
        self._take_frame(frame)
        for name, labels in meta.variable_value_labels.items():
            by_code = {label_of(code): str(labels[code]).strip() for code in sorted(labels)}
            self.value_labels[list(frame).index(name)] = by_code

    def _take_grid(self, grid: Grid, has_header: bool) -> None:
        self.notes += grid.notes
        self._take_columns(grid.columns, grid.lines)
        keep = self._filled_rows()
        rows = np.flatnonzero(keep)[:_TITLE_ROWS]
        top = [[_cell(column, row) for column in self.columns] for row in rows]
        self.header = [""] * len(self.columns)
        if top and has_header:
            at = _header_position(top)
            keep[: rows[at]] = False
            if _is_data(top[at]):
                self.notes.append(f"{self.name} has no header row; its columns go by position.")
            else:
                self.header = top[at]
                keep &= ~self._rows_like(rows[at])  # files pasted together repeat their header
                if grid.sizes is not None:
                    self._check_surplus(keep, int(grid.sizes[rows[at]]))
        self._keep(keep)
        self._settle_decimal_mark(grid.separator)

    def _check_surplus(self, rows: np.ndarray, headings: int) -> None:
        """Cells beyond the header have shifted their row, unless R put row names first."""
        surplus = [column.codes[rows] >= 0 for column in self.columns[headings:]]
        if not np.any(surplus):
            return
        if len(surplus) == 1 and _counts_rows(self.columns[0][rows]):
            self.header = ["", *self.header[:-1]]
            return
        raise StudyError(
            f"{self.name}, line {self.lines[rows][np.argmax(np.any(surplus, axis=0))]}: it has "
            "more cells than the header. Put quotes around a label or number that holds the "
            "separator, or give the column a heading."
        )

    def _take_columns(self, columns: Sequence[pd.Categorical], lines: np.ndarray) -> None:
        self.lines, self.columns, self.padded = lines, [], set()
        for i, column in enumerate(columns):
            labels = col.labels_in(column)
            trimmed = list(map(col.trimmed, labels))
            self.columns.append(col.relabel(column, trimmed))
            if len(self.columns[-1].categories) < len(trimmed) - trimmed.count(""):
                self.padded.add(i)

    def _filled_rows(self) -> np.ndarray:
        filled = np.zeros(len(self.lines), bool)
        for column in self.columns:
            filled |= column.codes >= 0
        return filled

    def _rows_like(self, row: int) -> np.ndarray:
        return np.logical_and.reduce([x.codes == x.codes[row] for x in self.columns])

    def _keep(self, rows: np.ndarray) -> None:
        if not rows.any():
            raise StudyError(f"{self.name} has no rows of data. Check that it is the right file.")
        self.lines = self.lines[rows]
        self.columns = [
            x[rows] if i in self.declared else col.without_unused(x[rows])
            for i, x in enumerate(self.columns)
        ]

    def _settle_decimal_mark(self, separator: str) -> None:
        """Write numbers with a point and no grouping, wherever the table shows which is which."""
        readings = {i: _marks(col.labels_in(x)) for i, x in enumerate(self.columns)}
        certain = {marks for marks in readings.values() if len(marks) == 1}
        for i, marks in readings.items():
            labels = col.labels_in(self.columns[i])
            if len(marks) == 2 and len(certain) == 1:
                marks = next(iter(certain))
            elif len(marks) == 2 and separator == ";":
                marks = "," if "," in "".join(labels) else "."
                example = listing([x for x in labels if marks in x], 1)
                self.notes.append(f"{self.name}: {example} is read as having a decimal mark.")
            if len(marks) == 1:
                self.columns[i] = col.relabel(
                    self.columns[i], [_with_point(x, marks) for x in labels]
                )


def _cell(column: pd.Categorical, row: int) -> str:
    return column.categories[column.codes[row]] if column.codes[row] >= 0 else ""


def _counts_rows(column: pd.Categorical) -> bool:
    labels = col.labels_in(col.without_unused(column))
    return len(labels) == len(column) > 2 and set(labels) == set(
        map(str, range(1, len(labels) + 1))
    )


def _is_number(cell: str) -> bool:
    return bool(col.PLAIN_NUMBER.fullmatch(cell.replace(",", ".")))


def _header_position(rows: list[list[str]]) -> int:
    """The first row that spans the table, unless a fuller row of words comes straight after."""
    filled = [sum(map(bool, row)) for row in rows]
    usual = sorted(filled)[len(filled) * 3 // 4]
    at = next(i for i, count in enumerate(filled) if 2 * count > usual)
    while (
        at + 2 < len(rows)
        and filled[at + 1] > filled[at]
        and not any(map(_is_number, rows[at + 1]))
    ):
        at += 1
    return at


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    counts_up = cells == [str(number) for number in range(1, len(cells) + 1)]
    return all(map(_is_number, cells)) and not counts_up


def _marks(labels: list[str]) -> str:
    """The decimal marks under which every label is a number; none if that would change nothing."""
    joined = "".join(labels)
    if not any(sign in joined for sign in ".,−\u00a0\u202f "):
        return ""
    numbers = [x for x in labels if x.casefold() not in col.MISSING_WORDS]
    patterns = {".": _WITH_POINT, ",": _WITH_COMMA}
    marks = "".join(mark for mark, form in patterns.items() if all(map(form.fullmatch, numbers)))
    return marks if any(sign in x for x in numbers for sign in ".,") else ""


def _with_point(label: str, mark: str) -> str:
    if label.casefold() in col.MISSING_WORDS:
        return label
    if mark == ".":
        return label.replace(",", "").replace("−", "-")
    return re.sub(r"[.\s]", "", label).replace(",", ".").replace("−", "-")
