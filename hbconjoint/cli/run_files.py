"""The files of a run in its folder, known before it is sampled."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hbconjoint.cli.options import Output
from hbconjoint.io.file_names import file_name
from hbconjoint.io.folder import PLAIN_NAMES, check_names, make_room, sets_in
from hbconjoint.io.swapping import MANIFEST
from hbconjoint.study.errors import StudyError, as_list, listing

if TYPE_CHECKING:
    from hbconjoint.study.study import Study

# A run that will replace another is saved under the second name until its results are in place.
CHECKPOINT, PENDING = "checkpoint.npz", "checkpoint.new.npz"
_UTILITIES = [
    ".hbu",
    "_coding.json",
    "_utilities.csv",
    "_importances.csv",
    "_zero_centred_diffs.csv",
]
_TABLES = "stddev priorcovariances alpha meanbeta covariances convergence"
_OWN_TABLES = {
    "MaxDiff": "scores probability_scores",
    "CVA": "sigma ratios pseudo_t",
    "HB-Reg": "sigma ratios pseudo_t",
    "ACA": "sigma variances",
}


def files_of_a_fit(study: "Study", name: str, options: dict[str, Any]) -> list[str]:
    tables = f"{_TABLES} {_OWN_TABLES.get(study.product, '')}".split()
    tables += ["theta"] * bool(study.covariates.names) + ["draws"] * bool(options.get("save_draws"))
    if study.product == "MaxDiff" and study.coding.attributes[0].contrast == "anchored":
        tables += ["anchored_probability", "anchored_interval"]
    endings = [*_UTILITIES, "_summary.txt", ".log.txt", *(f"_{table}.csv" for table in tables)]
    if study.calibration is not None:
        endings += ["_calibration.csv", *(f"_calibrated{ending}" for ending in _UTILITIES)]
    return ["fit.nc", *PLAIN_NAMES, *(name + ending for ending in endings)]


def check_folder(folder: Path, names: list[str], may_replace: bool) -> None:
    make_room(folder)
    present = [name for name in dict.fromkeys(names) if (folder / name).exists()]
    if present and not may_replace:
        is_run = any(name.endswith("fit.nc") for name in present)
        remedy = "replace that run with --overwrite, or extend it with --resume"
        raise StudyError(
            f"{folder} already holds {listing(present, 3)}. Name another folder with --out, "
            f"{remedy if is_run else 'or replace what is there with --overwrite'}."
        )
    check_names(folder, names, overwrite=True)


def prefix_of_plain_names(folder: Path, stem: str) -> str:
    """An estimate without MCMC has the plain names, unless something else there has one."""
    own = next((files for files in sets_in(folder) if f"{stem}.hbu" in files), [])
    is_taken = any((folder / name).exists() and name not in own for name in PLAIN_NAMES)
    return f"{stem}_" * is_taken


def parts_of(checkpoint: Path) -> list[Path]:
    """The file, or one for each of several dependent variables."""
    patterns = checkpoint.name, f"{checkpoint.stem}-[0-9]*.npz"
    return [file for pattern in patterns for file in checkpoint.parent.glob(pattern)]


def checkpoints_to_try(folder: Path, output: Output) -> list[Path]:
    lasting, pending = folder / CHECKPOINT, folder / PENDING
    if output.overwrite and not output.resume:
        try:
            for file in parts_of(pending):
                file.unlink()
        except OSError as error:
            raise StudyError(f"Cannot remove {error.filename}: {error.strerror}.") from None
        return [pending if parts_of(lasting) or (folder / "study.toml").exists() else lasting]
    saved = [path for path in (pending, lasting) if parts_of(path)]
    if output.resume and not saved:
        is_part = parts_of(folder.resolve().parent / CHECKPOINT)
        remedy = f"Resume {folder.parent} as a whole" if is_part else "Leave out --resume"
        raise StudyError(f"{folder} holds no {CHECKPOINT} to resume from. {remedy}.")
    if saved:
        print(f"Resuming the run that is saved in {folder}.", flush=True)
    return saved or [lasting]


def adopted_checkpoints(used: Path | None) -> dict[Path, str]:
    """The parts of a pending checkpoint, with the names that they take beside their results."""
    parts = parts_of(used) if used and used.name == PENDING else []
    return {file: file.name.replace(".new", "") for file in parts}


def unlisted_files(folder: Path, used: Path | None) -> list[str]:
    """What goes with the run that is replaced, though the folder's manifest does not name it."""
    names = []
    if used and used.name == PENDING:
        names = [file.name for name in (PENDING, CHECKPOINT) for file in parts_of(folder / name)]
    # The first release kept a manifest in the folder of each dependent variable.
    with suppress(OSError, ValueError, KeyError):
        dependent = as_list(tomllib.loads((folder / "study.toml").read_text("utf-8"))["model"]["y"])
        for part in map(file_name, dependent if len(dependent) > 1 else []):
            for files in sets_in(folder / part):
                names += [f"{part}/{name}" for name in (*files, MANIFEST) if "fit.nc" in files]
    return names
