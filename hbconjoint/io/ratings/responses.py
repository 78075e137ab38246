"""Match a table of responses to the cards of a separate design."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.naming import named_columns
from hbconjoint.io.ratings.cards import CardRoles, Cards
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import Table
from hbconjoint.io.tables.versions import match_versions
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.labels import label_of

_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")


@dataclass(frozen=True, repr=False)
class Responses:
    """M answers, blanks included: each one's row in the table, its question and its value."""

    row: np.ndarray
    question: np.ndarray
    value: np.ndarray


@dataclass(frozen=True, repr=False)
class Matched:
    """Answers, matched to cards. `person` (R,) is the author of each row of `table`."""

    table: Table
    respondents: pd.Index
    person: np.ndarray
    cards: Cards
    answers: Responses
    attributes: list[str]
    other_columns: list[str]
    kind: str
    roles: CardRoles


def versions_of(table: Table, name: str | None, cards: Cards, who: str | None) -> np.ndarray:
    """(R,) the position of each row's version among the design's."""
    if name is None and len(cards.owners) == 1:
        return np.zeros(len(table), int)
    return match_versions(table, name, cards.table, list(cards.owners), who)


def answer_columns(table: Table, given: object, free: list[str], cards: int) -> list[str]:
    """The columns of a row-a-person table that hold the answers, in their order."""
    families = defaultdict(list)
    for name in sorted(filter(_NUMBERED.fullmatch, free), key=_number_in):
        families[key(_NUMBERED.sub(r"\1 \3", name))].append(name)
    if isinstance(given, str) and key(given) in families:
        return families[key(given)]
    if given is not None:
        return named_columns(table, given)
    fitting = [names for names in families.values() if len(names) == cards]
    if len(fitting) == 1:
        return fitting[0]
    if len(free) == cards and all(len(names) == 1 for names in families.values()):
        return free
    if len(families) == 1 and len(family := next(iter(families.values()))) > 1:
        return family
    raise StudyError(
        f"{table.source}: it is not clear which columns answer the design's "
        f"{counted(cards, 'card')}. Name them, or their common prefix, with `answer`. The "
        f"columns are: {listing(free, 20)}."
    )


def _number_in(name: str) -> int:
    match = _NUMBERED.fullmatch(name)
    return int(match[2]) if match else -1


def by_column(
    table: Table, names: list[str], cards: Cards, version: np.ndarray, who: str | None
) -> Responses:
    """A column a card, in the order of the cards' numbers."""
    counts = np.bincount(cards.owner)
    if len(names) != counts.max():
        raise StudyError(
            f"{table.source} has {counted(len(names), 'answer column')} ({listing(names, 3)}), but "
            f"{cards.table.source} has {counted(int(counts.max()), 'card')}, holdouts included. "
            "Give a column for each, blank where unanswered."
        )
    labels = list(cards.label[: counts[0]])
    if sorted(names) == sorted(labels):
        names = labels
    values = np.column_stack([table.numbers(name, who) for name in names])
    asked = np.arange(len(names)) < counts[version][:, None]
    for row, place in np.argwhere(~asked & ~np.isnan(values))[:1]:
        problem = f"{names[place]!r} is answered, but this version has no such card. Check it."
        raise table.error(row, problem, who)
    rows, places = np.nonzero(asked)
    return Responses(rows, (np.cumsum(counts) - counts)[version[rows]] + places, values[asked])


def by_row(
    table: Table, answer: str, card: str, cards: Cards, version: np.ndarray, who: str | None
) -> Responses:
    """A row an answer, beside its card's number."""
    table.ranks(card, who)  # refuses blanks
    questions = _questions_named(table, card, cards, version, who)
    return Responses(np.arange(len(table)), questions, table.numbers(answer, who))


def by_sequence(
    table: Table, names: list[str], cards: Cards, version: np.ndarray, who: str | None
) -> Responses:
    """Card numbers from the best to the worst, as ranks."""
    questions = np.column_stack([_questions_named(table, x, cards, version, who) for x in names])
    rows, places = np.nonzero(questions >= 0)
    listed = pd.MultiIndex.from_arrays([rows, questions[rows, places]])
    for row, question in listed[listed.duplicated()][:1]:
        problem = f"card {cards.label[question]} is listed twice. A sequence lists each card once."
        raise table.error(row, problem, who)
    ranks = pd.Series(places + 1.0, listed)
    rows, asked = np.nonzero(version[:, None] == cards.owner)
    values = ranks.reindex(pd.MultiIndex.from_arrays([rows, asked])).to_numpy()
    return Responses(rows, asked, values)


def _questions_named(
    table: Table, name: str, cards: Cards, version: np.ndarray, who: str | None
) -> np.ndarray:
    """(R,) the question whose card number is in column `name`; -1 where that is blank."""
    cells = col.per_cell(table[name], _plain, "")
    known = pd.MultiIndex.from_arrays([cards.owner, [_plain(label) for label in cards.label]])
    questions = known.get_indexer(pd.MultiIndex.from_arrays([version, cells]))
    for row in np.flatnonzero((questions < 0) & (cells != ""))[:1]:
        problem = (
            f"{name!r} is {table.cell(row, name)}, but the cards in {cards.table.source} are "
            f"{listing(cards.label[cards.owner == version[row]])}. Correct it, or leave it blank."
        )
        raise table.error(row, problem, who)
    return questions


def _plain(label: str) -> str:
    return "" if col.is_missing(label) else col.plain(label_of(label))
