"""ArviZ's statistics of draws, from this process or from one beside it.

Importing them takes a quarter of a small study's whole command. A second process can do that
while this one reads the data. It runs this file, which therefore imports nothing of ours.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_beside: list[Any] = []  # the process, while it serves
_turn = threading.Lock()


def statistic(name: str, draws: Any, **options: object) -> Any:
    """ArviZ's `rhat`, `ess` or `mcse` of draws (chains, draws, ...)."""
    with _turn:
        if _beside:
            process = _beside.pop()  # so an exchange that breaks off is its last
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                _send((name, draws, options), process.stdin)
                answer = pickle.load(process.stdout)
                _beside.append(process)
                return answer
    return _compute(name, draws, options)


def prepare() -> None:
    """Import now what this process will need, or a first run would count that as sampling."""
    if not _beside:
        import arviz_stats.base  # noqa: F401 - these load in half the time of all of ArviZ


@contextmanager
def judging_beside() -> Iterator[None]:
    """Within this, a second process computes each `statistic`; should it fail, this one does."""
    process, pipe = None, subprocess.PIPE
    with suppress(OSError):
        command = [sys.executable, "-P", __file__]
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        _beside.append(process)
    try:
        yield
    finally:
        _beside.clear()
        if process:
            with suppress(OSError), process:
                process.kill()


def _compute(name: str, draws: Any, options: dict) -> Any:
    import numpy as np
    from arviz_stats.base import array_stats

    with np.errstate(invalid="ignore", divide="ignore"):
        return getattr(array_stats, name)(draws, chain_axis=0, draw_axis=1, **options)


def _send(message: object, pipe: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """Until the pipe closes, however the other process ends."""
    import gc

    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    prepare()
    gc.freeze()
    gc.enable()
    while True:
        _send(_compute(*pickle.load(sys.stdin.buffer)), answers)


if __name__ == "__main__":
    _serve()
