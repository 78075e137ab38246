"""Ratings in one table, with a row for each card that a person saw."""

from dataclasses import replace

import numpy as np

from hbconjoint.io.ratings.cards import (
    CardRoles,
    Cards,
    numbered_afresh,
    read_cards,
    repeated,
    with_card_columns,
)
from hbconjoint.io.ratings.kinds import kind_by_heading, warn_if_ranks
from hbconjoint.io.ratings.responses import Matched, Responses
from hbconjoint.io.tables.headings import (
    CARD_NAMES,
    OUTCOME_NAMES,
    RATING_NAMES,
    RESPONDENT_NAMES,
    is_among,
)
from hbconjoint.io.tables.people import between_people
from hbconjoint.io.tables.roles import Roles, set_aside, without_profile_numbers
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted


def read_long(table: Table, roles: CardRoles, kind: str | None) -> Matched:
    if kind == "sequence":
        raise StudyError("A sequence lists card numbers, so it needs the cards: give `design`.")
    if not table.find(roles.answer, RATING_NAMES) and table.find(None, ("choice", "chosen")):
        raise StudyError(
            f"{table.source} looks like a choice study. Read it with `read_choices`, or name the "
            "column of ratings with `answer`."
        )
    found = Roles(table, respondent=roles.respondent, answer=roles.answer)
    answer = found.require("answer", RATING_NAMES, but=roles.claimed(table))
    who = found.require("respondent", RESPONDENT_NAMES, but=roles.claimed(table))
    roles = with_card_columns(table, replace(roles, respondent=who, answer=answer))
    cards = numbered_afresh(read_cards(table, roles, who))
    table, is_stated = cards.table, kind is not None
    kind = kind or kind_by_heading(table, answer)
    person = table.ids(who)[0]

    taken = [who, answer, roles.card, roles.side, roles.status]
    free = [name for name in table.names if name not in taken]
    if roles.attributes is None:
        taken += between_people(table, free, person)
        for name in free:
            if is_among(name, (*OUTCOME_NAMES, *CARD_NAMES)) and name not in taken:
                set_aside(table, name, "it is headed like an answer or a numbering", is_guess=False)
    attributes = without_profile_numbers(table, table.attribute_names(roles.attributes, taken))

    _check_repeats(cards, attributes, kind, who)
    values = _pairs_answers(cards, table.numbers(answer, who), who)
    if kind == "score" and not is_stated and cards.left is None:
        warn_if_ranks(table, person[cards.right], values)
    answers = Responses(cards.right, np.arange(len(values)), values)
    return Matched(table, cards.owners, person, cards, answers, attributes, free, kind, roles)


def _check_repeats(cards: Cards, attributes: list[str], kind: str, who: str) -> None:
    """A card may be rated again, but one number must not stand for different cards."""
    again = np.flatnonzero(repeated(cards))
    rows, earlier = cards.right[again], cards.right[again - 1]
    is_wrong = np.full(len(again), kind == "rank")
    for name in attributes:
        is_wrong |= cards.table[name].codes[rows] != cards.table[name].codes[earlier]
    if is_wrong.any():
        problem = (
            f"card {cards.label[again[is_wrong][0]]} comes twice. Give each card its own number "
            "and each person their own id; if the two are a pair, name the column that says "
            "left or right with `side`."
        )
        raise cards.table.error(rows[is_wrong][0], problem, who)
    if len(again):
        cards.table.notes.append(f"Kept {counted(len(again), 'repeated rating')} of a card.")


def _pairs_answers(cards: Cards, values: np.ndarray, who: str) -> np.ndarray:
    """(Q,) a pair's answer may stand on either of its rows, or on both."""
    if cards.left is None:
        return values[cards.right]
    left, right = values[cards.left], values[cards.right]
    for at in np.flatnonzero(abs(left - right) > 0)[:1]:
        problem = (
            f"pair {cards.label[at]} has two answers, {left[at]:g} and {right[at]:g}. Give it "
            "one; or, if each card was rated alone, give each its own number."
        )
        raise cards.table.error(cards.right[at], problem, who)
    return np.fmax(left, right)
