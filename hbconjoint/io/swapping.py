"""Exchange a folder's files for new ones: all of them, or none."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from hbconjoint.study.errors import StudyError

MANIFEST = ".hbconjoint-files"
_PAUSES = (0.05, 0.15, 0.4)  # virus scanners and synced drives hold a new file for a moment


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def files_in(folder: Path) -> list[str]:
    files = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(files)


@dataclass(frozen=True)
class Swap:
    """The earlier files move out to `old`, then those in `new` move in, the manifest last.

    How far that has come shows on the disk, so a later run can undo it after a crash.
    """

    folder: Path
    scratch: Path

    @property
    def new(self) -> Path:
        return self.scratch / "new"

    @property
    def old(self) -> Path:
        return self.scratch / "old"

    @property
    def _journal(self) -> Path:
        return self.scratch / "incoming"

    def carry_out(self, names: list[str], stale: list[str]) -> None:
        name = MANIFEST
        try:
            self._journal.write_text("\n".join(names), "utf-8")
            for name in (*names, *stale):
                if (self.folder / name).is_file():
                    move(self.folder / name, self.old / name)
            for name in (*names, MANIFEST):
                move(self.new / name, self.folder / name)
        except OSError as error:
            self._undo()
            raise StudyError(
                f"Cannot replace {self.folder / name}: {error.strerror or error}. Close it if it "
                "is open, as in Excel. Earlier results there are untouched, and the new ones are "
                f"whole in {self._keep_new()}."
            ) from None
        except BaseException:
            self.recover()
            raise
        shutil.rmtree(self.scratch, ignore_errors=True)
        for emptied in {(self.folder / name).parent for name in stale} - {self.folder}:
            with suppress(OSError):
                emptied.rmdir()

    def recover(self) -> None:
        if (self.new / MANIFEST).exists():
            self._undo()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _undo(self) -> None:
        try:
            if self._journal.exists():
                for name in self._journal.read_text("utf-8").splitlines():
                    if not (self.new / name).exists():
                        move(self.folder / name, self.new / name)
                self._journal.unlink()  # from here on, the files in the folder are the earlier ones
            for name in files_in(self.old):
                move(self.old / name, self.folder / name)
        except OSError as error:
            raise StudyError(
                f"The results in {self.folder} are incomplete, and cannot be put right: {error}. "
                f"The rest of the earlier ones are in {self.old}. Close what is open there; the "
                "next run in that folder puts them back."
            ) from None

    def _keep_new(self) -> Path:
        places = (self.folder / ("new-results" if n == 1 else f"new-results-{n}") for n in count(1))
        place = next(place for place in places if not place.exists())
        try:
            move(self.new, place)
        except OSError:
            return self.new
        shutil.rmtree(self.scratch, ignore_errors=True)
        return place
