"""study.toml: a plan for a run, as a file.

A plan is ``{"product": "cbc", "data": {...}, "model": {...}, "fit": {...}}``, holding the
keywords of the reader, of the model and of `fit`; it may also have a ``"name"``, and
``"products"`` for the reports. With a ``"method"``, such as ``"logit"``, the model's method
of that name takes the place of `fit`.
"""

import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from hbconjoint.io.plans.value_types import describe, fits
from hbconjoint.io.text import path_of, read_text, split_sheet
from hbconjoint.study.errors import StudyError, check_version, fold, lookup, warn

Plan = dict[str, Any]
Keys = Mapping[str, Mapping[str, Any]]
"""The keys of each section, with their type annotations."""

VERSION = 1
PRODUCTS = ("cbc", "maxdiff", "cva", "aca", "hbreg")
SECTIONS = ("data", "model", "fit")
_TOP = ("product", "name", "method")
_PATH_KEYS = ("source", "design", "labels", "demographics", "prior_covariance", "checkpoint")
_PATH_OR_COLUMN_KEYS = ("covariates", "weights", "anchor")


def write_plan(plan: Plan, path: str | os.PathLike, base: str | os.PathLike | None = None) -> None:
    """Write a plan, leaving out what is None.

    Paths in it become relative to `base`, the folder in which the file will lie; by default,
    that of `path`.

    Examples
    --------
    >>> write_plan({"product": "cbc", "data": {"source": "choices.csv"}}, "study.toml")
    >>> read_plan("study.toml")["data"]
    {'source': 'choices.csv'}
    """
    folder = Path(path).parent if base is None else Path(base)
    content: Plan = {"version": VERSION} | {x: plan[x] for x in _TOP if plan.get(x)}
    if plan.get("products"):
        content["products"] = _relative(plan["products"], folder)
    for section in SECTIONS:
        content[section] = {
            name: _relative(value, folder) if _is_path(name, value, Path()) else _plain(value, name)
            for name, value in plan.get(section, {}).items()
            if value is not None
        }
    heading = "# Repeat this run with: hbconjoint run study.toml\n"
    Path(path).write_text(heading + tomli_w.dumps(content), "utf-8")


def _is_path(name: str, value: object, folder: Path) -> bool:
    if name in _PATH_OR_COLUMN_KEYS and isinstance(value, str):
        file = folder / str(split_sheet(value)[0])
        return "/" in value or (file.suffix[1:].isalpha() and _exists(file))
    return isinstance(value, os.PathLike) or (name in _PATH_KEYS and isinstance(value, str))


def _exists(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - unlike Path's, it never raises


def _relative(value: str | os.PathLike, folder: Path) -> str:
    target = Path(value).expanduser().resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()


def _plain(value: object, name: str) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item, name) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, name) for item in value]
    if not isinstance(value, str | int | float):
        raise StudyError(
            f"A study file cannot hold the {type(value).__name__} in {name}. Give a path."
        )
    return value


def read_plan(path: str | os.PathLike, allowed: Callable[..., Keys] | None = None) -> Plan:
    """Read a plan, with its paths made relative to the working folder again.

    `allowed(product, method)` gives the keys of each section; a misspelt one gets the nearest.
    """
    file = path_of(path)
    text, guesses = read_text(file)
    for guess in guesses:  # a study file cannot name its own encoding
        warn(guess.replace("give its `encoding`", "save it as UTF-8"))
    try:
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StudyError(
            f"{file.name} is not valid TOML: {error}. Put text in straight quotes, and write paths "
            "with / and not \\."
        ) from None
    try:
        return _checked(content, file.parent, allowed)
    except StudyError as error:
        raise StudyError(f"{file.name}: {error}") from None


def _checked(content: Plan, folder: Path, allowed: Callable | None) -> Plan:
    version = content.get("version", VERSION)
    if not isinstance(version, int):
        raise StudyError(f"version is {version!r}. Write version = {VERSION}, without quotes.")
    check_version("it", version, VERSION)
    product = content.get("product", content.get("Product"))
    keys = allowed(product) if allowed and product in PRODUCTS else {}
    top = _spelt(content, ("version", *_TOP, "products", *SECTIONS), "at the top", keys)
    if "product" not in top:
        raise StudyError('it does not name its product. Add a line such as product = "cbc".')
    plan: Plan = {"product": lookup(top["product"], PRODUCTS, "a product")}
    if "name" in top:
        plan["name"] = str(top["name"])
        if not plan["name"] or set(plan["name"]) & set("/\\:\0"):
            raise StudyError("name starts the results' file names, so it cannot be a path.")
    if "products" in top:
        plan["products"] = str(folder / str(top["products"]).replace("\\", "/"))
    if "method" in top:
        plan["method"] = fold(top["method"])
        keys = allowed(plan["product"], plan["method"]) if allowed else {}
    else:
        keys = allowed(plan["product"]) if allowed else {}
    for section in SECTIONS:
        given = top.get(section, {})
        if not isinstance(given, dict):
            raise StudyError(f"{section} must be a section that starts with the line [{section}].")
        given = _spelt(given, keys.get(section, given), f"under [{section}]", keys)
        for name, value in given.items():
            annotation = keys.get(section, {}).get(name)
            if annotation and not fits(value, annotation):
                raise StudyError(f"{name} is {value!r}; it must be {describe(annotation)}.")
        plan[section] = {
            name: str(folder / value.replace("\\", "/")) if _is_path(name, value, folder) else value
            for name, value in given.items()
        }
    if not plan["data"].get("source"):
        raise StudyError(
            'it names no data. Add a line such as source = "choices.csv" under [data].'
        )
    return plan


def _spelt(given: Plan, known: Iterable[str], place: str, keys: Keys) -> Plan:
    """`given` under its proper keys; they may be written with hyphens, as flags are."""
    known, spelt = list(known), {}
    for written, value in given.items():
        name = written.replace("-", "_")
        homes = [section for section in keys if name in keys[section]]
        if name not in known and homes:
            raise StudyError(f"{written!r} belongs under [{homes[0]}], not {place}. Move it.")
        spelt[lookup(written if written in known else name, known, f"a key {place}")] = value
    return spelt
