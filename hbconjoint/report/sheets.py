"""Cells, tables and charts in the workbook's style. Text is only ever written as text."""

import math
import textwrap
from collections.abc import Iterable
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from hbconjoint.report.findings import labels_of

DEEP, BLUE = "#12314f", "#2a6fb0"
_HEAD = {"bold": True, "font_color": "white", "bg_color": DEEP, "valign": "vcenter"}
_INPUT = {"bg_color": "#fff9e8", "border": 1, "border_color": "#c5ced7", "align": "center"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 18, "font_color": DEEP},
    "soft": {"font_color": "#5a6877", "text_wrap": True, "valign": "top"},
    "faint": {"font_color": "#a3adb8", "bg_color": "#f4f6f8"},
    "text": {"indent": 2},
    "text column": _HEAD | {"indent": 2},
    "label": {"font_color": "#5a6877", "valign": "top"},
    "head": _HEAD,
    "column": _HEAD | {"align": "right", "text_wrap": True},
    "wrapped": {"text_wrap": True, "valign": "top"},
    "warning": {"text_wrap": True, "valign": "top", "bg_color": "#fff6e0"},
    "caution": {"font_color": "#c0362c", "align": "center", "font_size": 9},
    "name": _HEAD | {"align": "center", "num_format": "@"},
    "choice": _INPUT | {"num_format": "@"},
    "amount": _INPUT,
    "result": {
        "bold": True,
        "font_size": 14,
        "font_color": BLUE,
        "align": "center",
        "num_format": "#,##0.0",
    },
    "": {},
}
_LINE_PIXELS = 20
_USUAL_WIDTH, _NUMBER_WIDTH, _LEAD_WIDTH = 9, 14, 100  # in characters


def number_format(decimals: int) -> str:
    return f"#,##0.{'0' * decimals}".rstrip(".")


def _width_for(texts: Iterable[object]) -> int:
    return min(max(len(str(text)) for text in texts) + 6, 80)


class Book:
    def __init__(self, path: Path) -> None:
        self._book = xlsxwriter.Workbook(str(path), {"in_memory": True})
        self._book.set_properties({"created": datetime(1980, 1, 1)})  # so that a fit gives one file
        self._styles: dict[str | int, Any] = {}

    def __enter__(self) -> "Book":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which the caller explains

    def sheet(self, name: str) -> "Sheet":
        return Sheet(self, self._book.add_worksheet(name))

    def style(self, name: str | int) -> Any:
        """By its name, or that of a number with so many decimals."""
        if name not in self._styles:
            look = {"num_format": number_format(name)} if isinstance(name, int) else _STYLES[name]
            self._styles[name] = self._book.add_format(look)
        return self._styles[name]

    def bar_chart(self, title: str, lines: int) -> Any:
        chart = self._book.add_chart({"type": "bar"})
        chart.set_title({"name": title, "name_font": {"size": 12, "color": DEEP}})
        chart.set_legend({"none": True})
        chart.set_size({"width": 620, "height": _LINE_PIXELS * lines})
        chart.set_y_axis({"reverse": True, "label_position": "low", "interval_unit": 1})
        chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}})
        return chart


class Sheet:
    def __init__(self, book: Book, cells: Any) -> None:
        self.book, self.cells, self.name = book, cells, cells.name
        self._widths: tuple[float, ...] = ()
        cells.set_landscape()
        cells.fit_to_pages(1, 0)

    def put(self, row: int, column: int, value: object, style: str | int = "") -> None:
        look = self.book.style(style)
        if isinstance(value, int | float) and not isinstance(value, bool):
            if math.isfinite(value):
                self.cells.write_number(row, column, value, look)
        else:
            self.cells.write_string(row, column, str(value), look)

    def row(self, row: int, first: int, values: Iterable[object], style: str | int = "") -> None:
        for column, value in enumerate(values, first):
            self.put(row, column, value, style)

    def formula(
        self, row: int, column: int, text: str, style: str | int = "", value: object = ""
    ) -> None:
        """`value` shows until the program calculates, which Excel does not in a protected view."""
        self.cells.write_formula(row, column, f"={text}", self.book.style(style), value)

    def heading(self, title: str, lead: str) -> None:
        """Once the columns have their widths, so that the lead can be wrapped across some."""
        self.cells.hide_gridlines(2)
        self.put(0, 0, title, "title")
        widths = [*self._widths, *[_USUAL_WIDTH] * _LEAD_WIDTH]
        last = next(n for n, total in enumerate(accumulate(widths)) if total >= _LEAD_WIDTH)
        self.cells.merge_range(1, 0, 1, last, "")
        self.paragraph(1, 0, lead, _LEAD_WIDTH, "soft")

    def paragraph(self, row: int, column: int, text: str, width: int, style: str) -> None:
        self.put(row, column, text, style)
        self._fit_row(row, [text], width)

    def _fit_row(self, row: int, texts: Iterable[str], width: int) -> None:
        self.cells.set_row(row, 15 * max(1, *(len(textwrap.wrap(x, width)) for x in texts)) + 3)

    def widths(self, *widths: float) -> None:
        self._widths = widths
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)

    def table(self, top: int, table: pd.DataFrame, decimals: int) -> None:
        """With its headings in the row `top`. It sets the columns' widths."""
        labels, depth = labels_of(table.index), table.index.nlevels
        for row, own in enumerate(labels, top + 1):
            self.row(row, 0, own)
        self.row(top, 0, [x[:1].upper() + x[1:] if x else "" for x in table.index.names], "head")
        self._fit_row(top, map(str, table.columns), _NUMBER_WIDTH)
        widths = [_width_for(column) for column in zip(table.index.names, *labels)]
        for column, (name, values) in enumerate(table.items(), depth):
            is_text = not pd.api.types.is_numeric_dtype(values)
            self.put(top, column, str(name), "text column" if is_text else "column")
            for row, value in enumerate(values, top + 1):
                numeric = decimals if isinstance(value, float) else ""
                self.put(row, column, value, "text" if is_text else numeric)
            widths.append(_width_for([name, *values]) if is_text else _NUMBER_WIDTH + 1)
        self.widths(*widths)

    def people(self, table: pd.DataFrame, decimals: int) -> None:
        """A row a respondent, below a row of headings for each level of the columns."""
        depth = table.columns.nlevels
        for row in range(depth):
            self.put(row, 0, "Respondent" if row == depth - 1 else "", "head")
            self.row(row, 1, map(str, table.columns.get_level_values(row)), "column")
        write, look = self.cells.write_number, self.book.style(decimals)
        for row, (name, values) in enumerate(zip(table.index, table.to_numpy().tolist()), depth):
            self.put(row, 0, str(name))
            for column, value in enumerate(values, 1):
                write(row, column, value, look)
        self.cells.freeze_panes(depth, 1)
        self.cells.repeat_rows(0, depth - 1)
        self.cells.set_column(0, table.shape[1], 13)
        self.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
