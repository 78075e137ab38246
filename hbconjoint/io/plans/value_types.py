"""Whether a value from a study file is of the type that its keyword is annotated with."""

from collections.abc import Mapping, Sequence
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import pandas as pd

_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def fits(value: object, annotation: Any) -> bool:
    """One item may stand for a list of them. An annotation that says little lets all pass."""
    origin, parts = get_origin(annotation) or annotation, get_args(annotation)
    if origin in (Union, UnionType):
        return any(fits(value, part) for part in parts)
    if origin in (Literal, PathLike):  # the keyword's owner checks the spelling
        return isinstance(value, str)
    if origin in (Sequence, list):
        items = value if isinstance(value, list) else [value]
        return all(fits(item, parts[0] if parts else Any) for item in items)
    if origin is tuple:
        return isinstance(value, list) and len(value) == len(parts) and all(map(fits, value, parts))
    if origin in (Mapping, dict):
        return isinstance(value, dict)
    if origin in _NAMES:
        return type(value) is origin or (origin is float and type(value) is int)
    return origin not in (NoneType, pd.DataFrame)


def describe(annotation: Any) -> str:
    """The values that fit, in words."""
    origin, parts = get_origin(annotation) or annotation, get_args(annotation)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(filter(None, map(describe, parts))))
    if origin in (Sequence, list, tuple):
        return f"a list in [ ] of which each is {describe(parts[0])}"
    if origin in (Literal, PathLike):
        return _NAMES[str]
    return "a table in { }" if origin in (Mapping, dict) else _NAMES.get(origin, "")
