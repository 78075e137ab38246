"""Read ratings and rankings: a long table, or responses beside a design or an SPSS plan."""

import numpy as np
import pandas as pd

from hbconjoint.io.ratings.apart import read_apart
from hbconjoint.io.ratings.cards import CardRoles, a_row_a_card
from hbconjoint.io.ratings.long import read_long
from hbconjoint.io.ratings.responses import Matched
from hbconjoint.io.tables.level_labels import plain_names, with_labels
from hbconjoint.io.tables.people import people_in
from hbconjoint.io.tables.roles import role_lines
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.study.errors import StudyError, as_list, counted, lookup
from hbconjoint.study.ratings import Ratings
from hbconjoint.study.roles import revised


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
    roles = CardRoles(respondent, answer, attributes, card, side, version, status)
    table = read_table(source, sheet=sheet, encoding=encoding)
    if design is None:
        return _assembled(read_long(a_row_a_card(table), roles, kind), labels)
    shown = read_table(design)
    cards = a_row_a_card(shown.renamed(plain_names(shown)))
    return _assembled(read_apart(table, cards, roles, kind), labels)


def _assembled(read: Matched, labels: object) -> Ratings:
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
        roles=revised(role_lines(table) if table is not cards.table else (), role_lines(labelled)),
    )


def _check_plausible(read: Matched, person: np.ndarray, value: np.ndarray) -> None:
    if np.bincount(person).max() == 1:
        read.table.doubt("Everybody has one answer. Is `respondent` the column of people's ids?")
    strays = value[(value < 0) | (value > 2 * np.bincount(read.cards.owner).max())]
    if read.kind == "rank" and len(strays):
        read.table.doubt(f"There is a rank of {strays[0]:g}. If it means no answer, blank it.")


def _simulation_cards(table: Table, attributes: list[str], labels: object) -> pd.DataFrame | None:
    if not len(table):
        return None
    table, attributes = with_labels(table, attributes, labels)
    cards = pd.DataFrame({name: table.levels(name)[0] for name in attributes}, dtype=object)
    cards = cards.drop_duplicates()
    return cards.set_axis([f"Simulation {number + 1}" for number in range(len(cards))])
