"""Interactions as people write them."""

from collections.abc import Sequence
from typing import Any

from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, as_list
from hbconjoint.study.roles import Role, attributes_among


def interaction_pairs(
    coding: Coding, interactions: object, roles: Sequence[Role] = ()
) -> tuple[tuple[str, str], ...]:
    """Interactions given as pairs of names, or as 'a x b', 'a * b' or 'a:b'."""
    given = as_list(interactions)
    pairs: dict[frozenset[str], Any] = {}
    names = {attribute.name for attribute in coding.attributes} | {x.column for x in roles}
    if len(given) == 2 and all(isinstance(item, str) and item in names for item in given):
        given = [given]
    for item in given:
        parts = as_list(item)
        if isinstance(item, str):
            parts = item.split(next((s for s in ("*", " x ", "×", ":", ",") if s in item), "*"))
        named = attributes_among([str(part).strip() for part in parts], roles)
        pair = tuple(coding[name].name for name in named)
        if len(pair) != 2 or pair[0] == pair[1]:
            raise StudyError(
                f"Interaction {item!r} must name two attributes, like 'Brand x Price'."
            )
        pairs.setdefault(frozenset(pair), pair)
    return tuple(pairs.values())
