"""Ratings in a table of their own, beside a design or an SPSS plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.stacking import has_row_names, without_row_names
from hbconjoint.io.ratings import responses
from hbconjoint.io.ratings.cards import CardRoles, read_cards, repeated, with_card_columns
from hbconjoint.io.ratings.kinds import kind_by_heading, kind_of_columns
from hbconjoint.io.ratings.responses import Matched
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import (
    CARD_NAMES,
    RATING_NAMES,
    RESPONDENT_NAMES,
    SIDE_NAMES,
    VERSION_NAMES,
    is_among,
    key,
)
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError
from hbconjoint.study.roles import GIVEN, HEADING, POSITION


def read_apart(table: Table, design: Table, roles: CardRoles, kind: str | None) -> Matched:
    if {"STATUS_", "CARD_"} <= set(table.names) - set(design.names):
        raise StudyError(f"{table.source} is a plan. Give the answers first, then the plan.")
    table, design, roles = _without_row_names(table, design, roles)
    layout = _design_columns(design, roles, len(table.names))
    cards = read_cards(design, layout, layout.version)
    for at in np.flatnonzero(repeated(cards))[:1]:
        problem = f"card {cards.label[at]} comes twice. Name the column `version` or `side`."
        raise cards.table.error(cards.right[at], problem)
    taken = [layout.card, layout.side, layout.version, layout.status]
    attributes = design.attribute_names(roles.attributes, taken)

    count = int(np.bincount(cards.owner).max())
    who, version_name = _id_columns(table, roles, layout, count)
    numbered = np.arange(len(table)), pd.RangeIndex(1, len(table) + 1, name="respondent")
    person, respondents = table.ids(who) if who else numbered
    version = responses.versions_of(table, version_name, cards, who)
    free = [name for name in table.names if name not in (who, version_name)]
    usual = [*filter(None, [layout.card]), *CARD_NAMES]
    card = table.find(roles.card if roles.card in free else None, usual, [who])
    if card and kind != "sequence":
        names = [table.require("answer", roles.answer, RATING_NAMES), card]
        answers = responses.by_row(table, names[0], card, cards, version, who)
        kind = kind or kind_by_heading(table, names[0])
    else:
        if who:
            table.unique_ids(who)
        names = responses.answer_columns(table, roles.answer, free, count)
        kind = kind or kind_of_columns(table, names, who)
        match = responses.by_sequence if kind == "sequence" else responses.by_column
        answers = match(table, names, cards, version, who)
    _record(table, roles, respondent=who, version=version_name, card=card)
    _record(design, roles, version=layout.version, card=layout.card, side=layout.side)
    reason = GIVEN if roles.answer else "its heading, or a column a card"
    table.settled.update({name: ("answer", reason) for name in names if name != card})
    others = [name for name in free if name not in names]
    layout = replace(layout, respondent=who)
    return Matched(table, respondents, person, cards, answers, attributes, others, kind, layout)


def _record(table: Table, told: CardRoles, **found: str | None) -> None:
    for role, name in found.items():
        if name is not None:
            is_usual = is_among(name, (*RESPONDENT_NAMES, *VERSION_NAMES, *CARD_NAMES, *SIDE_NAMES))
            reason = GIVEN if getattr(told, role) else HEADING if is_usual else POSITION
            table.settled.setdefault(name, (role, reason))


def _without_row_names(
    table: Table, design: Table, roles: CardRoles
) -> tuple[Table, Table, CardRoles]:
    """R's row names go, unless they are the only ids, or what the answers call the cards."""
    is_needless = col.counts_up(table[table.names[0]]) or table.find(None, RESPONDENT_NAMES)
    if is_needless and table.names[0] != roles.respondent:
        table = without_row_names(table)
    if not has_row_names(design) or design.names[0] == roles.card:
        return table, design, roles
    first = design.names[0]
    if roles.card is None and set(col.labels_in(design[first])) <= set(table.names):
        return table, design, replace(roles, card=first)
    return table, without_row_names(design), roles


def _design_columns(design: Table, roles: CardRoles, response_columns: int) -> CardRoles:
    roles = replace(roles, respondent=None, answer=None)
    if roles.version not in design.names:  # the user may have named the responses' column
        usual = [*VERSION_NAMES, *(x for x in design.names if key(x).startswith("version"))]
        roles = replace(roles, version=design.find(None, usual, roles.claimed(design)))
    roles = with_card_columns(design, roles)
    if roles.card is None and _is_sawtooth_layout(design, response_columns):
        version, card, side = design.names[:3]
        return replace(roles, version=version, card=card, side=side)
    if roles.card is None and len(design) > 2 and col.counts_up(design[design.names[0]]):
        return replace(roles, card=design.names[0])
    return roles


def _is_sawtooth_layout(design: Table, response_columns: int) -> bool:
    """Whether the first columns are version, task and concept, whatever their headings."""
    if len(design.names) < 4:
        return False
    versions, tasks, concepts = (len(design[name].categories) for name in design.names[:3])
    is_grid = len(design.frame.iloc[:, :3].drop_duplicates()) == versions * tasks * concepts
    fits = response_columns - tasks in (1, 2) and len(design) == versions * tasks * concepts
    return is_grid and fits and concepts <= 2


def _id_columns(
    table: Table, roles: CardRoles, layout: CardRoles, cards: int
) -> tuple[str | None, str | None]:
    """The responses' columns of id and version: by name, else the first and the second."""
    usual = [layout.version or "", *VERSION_NAMES]
    usual += [name for name in table.names if key(name).startswith("syscvaversion")]
    version = table.find(roles.version, usual) if layout.version or roles.version else None
    who = table.find(roles.respondent, RESPONDENT_NAMES)
    if who is None and len(table.names) > cards + bool(version):
        who = table.names[0]
        table.notes.append(f"{who!r} is taken as the respondent's id.")
    elif who is None and table.find(None, CARD_NAMES):
        table.require("respondent", None, RESPONDENT_NAMES)
    elif who is None:
        table.notes.append("There is no column of ids, so respondents are numbered in order.")
    if layout.version and not version and len(table.names) == cards + 2 and who == table.names[0]:
        version = table.names[1]
        table.notes.append(f"{version!r} is taken as the version.")
    return who, version
