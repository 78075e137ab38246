"""Find the None option among a file's concepts, or infer it from the answers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import headings
from hbconjoint.study.errors import counted, listing, warn
from hbconjoint.study.evidence import level_means, z_score
from hbconjoint.study.roles import NONE_MARK

_OPT_OUT = frozenset(map(headings.key, headings.OPT_OUT_NAMES))


Columns = dict[str, pd.Categorical]
Empty = dict[str, np.ndarray]
"""For each of the `Columns`, (R,) the cells that are blank, 0 or a word for None."""


def is_none_word(label: str) -> bool:
    return col.is_missing(label) or headings.key(label) in _OPT_OUT


def none_rows(tasks: Tasks, none: bool | None) -> tuple[Tasks, np.ndarray]:
    """The tasks without rows of padding or a constant for None, and (R,) which rows are None."""
    table = tasks.table
    columns = {
        name: table.levels(name)[0] if name in table.value_labels else table[name]
        for name in tasks.attributes
        if tasks.varies(table[name].codes)
    }
    empty = {name: _empty_cells(column) for name, column in columns.items()}
    if tasks.seeks_availability and (unfilled := _only_named(tasks, columns, empty)).any():
        note = f"Left out {counted(int(unfilled.sum()), 'concept')} with a name and no levels"
        table.notes.append(f"{note}, as not available. If they were, say available=False.")
        return none_rows(tasks.keeping(~unfilled), none)
    rows = _showing_nothing(tasks, list(columns.values()), list(empty.values()))
    if not rows.any() and (found := _own_constant(tasks, columns, empty)):
        name, rows = found
        table.settled[name] = NONE_MARK, "its rows show nothing else"
        tasks = replace(tasks, attributes=[x for x in tasks.attributes if x != name])
    number = tasks.count(rows)
    is_chosen = (rows & (tasks.preference != 0)).any()
    if (number != 1).any() and rows.any() and not is_chosen and not none:
        table.notes.append(f"Left out {counted(int(rows.sum()), 'empty row')}, as padding.")
        return tasks.keeping(~rows), rows[~rows]
    tasks.refuse_tasks(
        number > 1,
        lambda t: (
            f"has {number[t]} concepts that show nothing. Keep one, as the None option; or mark "
            "the others with 0 in a column, and name that in `available`."
        ),
    )
    if rows.any():
        table.notes.append("A concept that shows nothing is the None option.")
    return tasks, rows


def _showing_nothing(
    tasks: Tasks, columns: list[pd.Categorical], empty: list[np.ndarray]
) -> np.ndarray:
    """(R,) the concepts that are empty by design, not by the chance of 0/1 columns."""
    if not columns:
        return np.zeros(len(tasks.task), bool)
    rows = np.logical_and.reduce(empty)
    if not rows.any():
        return rows
    # 'None' is an ordinary level wherever it also describes a real concept.
    has_level = any(_is_word(x)[rows].any() and _is_word(x)[~rows].any() for x in columns)
    in_every_task = (tasks.count(rows) == 1).all() and _others_differ(columns, rows)
    stands_out = len(columns) > 1 and any(not cells[~rows].any() for cells in empty)
    is_word_alone = len(columns) == 1 and _is_word(columns[0]).any()
    if has_level or is_word_alone or not (in_every_task or stands_out):
        return np.logical_and.reduce([column.codes < 0 for column in columns])
    return rows


def _shown_alone(empty: Empty) -> Iterator[tuple[str, np.ndarray]]:
    """The columns that are all that some rows show, each with those rows (R,)."""
    shows_one = np.sum(list(empty.values()), axis=0) == len(empty) - 1
    for name, cells in empty.items():
        if (rows := shows_one & ~cells).any():
            yield name, rows


def _only_named(tasks: Tasks, columns: Columns, empty: Empty) -> np.ndarray:
    """(R,) alternatives that have lost their usual levels, and are then never chosen."""
    for name, rows in _shown_alone(empty):
        codes = columns[name].codes
        if not np.isin(codes[rows], codes[~rows]).all():
            continue
        others = ~rows & ~np.all(list(empty.values()), axis=0)
        stands_out = any(not empty[x][others].any() for x in columns if x != name)
        if stands_out and tasks.contest.never_wins(rows):
            return rows
    return np.zeros(len(tasks.task), bool)


def _own_constant(tasks: Tasks, columns: Columns, empty: Empty) -> tuple[str, np.ndarray] | None:
    """A column with one value for concepts that show nothing else, and one for all the rest."""
    for name, rows in _shown_alone(empty):
        column = columns[name]
        if rows.all() or np.ptp(column.codes[rows]):
            continue
        rest = column.codes[~rows]
        if np.ptp(rest) or rest[0] == column.codes[rows][0] or tasks.count(rows).max() > 1:
            continue
        # Else it may be one of several 0/1 columns that take turns.
        always_shown = [columns[x] for x in columns if x != name and not empty[x][~rows].any()]
        is_named = headings.mentions(name, (*headings.OPT_OUT_NAMES, "asc"))
        if _others_differ(always_shown, rows) or (is_named and len(columns) > 2):
            return name, rows
    return None


def _is_word(column: pd.Categorical) -> np.ndarray:
    if col.is_measure(column):
        return np.zeros(len(column), bool)
    return col.per_cell(column, is_none_word, False)


def _empty_cells(column: pd.Categorical) -> np.ndarray:
    return (column.codes < 0) | col.zeros_in(column) | _is_word(column)


def _others_differ(columns: list[pd.Categorical], rows: np.ndarray) -> bool:
    return any(np.ptp(column.codes[~rows]) > 0 for column in columns if not rows.all())


def zeros_are_none(tasks: Tasks, zeros: np.ndarray, has_rows: bool, none: bool | None) -> bool:
    """Whether the tasks (T,) whose answers are all 0 chose None; a note says which was used."""
    if not zeros.any():
        return bool(none)
    decision, doubt = bool(none), ""
    if none is None and not has_rows:
        broke_off, only_those = _break_offs(tasks, zeros)
        decision = not only_those
        if len(broke_off):
            doubt = f" Respondent {listing(broke_off)} may have broken off."
        elif zeros.mean() < 0.01:
            doubt = " That is rare for a None."
        elif tasks.size.max() == 2 and zeros.mean() < 1 / 3 and not _are_poor(tasks, zeros):
            doubt = (
                " Their concepts are not clearly poor ones, so they may be ties: for those, write "
                "0.5 for each concept."
            )
    reading, other = ("None", "unanswered") if decision else ("unanswered", "None")
    note = f"Every answer is 0 in {counted(int(zeros.sum()), 'task')}: read as {reading}."
    if none is None:
        note += f"{doubt} If {tasks.answer_name} means {other} there, say none={not decision}."
    tasks.table.notes.append(warn(note) if doubt else note)
    return decision


def doubt_nones(tasks: Tasks, chose_none: np.ndarray) -> None:
    """Warn where the tasks (T,) that chose None are only the ends of interviews."""
    broke_off, only_those = _break_offs(tasks, chose_none)
    if only_those:
        tasks.table.doubt(
            f"In {tasks.answer_name}, only respondent {listing(broke_off)} chose None, in "
            "every task from some point on. If they broke off, leave those answers blank."
        )


def _break_offs(tasks: Tasks, marked: np.ndarray) -> tuple[pd.Index, bool]:
    """Who has `marked` tasks (T,) only at the end, if that is no chance; and if that is all."""
    person, nobody = tasks.respondent, tasks.respondents[:0]
    asked, count = np.bincount(person), np.bincount(person, marked)
    interrupted = marked[:-1] & ~marked[1:] & (person[:-1] == person[1:])
    ends_so = (count > 0) & (np.bincount(person[:-1], interrupted, len(asked)) == 0)
    if not ends_so.any():
        return nobody, False
    from scipy.special import comb, pdtrc

    chance = 1 / comb(asked, count)  # that so many marks all come last
    in_part = (count > 0) & (count < asked)
    by_luck = np.prod(np.where(in_part, chance, 1)[ends_so]) * 0.1 ** np.sum(ends_so & ~in_part)
    is_nearly_all = count[ends_so].sum() >= 0.9 * count.sum()
    if is_nearly_all and count.max() > 1 and by_luck <= 0.1:
        return tasks.respondents[np.flatnonzero(ends_so)], True
    long_runs = in_part & (chance < 0.02) & (count > 2)
    found = np.flatnonzero(ends_so & long_runs)
    expected = chance[long_runs].sum()
    if len(found) > max(1, 10 * expected) and pdtrc(len(found) - 1, expected) < 1e-3:  # Poisson
        return tasks.respondents[found], False
    return nobody, False


def _are_poor(tasks: Tasks, zeros: np.ndarray) -> bool:
    """Whether the tasks (T,) show levels that lose elsewhere, as those that drive to None do."""
    rows, won = ~zeros[tasks.task], tasks.preference > 0
    if not rows.any():
        return True
    score = np.sum([level_means(tasks.table[x].codes, won, rows) for x in tasks.attributes], 0)
    return z_score(score[~rows] - score[rows].mean()) < -2
