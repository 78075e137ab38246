"""Find ACA's three tables in a folder, a workbook or a dict."""

from collections.abc import Mapping
from dataclasses import replace
from io import BytesIO
from os import PathLike
from pathlib import Path

import pandas as pd

from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import TABLE_SUFFIXES, Table, read_table
from hbconjoint.io.text import path_of, read_bytes
from hbconjoint.study.errors import StudyError, listing

TABLES = ("priors", "pairs", "calibration")
_LAYOUT = (
    "ACA's answers are the tables priors (respondent, attribute, level, rating or rank, "
    "importance), pairs (respondent, pair, side, a column an attribute, answer) and, if asked, "
    "calibration (respondent, concept, a column an attribute, answer). Give a folder of CSV "
    "files, a workbook of sheets or a dict of DataFrames with those names."
)


def open_tables(source: object, encoding: str | None) -> tuple[str, dict[str, Table]]:
    """The source's name and its tables. Calibration is absent where it has no rows."""
    name, places = _places(source)
    tables = {}
    for title in TABLES:
        found = [x for x in places if key(x) == title] or [x for x in places if title in key(x)]
        if len(found) > 1:
            raise StudyError(f"{name} has several {title} tables: {listing(found)}. Keep one.")
        if not found and title != "calibration":
            holds = listing(places) or "nothing like one"
            raise StudyError(f"{name} has no {title} table; it holds {holds}. {_LAYOUT}")
        if found and (table := _read(title, *places[found[0]], encoding)):
            tables[title] = table
    return name, tables


def _places(source: object) -> tuple[str, dict[str, tuple[object, str | None]]]:
    """The source's name, and for each thing in it the file or DataFrame and the sheet."""
    if isinstance(source, Mapping):
        return "the dict", {str(k): (v, None) for k, v in source.items() if v is not None}
    if not isinstance(source, str | PathLike):
        raise StudyError(f"A {type(source).__name__} is not enough. {_LAYOUT}")
    path = Path(source).expanduser()
    if path.suffix.lower() == ".acd":
        raise StudyError(_no_acd(path))
    if not path.is_dir():
        return path.name, {sheet: (path, sheet) for sheet in _sheets(path_of(path))}
    files = sorted(x for x in path.iterdir() if not x.name.startswith((".", "~")))
    tables = [x for x in files if x.suffix.lower() in TABLE_SUFFIXES]
    if not tables and (stored := [x for x in files if x.suffix.lower() == ".acd"]):
        raise StudyError(_no_acd(stored[0]))
    stems = [x.stem for x in tables]
    names = [x.stem if stems.count(x.stem) == 1 else x.name for x in tables]
    return path.resolve().name, {name: (x, None) for name, x in zip(names, tables)}


def _no_acd(path: Path) -> str:
    return (
        f"{path.name}: Sawtooth's .acd layout is not known to hbconjoint, so it cannot be read. "
        f"Export the answers as tables instead. {_LAYOUT}"
    )


def _sheets(path: Path) -> list[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(BytesIO(read_bytes(path))).sheet_names
    except CalamineError:
        raise StudyError(f"{path.name} is neither a folder nor a workbook. {_LAYOUT}") from None


def _read(title: str, source: object, sheet: str | None, encoding: str | None) -> Table | None:
    is_frame = isinstance(source, pd.DataFrame)
    try:
        table = read_table(source, sheet=sheet, encoding=encoding)
    except StudyError as error:
        if title == "calibration" and "has no rows of data" in str(error):
            return None
        raise StudyError(f"{title}: {error}" if is_frame else str(error)) from None
    return replace(table, source=f"the DataFrame {title!r}") if is_frame else table
