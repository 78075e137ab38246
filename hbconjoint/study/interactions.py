"""Interactions as people write them."""

from typing import Any

from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, as_list


def interaction_pairs(coding: Coding, interactions: object) -> tuple[tuple[str, str], ...]:
    """Interactions given as pairs of names, or as 'a x b', 'a * b' or 'a:b'."""
    given = as_list(interactions)
    pairs: dict[frozenset[str], Any] = {}
    names = {attribute.name for attribute in coding.attributes}
    if len(given) == 2 and all(isinstance(item, str) and item in names for item in given):
        given = [given]
    for item in given:
        parts = as_list(item)
        if isinstance(item, str):
            parts = item.split(next((s for s in ("*", " x ", "×", ":", ",") if s in item), "*"))
        pair = tuple(coding[str(part).strip()].name for part in parts)
        if len(pair) != 2 or pair[0] == pair[1]:
            raise StudyError(
                f"Interaction {item!r} must name two attributes, like 'Brand x Price'."
            )
        pairs.setdefault(frozenset(pair), pair)
    return tuple(pairs.values())
