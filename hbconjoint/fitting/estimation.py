"""Carry out `Model.fit`: sampling, with its display, checkpoints and Ctrl-C."""

import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from hbconjoint.diagnostics import judge
from hbconjoint.diagnostics.convergence import worst
from hbconjoint.fitting.checkpoints import Checkpoint
from hbconjoint.fitting.progress import live_display
from hbconjoint.results.fit import Fit
from hbconjoint.results.loading import fit_of
from hbconjoint.samplers.chain import compile_kernel
from hbconjoint.samplers.runner import Runner
from hbconjoint.samplers.settings import Settings
from hbconjoint.study.errors import warn
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.study import Study
from hbconjoint.study.summary import summarise

if TYPE_CHECKING:
    import pymc as pm

_interrupted = threading.Event()  # shared, so that fits on other threads hear of Ctrl-C too


class Stopped(KeyboardInterrupt):
    """Ctrl-C stopped a run, which was saved."""

    def __init__(self, iteration: int, path: Path) -> None:
        self.iteration, self.path = iteration, path

    def __str__(self) -> str:
        return (
            f"Stopped after iteration {self.iteration:,}, and nothing is lost. To resume, fit "
            f"again with the same settings and checkpoint={str(self.path)!r}."
        )


def estimate(study: Study, settings: Settings, declared: Callable[[], "pm.Model"]) -> Fit:
    console = Console(stderr=True, highlight=False, markup=False)
    is_watched = console.is_terminal or console.is_jupyter
    shown = console if (is_watched if settings.progress is None else settings.progress) else None
    if shown:
        shown.print(summarise(study), end="\n\n")
    if settings.sampler == "nuts":
        from hbconjoint.samplers.pymc.nuts import sample_nuts

        fit = fit_of(sample_nuts(study, declared(), settings, shown is not None))
    else:
        fit = fit_of(sample(study, settings, shown))
    if not fit.convergence.converged:
        warn(fit.convergence.verdict)
    return fit


def sample(study: Study, settings: Settings, console: Console | None = None) -> Posterior:
    """Run one of our own samplers, resuming from the settings' checkpoint if it exists."""
    checkpoint = Checkpoint(settings.checkpoint, study) if settings.checkpoint else None
    if checkpoint:
        study, settings = checkpoint.study, checkpoint.reconcile(settings)
    judge.prepare()
    runner = Runner(study, settings)
    compile_kernel(runner.histories[0].chain, announce=settings.progress is not False)
    if checkpoint and checkpoint.saved:
        runner.restore(checkpoint.saved["run"])
    else:
        runner.start()
    with deferred_interrupt() as interrupted, live_display(runner, console) as redraw:
        for _ in runner.rounds(worst):
            redraw()
            if interrupted.is_set():
                raise _stop(runner, checkpoint)
            if checkpoint:
                checkpoint.save_if_due(runner)
        if checkpoint:
            checkpoint.save(runner)
    return runner.posterior()


def _stop(runner: Runner, checkpoint: Checkpoint | None) -> Stopped:
    if checkpoint is None or not checkpoint.save(runner):
        folder = Path(tempfile.gettempdir(), f"hbconjoint-{secrets.token_hex(4)}")
        folder.mkdir(mode=0o700 if os.name == "posix" else 0o777)  # on Windows it is the user's own
        checkpoint = Checkpoint(folder / "checkpoint.npz", runner.study)
        if not checkpoint.save(runner):
            raise KeyboardInterrupt
    return Stopped(runner.done, checkpoint.path)


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event; a second one interrupts as usual."""
    interrupted = _interrupted
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, usual)

    usual = signal.signal(signal.SIGINT, note) or signal.default_int_handler
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, usual)
        interrupted.clear()
