"""Read MaxDiff's anchor question: which items pass, or whether none, some or all of a set do."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import TypeAlias

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.naming import named_columns
from hbconjoint.io.layouts.stacking import respondent_column
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.people import read_people
from hbconjoint.io.tables.table import Source, Table, is_table, read_table
from hbconjoint.study import anchoring
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, StudyWarning, as_list, fold, listing, lookup, warn
from hbconjoint.study.labels import label_of
from hbconjoint.study.roles import GIVEN, HEADING, role_of

Anchor: TypeAlias = Source | Sequence[str] | bool | None
_DIRECT = {"0": 0, "no": 0, "false": 0, "1": 1, "yes": 1, "true": 1}
_DUAL = ("none", "some", "all")
_CODES = "Give `anchor_codes`: the two for fail and pass, or the three for none, some and all."


class AnchorQuestion:
    """The `anchor` of `read_maxdiff`. `rest` is the source without the columns that hold it."""

    def __init__(
        self, source: Table, anchor: Anchor, codes: object, respondent: str | None
    ) -> None:
        self.codes = [col.plain(fold(label_of(code))) for code in as_list(codes)]
        if self.codes and not 2 <= len(set(self.codes)) == len(self.codes) <= 3:
            raise StudyError(f"{listing(self.codes)} cannot be the anchor's codes. {_CODES}")
        self.anchor, is_apart = anchor, is_table(anchor)
        self.is_sought = anchor is None or anchor is True
        self.table = table = read_table(anchor) if is_apart else source
        self.who, self.columns = respondent_column(table, None if is_apart else respondent)[0], []
        if is_apart:
            self.columns = [name for name in table.names if name != self.who]
        elif self.is_sought:
            self.columns = [name for name in table.names if fold(name) == "anchor"]
        elif anchor is not False:
            self.columns = _columns(table, anchor)
        self.rest = source.without(self.columns) if self.columns and not is_apart else source

    def added_to(self, choices: Choices, is_wide: bool, has_labels: bool) -> Choices:
        """The answers with their anchor, if they have one."""
        if not self.columns and not is_table(self.anchor):
            return self._as_item(choices)
        try:
            return self._as_columns(choices, is_wide, has_labels)
        except StudyError as error:
            if self.anchor is not None:
                raise
            return replace(
                choices, notes=(*choices.notes, warn(f"The anchor is not used. {error}"))
            )

    def _as_columns(self, choices: Choices, is_wide: bool, has_labels: bool) -> Choices:
        items = choices.profiles.table.iloc[:, 0].array
        if len(self.columns) > 1:
            values, is_dual, notes = self._by_person(choices, list(items.categories), has_labels)
        elif is_wide or is_table(self.anchor):
            raise StudyError(
                f"{self.table.source}: the anchor needs a column for each item or each set, not "
                f"{len(self.columns)} in all. Name them all in `anchor`, as in 'Q10_*'."
            )
        else:
            values, is_dual, notes = self._by_row(choices, items)
        if is_dual:
            self._check_direction(choices, items, values)
        anchored = (anchoring.with_dual if is_dual else anchoring.with_direct)(choices, values)
        kind = "dual response" if is_dual else "direct"
        note = f"Anchored ({kind}) by {listing(self.columns, 3)}: the anchor's utility is 0."
        reason = HEADING if self.anchor is None else GIVEN
        roles = [role_of(name, "anchor", reason) for name in self.columns]
        return replace(
            anchored, notes=(*choices.notes, note, *notes), roles=(*choices.roles, *roles)
        )

    def _as_item(self, choices: Choices) -> Choices:
        items = choices.profiles.table.iloc[:, 0].array
        found = [x for x in items.categories if fold(x) == "anchor"]
        if self.anchor is False or (self.anchor is None and not found):
            return choices
        sought = "Anchor" if self.is_sought else listing(map(label_of, as_list(self.anchor)))
        name = lookup(sought, items.categories, f"a column of {self.table.source} or an item")
        size = np.bincount(choices.task)
        has_it = np.bincount(choices.task, items == name) > 0
        is_apart = not set(size[has_it]) & set(size[~has_it])
        if self.anchor is None and not is_apart:
            doubt = f"{name!r} is shown like any other item, and read as one. If it is the anchor, "
            return replace(choices, notes=(*choices.notes, warn(f"{doubt}name it in `anchor`.")))
        note = f"Anchored by the item {name!r}: its utility is 0, and it has no score."
        return replace(anchoring.anchored_by(choices, name), notes=(*choices.notes, note))

    def _by_row(
        self, choices: Choices, items: pd.Categorical
    ) -> tuple[np.ndarray, bool, list[str]]:
        name = self.columns[0]
        rows = self.table.frame.index.get_indexer(choices.profiles.table.index)
        values, is_dual, notes = self._decoded([self.table.levels(name)[0].take(rows)])
        shape = len(choices.respondents), len(items.categories)
        if is_dual:
            group, size = choices.task, len(choices.label)
        else:
            group, size = choices.respondent[choices.task] * shape[1] + items.codes, prod(shape)
        answers, given = np.full(size, np.nan), values[0]
        known = ~np.isnan(given)
        answers[group[known]] = given[known]
        for row in rows[known & (answers[group] != given)][:1]:
            within = "within a set" if is_dual else "for the same person and item"
            raise self.table.error(row, f"{name!r} differs {within}. Correct it.", self.who)
        return answers if is_dual else answers.reshape(shape), is_dual, notes

    def _by_person(
        self, choices: Choices, items: list[str], has_labels: bool
    ) -> tuple[np.ndarray, bool, list[str]]:
        own = replace(self.table, frame=self.table.frame[[self.who, *self.columns]], header=())
        people = read_people(replace(own, notes=[]), choices.respondents)
        values, is_dual, notes = self._decoded([people[name].array for name in people])
        targets = list(pd.unique(choices.label)) if is_dual else items
        places = _places(self.columns, targets, "set" if is_dual else "item", has_labels)
        answers = np.full((len(people), len(targets)), np.nan)
        answers[:, [places[name] for name in people]] = values.T
        if len(silent := people.index[np.isnan(answers).all(axis=1)]):
            notes.append(warn(f"No answers about the anchor from respondent {listing(silent)}."))
        if is_dual:
            answers = answers[choices.respondent, pd.Index(targets).get_indexer(choices.label)]
        return answers, is_dual, notes

    def _decoded(self, columns: list[pd.Categorical]) -> tuple[np.ndarray, bool, list[str]]:
        """(columns, rows) numbers from 0, whether they are a dual response, and any warning."""
        labels = [[*(col.plain(fold(x)) for x in col.labels_in(c)), ""] for c in columns]
        seen = {own[code] for own, c in zip(labels, columns) for code in np.unique(c.codes)}
        seen = {label for label in seen if label and not col.is_missing(label)}
        words = {x: re.search(rf"\b({'|'.join(_DUAL)})\b", x) for x in seen}
        place, notes = f"{self.table.source}: {listing(self.columns, 3)}", []
        if self.codes:
            meaning = {code: number for number, code in enumerate(self.codes)}
        elif all(words.values()):
            meaning = {x: _DUAL.index(word[1]) for x, word in words.items() if word}
        elif "3" in seen and seen <= {"1", "2", "3"}:
            meaning = {"1": 0, "2": 1, "3": 2}
            notes = [
                warn(f"{place}: 1, 2, 3 are read as none, some, all. If not, give `anchor_codes`.")
            ]
        else:
            meaning = _DIRECT
        if unknown := sorted(seen - set(meaning)):
            raise StudyError(f"{place} holds {listing(unknown)}. {_CODES}")
        found = [
            np.array([meaning.get(x, np.nan) for x in own])[c.codes]
            for own, c in zip(labels, columns)
        ]
        if len(set(np.unique(np.nan_to_num(found, nan=-1))) - {-1}) < 2:
            raise StudyError(
                f"{place} holds only {listing(seen) or 'blanks'}, which cannot place the anchor. "
                "A blank means not asked; write 0 for an item that failed."
            )
        is_dual = len(self.codes) == 3 or (not self.codes and meaning is not _DIRECT)
        return np.array(found), is_dual, notes

    def _check_direction(
        self, choices: Choices, items: pd.Categorical, verdict: np.ndarray
    ) -> None:
        """Sets of a person's better items must pass more often, or the codes are reversed."""
        own = choices.respondent[choices.task] * len(items.categories) + items.codes
        answer = pd.Series(choices.answer)
        liking = sum(answer.groupby(by).transform("mean") for by in (own, items.codes))
        quality = np.bincount(choices.task, liking)
        sets = pd.DataFrame({"quality": quality, "verdict": verdict}).dropna()
        means = sets.groupby(choices.respondent[sets.index]).transform("mean")
        terms = (sets - means).prod(axis=1)
        if terms.sum() < -3 * np.sqrt(terms @ terms):
            raise StudyError(
                f"{self.table.source}: by {listing(self.columns, 3)}, all items pass in the worst "
                "sets and none in the best. Give `anchor_codes` in the order none, some, all."
            )


def _columns(table: Table, anchor: object) -> list[str]:
    """Those that `anchor` names, in whatever order. A lone name of no column may be an item's."""
    try:
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            return named_columns(table, anchor)
    except StudyError:
        if len(as_list(anchor)) == 1:
            return []
        raise


def _places(
    columns: list[str], targets: list[str], noun: str, are_numbered: bool
) -> dict[str, int]:
    """Each column's position among the items or sets: by its name, or by the number in that."""
    named = {fold(target): place for place, target in enumerate(targets)}
    if all(fold(name) in named for name in columns):
        return {name: named[fold(name)] for name in columns}
    own = _numbers(targets)
    if noun == "set":
        own = [int(x) if x.isdecimal() else -1 for x in targets]
    elif are_numbered:
        own = list(range(1, len(targets) + 1))
    numbers = _numbers(columns)
    if numbers and set(numbers) <= set(own):
        return {name: own.index(number) for name, number in zip(columns, numbers)}
    odd = [x for x, number in zip(columns, numbers) if own and number not in own]
    raise StudyError(
        f"The anchor's columns {listing(odd or [x for x in columns if fold(x) not in named], 3)} "
        f"match no {noun} ({listing(targets, 3)}). Head each with its {noun}'s name or number."
    )


def _numbers(names: list[str]) -> list[int]:
    """The number that tells the names apart, as in Q11_r1_c1, Q11_r2_c1; empty if none does."""
    found = [[int(x) for x in re.findall(r"[0-9]{1,9}", name)] for name in names]
    return next((list(x) for x in zip(*found) if len(set(x)) == len(names)), [])
