"""Write a result's page and workbook."""

from os import PathLike
from pathlib import Path

from hbconjoint.io.folder import output_path, replacing
from hbconjoint.report.findings import Findings


def write_report(findings: Findings, path: str | PathLike, title: str | None) -> Path:
    """`Result.report`, which documents it."""
    file = output_path(path)
    file = file / "report.html" if file.is_dir() else file
    with replacing(file) as draft:
        _write(findings, draft, title)
    return file


def write_both(findings: Findings, page: Path, name: str | None) -> None:
    """Into a folder that is being staged: the page, and the workbook beside it."""
    for file in (page, page.with_suffix(".xlsx")):
        _write(findings, file, name and name.replace("_", " "))


def _write(findings: Findings, file: Path, title: str | None) -> None:
    if file.suffix.lower() == ".xlsx":
        from hbconjoint.report.workbook import write_workbook  # loads XlsxWriter

        write_workbook(findings, file, title)
    else:
        from hbconjoint.report.page import report_page  # loads Jinja

        file.write_text(report_page(findings, title), encoding="utf-8")
