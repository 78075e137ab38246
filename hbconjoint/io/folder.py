"""Writing results so that a crash, a locked file or a full disk leaves the earlier ones whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from hbconjoint.io.swapping import MANIFEST, Swap, files_in, move
from hbconjoint.study.errors import StudyError, listing

PLAIN_NAMES = ("report.html", "report.xlsx", "study.toml")
"""The files of a run that do not begin with its name."""
_LOCK, _SCRATCH = ".hbconjoint-lock", ".hbconjoint-writing"
_PATIENCE = 60  # seconds for which one export waits for another


def output_path(path: str | os.PathLike) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's refuses a name like '~draft'


def check_writable(folder: Path) -> None:
    """Make the folder if need be, and try it out."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = _unused(folder / "trial")
        trial.write_bytes(b"trial")
    except OSError as error:
        raise StudyError(
            f"Cannot write in {folder}: {error.strerror}. Name another folder."
        ) from None
    with suppress(OSError):
        trial.unlink()


def refuse_to_overwrite(folder: Path, names: Iterable[str]) -> None:
    if present := [name for name in names if (folder / name).exists()]:
        files = listing((folder / name for name in present), 3)
        raise StudyError(f"Already there: {files}. Write elsewhere, or say overwrite=True.")


@contextmanager
def claimed(
    folder: Path, names: Iterable[str] = (), overwrite: bool | None = None, wait: float = 0
) -> Iterator[None]:
    """Keep other runs out of a folder, having made sure that these files can be written there."""
    from filelock import FileLock, Timeout

    check_writable(folder)
    lock = FileLock(folder.resolve() / _LOCK, is_singleton=True)
    try:
        with suppress(NotImplementedError):  # some network drives have no locks
            lock.acquire(wait)
    except Timeout:
        raise StudyError(
            f"Another run is writing in {folder}. Let it finish, or name another folder."
        ) from None
    except OSError as error:
        raise StudyError(f"Cannot write in {folder}: {error.strerror}.") from None
    try:
        if lock.lock_counter <= 1:
            _clear_up(folder)
        check_names(folder, list(names), bool(overwrite))
        yield
    finally:
        if lock.lock_counter <= 1:
            with suppress(OSError):
                (folder / _LOCK).unlink()
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is complete."""
    path = output_path(path)
    check_writable(path.parent)
    draft = _unused(path.parent / "draft") / path.name
    try:
        draft.parent.mkdir()
        yield draft
        _flush(draft)
        move(draft, path)
    except OSError as error:
        raise StudyError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file is untouched. "
            "Close it if it is open, free some space, or name another."
        ) from None
    finally:
        shutil.rmtree(draft.parent, ignore_errors=True)


@contextmanager
def staged(folder: Path, overwrite: bool, unlisted: Sequence[str] = ()) -> Iterator[Path]:
    """An empty folder to write a set of results in, of which all move to `folder`, or none.

    Overwriting also removes what the earlier set had and this one lacks, which would mislead.
    The `unlisted` files are replaced or removed with them, but belong to no set.
    """
    folder = output_path(folder)
    with claimed(folder, wait=_PATIENCE):
        swap = Swap(folder, folder / f"{_SCRATCH}-{secrets.token_hex(4)}")
        try:
            swap.new.mkdir(parents=True)
            yield swap.new
            names = files_in(swap.new)
            listed = [name for name in names if name not in unlisted]
            if "fit.nc" in names:
                make_room(folder)
            if not overwrite:
                refuse_to_overwrite(folder, listed)
            stale = _record_set(folder, swap.new, listed)
            for name in (*names, MANIFEST):
                _flush(swap.new / name)
        except BaseException as error:
            shutil.rmtree(swap.scratch, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
            raise StudyError(
                f"Writing in {folder} failed: {error.strerror or error}. Earlier results there "
                "are untouched. Free some space, or name another folder."
            ) from None
        swap.carry_out(names, [*stale, *unlisted])


def sets_in(folder: Path) -> list[list[str]]:
    """The files of each set of results that was written there."""
    manifest = folder / MANIFEST
    lines = manifest.read_text("utf-8", "replace").splitlines() if manifest.exists() else []
    return [list(filter(_stays_inside, line.split("\t"))) for line in lines if line]


def make_room(folder: Path) -> None:
    """Estimates without MCMC give the plain names up to an HB run, and put their own in front."""
    for files in sets_in(folder):
        stems = [name.removesuffix(".hbu") for name in files if name.endswith(".hbu")]
        plain = [name for name in PLAIN_NAMES if name in files and (folder / name).exists()]
        if plain and stems and not any(name.endswith("fit.nc") for name in files):
            with staged(folder, overwrite=True) as staging:
                for name in (name for name in files if (folder / name).exists()):
                    new = f"{stems[0]}_{name}" if name in plain else name
                    shutil.copyfile(folder / name, staging / new)


def _stays_inside(name: str) -> bool:
    return bool(name) and not Path(name).anchor and ".." not in Path(name).parts


def _record_set(folder: Path, new: Path, names: list[str]) -> list[str]:
    """Write the manifest with the new set, and return the files of those that it replaces."""
    earlier = sets_in(folder)
    # A name that the user has since deleted is free, and no reason to remove the rest of its set.
    taken = {name for name in names if (folder / name).exists()}
    kept = [files for files in earlier if not taken & set(files)]
    lines = ([name for name in files if name not in names] for files in kept)
    (new / MANIFEST).write_text("\n".join(map("\t".join, (*lines, names))), "utf-8")
    return [name for files in earlier if files not in kept for name in files]


def check_names(folder: Path, names: list[str], overwrite: bool) -> None:
    """Refuse files that are not to be replaced, or cannot be."""
    if not overwrite:
        refuse_to_overwrite(folder, names)
    for file in (folder / name for name in names if (folder / name).exists()):
        try:
            file.open("rb+").close()
        except OSError as error:
            raise StudyError(
                f"Cannot replace {file}: {error.strerror}. Close it if it is open, or write "
                "elsewhere."
            ) from None


def _clear_up(folder: Path) -> None:
    """Undo whatever an export had begun when its program was killed."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        Swap(folder, scratch).recover()


def _unused(path: Path) -> Path:
    """Not `tempfile`, which on Windows retries a refusal for ever, and keeps files from others."""
    return path.with_name(f".{secrets.token_hex(4)}-{path.name}")


def _flush(path: Path) -> None:
    """A full disk may only show when the data reach it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
