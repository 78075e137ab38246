"""The library's advice names keywords; on the command line it must name the command's flags."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from cyclopts import App

from hbconjoint.cli.options import flag_for

if TYPE_CHECKING:
    from hbconjoint.study.study import Study

_ADVICE = re.compile(
    r"`(?P<name>[a-z_]+)`|(?<=[Ss]ay |[Uu]se )(?P<key>[a-z_]+)=(?P<value>True|False|'[\w-]+')"
)
_OTHER_FLAGS = {
    "version": "--version-column",
    "attributes": "--x",
    "part_worth": "--categorical",
    "answer": "--y",
}
_COMMANDS = {
    "predict": "hbconjoint predict",
    "read_utilities": "hbconjoint simulate",
    "read_choices": "hbconjoint cbc",
    "read_maxdiff": "hbconjoint maxdiff",
    "read_ratings": "hbconjoint cva",
    "read_aca": "hbconjoint aca",
}
_running: ContextVar[tuple[App, str]] = ContextVar("running")


@contextmanager
def speaking_for(app: App, words: Sequence[str]) -> Iterator[None]:
    """Word advice for the command that these words call."""
    token = _running.set((app, str(words[0]) if words else ""))
    try:
        yield
    finally:
        _running.reset(token)


def in_flags(message: object) -> str:
    """Reword "say none=False" as "say --no-none", and "`sheet`" as "--sheet".

    A sentence of advice that the command cannot follow is left out. `run` keeps the keywords
    that it has no flag for, as they go in its study file.
    """
    first, *rest = re.split(r"(?<=[.?])(?= [A-Z`])", str(message))
    kept = "".join([first, *filter(_can_be_followed, rest)])
    return _ADVICE.sub(lambda advice: _flag(advice) or advice[0], kept)


def reworded(study: "Study") -> "Study":
    """The study with flags in its notes and in its table of columns."""
    roles = [
        (*line, in_flags(keyword) if _can_be_followed(keyword) else "")
        for *line, keyword in study.roles
    ]
    return replace(study, notes=tuple(map(in_flags, study.notes)), roles=tuple(roles))  # type: ignore[arg-type]


def _can_be_followed(sentence: str) -> bool:
    app, command = _running.get((None, "run"))
    if app is None or command == "run":
        return True
    lacking = (x for x in _ADVICE.finditer(sentence) if not _flag(x))
    return not any(_flag(advice, other) for advice in lacking for other in app)


def _flag(advice: re.Match[str], command: str | None = None) -> str | None:
    """How a command, by default the one that is running, takes this advice; None if it cannot."""
    keyword, value = advice["name"] or advice["key"], (advice["value"] or "").strip("'")
    if keyword in _COMMANDS:
        return _COMMANDS[keyword]
    own = flag_for(f"no_{keyword}" if value == "False" else keyword)
    flags = _flags(_running.get((None, ""))[1] if command is None else command)
    flag = next((x for x in (own, _OTHER_FLAGS.get(keyword)) if x in flags), None)
    return flag and (flag if value in ("", "True", "False") else f"{flag} {value}")


@cache
def _flags(command: str) -> frozenset[str]:
    app = _running.get((None, ""))[0]
    if app is None or command.startswith("-") or command not in app:
        return frozenset()
    return frozenset(name for x in app[command].assemble_argument_collection() for name in x.names)
