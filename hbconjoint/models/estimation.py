"""Carry out `Model.fit`: sampling, with its display, checkpoints and Ctrl-C."""

import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import arviz_stats.base  # noqa: F401 - loaded now, or a first run would count it as sampling time
from rich.console import Console

from hbconjoint.diagnostics.convergence import worst
from hbconjoint.models.base import Model
from hbconjoint.models.checkpoints import Checkpoint
from hbconjoint.models.fit import Fit, fit_of
from hbconjoint.models.progress import live_display
from hbconjoint.samplers.chain import compile_kernel
from hbconjoint.samplers.runner import Runner
from hbconjoint.samplers.settings import Settings
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.study import Study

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


def estimate(model: Model, settings: Settings) -> Fit:
    _refuse_to_ignore_added_terms(model, settings.sampler)
    console = Console(stderr=True, highlight=False, markup=False)
    is_watched = console.is_terminal or console.is_jupyter
    shown = console if (is_watched if settings.progress is None else settings.progress) else None
    if shown:
        shown.print(model.summary(), end="\n\n")
    if settings.sampler == "nuts":
        from hbconjoint.samplers.nuts import sample_nuts

        fit = fit_of(sample_nuts(model._study, model.pymc, settings, shown is not None))
    else:
        fit = fit_of(sample(model._study, settings, shown))
    if not fit.convergence.converged:
        warn(fit.convergence.verdict)
    return fit


def _refuse_to_ignore_added_terms(model: Model, sampler: str) -> None:
    if sampler == "nuts" or "pymc" not in vars(model):  # never declared, so PyMC need not load
        return
    from hbconjoint.samplers.declaration import is_extended

    if is_extended(model.pymc):
        raise StudyError(
            f"A term was added to `pymc`, and sampler {sampler!r} would ignore it. "
            "Use sampler 'nuts', or make the model again."
        )


def sample(study: Study, settings: Settings, console: Console | None = None) -> Posterior:
    """Run one of our own samplers, resuming from the settings' checkpoint if it exists."""
    checkpoint = Checkpoint(settings.checkpoint, study) if settings.checkpoint else None
    runner = Runner(study, checkpoint.reconcile(settings) if checkpoint else settings)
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
    if checkpoint is None:
        folder = Path(tempfile.mkdtemp(prefix="hbconjoint-"))
        checkpoint = Checkpoint(folder / "checkpoint.npz", runner.study)
    checkpoint.save(runner)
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
