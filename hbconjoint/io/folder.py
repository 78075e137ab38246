"""Writing results so that a crash or a full disk leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hbconjoint.study.errors import StudyError, listing

_MANIFEST = ".hbconjoint-files"


def check_writable(folder: Path) -> None:
    """Make the folder if need be, and try it out."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"trial")
    except OSError as error:
        raise StudyError(
            f"Cannot write in {folder}: {error.strerror}. Name another folder."
        ) from None


def refuse_to_overwrite(folder: Path, names: list[str]) -> None:
    if present := [name for name in names if (folder / name).exists()]:
        files = listing((folder / name for name in present), 3)
        raise StudyError(f"Already there: {files}. Write elsewhere, or say overwrite=True.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is complete."""
    with _scratch(path.parent) as scratch:
        yield scratch / path.name
        _flush(scratch / path.name)
        (scratch / path.name).replace(path)


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """An empty folder to write a set of results in, which move to `folder` once all are complete.

    Overwriting also removes what the earlier set had and this one lacks, which would mislead.
    """
    with _scratch(folder) as scratch:
        yield scratch
        names = sorted(path.name for path in scratch.iterdir())
        if not overwrite:
            refuse_to_overwrite(folder, names)
        earlier = _sets_in(folder)
        kept = [files for files in earlier if not set(files) & set(names)]
        stale = {name for files in earlier if files not in kept for name in files} - set(names)
        lines = ["\t".join(files) for files in (*kept, names)]
        (scratch / _MANIFEST).write_text("\n".join(lines), "utf-8")
        for name in (*names, _MANIFEST):
            _flush(scratch / name)
        for name in (*names, _MANIFEST):
            (scratch / name).replace(folder / name)
        for name in stale:
            (folder / Path(name).name).unlink(missing_ok=True)


def _sets_in(folder: Path) -> list[list[str]]:
    """The files of each set of results that was written there."""
    manifest = folder / _MANIFEST
    lines = manifest.read_text("utf-8").splitlines() if manifest.exists() else []
    return [line.split("\t") for line in lines if line]


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    check_writable(folder)
    scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        yield scratch
    except OSError as error:
        raise StudyError(
            f"Writing in {folder} failed: {error.strerror or error}. Earlier results there are "
            "untouched. Free some space, close any of them that is open, or name another folder."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush(path: Path) -> None:
    """A full disk may only show when the data reach it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
