"""The settings of an ACA interview, checked and completed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hbconjoint.study.errors import StudyError, as_list, fold, listing, lookup, whole_number
from hbconjoint.study.labels import label_of
from hbconjoint.study.limits import LIMIT, check_count

_MOST_IN_A_PAIR = 10
_MOST_USUAL_PAIRS = 30
_COLUMNS_OF_TABLES = ("respondent", "pair", "side", "concept", "answer")


@dataclass(frozen=True)
class Plan:
    """The keywords of `AcaInterview`, which documents them, in types that JSON keeps."""

    attributes: dict[str, list[str]]
    known_orders: list[str]
    priors: str
    rating_scale: int
    importance_scale: int | None
    most_attributes: int
    pairs: int
    pair_size: list[int]
    scale: int
    concepts: int
    seed: int

    def size_of_pair(self, index: int) -> int:
        """The pairs are shared evenly among the sizes, in their order."""
        return self.pair_size[index * len(self.pair_size) // self.pairs]


def make_plan(attributes: Mapping[str, Sequence[object]], **given: Any) -> Plan:
    """Check the settings, and work out those that are None."""
    levels = _checked_attributes(attributes)
    most = _whole(given["most_attributes"], "most_attributes", 1, default=len(levels))
    most = min(most, len(levels))
    sizes = as_list(given["pair_size"]) or [min(2, most)]
    concepts = _whole(given["concepts"], "concepts", 0)
    if concepts == 1:
        raise StudyError("concepts is 1, and one answer cannot give a slope. Ask 0, or 2 or more.")
    importance = given["importance_scale"]
    return Plan(
        levels,
        [str(order) for order in as_list(given["known_orders"])],
        lookup(given["priors"], ("rating", "rank"), "a kind of priors"),
        _whole(given["rating_scale"], "rating_scale", 2),
        _whole(importance, "importance_scale", 2) if importance else None,
        most,
        _whole(given["pairs"], "pairs", 0, default=_usual_pairs(levels, most)),
        [_whole(size, "pair_size", 1, min(most, _MOST_IN_A_PAIR)) for size in sizes],
        _whole(given["scale"], "scale", 2),
        concepts,
        _whole(given["seed"], "seed", 0, 2**53),
    )


def _usual_pairs(levels: dict[str, list[str]], attributes: int) -> int:
    """ACA's rule of thumb: with the priors, about three observations a parameter."""
    count = round(attributes * sum(map(len, levels.values())) / len(levels))
    return min(max(3 * (count - attributes - 1) - count, attributes), _MOST_USUAL_PAIRS)


def _whole(value: Any, name: str, least: int, most: int = LIMIT, default: int | None = None) -> int:
    return whole_number(default if value is None else value, name, least, most)


def _checked_attributes(attributes: Mapping[str, Sequence[object]]) -> dict[str, list[str]]:
    if not isinstance(attributes, Mapping) or not attributes:
        raise StudyError("Give the attributes as a dict, like {'Size': ['S', 'M', 'L'], ...}.")
    _refuse_repeats([label_of(name) for name in attributes], "The attributes")
    levels = {label_of(k): [label_of(x) for x in as_list(v)] for k, v in attributes.items()}
    check_count(sum(map(len, levels.values())) - len(levels), "Parameters", "Use fewer levels.")
    for name, labels in levels.items():
        _refuse_repeats(labels, f"The levels of {name!r}")
        if fold(name) in _COLUMNS_OF_TABLES:
            raise StudyError(f"{name!r} is a column of the answer tables. Rename the attribute.")
    return levels


def _refuse_repeats(names: list[str], what: str) -> None:
    if len({fold(name) for name in names} - {""}) < len(names):
        raise StudyError(f"{what} must differ and not be blank, but are: {listing(names, 20)}.")
