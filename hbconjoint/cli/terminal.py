"""What differs between terminals and shells."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

_HOME = re.compile(r"^(--[\w-]+=)?~(?=$|[/\\])")


def with_homes(words: Sequence[str]) -> list[str]:
    """Expand '~', which Windows's shells leave as it is, and others do after '='."""
    return [_HOME.sub(lambda found: f"{found[1] or ''}{Path.home()}", word) for word in words]


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Neither a label that a console cannot show, nor a pipe that `head` closes, ends a run."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    out, errors = _Forgiving(sys.stdout), _Forgiving(sys.stderr)
    with redirect_stdout(out), redirect_stderr(errors):  # type: ignore[type-var]
        try:
            yield
        finally:
            out.flush()


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._unless_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError:  # Windows does not call it a broken pipe
            with suppress(OSError), Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
