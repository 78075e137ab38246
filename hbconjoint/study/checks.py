"""Checks on a coded study, which need no headings: what would make a fit confidently wrong."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hbconjoint.study.answers import Choices
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.errors import listing, warn
from hbconjoint.study.evidence import (
    Contest,
    combined,
    determines,
    distinct,
    first_rows,
    is_even,
    level_means,
    numbers_or_codes,
)

_MOST_LEVELS = 50
_ENOUGH_ROWS = 3000


def doubt_choices(
    choices: Choices, attributes: Collection[Attribute], vouched: Collection[str]
) -> list[str]:
    """Warnings of attributes that give the answer away, and of levels never or always chosen.

    The user has said of the `vouched` attributes that they are such.
    """
    contest, doubts = Contest(choices.task, choices.answer, ~choices.is_none), []
    is_designed = sum(len(a.levels) >= _MOST_LEVELS for a in attributes) < len(attributes) / 2
    for attribute in attributes:
        name, column = attribute.name, choices.profiles.table[attribute.name].array
        is_open = len(attributes) > 1 and name not in vouched
        if is_open and (share := contest.gives_away(column)):
            doubts.append(
                f"{name!r} nearly gives the answer away: it tells the chosen concept from another "
                f"in {share:.0%} of the pairs where they differ. {_remedy('another answer')}"
            )
        elif is_open and is_designed and contest.is_noise(column):
            doubts.append(
                f"Unlike the other attributes, {name!r} has {len(column.categories):,} values, "
                f"and no bearing on the choices. {_remedy('a time or an id')}"
            )
        elif choices.response != "best-worst" and len(attribute.levels) <= _MOST_LEVELS:
            doubts += _foregone(contest, attribute, column)
    return list(map(warn, doubts))


def _foregone(contest: Contest, attribute: Attribute, column: pd.Categorical) -> list[str]:
    if not (attribute.is_categorical or (attribute.kind == "coded" and len(attribute.levels) < 4)):
        return []
    levels: dict[str, list[str]] = {"never": [], "always": []}
    winner, loser = column.codes[contest.winner], column.codes[contest.loser]
    wins, losses = (set(pd.unique(codes[winner != loser])) for codes in (winner, loser))
    for level in attribute.levels:
        code = column.categories.get_loc(level)
        if code in wins and code in losses:
            continue
        shown = column.codes == code
        rivals = ~shown & (np.bincount(contest.task, shown) > 0)[contest.task] & contest.rows
        for how, losers in (("never", shown), ("always", rivals)):
            if contest.never_wins(losers):
                levels[how].append(level)
    found = [f"{listing(x)} is {how} chosen" for how, x in levels.items() if x]
    message = (
        f"In {attribute.name!r}, {' and '.join(found)} over the other levels, so the prior decides "
        "how far apart their utilities lie. Check that the column describes concepts that were "
        "offered."
    )
    return [message] if found else []


def doubt_ratings(
    table: pd.DataFrame,
    respondent: np.ndarray,
    y: np.ndarray,
    vouched: Collection[str],
    card: np.ndarray | None,
) -> list[str]:
    """Warnings of columns in `table` (M, *) that follow each person's answers `y` (M,).

    Less is needed of one that is less like a design's: its levels come unevenly, or it alone
    differs between people on one `card` (M,). A regression has no cards, and no design.
    """
    if len(y) < 100 or table.shape[1] < 2:
        return []
    y, doubts = y - level_means(respondent, y, np.ones(len(y), bool)), []
    loose = [x for x in table if card is None or not determines(card, table[x].array.codes)]
    for name in table.columns.difference(vouched, sort=False):
        x, is_numeric = numbers_or_codes(table[name].array)
        if not is_numeric:
            x = level_means(table[name].array.codes, y, ~np.isnan(x))
        x = np.nan_to_num(x - level_means(respondent, x, ~np.isnan(x)))
        correlation = abs(x @ y) / np.sqrt((x @ x) * (y @ y) + 1e-300)
        bar = 0.98 if card is None or is_even(table[name].array.codes) else 0.8
        if name in loose and len(loose) < table.shape[1] / 2:
            bar = 0.4
        if correlation > bar:
            doubts.append(
                f"{name!r} follows the answers: within a person, their correlation is "
                f"{correlation:.2f}. {_remedy('another answer', 'x' if card is None else None)}"
            )
    return list(map(warn, doubts))


def doubt_derived(
    table: pd.DataFrame, attributes: Collection[Attribute], vouched: Collection[str]
) -> list[str]:
    """Warnings of attributes that are worked out from others, such as a price per unit.

    An orthogonal array's columns follow from each other too, but show every pair of levels. A
    brand may follow from its prices, and 0/1 columns from each other, without harm.
    """
    rows = table.iloc[:: len(table) // _ENOUGH_ROWS + 1].dropna(how="all")
    codes = {a.name: rows[a.name].array.codes for a in attributes}
    profiles = first_rows(combined(codes.values()))
    codes = {name: column[profiles] for name, column in codes.items()}
    count = {name: distinct(column) for name, column in codes.items()}
    whole = [a for a in attributes if count[a.name] <= _MOST_LEVELS and codes[a.name].min() >= 0]
    doubts: dict[frozenset[str], str] = {}
    for attribute in sorted(whole[:_MOST_LEVELS], key=lambda a: -count[a.name]):
        name = attribute.name
        if name in vouched:
            continue
        causes = [
            a for a in whole if a is not attribute and _lack_pairs(codes[name], codes[a.name])
        ]
        if not causes or any(a.kind == "coded" for a in causes):
            continue
        if any(not a.is_categorical and count[a.name] > count[name] > 2 for a in causes):
            continue
        cause, names = combined(codes[a.name] for a in causes), [a.name for a in causes]
        is_beyond_chance = (len(profiles) - distinct(cause)) * np.log(count[name]) > 8
        combinations = np.prod([float(count[x]) for x in names])
        is_full_factorial = len(causes) == len(codes) - 1 and len(profiles) >= combinations
        is_sure = is_beyond_chance or is_full_factorial
        is_nested = len(causes) == 1 and count[names[0]] > count[name]
        if is_sure and not is_nested and determines(cause, codes[name]):
            doubts.setdefault(
                frozenset([name, *names]),
                f"{name!r} follows from {listing(map(repr, names))}, so they share one effect and "
                f"their importances mislead. {_remedy('worked out from them')}",
            )
    return list(map(warn, doubts.values()))


def _lack_pairs(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether some level of one column never meets some level of the other."""
    return distinct(first.astype(np.int64) * 2**31 + second) < distinct(first) * distinct(second)


def _remedy(kind: str, keyword: str | None = None) -> str:
    return f"If it is {kind}, leave it out of `{keyword or 'attributes'}`; else list it there."
