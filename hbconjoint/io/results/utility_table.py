"""A table of utilities: which columns are the id, the fit and the levels, and which are neither."""

import re
from collections.abc import Collection

import numpy as np

from hbconjoint.io.results.hbu import Records
from hbconjoint.io.results.layouts import NONE_HEADING
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import RESPONDENT_NAMES, key
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, listing, warn
from hbconjoint.study.labels import numbers_if_any

_FIT_NAMES = {"fit", "rsquared", "r2", "fitstatistic"}
_ASIDE = {"numparameters", "parameters"}
_RLH = re.compile(r"(^|[\W_])(rlh|root.?likelihood)($|[\W_])", re.IGNORECASE)


def table_records(table: Table, own: Collection[str]) -> Records:
    """`own` holds headings that are known to be levels, whatever their values."""
    who = _id_column(table)
    rest = table.names[table.names.index(who) + 1 :] if who else table.names
    if table.find(None, ["Draw"]) in rest[:1]:
        raise StudyError(f"{table.source} holds draws. Give the file of utilities beside it.")
    fits = [x for x in rest if _RLH.search(x) or (key(x) in _FIT_NAMES and x in rest[:2])]
    fit = next((x for x in fits if not _holds_words(table, x)), None)
    rest = [name for name in rest if name != fit and key(name) not in _ASIDE]
    headings = dict(zip(table.names, table.header))
    names = rest if all(headings[x] in own for x in rest) else _levels(table, rest, who)
    if not names:
        raise StudyError(f"{table.source} needs the id, the RLH and then a column for each level.")
    values = np.column_stack([table.numbers(name, who) for name in names])
    for row, column in np.argwhere(~(abs(values) < 1e100))[:1]:
        raise table.error(row, f"{names[column]!r} is blank. Fill it in, or delete the row.", who)
    if not own:
        _check_scale(values, table.source)
    if aside := [name for name in rest if name not in names]:
        warn(f"{table.source}: not read, as they hold no utilities: {listing(aside)}.")
    goodness = table.numbers(fit, who) if fit else np.full(len(table), np.nan)
    position, ids = table.ranks(who) if who else (range(len(table)), range(1, len(table) + 1))
    return Records(
        [str(ids[at]) for at in position],
        table.frame.index.tolist(),
        goodness / 1000 if (goodness > 1.001).any() else goodness,
        values,
        [headings[name] for name in names],
    )


def _id_column(table: Table) -> str | None:
    """The first column, unless that only counts the rows before the ids, or holds utilities."""
    first = table.names[0]
    named = Roles(table).find("respondent", RESPONDENT_NAMES, but=table.names[2:])
    if named == first or (named and not _fractions(table, named).any()):
        return named
    if _holds_words(table, first) or not _fractions(table, first).any():
        return first
    warn(f"{table.source} has no ids, so its respondents are numbered by row.")
    return None


def _levels(table: Table, names: list[str], who: str | None) -> list[str]:
    """Leave out words, and the codes or weights that people put either side of the utilities."""
    names = [x for x in names if (table[x].codes >= 0).any() and not _holds_words(table, x)]
    if not names:
        return names
    values = np.nan_to_num(np.column_stack([table.numbers(name, who) for name in names]))
    is_estimated = np.mean(values.round(2) != values) > 0.5  # and not typed, or rounded
    is_none = np.array([bool(NONE_HEADING.fullmatch(name)) for name in names])
    is_positive = (values >= 0).all(axis=0) & values.any(axis=0) & ~is_none
    is_other = is_positive & (values % 1 == 0).all(axis=0) & (is_estimated or len(values) > 20)
    if is_none.any():
        after = np.flatnonzero(is_none)[-1] + 1
        if is_positive[after:].all() and not _sums_to_zero_across(values, after):
            is_other[after:] = True
    kept = np.flatnonzero(~is_other)
    return names[kept[0] : kept[-1] + 1] if len(kept) and (values % 1).any() else names


def _sums_to_zero_across(values: np.ndarray, edge: int) -> bool:
    """Whether an attribute's columns lie both before and from `edge`, as if 'None' is a level."""
    right, left = np.cumsum(values[:, edge:], axis=1), np.cumsum(values[:, edge - 1 :: -1], axis=1)
    return bool((abs(right[:, :, None] + left[:, None]).max(axis=0) < 0.05).any())


def _holds_words(table: Table, name: str) -> bool:
    labels = [x for x in col.labels_in(table[name])[:50] if not col.is_missing(x)]
    return 2 * sum(numbers_if_any([x.replace(",", ".")]) is None for x in labels) > len(labels)


def _fractions(table: Table, name: str) -> np.ndarray:
    values = numbers_if_any(col.labels_in(table[name]))
    return np.zeros(1) if values is None else values % 1


def _check_scale(values: np.ndarray, source: str) -> None:
    if values.shape[1] < 2 or (values < 0).any():
        return
    remedy = "not utilities, and shares cannot be simulated from them. Export the raw utilities."
    if np.allclose(values.sum(axis=1), 100, rtol=0.005):
        raise StudyError(f"{source}: each row sums to 100, so these are rescaled scores, {remedy}")
    if values.mean() > 10 or (len(values) > 2 and np.allclose(values.sum(axis=1), 1, atol=1e-3)):
        warn(f"{source}: no value is below 0, so these look like rescaled scores, {remedy}")
