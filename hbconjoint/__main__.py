"""The command line as a process of its own."""

import gc
import os
import sys
from contextlib import nullcontext

from hbconjoint.diagnostics.judge import judging_beside

_SAMPLING_COMMANDS = {"cbc", "maxdiff", "cva", "aca", "hbreg", "run", "demo"}


def run() -> int:
    # Imports make a great many objects that all stay alive, and collecting among them, then and
    # at the exit, would take a fifth of a small study's run.
    gc.set_threshold(200_000, 20, 20)
    will_sample = _SAMPLING_COMMANDS.intersection(sys.argv[1:2])
    with judging_beside() if will_sample and os.cpu_count() != 1 else nullcontext():
        from hbconjoint.cli import main

        status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
