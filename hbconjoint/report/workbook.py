"""The report as an Excel workbook."""

from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint._version import __version__
from hbconjoint.io.file_names import distinct_names
from hbconjoint.report.findings import Findings
from hbconjoint.report.sheets import BLUE, Book, Sheet, number_format
from hbconjoint.report.spreadsheet_simulator import add_simulator

MOST_SIMULATED = 250_000
"""Respondents times utilities. Beyond it, each change would keep Excel busy for seconds."""
MOST_LISTED = 2_000_000
_OWN_SHEETS = ("Summary", "Charts", "Simulator", "Utilities", "Importances", "Calculation")
_MEASURES = {
    "mean": "Average",
    "lower": "90% interval, from",
    "upper": "90% interval, to",
    "low": "Middle 80% of people, from",
    "high": "Middle 80% of people, to",
}


def write_workbook(findings: Findings, path: Path, title: str | None) -> None:
    estimates, (headline, percentages) = findings.part_worths, findings.headline
    size = estimates.values.size
    with Book(path) as book:
        _summary(book.sheet("Summary"), findings, title)
        _charts(book, book.sheet("Charts"), findings)
        simulator = book.sheet("Simulator") if size <= MOST_SIMULATED else None
        if size <= MOST_LISTED:
            utilities = _with_weights(estimates.table(estimates.values), estimates.weights)
            book.sheet("Utilities").people(utilities, decimals=4)
            book.sheet(headline).people(_with_weights(percentages, estimates.weights), decimals=1)
        names = distinct_names([x.title[:27] for x in findings.sections], [*_OWN_SHEETS, headline])
        for section in findings.sections:
            sheet = book.sheet(names[section.title[:27]])
            sheet.table(3, section.table, section.decimals)
            sheet.heading(section.title, section.lead)
        if simulator:
            add_simulator(simulator, book.sheet("Calculation"), findings)


def _summary(sheet: Sheet, findings: Findings, title: str | None) -> None:
    sheet.widths(22, 95)
    lead = f"{findings.method} · {findings.estimator}" if title else findings.estimator
    sheet.heading(title or findings.method, lead)
    size = findings.part_worths.values.size
    contents = ["It holds each respondent's id and utilities, so take care to whom it goes."]
    if size > MOST_SIMULATED:
        contents.append(
            f"The simulator is left out, as there are over {MOST_SIMULATED:,} utilities in all. "
            "Use the one in the report's page."
        )
    if size > MOST_LISTED:
        contents[0] = "Each respondent's utilities are in the CSV files, being too many for here."
    blocks = {
        "Warnings": [("", text.removeprefix("Warning: ")) for text in findings.warnings],
        "Verdict": [("", text) for text in findings.verdicts]
        + [(label, f"{value} ({yardstick})") for label, value, yardstick in findings.figures],
        "Study": findings.facts,
        "Notes": [("", note) for note in findings.notes if note not in findings.warnings],
        "This workbook": [("", x) for x in (*contents, f"Made with hbconjoint {__version__}.")],
    }
    row = 3
    for heading, lines in blocks.items():
        if lines:
            sheet.row(row, 0, [heading, ""], "head")
            for row, (label, text) in enumerate(lines, row + 1):  # noqa: B020
                sheet.put(row, 0, label, "label")
                sheet.paragraph(row, 1, text, 95, "warning" if heading == "Warnings" else "wrapped")
            row += 2


def _charts(book: Book, sheet: Sheet, findings: Findings) -> None:
    utilities = findings.part_worth_table
    if len(findings.part_worths.coding.attributes) == 1:
        utilities = utilities.sort_values("mean", ascending=False).droplevel(0)
    else:
        utilities = utilities.set_axis([": ".join(dict.fromkeys(pair)) for pair in utilities.index])
    tables = {
        f"{findings.headline[0]}, %": (findings.headline_table, 1),
        "Utilities": (utilities, 2),
    }
    row = 3
    for title, (table, decimals) in tables.items():
        if len(findings.part_worths.respondents) == 1:
            table = table.drop(columns=["low", "high"])
        sheet.table(row, table.rename(columns=_MEASURES).rename_axis(title), decimals)
        first, last, height = row + 1, row + len(table), max(12, len(table) + 5)
        chart = book.bar_chart(title, height)
        chart.add_series(
            {
                "categories": [sheet.name, first, 0, last, 0],
                "values": [sheet.name, first, 1, last, 1],
                "fill": {"color": BLUE},
                "gap": 45,
                "data_labels": {"value": True, "num_format": number_format(decimals)},
            }
        )
        sheet.cells.insert_chart(row, 7, chart)
        row += height + 3
    sheet.widths(34, *[15] * 5, 3)
    sheet.heading("Charts", "Averages over the respondents, and how much they differ.")


def _with_weights(table: pd.DataFrame, weights: np.ndarray | None) -> pd.DataFrame:
    """The weights come last, so that the other columns lie where they would without them."""
    if weights is None:
        return table
    label = ("(weight)", "") if table.columns.nlevels > 1 else "(weight)"
    columns = pd.Index([*table.columns, label])
    return pd.DataFrame(np.column_stack([table, weights]), table.index, columns)
