"""Read ratings and rankings: a long table, or responses beside a design or an SPSS plan."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io import ratings_responses as responses
from hbconjoint.io.level_labels import plain_names, with_labels
from hbconjoint.io.ratings_cards import (
    CARD_NAMES,
    VERSION_NAMES,
    Cards,
    Roles,
    a_row_a_card,
    numbered_afresh,
    read_cards,
    repeated,
    with_card_columns,
)
from hbconjoint.io.regression import between_people, people_in
from hbconjoint.io.table import RESPONDENT_NAMES, Source, Table, key, read_table
from hbconjoint.study.errors import StudyError, as_list, counted, listing, lookup, warn
from hbconjoint.study.ratings import Ratings

_RANK_NAMES = ("rank", "ranking", "ranks")
_ANSWER_NAMES = (
    *("rating", "score", "answer", "response", *_RANK_NAMES, "ratings", "preference", "pref"),
    *("liking", "likelihood", "y", "dv"),
)
_OTHER_OUTCOMES = ("buy", "would buy", "choice", "chosen", "selected", "response time")


@dataclass(frozen=True, repr=False)
class _Read:
    """Answers, matched to cards. `person` (R,) is the author of each row of `table`."""

    table: Table
    respondents: pd.Index
    person: np.ndarray
    cards: Cards
    answers: responses.Responses
    attributes: list[str]
    other_columns: list[str]
    kind: str
    roles: Roles


def read_ratings(
    source: Source,
    design: Source | None = None,
    *,
    respondent: str | None = None,
    answer: str | list[str] | None = None,
    attributes: list[str] | None = None,
    kind: str | None = None,
    card: str | None = None,
    side: str | None = None,
    version: str | None = None,
    status: str | None = None,
    labels: object = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Ratings:
    """Read scores, ranks or sequences of single cards, or scores of pairs, for `CVA`.

    Columns are found by their usual names; the keywords override that.

    Parameters
    ----------
    source
        A path or a DataFrame. Alone, it has a row for each card that a person saw. Beside a
        `design` it has a row a person with a column a card, or a row an answer.
    design
        The cards: Sawtooth's version, task, concept and levels, or an SPSS plan.
    respondent
        The column of ids.
    answer
        Its column. With a row a person: the columns in order, or their common prefix.
    attributes
        By default, every other column that differs between a person's cards.
    kind
        ``"score"``; ``"rank"``, with 1 for the best; or ``"sequence"``, card numbers from best
        to worst. Scores are assumed, unless the answers' headings say otherwise.
    card
        The column that numbers the cards or pairs. Without one they are numbered in order.
    side
        In a pairwise design, the column that says left or right, or 1 or 2. A pair may also be
        one row, with columns such as ``price_left`` and ``price_right``.
    version
        The column of the design's version.
    status
        The column that is 0 for a card to fit, 1 for a holdout and 2 for a simulation card.
    labels
        Names and values for coded levels, as in `read_choices`.
    sheet, encoding
        Of `source`, where they are not detected.

    Returns
    -------
    Ratings

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.read_ratings(hb.example("cva"))
    <4,400 scores from the DataFrame: 200 respondents, attributes Brand, RAM, Battery, ...>
    """
    if kind is not None:
        kind = lookup(kind, ("score", "rank", "sequence"), "a kind of answer")
    if len(names := as_list(answer)) == 1:
        answer = names[0]
    roles = Roles(respondent, answer, attributes, card, side, version, status)
    table = read_table(source, sheet=sheet, encoding=encoding)
    if design is None:
        return _assembled(_read_long(a_row_a_card(table), roles, kind), labels)
    shown = read_table(design)
    cards = a_row_a_card(shown.renamed(plain_names(shown)))
    return _assembled(_read_apart(table, cards, roles, kind), labels)


def _read_long(table: Table, roles: Roles, kind: str | None) -> _Read:
    if kind == "sequence":
        raise StudyError("A sequence lists card numbers, so it needs the cards: give `design`.")
    answer = table.require("answer", roles.answer, _ANSWER_NAMES, roles.claimed(table))
    roles = replace(roles, answer=answer)
    who = table.require("respondent", roles.respondent, RESPONDENT_NAMES, roles.claimed(table))
    roles = with_card_columns(table, replace(roles, respondent=who))
    cards = numbered_afresh(read_cards(table, roles, who))
    table, is_stated = cards.table, kind is not None
    kind = kind or _kind_by_heading(table, answer)
    person = table.ids(who)[0]

    taken = [who, answer, roles.card, roles.side, roles.status]
    free = [name for name in table.names if name not in taken]
    if roles.attributes is None:
        taken += between_people(table, free, person)
        outcomes = set(map(key, (*_ANSWER_NAMES, *_OTHER_OUTCOMES, *CARD_NAMES)))
        aside = [name for name in free if key(name) in outcomes and name not in taken]
        if aside:
            table.notes.append(f"Set aside, as other answers or numberings: {listing(aside)}.")
        taken += aside
    attributes = table.attribute_names(roles.attributes, taken)

    _check_repeats(cards, attributes, kind, who)
    values = _pairs_answers(cards, table.numbers(answer, who), who)
    if kind == "score" and not is_stated and cards.left is None:
        _warn_if_ranks(table, person[cards.right], values)
    answers = responses.Responses(cards.right, np.arange(len(values)), values)
    found = answers, attributes, free, kind, roles
    return _Read(table, cards.owners, person, cards, *found)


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


def _read_apart(table: Table, design: Table, roles: Roles, kind: str | None) -> _Read:
    if {"STATUS_", "CARD_"} <= set(table.names) - set(design.names):
        raise StudyError(f"{table.source} is a plan. Give the answers first, then the plan.")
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
    card = table.find(roles.card if roles.card in free else None, (layout.card or "", *CARD_NAMES))
    if card and kind != "sequence":
        names = [table.require("answer", roles.answer, _ANSWER_NAMES), card]
        table.ranks(card, who)  # refuses blanks
        questions = responses.questions_named(table, card, cards, version, who)
        answers = responses.Responses(
            np.arange(len(table)), questions, table.numbers(names[0], who)
        )
        kind = kind or _kind_by_heading(table, names[0])
    else:
        if who:
            table.unique_ids(who)
        names = responses.answer_columns(table, roles.answer, free, count)
        kind = kind or _kind_of_columns(table, names, who)
        match = responses.by_sequence if kind == "sequence" else responses.by_column
        answers = match(table, names, cards, version, who)
    found = (
        answers,
        attributes,
        [name for name in free if name not in names],
        kind,
        replace(layout, respondent=who),
    )
    return _Read(table, respondents, person, cards, *found)


def _design_columns(design: Table, roles: Roles, response_columns: int) -> Roles:
    roles = replace(roles, respondent=None, answer=None)
    if roles.version not in design.names:  # the user may have named the responses' column
        usual = [
            *VERSION_NAMES,
            *(name for name in design.names if key(name).startswith("version")),
        ]
        roles = replace(roles, version=design.find(None, usual, roles.claimed(design)))
    roles = with_card_columns(design, roles)
    if roles.card is None and _is_sawtooth_layout(design, response_columns):
        version, card, side = design.names[:3]
        return replace(roles, version=version, card=card, side=side)
    if roles.card is None:
        counter = [str(number + 1) for number in range(len(design))]
        is_counter = len(design) > 2 and list(design[design.names[0]]) == counter
        return replace(roles, card=design.names[0] if is_counter else None)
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
    table: Table, roles: Roles, layout: Roles, cards: int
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


def _kind_by_heading(table: Table, name: str) -> str:
    if key(name).rstrip("0123456789") not in _RANK_NAMES:
        return "score"
    table.notes.append(f"{name!r} is read as a rank, with 1 for the best; `kind` changes that.")
    return "rank"


def _warn_if_ranks(table: Table, person: np.ndarray, values: np.ndarray) -> None:
    by_person = pd.Series(values).groupby(person)
    if by_person.size().median() > 3 and np.mean(by_person.rank(method="first") == values) > 0.9:
        message = (
            f"{table.source}: people's answers hold each of 1, 2, 3, ... once, and are read as "
            "scores, with the highest best. If 1 is best, say kind='rank'."
        )
        table.notes.append(warn(message))


def _kind_of_columns(table: Table, names: list[str], who: str | None) -> str:
    """Ranks, sequences and card-sort scores all hold each number once; only headings differ."""
    kind = _kind_by_heading(table, names[0])
    values = np.sort(np.column_stack([table.numbers(name, who) for name in names]), axis=1)
    if kind == "rank" or np.mean((values == np.arange(1, len(names) + 1)).all(axis=1)) <= 0.5:
        return kind
    kind = "sequence" if key(names[0]).startswith(("pref", "seq")) else "score"
    message = (
        f"{table.source}: people's answers hold each of 1 to {len(names)} once, and are read as "
        f"kind={kind!r}. Say whether `kind` is 'rank', 'sequence' or 'score'."
    )
    table.notes.append(warn(message))
    return kind


def _assembled(read: _Read, labels: object) -> Ratings:
    cards, table = read.cards, read.table
    if not read.attributes:
        raise StudyError(f"{cards.table.source} has no attributes. Name them, or give `design`.")
    if read.kind != "score" and cards.left is not None:
        raise StudyError("Pairs are answered with scores, not ranks. Use kind='score'.")
    given = ~np.isnan(read.answers.value)
    if not given.any():
        raise StudyError(f"{table.source}: every answer is blank. Check the column `answer`.")
    if not given.all():
        table.notes.append(f"Left out {counted(int((~given).sum()), 'blank answer')}.")
    person = read.person[read.answers.row[given]]
    question, value = read.answers.question[given], read.answers.value[given]
    _check_plausible(read, person, value)

    labelled, attributes = with_labels(cards.table, read.attributes, labels)
    profiles = labelled.profiles(attributes)
    sides = [cards.right] if cards.left is None else [cards.right, cards.left]
    levels = [
        profiles.table[x].array.codes[rows[question]] for rows in sides for x in profiles.table
    ]
    order = np.lexsort((question, value, *levels, person))
    question = question[order]
    return Ratings(
        read.respondents,
        person[order],
        cards.label[question],
        value[order],
        cards.holdout[question],
        cards.right[question],
        None if cards.left is None else cards.left[question],
        profiles,
        "score" if read.kind == "score" else "rank",
        id_column=read.roles.respondent,
        status=read.roles.status,
        simulations=_simulation_cards(cards.simulations, read.attributes, labels),
        people=people_in(table, read.other_columns, read.person, read.respondents),
        notes=tuple(dict.fromkeys([*table.notes, *cards.table.notes])),
    )


def _check_plausible(read: _Read, person: np.ndarray, value: np.ndarray) -> None:
    most, notes = np.bincount(person).max(), read.table.notes
    if most == 1:
        notes.append(warn("Everybody has one answer. Is `respondent` the column of people's ids?"))
    strays = value[(value < 0) | (value > 2 * np.bincount(read.cards.owner).max())]
    if read.kind == "rank" and len(strays):
        notes.append(warn(f"There is a rank of {strays[0]:g}. If it means no answer, blank it."))


def _simulation_cards(table: Table, attributes: list[str], labels: object) -> pd.DataFrame | None:
    if not len(table):
        return None
    table, attributes = with_labels(table, attributes, labels)
    cards = pd.DataFrame({name: table.levels(name)[0] for name in attributes}, dtype=object)
    cards = cards.drop_duplicates()
    return cards.set_axis([f"Simulation {number + 1}" for number in range(len(cards))])
