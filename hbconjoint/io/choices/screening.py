"""Find, by their values, the columns that would pass for attributes and are something else."""

import re
from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import headings
from hbconjoint.io.tables.roles import Roles, is_open, set_aside, without_profile_numbers
from hbconjoint.study.errors import counted, listing, warn
from hbconjoint.study.evidence import combined, determines, first_rows
from hbconjoint.study.roles import ATTRIBUTE, GIVEN, HEADING, VALUES

_ORDINALS = "left|right|middle|cent(er|re)|top|bottom|first|second|third|fourth|fifth|last"
_PLACE = re.compile(rf"(?i)(?P<stem>.*?)(\d+|(?<![a-z])([a-z]|{_ORDINALS})|(?-i:[A-Z]))")


def screened(tasks: Tasks) -> Tasks:
    """The tasks without unavailable concepts, other answers and profile numbers."""
    tasks = _available(tasks)
    table = tasks.table
    outcomes = (*headings.OUTCOME_NAMES, *headings.ANSWER_NAMES)
    names = list(tasks.attributes)
    for name in tasks.attributes:
        is_suspect = is_open(table, name) and headings.mentions(name, outcomes) and len(names) > 1
        if is_suspect and tasks.contest.gives_away(table[name], is_suspect):
            set_aside(table, name, "it looks like another answer", is_guess=True)
            names.remove(name)
    varying = [name for name in names if tasks.varies(table[name].codes)]
    strays = set(varying) - set(without_profile_numbers(table, varying))
    return replace(tasks, attributes=[name for name in names if name not in strays])


def _available(tasks: Tasks) -> Tasks:
    table, roles = tasks.table, Roles(tasks.table)
    if tasks.seeks_availability and not roles.names.get("available"):
        _seek_availability(tasks, roles)
    name = roles.names.get("available")
    if name is None:
        return tasks
    flags = table.numbers(name, flags=True)
    tasks.refuse_rows(
        ~np.isin(np.nan_to_num(flags), (0, 1)),
        lambda row: f"{name!r} is {flags[row]:g}. Use 1 for available and 0 for not.",
    )
    tasks.refuse_rows(
        (flags == 0) & (tasks.preference != 0),
        lambda _: (
            f"the concept is chosen, but {name!r} says that it was not available. Correct one. "
            "If that column is an attribute, say available=False."
        ),
    )
    if absent := int(np.sum(flags == 0)):
        note = f"Left out {counted(absent, 'concept')} that {name!r} marks as not available."
        if roles.reason("available") == VALUES:
            note = warn(
                f"{note} That is a guess, as they are never chosen: confirm it with `available`, "
                "or say available=False."
            )
        table.notes.append(note)
    tasks = replace(tasks, attributes=[x for x in tasks.attributes if x != name])
    return tasks.keeping(flags != 0)


def _seek_availability(tasks: Tasks, roles: Roles) -> None:
    """A column of 1 and 0 whose 0s are not chosen, and whose 1s leave a choice."""
    table = tasks.table
    for name in table.names:
        if not is_open(table, name) or not table.holds_flags(name):
            continue
        flags = table.numbers(name, flags=True)
        absent = flags == 0
        if not absent.any():
            continue
        chosen = np.sum(absent & (tasks.preference != 0))
        if headings.mentions(name, headings.AVAILABLE_NAMES) and chosen <= 0.01 * absent.sum():
            return roles.give("available", name, HEADING)
        leaves_a_choice = np.mean(tasks.count(flags == 1)[tasks.count(absent) > 0] > 1) > 0.5
        is_suspect = leaves_a_choice and tasks.contest.never_wins(absent)
        if not is_suspect or _is_none(tasks, name, absent):
            continue
        if name in tasks.attributes:
            return roles.give("available", name, VALUES)
        doubt = f"No concept with 0 in {name!r} is chosen. If those were not offered, name it in"
        table.doubt(f"{doubt} `available`; if they were, say available=False.")


def _is_none(tasks: Tasks, name: str, absent: np.ndarray) -> bool:
    """One blank concept in every task is a None that nobody wanted."""
    others = [tasks.table[x].codes[absent] for x in tasks.attributes if x != name]
    return bool((tasks.count(absent) == 1).all() and not any(map(np.ptp, others)))


def with_constants(tasks: Tasks, is_none: np.ndarray) -> Tasks:
    """Make the concepts' column an attribute where it names alternatives, such as car and bus.

    It stays out where it only counts places, or where other columns hold its constants already.
    """
    table, name = tasks.table, Roles(tasks.table).names.get("concept")
    if name is None or name in tasks.attributes or is_none.all():
        return tasks
    column = col.without_unused(table[name][~is_none])
    labels = np.array(col.labels_in(column))
    wins = np.bincount(column.codes, tasks.preference[~is_none] > 0, len(labels))
    is_lopsided = _is_lopsided(wins, col.counts(column))
    if _count_places(labels) and not is_lopsided:
        return tasks
    others = (table[x].codes[~is_none] for x in tasks.attributes)
    kind = combined([0 * column.codes, *(x for x in others if determines(column.codes, x))])
    kinds = kind[first_rows(column.codes)]
    is_listed = any(table.settled.get(x) == (ATTRIBUTE, GIVEN) for x in tasks.attributes)
    is_few = len(labels) <= 2 * tasks.size.max()
    remedy = "To give each a constant, list it in `attributes`."
    if all(_count_places(labels[kinds == x]) for x in set(kinds)):
        if is_lopsided and is_few and not (is_listed or kind.any()):
            doubt = f"{name!r} is taken to number the concepts, but {labels[wins.argmax()]} gets"
            share = f"{wins.max() / wins.sum():.0%} of the choices"
            table.doubt(f"{doubt} {share}, as a real alternative might. {remedy}")
        return tasks
    if is_listed or kind.any() or not is_few:
        note = f"{name!r} names the concepts ({listing(labels, 3)}), but is not estimated. {remedy}"
        table.notes.append(note if is_listed else warn(note))
        return tasks
    table.settled[name] = ATTRIBUTE, "it names the alternatives"
    table.notes.append(f"Each alternative in {name!r} has a constant: {listing(labels)}.")
    return replace(tasks, attributes=[x for x in table.names if x in (name, *tasks.attributes)])


def _is_lopsided(wins: np.ndarray, shown: np.ndarray) -> bool:
    """Whether places (P,) win more unequally than any preference for left or right explains."""
    rates = (wins / shown)[shown >= 100]
    return len(rates) > 1 and bool(rates.max() > 2.5 * rates.min() + 0.05)


def _count_places(labels: np.ndarray) -> bool:
    """Whether labels are as empty of meaning as 1 and 2, 'Option A' and 'Option B', or 'left'."""
    matches = [_PLACE.fullmatch(col.plain(label)) for label in labels]
    stems = {match and match["stem"].casefold() for match in matches}
    return len(labels) < 2 or (len(stems) == 1 and None not in stems)
