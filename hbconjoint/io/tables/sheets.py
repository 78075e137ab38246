"""Cells as they lie in a workbook's sheet."""

import io
from itertools import islice

import numpy as np
import pandas as pd

from hbconjoint.io.tables.broken_cells import broken_cells
from hbconjoint.io.tables.columns import text_column
from hbconjoint.io.tables.delimited import Grid, check_cells
from hbconjoint.io.tables.margins import TITLE_ROWS, header_position
from hbconjoint.study.errors import StudyError, listing, lookup


def sheet_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    """The cells of a workbook's named sheet, or else of the largest that is not hidden."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [lookup(sheet, book.sheet_names, f"a sheet of {name}")]
        sheets = [book.get_sheet_by_name(title) for title in names or book.sheet_names]
        chosen = max(sheets, key=lambda one: one.height * one.width)
        check_cells(chosen.total_height * chosen.total_width, name)
        rows: list[list] = chosen.to_python(skip_empty_area=False)
        merged = chosen.merged_cell_ranges or []
    except CalamineError as error:
        raise StudyError(f"{name} cannot be read as a workbook ({error}). Save it again.") from None
    before = book.sheets_metadata[: book.sheet_names.index(chosen.name)]
    position = sum(x.typ == SheetTypeEnum.WorkSheet for x in before)
    for row, column, text in broken_cells(data, chosen.name, position):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    _fill_merged(rows, merged)
    columns = [text_column(pd.Series(cells, dtype=object)) for cells in zip(*rows)]
    others = [one.name for one in sheets if one.height and one is not chosen]
    hidden = [title for title in book.sheet_names if names and title not in names and not sheet]
    lines = np.arange(1, len(rows) + 1)
    if not others and not hidden:
        return Grid(columns, lines, sheet=chosen.name if sheet else "")
    unread = listing([*others, *(f"{title} (hidden)" for title in hidden)])
    note = (
        f"{name}: read the sheet {chosen.name!r}, not {unread}. For another, give the file as "
        f"'{name}#{[*others, *hidden][0]}'."
    )
    return Grid(columns, lines, notes=(note,), sheet=chosen.name)


def _fill_merged(rows: list[list], merged: list) -> None:
    """Give a merged range's value to all its cells, unless it is a title, heading or footer."""
    filled = list(islice((i for i, row in enumerate(rows) if set(row) - {""}), TITLE_ROWS))
    if not merged or not filled:
        return
    header = filled[header_position([list(map(str, rows[i])) for i in filled])]
    for (top, left), (bottom, right) in merged:
        if header < top < len(rows) and left < len(rows[top]):
            value, width = rows[top][left], len(rows[top][left : right + 1])
            is_alone = sum(cell != "" for cell in rows[top]) == 1
            for row in rows[top : bottom + 1] if width == 1 or not is_alone else ():
                row[left : right + 1] = [value] * width
