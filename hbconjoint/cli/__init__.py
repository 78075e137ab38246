"""The command line: flags and study files in, calls to the models, progress out."""

import inspect
import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, MissingArgumentError, Parameter

from hbconjoint._version import __version__
from hbconjoint.cli import products
from hbconjoint.cli.compare import compare
from hbconjoint.cli.data_flags import with_file_first
from hbconjoint.cli.design import design
from hbconjoint.cli.interview import interview
from hbconjoint.cli.predict import predict
from hbconjoint.cli.search import search
from hbconjoint.cli.segments import segments
from hbconjoint.cli.simulate import simulate
from hbconjoint.cli.terminal import forgiving_streams, with_homes
from hbconjoint.cli.tune import tune
from hbconjoint.cli.turf import turf
from hbconjoint.cli.wording import in_flags, speaking_for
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
    *(products.run, segments, simulate, search, turf, predict, tune, compare, design, interview),
)


def _usage(command: Callable) -> str:
    """Files come first, because a flag that takes several values would swallow them."""
    parameters = inspect.signature(command).parameters.values()
    files = [p.name.upper() for p in parameters if p.kind != p.KEYWORD_ONLY]
    return " ".join(["Usage: hbconjoint", command.__name__, *files, "[OPTIONS]"])


for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_place, usage=_usage(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 2 for bad input, 130 after Ctrl-C."""
    words = with_file_first(with_homes(sys.argv[1:] if arguments is None else arguments))
    with speaking_for(app, words):
        return _run(words)


def _run(words: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings(), forgiving_streams():
            warnings.simplefilter("default", StudyWarning)
            warnings.showwarning = _show_warning
            app(words, result_action="return_value", exit_on_error=False)
    except CycloptsError as error:  # which has been shown
        if isinstance(error, MissingArgumentError) and error.command_chain:
            print(app[error.command_chain[0]].usage, "(files before flags)", file=sys.stderr)
        return 2
    except StudyError as error:
        print(f"Error: {in_flags(error)}", file=sys.stderr)
        return 2
    except MemoryError:
        print("Error: out of memory. Use fewer chains, draws or respondents.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"Warning: {in_flags(message)}", file=sys.stderr)
