"""Write a table's numbers with a point and no grouping, wherever it shows which is which."""

import re

import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.study.errors import warn
from hbconjoint.study.labels import are_thousands

_NUMBER = r"[-+−]?(\d*|[1-9]\d{{0,2}}([{group} \u00a0\u202f]\d{{3}})+)([{mark}]\d+)?([eE][-+]?\d+)?"
_WRITTEN_WITH = {
    mark: re.compile(_NUMBER.format(mark=mark, group=group)) for mark, group in (".,", ",.")
}
_SIGNS = re.compile(r"[.,−\s]")


def with_points(
    columns: list[pd.Categorical], separator: str, source: str
) -> tuple[list[pd.Categorical], list[str]]:
    """The columns, and notes on what had to be assumed. `separator` is '' unless it was text."""
    are_plain = [_has_only_points(column) for column in columns]
    readings = [
        "." if is_plain else _possible_marks(col.labels_in(column))
        for column, is_plain in zip(columns, are_plain)
    ]
    certain = {marks for marks in readings if len(marks) == 1}
    settled, notes = [], []
    for column, marks, is_plain in zip(columns, readings, are_plain):
        labels = [] if is_plain else col.labels_in(column)
        if len(marks) == 2:
            marks, example = _likely_mark(labels, separator, certain)
            if example:
                doubt = f"{source}: {example} is read as {_with_point(example, marks)}."
                notes.append(warn(f"{doubt} If that is wrong, remove the thousands separators."))
        if marks == "," or (marks and _SIGNS.search("".join(labels).replace(".", ""))):
            column = col.relabel(column, [_with_point(label, marks) for label in labels])
        settled.append(column)
    return settled, notes


def _has_only_points(column: pd.Categorical) -> bool:
    """A short cut for very many numbers."""
    return col.is_measure(column) and _possible_marks(column.categories[:100].tolist()) == "."


def _possible_marks(labels: list[str]) -> str:
    """The decimal marks under which every label is a number; none if all are plain already."""
    if not _SIGNS.search("".join(labels)):
        return ""
    numbers = [label for label in labels if not col.is_missing(label)]
    if not _SIGNS.search("".join(numbers)):
        return ""
    return "".join(
        mark for mark, form in _WRITTEN_WITH.items() if all(map(form.fullmatch, numbers))
    )


def _likely_mark(labels: list[str], separator: str, certain: set[str]) -> tuple[str, str]:
    """For a column such as 1.250, 2.500: its decimal mark, if any, and a label still in doubt."""
    sign = "," if "," in "".join(labels) else "."
    example = next((label for label in labels if sign in label and label != sign), "")
    if not example or (sign == "." and separator in ("", ",", " ")):
        return ".", ""
    if len(certain) == 1:
        return min(certain), ""
    if are_thousands(labels):
        return ("." if sign == "," else ","), ""
    if separator == ";":
        return sign, example
    return "", ""


def _with_point(label: str, mark: str) -> str:
    if col.is_missing(label):
        return label
    grouping = "," if mark == "." else "."
    return "".join(label.replace(grouping, "").replace(mark, ".").replace("−", "-").split())
