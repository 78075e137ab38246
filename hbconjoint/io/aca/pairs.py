"""ACA's table of pairs: a row for the left concept, and one for the right."""

import numpy as np
import pandas as pd

from hbconjoint.io.aca.scales import apparent_scale, refuse_outside
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.concepts import (
    attribute_columns,
    column_of,
    level_positions,
    positions_of,
)
from hbconjoint.io.tables.headings import LIKELIHOOD_NAMES, PAIR_NAMES, RESPONDENT_NAMES
from hbconjoint.io.tables.table import Table
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, counted, fold, listing
from hbconjoint.study.limits import check_count, check_memory
from hbconjoint.study.roles import UNUSED, VALUES
from hbconjoint.study.rows import NormalRows, places

_SIDES = {"left": 0, "l": 0, "1": 0, "right": 1, "r": 1, "2": 1}


class PairsTable:
    """The table, with its columns found and its rows matched into pairs."""

    def __init__(self, table: Table, attributes: list[str]) -> None:
        self.table = table
        named = list(attribute_columns(table, attributes).values())
        self.who = column_of(table, RESPONDENT_NAMES, named)
        self.pair = column_of(table, PAIR_NAMES, named)
        self.side = column_of(table, ("side", "position"), named)
        self.answer = column_of(table, LIKELIHOOD_NAMES, named)
        self.left, self.right = self._matched_rows()
        own = [self.who, self.pair, self.side, self.answer]
        others = table.attribute_names(None, [*named, *own])
        self.unrated = unrated = [name for name in others if self._is_attribute(name)]
        if ignored := [name for name in others if name not in unrated]:
            table.notes.append(f"Not read, as they are no attributes: {listing(ignored)}.")
            table.settled.update(dict.fromkeys(ignored, (UNUSED, VALUES)))
        self.attributes = [name for name in table.names if name in (*named, *unrated)]

    def _is_attribute(self, name: str) -> bool:
        """Levels recur and differ between the sides, unlike a row's number or a pair's time."""
        codes = self.table[name].codes
        left, right = codes[self.left], codes[self.right]
        differ = ((left != right) & (left >= 0) & (right >= 0)).any()
        return bool(differ) and 2 * len(np.unique(codes[codes >= 0])) <= (codes >= 0).sum()

    def _matched_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """(M,) the rows of each pair's left and right, by respondent and pair."""
        table = self.table
        written, labels = table.ranks(self.side, self.who)
        side = np.array([_SIDES.get(fold(label), -1) for label in labels])[written]
        table.refuse(
            side < 0,
            lambda row: f"the side is {labels[written[row]]!r}. Write 'left' or 'right'.",
            self.who,
        )
        number, numbers = table.ranks(self.pair, self.who)
        pair = np.unique(table.ids(self.who)[0] * len(numbers) + number, return_inverse=True)[1]
        lefts, rights = (np.bincount(pair, side == each) for each in (0, 1))
        if len(lefts) == len(table) > 2:
            raise StudyError(
                f"{table.source}: no two rows share their {self.who!r} and {self.pair!r}. The "
                "left and the right row of a pair must have the same respondent and number."
            )
        table.refuse(
            ((lefts != 1) | (rights != 1))[pair],
            lambda row: (
                f"pair {table.cell(row, self.pair)} has {lefts[pair[row]]:g} left and "
                f"{rights[pair[row]]:g} right rows. Give it one of each."
            ),
            self.who,
        )
        order = np.lexsort((side, pair))
        return order[::2], order[1::2]

    def rows(
        self, coding: Coding, respondents: pd.Index, scale: int | None
    ) -> tuple[NormalRows, int]:
        """The answered pairs over the L utilities, right minus left, and the scale's length."""
        answer, scale = self._answers(scale)
        person = positions_of(self.table, self.who, respondents)[self.left]
        order = np.argsort(person, kind="stable")
        person, answer = person[order], answer[order]
        number = places(person) + 1
        check_count(number.max(), f"{self.table.source}: pairs of one person", "Check the ids.")
        used = ~np.isnan(answer)
        if not used.all():
            self.table.notes.append(f"Left out {counted((~used).sum(), 'unanswered pair')}.")
        x = self._differences(coding, self.left[order][used], self.right[order][used])
        centred = answer[used] - (scale + 1) / 2
        return NormalRows(x, centred, person[used], number[used].astype(str)), scale

    def _answers(self, scale: int | None) -> tuple[np.ndarray, int]:
        table, values = self.table, self.table.numbers(self.answer, self.who)
        left, right = values[self.left], values[self.right]
        if (differ := abs(left - right) > 0).any():
            at = int(np.argmax(differ))
            problem = (
                f"the pair's answer is {left[at]:g} on the left row and {right[at]:g} on the "
                "right. Give the same on both, or leave one blank."
            )
            raise table.error(self.right[at], problem, self.who)
        answer = np.fmax(left, right)
        if np.isnan(answer).all():
            raise StudyError(f"{table.source}: {self.answer!r} is blank throughout. Fill it in.")
        scale = scale or apparent_scale(answer[~np.isnan(answer)], table.notes)
        refuse_outside(table, self.who, "answer", values, scale)
        return answer, scale

    def _differences(self, coding: Coding, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        table, size = self.table, len(coding.columns)
        check_memory(len(left) * size * 24, f"Coding {len(left):,} pairs", "Fit fewer people.")
        x, is_shown = np.zeros((len(left), size)), np.zeros(len(left), bool)
        for attribute, term in coding.main_effects():
            if attribute.name not in self.attributes:
                continue
            level = level_positions(table, attribute.name, attribute, self.who)
            if (lopsided := (level[left] < 0) != (level[right] < 0)).any():
                at = int(np.argmax(lopsided))
                problem = f"{attribute.name!r} is blank on this side of the pair only. Fill it in."
                raise table.error((left if level[left[at]] < 0 else right)[at], problem, self.who)
            shown = np.flatnonzero(level[left] >= 0)
            x[shown, term.columns.start + level[right[shown]]] += 1
            x[shown, term.columns.start + level[left[shown]]] -= 1
            is_shown[shown] = True
        if not is_shown.all():
            names = listing(attribute.name for attribute in coding.attributes)
            problem = f"the pair shows no level. Give it some, in a column an attribute: {names}."
            raise table.error(left[np.argmin(is_shown)], problem, self.who)
        return x

    def levels(self, name: str) -> tuple[list[str], bool]:
        """The levels in an attribute's column, and whether their order is declared."""
        cells, is_declared = self.table.levels(name)
        return [x for x in col.labels_in(cells) if is_declared or x != "0"], is_declared
