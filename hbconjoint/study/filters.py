"""Filters: comparisons that keep respondents or, on a column that varies within one, rows."""

import operator
import re

import numpy as np
import pandas as pd

from hbconjoint.study.errors import StudyError, as_list, counted, fold, lookup
from hbconjoint.study.evidence import determines
from hbconjoint.study.labels import numbers_if_any, personal_numbers

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_FILTER = re.compile(rf"(.+?)({'|'.join(_COMPARISONS)})(.+)")


def filter_variables(people: pd.DataFrame, filters: object) -> list[str]:
    """The columns that filters test."""
    return [_parse_filter(people, text)[0] for text in as_list(filters)]


def passing(people: pd.DataFrame, filters: object) -> np.ndarray:
    """(N,) who meets every filter, such as 'age >= 30' or 'region = North'."""
    keep = np.ones(len(people), bool)
    for text in as_list(filters):
        name, sign, value = _parse_filter(people, text)
        column, compare = people[name], _COMPARISONS[sign]
        reading = numbers_if_any([value])
        if reading is not None and numbers_if_any(list(column.cat.categories)) is not None:
            keep &= compare(personal_numbers(column), reading[0])
        elif compare in (operator.eq, operator.ne):
            level = lookup(value, column.cat.categories, f"a value of {name!r}")
            keep &= compare(column, level).to_numpy()
        else:
            raise StudyError(f"Filter {text!r}: {sign} needs numbers on both sides. Use = or !=.")
        keep &= column.notna().to_numpy()
    return keep


def _parse_filter(people: pd.DataFrame, text: str) -> tuple[str, str, str]:
    match = _FILTER.fullmatch(str(text))
    if match is None or not fold(match[3]):
        raise StudyError(f"Filter {text!r} is not a comparison. Write it like 'age >= 30'.")
    name = lookup(match[1].strip(), people.columns, "a variable that describes respondents")
    return name, match[2], match[3].strip().strip("'\"")


def passing_rows(
    columns: pd.DataFrame, respondent: np.ndarray, filters: object
) -> tuple[np.ndarray, list[str], list[str]]:
    """(R,) the rows that meet the filters on `columns` (R, *) that vary within a `respondent`.

    Also returns the other filters, which concern people, and a note.
    """
    known = {fold(name): name for name in columns}
    own: list[str] = []
    others: list[str] = []
    for text in as_list(filters):
        match = _FILTER.fullmatch(str(text))
        name = known.get(fold(match[1])) if match else None
        is_own = name is not None and not determines(respondent, columns[name].array.codes)
        (own if is_own else others).append(text)
    keep, rules = passing(columns, own), " and ".join(own)
    if not keep.any():
        raise StudyError(f"No row meets the filter {rules}. Check it.")
    note = f"Left out {counted(int((~keep).sum()), 'row')} by filter: {rules}."
    return keep, others, [note] if own else []
