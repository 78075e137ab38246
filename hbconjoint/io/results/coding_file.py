"""The file beside exported utilities that says what their columns mean.

Sawtooth's layouts have no place for attribute names or for the centre of a linear attribute,
without which a None share cannot be simulated, nor for the simulator's defaults.
"""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, get_args

from hbconjoint.io.text import read_text
from hbconjoint.study.attributes import Attribute, Contrast, Kind
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, check_version
from hbconjoint.study.limits import LIMIT
from hbconjoint.study.utilities import PartWorths

SUFFIX = "_coding.json"
VERSION = 1


class Description(NamedTuple):
    """What the file says. `weights` is by id, and empty where the study had none."""

    coding: Coding
    positive_only: bool
    weights: dict[str, float]


def write_description(part_worths: PartWorths, path: Path) -> None:
    weights = [] if part_worths.weights is None else part_worths.weights.tolist()
    content = {
        **{"format": "hbconjoint coding", "version": VERSION, **asdict(part_worths.coding)},
        "positive_only": bool(part_worths.positive_only),
        "weights": dict(zip(map(str, part_worths.respondents), weights)),
    }
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def read_description(path: Path) -> Description:
    try:
        content = json.loads(read_text(path)[0])
        check_version(path.name, content["version"], VERSION)
        weights = {who: float(weight) for who, weight in dict(content.get("weights", {})).items()}
        if not all(0 <= weight < math.inf for weight in weights.values()):
            raise ValueError("a weight is negative")
        return Description(_coding(content), bool(content.get("positive_only")), weights)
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
        float(content["centre"]),
        float(content["scale"]),
        float(content["origin"]),
        None if content.get("was_blank") is None else bool(content["was_blank"]),
        tuple((str(a), str(b), float(c), float(d)) for a, b, c, d in content.get("ranges", ())),
    )
