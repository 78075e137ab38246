"""Cells, tables and charts in the workbook's style. Text is only ever written as text."""

import math
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

DEEP, BLUE = "#12314f", "#2a6fb0"
_HEAD = {"bold": True, "font_color": "white", "bg_color": DEEP, "valign": "vcenter"}
_INPUT = {"bg_color": "#fff9e8", "border": 1, "border_color": "#c5ced7", "align": "center"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 18, "font_color": DEEP},
    "soft": {"font_color": "#5a6877"},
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
            numeric = isinstance(name, int)
            look = (
                {"num_format": f"0.{'0' * int(name)}".rstrip(".")}
                if numeric
                else _STYLES[str(name)]
            )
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
        self.cells.hide_gridlines(2)
        self.put(0, 0, title, "title")
        self.put(1, 0, lead, "soft")

    def paragraph(self, row: int, column: int, text: str, width: int, style: str) -> None:
        self.put(row, column, text, style)
        self.cells.set_row(row, 15 * math.ceil(max(len(text), 1) / width))

    def widths(self, *widths: float) -> None:
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)

    def table(self, top: int, table: pd.DataFrame, decimals: int) -> None:
        """Labels that repeat the row above are left blank."""
        depth = table.index.nlevels
        before: tuple = ()
        self.row(top, 0, [name or "" for name in table.index.names], "head")
        self.row(top, depth, map(str, table.columns), "column")
        self.cells.set_row(top, 15 * math.ceil(max(len(str(x)) for x in table.columns) / 11))
        for row, (index, *values) in enumerate(table.itertuples(), top + 1):
            labels = index if depth > 1 else (index,)
            for column, label in enumerate(labels):
                if labels[: column + 1] != before[: column + 1] and label != "":
                    self.put(row, column, str(label))
            for column, value in enumerate(values, depth):
                self.put(row, column, value, decimals if isinstance(value, float) else "")
            before = labels
        texts = [max(len(str(x)) for x in (name, *column)) for name, column in table.items()]
        is_text = [not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
        self.widths(*[22] * depth, *(min(n + 2, 80) if x else 13 for n, x in zip(texts, is_text)))

    def people(self, table: pd.DataFrame, decimals: int) -> None:
        """A row a respondent, below a row of headings for each level of the columns."""
        depth = table.columns.nlevels
        for row in range(depth):
            self.put(row, 0, "Respondent" * (row == depth - 1), "head")
            self.row(row, 1, map(str, table.columns.get_level_values(row)), "column")
        write, look = self.cells.write_number, self.book.style(decimals)
        for row, (name, values) in enumerate(zip(table.index, table.to_numpy().tolist()), depth):
            self.put(row, 0, str(name))
            for column, value in enumerate(values, 1):
                write(row, column, value, look)
        self.cells.freeze_panes(depth, 1)
        self.cells.set_column(0, table.shape[1], 13)
        self.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
