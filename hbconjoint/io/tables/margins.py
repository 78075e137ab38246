"""Tell a table from what people put around it: titles, units, question texts, trial runs."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbconjoint.io.tables.columns import PLAIN_NUMBER, labels_in
from hbconjoint.io.tables.headings import key

Row = list[str]
TITLE_ROWS = 50
_ENOUGH_ROWS = 5
_IMPORT_ID = re.compile(r"""\{\s*["']+ImportId""")
_QUALTRICS_FIELDS = {"responseid", "startdate", "enddate", "recordeddate", "responseset"}
_TRIAL = re.compile(r"(?i)(offline )?(survey )?(preview|test)( spam)?")
_STATUS_CODES = {"0", "1", "2", "4", "8", "9", "12", "16", "17", "32", "40", "48"}
_TRIAL_CODES = {"1", "2", "9", "17"}


def _is_number(cell: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(cell.replace(",", ".")))


def header_position(rows: list[Row]) -> int:
    """The first row that spans the table, unless a fuller row of words comes straight after."""
    filled = [sum(map(bool, row)) for row in rows]
    usual = sorted(filled)[len(filled) * 3 // 4]
    at = next(i for i, count in enumerate(filled) if 2 * count > usual)
    for below in range(at + 1, len(rows) - 1):
        if filled[below] <= filled[at] or any(map(_is_number, rows[below])):
            break
        at = below
    return at


def is_data(row: Row) -> bool:
    """Whether a first row is no header at all. Headings may count 1, 2, 3."""
    cells = [cell for cell in row if cell]
    counts_up = cells == [str(number) for number in range(1, len(cells) + 1)]
    return all(map(_is_number, cells)) and not counts_up


def subheadings(rows: list[Row]) -> int:
    """How many of the first rows hold units or question texts above columns of numbers."""
    count = next((i for i, row in enumerate(rows[:3]) if any(map(_is_number, row))), 0)
    body = rows[count:-1]
    if not count or len(body) < _ENOUGH_ROWS:
        return 0
    numeric = [i for i, cells in enumerate(zip(*body)) if all(map(_is_number, cells))]
    if len(numeric) < 2:
        return 0
    # Someone whose id is a word and who answered nothing looks alike.
    is_person = rows[0][numeric[0]] and not any(rows[0][i] for i in numeric[1:])
    return 0 if is_person else count


def is_footer(last: Row, above: list[Row]) -> bool:
    """Whether the last row is a total or a remark below a first column of numbers."""
    first = next((i for i, cells in enumerate(zip(*above)) if any(cells)), 0)
    if len(above) < _ENOUGH_ROWS or not all(_is_number(row[first]) for row in above):
        return False
    is_remark = sum(map(bool, last)) == 1 and " " in last[first] and sum(map(bool, above[-1])) > 2
    return is_remark or last[first].casefold().rstrip(":") in ("total", "sum", "mean", "average")


def qualtrics_rows(header: Row, rows: list[Row]) -> tuple[int, Row]:
    """How many of the first `rows` are Qualtrics's further headers, and each column's question."""
    are_ids = [2 * sum(bool(_IMPORT_ID.match(x)) for x in row) > len(row) for row in rows[:2]]
    if any(are_ids):
        return are_ids.index(True) + 1, header if are_ids[0] else rows[0]
    for name, text in zip(header, rows[0] if rows else []):
        is_own = key(name) == key(text) or re.fullmatch(r"V\d+", name)
        if is_own and key(text) in _QUALTRICS_FIELDS:
            return 1, rows[0]
    return 0, []


def qualtrics_names(header: Row, questions: Row) -> Row:
    """The headings, but for V1 to V10 of older exports, whose names are in the second row."""
    return [
        text if re.fullmatch(r"V(\d|10)", name) and text.isalpha() else name
        for name, text in zip(header, questions)
    ]


def trial_runs(columns: Mapping[str, pd.Categorical], rows: int) -> np.ndarray:
    """(R,) the previews and test responses of a Qualtrics export."""
    is_trial = np.zeros(rows, bool)
    for name, column in columns.items():
        if key(name) in ("status", "responsetype", "distributionchannel"):
            labels = labels_in(column)
            codes = _TRIAL_CODES if set(labels) <= _STATUS_CODES else set()
            marks = [label in codes or bool(_TRIAL.fullmatch(label)) for label in labels]
            is_trial |= np.array([*marks, False])[column.codes]
    return is_trial


def is_qualtrics(columns: Mapping[str, pd.Categorical], rows: int) -> bool:
    """Whether a table with a single header has a row for each of Qualtrics's responses."""
    ids = (labels_in(x) for name, x in columns.items() if key(name) == "responseid")
    return any(len(labels) == rows and labels[0].startswith("R_") for labels in ids)
