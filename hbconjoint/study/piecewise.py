"""Piecewise-linear attributes: a part-worth at each breakpoint, and straight lines between."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hbconjoint.study.attributes import Attribute, Contrast
from hbconjoint.study.errors import StudyError, as_list, fold, listing
from hbconjoint.study.labels import label_of, numbers_if_any


def read_breakpoints(given: object) -> dict[str, list[float]]:
    """From ``{"Price": [650, 800]}``, or from texts such as ``"Price: 650, 800"``."""
    if not isinstance(given, Mapping):
        parts = [str(text).replace("=", ":").rpartition(":") for text in as_list(given)]
        given = {a.strip() or b: b.replace(",", " ").split() if a else [] for a, _, b in parts}
    breakpoints = {}
    for name, points in given.items():
        values = numbers_if_any([label_of(point) for point in as_list(points)])
        if values is None or not len(values):
            raise StudyError(f"`piecewise` needs the breakpoints of {name!r}: '{name}: 650, 800'.")
        breakpoints[name] = values.tolist()
    return breakpoints


def with_breakpoints(
    attributes: Sequence[Attribute], breakpoints: Mapping[str, list[float]], contrast: Contrast
) -> tuple[Attribute, ...]:
    """Turn linear attributes into part-worths at their ends and breakpoints.

    Their cells stay numbers, between which `Coding.encode` interpolates.
    """
    by_fold = {fold(name): points for name, points in breakpoints.items()}
    return tuple(
        _broken(a, by_fold[fold(a.name)], contrast) if fold(a.name) in by_fold else a
        for a in attributes
    )


def _broken(attribute: Attribute, points: list[float], contrast: Contrast) -> Attribute:
    low, high = min(attribute.values), max(attribute.values)
    if outside := [f"{point:g}" for point in points if not low <= point <= high]:
        raise StudyError(
            f"{attribute.name!r} was shown from {low:g} to {high:g}, so it cannot bend at "
            f"{listing(outside)}. Give breakpoints within that range."
        )
    values = tuple(sorted({low, *points, high}))
    broken = Attribute(attribute.name, "part-worth", tuple(map(label_of, values)), values, contrast)
    return replace(broken, was_blank=attribute.was_blank, ranges=attribute.ranges)
