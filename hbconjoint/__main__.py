"""The command line as a process of its own."""

import gc
import sys


def run() -> int:
    # Imports make a great many objects that all stay alive, and collecting among them, then and
    # at the exit, would take a fifth of a small study's run.
    gc.set_threshold(200_000, 20, 20)
    from hbconjoint.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
