"""The result of a command that answers with one table."""

from pathlib import Path
from typing import Any

from hbconjoint.io.folder import refuse_to_overwrite, replacing
from hbconjoint.study.errors import StudyError


def check_destination(out: Path | None, overwrite: bool | None) -> None:
    if out and out.suffix.lower() in (".xlsx", ".xls", ".sav"):
        raise StudyError(f"The table is written as CSV. Say --out {out.with_suffix('.csv')}.")
    if out and not overwrite:
        refuse_to_overwrite(out.parent, [out.name])


def show_and_save(table: Any, interval: float | None, out: Path | None, part: Any = None) -> None:
    """Save the table if there is an `out`, and print it, or a `part` of it, with its notes."""
    from hbconjoint.io.writing import write_csv

    if out:
        with replacing(out) as draft:
            write_csv(table, draft)
    shown = table if part is None else part
    print(shown.to_string(float_format=_readable, max_rows=60 if out else None))
    notes = list(table.attrs.get("notes", ()))
    if "lower" in table:
        notes.append(f"lower and upper bound a {100 * (interval or 0.9):g}% interval.")
    if notes:
        print("", *notes, sep="\n")


def _readable(number: float) -> str:
    return f"{number:z,.0f}" if abs(number) >= 10_000 else f"{number:z,.2f}"
