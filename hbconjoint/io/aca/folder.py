"""A folder of ACA tables that interviews are added to, one person at a time."""

from codecs import BOM_UTF8
from pathlib import Path
from urllib.parse import quote, unquote

import pandas as pd
from filelock import FileLock

from hbconjoint.io.aca.sources import TABLES
from hbconjoint.io.folder import check_writable, replacing
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table, read_table
from hbconjoint.io.text import read_bytes
from hbconjoint.io.writing import csv_lines
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.labels import label_of


class AnswerFolder:
    """The three CSV files, and beside them the state of each unfinished interview.

    Several terminals may share it. Hold `lock` from reading it until the change is written.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._states = path, path / "unfinished"
        check_writable(self._states)
        self.lock = FileLock(self._states / "lock")

    def finished(self) -> set[str]:
        """The ids of those whose answers are in the tables."""
        return _ids_in(self._table("priors"))

    def unfinished(self) -> list[str]:
        """The ids of those who can be resumed."""
        return sorted(unquote(state.stem) for state in self._states.glob("*.json"))

    def next_id(self) -> str:
        """The number after the highest that is taken."""
        taken = [int(x) for x in (*self.finished(), *self.unfinished()) if x.isdecimal()]
        return str(max(taken, default=0) + 1)

    def saved_state(self, respondent: str) -> bytes | None:
        state = self._state(respondent)
        return read_bytes(state) if state.exists() else None

    def save_state(self, respondent: str, text: str) -> None:
        _replace(self._state(respondent), text.encode())

    def check(self, tables: dict[str, pd.DataFrame]) -> None:
        """Refuse to mix two studies in one folder. One unanswered interview's `tables` will do."""
        for title, new in tables.items():
            old, file = self._table(title), self._file(title)
            header = _csv([list(new.columns)]).rstrip()
            if file.exists() and not _first_line_is(read_bytes(file), header):
                raise StudyError(
                    f"{file} does not start with {header.decode()} in UTF-8, so it is another "
                    "study's, or was saved in another form. Use another folder."
                )
            if old and title == "priors" and (other := _design(old) ^ _design(read_table(new))):
                raise StudyError(
                    f"{file} is of a study that differs in {listing(sorted(other))}. "
                    "Use another folder."
                )

    def add(self, respondent: str, tables: dict[str, pd.DataFrame]) -> None:
        """Append a finished interview. After a crash half way, adding it again completes it."""
        self.check(tables)
        for title in reversed(TABLES):  # priors last, as they say who has finished
            if title in tables and respondent not in _ids_in(self._table(title)):
                file, table = self._file(title), tables[title]
                old = read_bytes(file) if file.exists() else BOM_UTF8 + _csv([list(table.columns)])
                rows = _csv(table.to_numpy(object).tolist())
                _replace(file, old.rstrip(b"\r\n") + b"\r\n" + rows)
        self._state(respondent).unlink(missing_ok=True)

    def _file(self, title: str) -> Path:
        return self.path / f"{title}.csv"

    def _state(self, respondent: str) -> Path:
        return self._states / f"{quote(respondent, safe='')}.json"

    def _table(self, title: str) -> Table | None:
        file = self._file(title)
        has_rows = file.exists() and len(read_bytes(file).strip().splitlines()) > 1
        return read_table(file) if has_rows else None


def _ids_in(table: Table | None) -> set[str]:
    return set(col.labels_in(table[table.names[0]])) if table else set()


def _first_line_is(data: bytes, header: bytes) -> bool:
    text = data.removeprefix(BOM_UTF8)
    is_utf8 = text.decode(errors="ignore").encode() == text
    return is_utf8 and (text + b"\n").startswith((header + b"\r\n", header + b"\n"))


def _design(priors: Table) -> set[str]:
    """The levels and the scales of a study."""
    levels = {f"{name}: {level}" for name, level in zip(priors["attribute"], priors["level"])}
    scales = [name for name in priors.names if name.endswith("scale")]
    return levels | {f"{name} {x}" for name in scales for x in col.labels_in(priors[name])}


def _csv(rows: list[list]) -> bytes:
    cells = [["" if pd.isna(x) else col.guarded(label_of(x)) for x in row] for row in rows]
    return csv_lines(cells).encode()


def _replace(file: Path, data: bytes) -> None:
    with replacing(file) as partial:
        partial.write_bytes(data)
