"""The cards in a table: which rows form a question, and which are holdouts."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import CARD_NAMES, SIDE_NAMES, STATUS_NAMES, key
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import as_list, listing
from hbconjoint.study.rows import places

DESIGN, HOLDOUT, SIMULATION = range(3)

_SIDED = re.compile(r"^(left|right)[ _.-]|[ _.-](left|right)$", re.IGNORECASE)
_STATUS_WORDS = {
    DESIGN: ("", "0", "design", "experimental", "calibration", "estimation", "no", "n", "false"),
    HOLDOUT: ("1", "holdout", "validation", "yes", "y", "x", "true"),
    SIMULATION: ("2", "simulation"),
}
_STATUS_OF = {word: status for status, words in _STATUS_WORDS.items() for word in words}


@dataclass(frozen=True)
class CardRoles:
    """The columns that have a part to play; as the user named them, None means 'look for it'."""

    respondent: str | None
    answer: object
    attributes: object
    card: str | None
    side: str | None
    version: str | None
    status: str | None

    def claimed(self, table: Table) -> list[str]:
        """The table's columns that already have a part."""
        named = {key(name) for names in vars(self).values() for name in as_list(names)}
        return [name for name in table.names if key(name) in named]


@dataclass(frozen=True, repr=False)
class Cards:
    """Q questions, each one row of `table` or a pair of rows, sorted by owner and label.

    Attributes
    ----------
    table
        Without the `simulations`.
    owner : (Q,)
        Position in `owners` of the respondent, or of the design's version.
    label : (Q,)
    holdout : (Q,)
    right, left : (Q,)
        Row positions. Single cards count as right-hand ones, and `left` is None.
    """

    table: Table
    simulations: Table
    owners: pd.Index
    owner: np.ndarray
    label: np.ndarray
    holdout: np.ndarray
    right: np.ndarray
    left: np.ndarray | None


def a_row_a_card(table: Table) -> Table:
    """Split rows that hold a pair, in columns such as 'price_left' and 'price_right', in two."""
    sides: dict[str, dict[str, str]] = {"left": {}, "right": {}}
    for name in table.names:
        if match := _SIDED.search(name):
            sides[(match[1] or match[2]).lower()][name] = _SIDED.sub("", name, count=1)
    left, right = sides.values()
    if not left or sorted(left.values()) != sorted(right.values()):
        return table
    halves = [table.without(other).renamed(own) for own, other in ((left, right), (right, left))]
    columns = {
        name: pd.api.types.union_categoricals([half[name] for half in halves])
        for name in halves[0].names
    }
    columns["side"] = col.categorical(np.repeat([0, 1], len(table)), list(sides))
    table.notes.append(f"Each row is a pair, with a left and a right {listing(left.values())}.")
    return replace(halves[0], frame=pd.DataFrame(columns, np.tile(table.frame.index, 2)))


def with_card_columns(table: Table, roles: CardRoles) -> CardRoles:
    """Look for the columns of the card, the side and the status."""
    found = Roles(table, status=roles.status, card=roles.card, side=roles.side)
    listed = roles.claimed(table)
    status = found.find("status", STATUS_NAMES, lambda x: _tells_status(table, x), listed)
    roles = replace(roles, status=status, card=found.find("card", CARD_NAMES, but=listed))
    side = found.find("side", SIDE_NAMES, lambda x: _tells_side(table, x, roles), listed)
    return replace(roles, side=side)


def _tells_status(table: Table, name: str) -> bool:
    """A plain 'status' may be an attribute, or say that an interview is complete."""
    words = {_word(label) for label in table[name].categories}
    is_plain = name.casefold() == "status"
    return not is_plain or (words <= set(_STATUS_OF) and bool(words & {"0", "design", "holdout"}))


def _tells_side(table: Table, name: str, roles: CardRoles) -> bool:
    """A 'position' with two values is an attribute, unless the cards come in twos."""
    words = {_word(label) for label in table[name].categories}
    pairs = ({"1", "2"}, {"0", "1"}, {"left", "right"}, {"l", "r"}, {"a", "b"})
    if not any(words <= pair for pair in pairs):
        return False
    if len(words) < 2 or roles.card is None:
        return len(words) < 2 or key(name) == "side"
    owner = roles.respondent or roles.version
    questions = table.frame[[owner, roles.card] if owner else [roles.card]].drop_duplicates()
    return len(questions) < 0.75 * len(table)


def _word(label: str) -> str:
    return key(label.removesuffix(".0"))


def statuses(table: Table, name: str | None) -> np.ndarray:
    """(R,) `DESIGN`, `HOLDOUT` or `SIMULATION`."""
    if name is None:
        return np.full(len(table), DESIGN)
    status = col.per_cell(table[name], lambda label: _STATUS_OF.get(_word(label), -1), DESIGN)
    remedy = "Use 0 for a card to fit, 1 for a holdout and 2 for a simulation card."
    table.refuse(status < 0, lambda row: f"{name!r} is {table.cell(row, name)!r}. {remedy}")
    return status


def read_cards(whole: Table, roles: CardRoles, owner_name: str | None) -> Cards:
    """The questions of each respondent or version, whose column is `owner_name`."""
    status = statuses(whole, roles.status)
    if (status == SIMULATION).all():
        raise whole.error(0, f"{roles.status!r} marks every card as a simulation card. Use 0.")
    table, simulations = whole.take(status != SIMULATION), whole.take(status == SIMULATION)
    everybody = np.zeros(len(table), int), pd.Index([1])
    owner, owners = table.ids(owner_name) if owner_name else everybody
    side = table.ranks(roles.side)[0] if roles.side else np.zeros(len(table), int)
    if roles.card:
        card, labels = table.ranks(roles.card)
    else:
        card = pd.Series(owner).groupby([owner, side]).cumcount().to_numpy()
        labels = [str(number + 1) for number in range(card.max() + 1)]

    right, left = np.lexsort((side, card, owner)), None
    if side.any():
        _check_pairs(table, roles, owner * len(labels) + card, side)
        right, left = right[1::2], right[::2]
    held = status[status != SIMULATION] == HOLDOUT
    holdout = held[right] if left is None else held[right] | held[left]
    label = np.array(labels)[card[right]]
    return Cards(table, simulations, owners, owner[right], label, holdout, right, left)


def _check_pairs(table: Table, roles: CardRoles, question: np.ndarray, side: np.ndarray) -> None:
    sides = pd.Series(side).groupby(question)
    odd = (sides.transform("size") != 2) | (sides.transform("sum") != 1)
    if odd.any():
        row = int(odd.argmax())
        found = listing(
            table.cell(int(at), str(roles.side)) for at in np.flatnonzero(question == question[row])
        )
        raise table.error(
            row,
            f"a pair needs one left and one right card, but here {roles.side!r} is {found}. "
            "Give each pair two rows.",
            roles.respondent if roles.respondent in table.names else None,
        )


def numbered_afresh(cards: Cards) -> Cards:
    """Where card numbers run on from one respondent to the next, start each person's at 1."""
    if len(cards.owners) == 1 or len(set(cards.label)) < len(cards.label):
        return cards
    cards.table.notes.append("No two people share a card number, so each person's count from 1.")
    return replace(cards, label=(places(cards.owner) + 1).astype(str))


def repeated(cards: Cards) -> np.ndarray:
    """(Q,) whether the question has the owner and the label of the one before."""
    same = (cards.owner[1:] == cards.owner[:-1]) & (cards.label[1:] == cards.label[:-1])
    return np.append(False, same)
