"""ACA's table of priors: a row for each level that a person rated or ranked."""

import re

import numpy as np
import pandas as pd

from hbconjoint.io.aca.scales import apparent_importance_scale, declared_scale, refuse_outside
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.concepts import column_of, level_positions, positions_of
from hbconjoint.io.tables.headings import RANK_NAMES, RESPONDENT_NAMES
from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.aca import Stated
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.labels import label_of, natural_order, numbers_if_any
from hbconjoint.study.limits import check_count, check_memory


class PriorsTable:
    """The table, with its columns found and its rows grouped by attribute."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.who = column_of(table, RESPONDENT_NAMES)
        attribute = column_of(table, ("attribute", "attribute name", "factor"))
        self.level = column_of(table, ("level", "level name"))
        roles = Roles(table)
        self.rating = roles.find("rating", ("rating", "desirability"))
        self.rank = roles.find("rank", RANK_NAMES)
        self.importance = roles.find("importance", ("importance",))
        if not (self.rating or self.rank):
            raise StudyError(
                f"{table.source}: no column is called 'rating' (higher is better) or 'rank' "
                f"(1 is best). Rename one of: {listing(table.names, 20)}."
            )
        table.ranks(attribute, self.who)  # refuses blanks
        names = col.without_unused(table.levels(attribute)[0])
        check_count(len(names.categories), f"{table.source}: attributes", "Check that column.")
        self.parts = {x: table.take(names.codes == i) for i, x in enumerate(col.labels_in(names))}

    def levels(self) -> dict[str, list[str]]:
        """The levels that were asked about, for each attribute."""
        return {name: self._levels_in(part) for name, part in self.parts.items()}

    def _levels_in(self, part: Table) -> list[str]:
        labels = col.labels_in(col.without_unused(part.levels(self.level)[0]))
        # Among other attributes' words, the table reader cannot see a decimal comma.
        if all(re.fullmatch(r"-?\d+(,\d+)?", x) for x in labels) and "," in "".join(labels):
            values = numbers_if_any(labels)
            return labels if values is None else natural_order(map(label_of, values))
        return labels

    def stated(self, coding: Coding, respondents: pd.Index, scale: int | None) -> Stated:
        """Everybody's ratings and importances."""
        shape = len(respondents), len(coding.columns)
        check_memory(shape[0] * shape[1] * 40, "The priors", "Check the ids and the levels.")
        rating = np.full(shape, np.nan)
        importance = np.full((len(respondents), len(coding.attributes)), np.nan)
        scale = self._importance_scale(scale)
        parts = {col.spelling(name): part for name, part in self.parts.items()}
        for a, (attribute, term) in enumerate(coding.main_effects()):
            if part := parts.get(col.spelling(attribute.name)):
                person = positions_of(part, self.who, respondents)
                level = level_positions(part, self.level, attribute, self.who)
                self._fill_ratings(rating[:, term.columns], part, person, level)
                self._fill_importances(importance[:, a], part, person)
        return Stated(coding, rating, importance, scale)

    def _numbers(self, part: Table, column: str | None) -> np.ndarray:
        return part.numbers(column, self.who) if column else np.full(len(part), np.nan)

    def _importance_scale(self, given: int | None) -> int:
        values = self._numbers(self.table, self.importance)
        scale = declared_scale(self.table, "importance_scale", "importance_scale", given)
        scale = scale or apparent_importance_scale(values, self.table.notes)
        refuse_outside(self.table, self.who, "importance", values, scale)
        return scale

    def _fill_ratings(
        self, into: np.ndarray, part: Table, person: np.ndarray, level: np.ndarray
    ) -> None:
        rating, rank = (self._numbers(part, column) for column in (self.rating, self.rank))
        refuse_outside(part, self.who, "rank", rank, into.shape[1])
        is_rated = np.isin(person, person[~np.isnan(rating)])
        value = np.where(is_rated, rating, -rank)
        is_repeat = pd.Series(person * (into.shape[1] + 1) + level).duplicated().to_numpy()
        faults = {
            "this rating is beyond any scale. Correct it.": abs(rating) > 1e9,
            "the level is blank. Fill it in.": (level < 0) & ~np.isnan(value),
            "this level came before. Keep one row a person and level.": is_repeat & (level >= 0),
            "this level has a rank, and others of its attribute a rating. Use one of the two.": (
                np.isnan(value) & ~np.isnan(rank)
            ),
        }
        for problem, rows in faults.items():
            part.refuse(rows, problem, self.who)
        into[person[level >= 0], level[level >= 0]] = value[level >= 0]

    def _fill_importances(self, into: np.ndarray, part: Table, person: np.ndarray) -> None:
        value = self._numbers(part, self.importance)
        given = np.flatnonzero(~np.isnan(value))[::-1]
        into[person[given]] = value[given]
        part.refuse(
            abs(value - into[person]) > 0,
            lambda row: (
                f"the importance is {value[row]:g}, but {into[person[row]]:g} for another level. "
                "Give one importance a person and attribute."
            ),
            self.who,
        )
