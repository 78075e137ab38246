"""Text and CSV files that open cleanly in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.io.tables.columns import guarded

NEWLINE = "\r\n"
_BLOCK = 200_000  # numbers formatted at a time


def write_csv(frame: pd.DataFrame | pd.Series, path: str | PathLike) -> None:
    """Write a table so that no label or id can run as a formula, and all reload unchanged.

    The index is written unless it is an unnamed range. Stacked headings are joined with ': '.

    Examples
    --------
    >>> write_csv(pd.DataFrame({"offer": ["=1+1"], "share": [-0.5]}), "shares.csv")
    >>> Path("shares.csv").read_text().splitlines()
    ['offer,share', "'=1+1,-0.5"]
    """
    frame = pd.DataFrame(frame)
    index = frame.index
    is_plain = isinstance(index, pd.RangeIndex) and index.name is None
    levels = [] if is_plain else [index.get_level_values(i) for i in range(index.nlevels)]
    header = [level.name or "" for level in levels] + list(map(_heading, frame.columns))
    columns = [*levels, *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    cells = [[_cell(x) for x in column.tolist()] for column in columns]
    write_text(csv_lines([list(map(guarded, map(str, header))), *zip(*cells)]), path)


def _heading(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ": ".join(dict.fromkeys(str(part) for part in parts if part != ""))


def _cell(value: object) -> object:
    if isinstance(value, int | float):
        return value if value == value else ""
    return "" if value is None or value is pd.NA else guarded(str(value))


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO(newline="")
    csv.writer(buffer, lineterminator=NEWLINE).writerows(rows)
    return buffer.getvalue()


def write_text(text: str, path: str | PathLike) -> None:
    """Write UTF-8, with the mark that Excel needs wherever there is more than ASCII."""
    Path(path).write_text(text, _encoding(text), newline="")


def _encoding(text: str) -> str:
    return "utf-8" if text.isascii() else "utf-8-sig"


def formatted(values: np.ndarray, row: str) -> Iterator[str]:
    """The rows of `values` (n, m) under a %-format for one row, a block of lines at a time."""
    step = max(1, _BLOCK // max(1, values.shape[1]))
    for start in range(0, len(values), step):
        block = values[start : start + step]
        yield (row + NEWLINE) * len(block) % tuple(block.ravel().tolist())


def write_numbers(
    path: Path,
    header: Sequence[str],
    parts: Iterable[tuple[object, np.ndarray]],
    row: str,
    ids: Iterable[object] = (),
) -> None:
    """Write a large CSV file. Each part is one of `ids` to start its lines, or None, and rows."""
    first = csv_lines([list(map(guarded, header))]) if header else ""
    with path.open("w", encoding=_encoding(first + "".join(map(str, ids))), newline="") as file:
        file.write(first)
        for name, values in parts:
            lead = "" if name is None else csv_lines([[_cell(name), ""]]).removesuffix(NEWLINE)
            file.writelines(formatted(values, lead.replace("%", "%%") + row))
