"""The live display of a run."""

import datetime
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from hbconjoint.fitting.forecast import forecast
from hbconjoint.samplers.runner import Runner


@contextmanager
def live_display(runner: Runner, console: Console | None) -> Iterator[Callable[[], None]]:
    """Gives a function that redraws the display, if any, and says once that a run will be long."""
    may_foretell = runner.settings.progress is not False

    def foretell() -> None:
        nonlocal may_foretell
        if may_foretell and (message := forecast(runner)):
            may_foretell = False
            print(message, file=sys.stderr)

    if console is None or (console.is_jupyter and not find_spec("ipywidgets")):
        yield foretell
        return
    with Live(console=console, auto_refresh=False) as live:

        def redraw() -> None:
            foretell()
            live.update(_render(runner), refresh=True)

        yield redraw


def _render(runner: Runner) -> Group:
    settings, watched = runner.settings, runner.histories[0]
    stage = "Sampling" if runner.is_warm else "Burn-in"
    left = _clock((runner.planned - runner.done) * runner.seconds_each)
    until = "left" if settings.draws else "to the next convergence check"
    lines = [
        f"{stage}: iteration {runner.done:,} of {runner.planned:,} in {settings.chains} chains "
        f"('{settings.sampler}', seed {settings.seed})",
        f"{_clock(runner.seconds)} elapsed, {left} {until}",
    ]
    if runner.judged:
        lines.append("Last check: R-hat {:.3f}, effective sample {:,.0f}".format(*runner.judged))
    table = Table(box=None, pad_edge=False)
    table.add_column()
    table.add_column("Current", justify="right")
    table.add_column("Average", justify="right")
    for name, value in watched.current.items():
        table.add_row(name, f"{value:.3f}", f"{watched.average[name]:.3f}")
    return Group(ProgressBar(runner.planned, runner.done, width=60), "", *lines, table)


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))
