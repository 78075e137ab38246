"""What a command prints once its results are written."""

import sys
from pathlib import Path
from typing import Any

from hbconjoint.cli.wording import in_flags


def announce_fit(fit: Any, folder: Path, name: str) -> None:
    from rich.console import Console
    from rich.panel import Panel

    from hbconjoint.diagnostics import holdouts
    from hbconjoint.diagnostics.prior_influence import prior_hint

    print(f"\n{_headline(fit)}\n")
    if fit._posterior.study.holdouts is not None:
        held = fit.validate()
        print("{} {} ({}).".format(*holdouts.headline_figure(held)), holdouts.verdict(held))
    if hint := prior_hint(fit._posterior):
        print(in_flags(hint))
    print(fit._sampling(), flush=True)
    for note in fit._posterior.study.notes:
        if note.startswith("Warning"):  # the summary has scrolled away
            print(note, flush=True)
    verdict = in_flags(fit.convergence.verdict)
    if fit.convergence.converged:
        print(verdict)
    elif sys.stderr.isatty():
        Console(stderr=True, markup=False).print(Panel(verdict, style="bold red"))
    else:
        print(f"Warning: {verdict}", file=sys.stderr, flush=True)
    _name_the_files(folder / name, folder / "report.html")


def announce_estimate(result: Any, stem: Path, report: Path) -> None:
    if hasattr(result, "summary"):
        print(result.summary())
    else:
        print(result if hasattr(result, "table") else _headline(result))
    _name_the_files(stem, report)


def _name_the_files(stem: Path, report: Path) -> None:
    print(f"\nUtilities  {stem}_utilities.csv\nReport     {report}")
    print(f"Workbook   {report.with_suffix('.xlsx')}")


def _headline(result: Any) -> str:
    from hbconjoint.diagnostics.summaries import spread_table

    title, table = result._headline()
    top = spread_table(table, result._part_worths.weights)["mean"].head(15)
    width = max(len(str(label)) for label in top.index)
    lines = [f"  {label!s:{width}}  {value:5.1f}" for label, value in top.items()]
    return "\n".join([title, *lines, *["  ..."] * (table.shape[1] > len(top))])
