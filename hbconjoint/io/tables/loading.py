"""The one table reader: delimited text, workbooks, SPSS and Stata files, and DataFrames."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import margins
from hbconjoint.io.tables.broken_cells import XLS_MARK
from hbconjoint.io.tables.decimals import with_points
from hbconjoint.io.tables.delimited import Grid, text_grid
from hbconjoint.io.tables.sheets import sheet_grid
from hbconjoint.io.text import decode, path_of, read_bytes, split_sheet
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.labels import label_of

_WORKBOOK_MARKS = (b"PK\x03\x04", XLS_MARK)
_SPSS_MARKS = (b"$FL2", b"$FL3")
_STATA_MARK = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00")


class Loaded:
    """A source's header and trimmed columns, with what it declares about levels.

    A survey's export also has `questions`, a text for each column.
    """

    def __init__(
        self, source: object, sheet: str | None, encoding: str | None, has_header: bool
    ) -> None:
        self.header: list[str] = []
        self.questions: list[str] = []
        self.notes: list[str] = []
        self.sheet = ""
        self.declared: set[int] = set()
        self.value_labels: dict[int, dict[str, str]] = {}
        if isinstance(source, pd.DataFrame):
            self.name = "the DataFrame"
            self._take_frame(source)
            return
        source, own_sheet = split_sheet(source)
        path, sheet = path_of(source), sheet or own_sheet
        self.name = path.name
        data = read_bytes(path)
        if data.startswith(_SPSS_MARKS) or _STATA_MARK.match(data):
            self._take_labelled(path, encoding, "SPSS" if data[:1] == b"$" else "Stata")
        elif data.startswith(_WORKBOOK_MARKS):
            grid = sheet_grid(data, path.name, sheet)
            self.sheet = grid.sheet
            if grid.sheet:
                self.name += f", sheet {grid.sheet}"
            self._take_grid(grid, has_header)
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
        keep = self._filled_rows()
        keep[: self._take_questions(self._cells(np.arange(min(2, len(frame) - 1))))] = False
        self._finish(keep, "")

    def _take_labelled(self, path: Path, encoding: str | None, program: str) -> None:
        import pyreadstat

        read = pyreadstat.read_sav if program == "SPSS" else pyreadstat.read_dta
        try:
            frame, meta = read(str(path), encoding=encoding)
            missing = read(str(path), encoding=encoding, user_missing=True, metadataonly=True)[1]
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
            raise StudyError(f"{path.name} is a damaged {program} file ({error}).") from None
        self._take_frame(frame)
        if self.questions:
            self.questions = [text or name for name, text in zip(self.header, meta.column_labels)]
        for name, labels in meta.variable_value_labels.items():
            gaps: list = missing.missing_ranges.get(name, [])
            is_text = frame[name].dtype.kind not in "fiu" and program == "SPSS"
            codes = sorted(x for x in labels if isinstance(x, str) == is_text)  # not Stata's .a
            codes = [x for x in codes if not any(gap["lo"] <= x <= gap["hi"] for gap in gaps)]
            if by_code := {label_of(code): str(labels[code]).strip() for code in codes}:
                self.value_labels[frame.columns.get_loc(name)] = by_code

    def _take_questions(self, rows: list[list[str]]) -> int:
        """How many of the `rows` below the header belong to it."""
        count, self.questions = margins.qualtrics_rows(self.header, rows)
        if count:
            self.header = margins.qualtrics_names(self.header, self.questions)
            self.declared.clear()
            self.notes.append(f"{self.name} is a Qualtrics export with {count + 1} header rows.")
        return count

    def _take_grid(self, grid: Grid, has_header: bool) -> None:
        self.notes += grid.notes
        self._take_columns(grid.columns, grid.lines)
        keep = self._filled_rows()
        self.header = [""] * len(self.columns)
        if has_header and keep.any():
            keep &= ~self._margins(np.flatnonzero(keep), grid.sizes)
        self._finish(keep, grid.separator)

    def _margins(self, rows: np.ndarray, sizes: np.ndarray | None) -> np.ndarray:
        """Take the header from among the filled `rows`, and mark all that is not data."""
        top = self._cells(rows[: margins.TITLE_ROWS])
        at = 0 if margins.qualtrics_rows(top[0], top[1:])[0] else margins.header_position(top)
        outside = np.arange(len(self.lines)) < rows[at]
        if margins.is_data(top[at]):
            self.notes.append(f"{self.name} has no header row; its columns go by position.")
            return outside
        self.header, body = top[at], rows[at + 1 :]
        outside |= self._rows_like(rows[at])  # files pasted together repeat their header
        if count := self._take_questions(top[at + 1 :]):
            for row in body[:count]:
                outside |= self._rows_like(row)
            body = body[count:]
        remarks = [] if count else body[: margins.subheadings(top[at + 1 :])].tolist()
        *above, last = self._cells(body[len(remarks) :][-margins.TITLE_ROWS :]) or [[]]
        if margins.is_footer(last, above):
            remarks.append(rows[-1])
        if remarks:
            outside[remarks] = True
            self.notes.append(f"{self.name}: line {listing(self.lines[remarks])} is not data.")
        if sizes is not None:
            self._check_surplus(body[~outside[body]], int(sizes[rows[at]]))
        return outside

    def _cells(self, rows: np.ndarray) -> list[list[str]]:
        columns = [col.texts(x[rows]) for x in self.columns]
        return list(map(list, zip(*columns)))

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
            trimmed = col.all_trimmed(col.labels_in(column))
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

    def _finish(self, rows: np.ndarray, separator: str) -> None:
        self._keep(rows)
        if not self.questions and margins.is_qualtrics(self._by_name(), len(self.lines)):
            self.questions = list(self.header)
        if self.questions:
            self._leave_out_trials()
        self.columns, notes = with_points(self.columns, separator, self.name)
        self.notes += notes

    def _by_name(self) -> dict[str, pd.Categorical]:
        return dict(zip(self.header[::-1], self.columns[::-1]))

    def _leave_out_trials(self) -> None:
        is_trial = margins.trial_runs(self._by_name(), len(self.lines))
        if is_trial.all():
            self.notes.append(warn(f"{self.name} holds only previews and test responses."))
        elif is_trial.any():
            trials = counted(int(is_trial.sum()), "response")
            self.notes.append(f"{self.name}: left out {trials} marked as preview or test.")
            self._keep(~is_trial)


def _counts_rows(column: pd.Categorical) -> bool:
    labels = set(col.labels_in(col.without_unused(column)))
    return len(column) > 2 and labels == set(map(str, range(1, len(column) + 1)))
