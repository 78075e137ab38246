"""The command line: flags and study files in, calls to the models, progress out."""

import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, Parameter

from hbconjoint._version import __version__
from hbconjoint.cli import products
from hbconjoint.cli.compare import compare
from hbconjoint.cli.interview import interview
from hbconjoint.cli.simulate import simulate
from hbconjoint.cli.tune import tune
from hbconjoint.study.errors import StudyError, StudyWarning

app = App(
    name="hbconjoint",
    help="Hierarchical Bayes conjoint analysis, from a file to utilities, shares and a report.",
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative_iterable=(), show_default=False),
)
_COMMANDS: tuple[Callable, ...] = (
    *(products.demo, products.cbc, products.maxdiff, products.cva, products.aca, products.hbreg),
    *(products.run, simulate, tune, compare, interview),
)
for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_place)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 2 for bad input, 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not crash a legacy console
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", StudyWarning)
            warnings.showwarning = _show_warning
            app(arguments, result_action="return_value")
    except StudyError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("Error: out of memory. Use fewer chains, draws or respondents.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)
