"""The file beside exported utilities that says what their columns mean.

Sawtooth's layouts have no place for attribute names or for the centre of a linear attribute,
without which a None share cannot be simulated.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from hbconjoint.io.text import read_text
from hbconjoint.study.attributes import Attribute, Contrast, Kind
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, check_version
from hbconjoint.study.limits import LIMIT

SUFFIX = "_coding.json"
VERSION = 1


def write_coding(coding: Coding, path: Path) -> None:
    content = {"format": "hbconjoint coding", "version": VERSION, **asdict(coding)}
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def read_coding(path: Path) -> Coding:
    try:
        content = json.loads(read_text(path)[0])
        check_version(path.name, content["version"], VERSION)
        return _coding(content)
    except StudyError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError) as error:
        raise StudyError(f"{path.name} is damaged ({error}). Export it again.") from None


def _coding(content: dict[str, Any]) -> Coding:
    coding = Coding(
        tuple(map(_attribute, content["attributes"])),
        tuple((str(first), str(second)) for first, second in content["interactions"]),
        **{flag: bool(content[flag]) for flag in ("intercept", "none", "none_is_zero")},
        response_scale=float(content["response_scale"]),
    )
    if not 0 < coding.size <= LIMIT:
        raise ValueError(f"{coding.size} parameters")
    return coding


def _attribute(content: dict[str, Any]) -> Attribute:
    if content["kind"] not in get_args(Kind) or content["contrast"] not in get_args(Contrast):
        raise ValueError(f"unknown coding of {content['name']}")
    return Attribute(
        str(content["name"]),
        content["kind"],
        tuple(map(str, content["levels"])),
        tuple(map(float, content["values"])),
        content["contrast"],
        *(float(content[name]) for name in ("centre", "scale", "origin")),
    )
