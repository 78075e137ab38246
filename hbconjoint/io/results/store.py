"""Our own stored formats: fits and checkpoints. Both are arrays plus JSON, never a pickle.

The JSON names the classes in `_CLASSES` and their fields, so those names are part of the format:
a new field needs a default, and a renamed one a new version with a migration.
"""

import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint._version import __version__
from hbconjoint.io.folder import replacing
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.constraints import Ties
from hbconjoint.study.covariates import Covariates
from hbconjoint.study.errors import StudyError, check_version
from hbconjoint.study.orders import Orders
from hbconjoint.study.posterior import Posterior, Run, Trace
from hbconjoint.study.priors import Prior
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study

Group = tuple[dict[str, Any], dict[str, Any]]
"""Variables and coordinates, as `xarray.Dataset` takes them."""
FORMAT_VERSIONS = {"fit": 1, "checkpoint": 1}
_OWN_GROUP = "hbconjoint"
_STORED = (Attribute, Coding, Concepts, Covariates, LogitRows, NormalRows, Orders, Prior, Ties)
_CLASSES = {cls.__name__: cls for cls in (*_STORED, Posterior, Run, Study, Trace)}
_DAMAGE = (OSError, KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile)


def write_fit(posterior: Posterior, groups: Mapping[str, Group], path: Path) -> None:
    """A netCDF file with ArviZ's `groups`, and one more for the rest of the fit."""
    import h5netcdf  # xarray would also load Dask, which takes longer than the writing

    in_groups = {
        id(values): f"{group}/{name}"
        for group, (variables, _) in groups.items()
        for name, (_, values) in variables.items()
    }
    own: dict[str, Any] = {}

    def keep(array: np.ndarray) -> str:
        if id(array) in in_groups:
            return in_groups[id(array)]
        name = f"array_{len(own)}"
        own[name] = ([f"{name}_{axis}" for axis in range(array.ndim)], _narrowed(array))
        return f"{_OWN_GROUP}/{name}"

    header = _header("fit", _flatten(posterior, keep))
    with h5netcdf.File(path, "w") as file:
        for name, group in {**groups, _OWN_GROUP: (own, {})}.items():
            _write_group(file.create_group(name), *group)
        file[_OWN_GROUP].attrs["header"] = header


def _write_group(group: Any, variables: Mapping[str, Any], coordinates: Mapping[str, Any]) -> None:
    """By the conventions under which xarray reads it back."""
    import h5py

    labels = {
        name: ((x[0],), x[1]) if isinstance(x, tuple) else ((name,), x)
        for name, x in coordinates.items()
    }
    for name, (dims, given) in {**labels, **variables}.items():
        values = np.asarray(given)
        for dim, length in zip(dims, values.shape):
            if dim not in group.dimensions:
                group.dimensions[dim] = length
        if values.dtype.kind in "UO":
            group.create_variable(
                name, dims, h5py.string_dtype(), values.astype(str).astype(object)
            )
        elif values.dtype == bool:
            group.create_variable(name, dims, data=values.astype(np.int8)).attrs["dtype"] = "bool"
        else:
            group.create_variable(name, dims, data=values)
    if beside := [name for name, (dims, _) in labels.items() if dims != (name,)]:
        group.attrs["coordinates"] = " ".join(beside)


def read_fit(path: Path) -> Posterior:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            content = _content("fit", file[_OWN_GROUP].attrs["header"], path)
            return _rebuild(content, lambda name: file[name][()])
    except StudyError:
        raise
    except _DAMAGE:
        raise StudyError(f"{path} is not a fit of hbconjoint's, or is damaged.") from None


def write_checkpoint(content: Mapping[str, Any], path: Path) -> None:
    arrays: dict[str, Any] = {}

    def keep(array: np.ndarray) -> str:
        arrays[name := f"array_{len(arrays)}"] = array
        return name

    header = _header("checkpoint", _flatten(content, keep))
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with np.load(path, allow_pickle=False) as file:
            content = _content("checkpoint", file["header"].tobytes().decode(), path)
            return _rebuild(content, file.__getitem__)
    except StudyError:
        raise
    except _DAMAGE:
        raise StudyError(
            f"{path} is not a checkpoint of hbconjoint's, or is damaged. Name another file, or "
            "remove it to start afresh."
        ) from None


def _header(kind: str, content: Any) -> str:
    stamp = {"format": kind, "version": FORMAT_VERSIONS[kind], "written_by": __version__}
    return json.dumps(stamp | {"content": content})


def _content(kind: str, text: str, path: Path) -> Any:
    header = json.loads(text)
    check_version(path, header["version"], FORMAT_VERSIONS[kind])
    return header["content"]


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Most designs are small whole numbers, which need an eighth of the room."""
    with np.errstate(invalid="ignore"):
        narrow = array.astype(np.int8)
    return narrow if np.array_equal(narrow, array) else array


def _flatten(value: Any, keep: Callable[[np.ndarray], str]) -> Any:
    """JSON for a value, whose numeric arrays go to `keep`. Each container is tagged."""

    def each(values: Any) -> list:
        return [_flatten(item, keep) for item in values]

    if is_dataclass(value):
        parts = {field.name: _flatten(getattr(value, field.name), keep) for field in fields(value)}
        return {"is": type(value).__name__, "fields": parts}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        place = keep(value) if value.size else None
        return {"is": "array", "at": place, "dtype": value.dtype.name, "shape": value.shape}
    if isinstance(value, np.ndarray):
        codes, labels = pd.factorize(value.astype(object))
        return {"is": "text", "parts": each([codes, list(labels)])}
    if isinstance(value, pd.Index):
        return {"is": "index", "parts": each([value.tolist(), value.name])}
    if isinstance(value, pd.Categorical):
        return {"is": "categorical", "parts": each([value.codes, value.categories.tolist()])}
    if isinstance(value, pd.DataFrame):
        columns = {name: column.values for name, column in value.items()}
        return {"is": "frame", "parts": each([columns, value.index])}
    if isinstance(value, Mapping):
        return {"is": "dict", "parts": each(value.items())}
    if isinstance(value, tuple | list):
        return {"is": "tuple", "parts": each(value)}
    return value.item() if isinstance(value, np.generic) else value


_BUILDERS: dict[str, Callable[..., Any]] = {
    "text": lambda codes, labels: np.array(labels, dtype=str)[codes],
    "index": lambda values, name: pd.Index(list(values), name=name),
    "categorical": lambda codes, labels: pd.Categorical.from_codes(codes, list(labels)),
    "frame": pd.DataFrame,
    "dict": lambda *pairs: dict(pairs),
    "tuple": lambda *items: items,
}


def _rebuild(node: Any, fetch: Callable[[str], np.ndarray]) -> Any:
    if not isinstance(node, dict):
        return node
    if node["is"] == "array":
        stored = np.zeros(node["shape"]) if node["at"] is None else fetch(node["at"])
        return stored.astype(node["dtype"], copy=False)
    if node["is"] in _BUILDERS:
        return _BUILDERS[node["is"]](*(_rebuild(part, fetch) for part in node["parts"]))
    parts = {name: _rebuild(part, fetch) for name, part in node["fields"].items()}
    return _CLASSES[node["is"]](**parts)
