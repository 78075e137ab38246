"""What a choice design shows: which columns vary, and how often each level wins."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.answers import Choices
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.evidence import determines
from hbconjoint.study.filters import passing_rows
from hbconjoint.study.roles import CONSTANT, PERSONAL, STEADY, UNUSED, revised, role_of
from hbconjoint.study.rows import among


def filtered(choices: Choices, filters: object) -> tuple[Choices, list[str]]:
    """The tasks and concepts that meet the filters on rows; also the filters left for people."""
    if not filters:
        return choices, []
    table, task, shown = choices.profiles.table, choices.task, ~choices.is_none
    columns = table[shown].reset_index(drop=True)
    if choices.context is not None:
        columns = columns.join(choices.context.iloc[task[shown]].reset_index(drop=True))
    keep = choices.is_none.copy()
    keep[shown], others, notes = passing_rows(columns, choices.respondent[task[shown]], filters)
    if not notes:
        return choices, others
    is_kept = np.bincount(task, keep & (choices.answer != 0)) > 0
    is_kept &= np.bincount(task, keep & shown) > 0
    keep &= is_kept[task]
    if not keep.any():
        raise StudyError("No answered task is left. Check the filters.")
    kept = replace(
        choices,
        **{name: getattr(choices, name)[is_kept] for name in ("respondent", "label", "fixed")},
        buy=None if choices.buy is None else choices.buy[is_kept],
        context=None if choices.context is None else choices.context[is_kept],
        task=among(is_kept, task[keep]),
        answer=choices.answer[keep],
        is_none=choices.is_none[keep],
        profiles=replace(choices.profiles, table=table[keep]),
        notes=(*choices.notes, *notes),
    )
    return kept, others


def set_aside_constants(choices: Choices) -> tuple[Choices, pd.DataFrame]:
    """Remove the attributes that never vary within a task, and so cannot explain a choice.

    Also returns the columns that describe respondents, with a row for each.
    """
    table, shown = choices.profiles.table, np.flatnonzero(~choices.is_none)
    task = choices.task[shown]
    # A lone concept is weighed against None, so there its levels do explain the choice.
    groups = task if (task[1:] == task[:-1]).any() else choices.respondent[task]
    constant = [x for x in table if determines(groups, table[x].array.codes[shown])]
    if len(constant) == table.shape[1]:
        raise StudyError(
            f"{choices.profiles.source}: no column varies within a task, so nothing can explain "
            "the choices. Check which columns are the task and the attributes."
        )
    columns = {name: (table[name].array[shown], choices.respondent[task]) for name in constant}
    if choices.context is not None:
        columns |= {name: (x.array, choices.respondent) for name, x in choices.context.items()}
    people, roles = {}, {x: role_of(x, UNUSED, CONSTANT) for x in constant}
    numberings = [line.column for line in choices.roles if line.role == "task"]
    for name, (column, person) in columns.items():
        if determines(person, column.codes) and name not in numberings:
            own = np.full(len(choices.respondents), -1)
            own[person] = column.codes
            people[name] = pd.Categorical.from_codes(own, column.categories)
            roles[name] = role_of(name, PERSONAL, STEADY)
    aside = [name for name in constant if name not in people]
    note = f"Set aside, as the same throughout every task: {listing(aside)}."
    kept = replace(
        choices,
        profiles=replace(choices.profiles, table=table.drop(columns=constant)),
        roles=revised(choices.roles, roles.values()),
        notes=(*choices.notes, note) if aside else choices.notes,
    )
    return kept, pd.DataFrame(people, choices.respondents)


def level_counts(
    choices: Choices, coding: Coding, cells: dict[str, np.ndarray], weight: np.ndarray | None
) -> pd.DataFrame:
    """How often each level was shown and chosen, with each respondent's `weight` (N,).

    Chips count as shares of their task, and of ranks only the first place counts.
    """
    won = np.maximum(choices.answer, 0).astype(float)
    if choices.response == "rank":
        start = np.flatnonzero(np.diff(choices.task, prepend=-1))
        won = (won == np.maximum.reduceat(won, start)[choices.task]) * 1.0
    totals = np.bincount(choices.task, won)[choices.task]
    weights = {"shown": None, "chosen": won / np.where(totals > 0, totals, 1)}
    if choices.response == "best-worst":
        weights["worst"] = choices.answer < 0
    if weight is not None:
        own = weight[choices.respondent[choices.task]]
        weights = {name: own if x is None else own * x for name, x in weights.items()}
    tables = {}
    for attribute in coding.attributes:
        position = cells[attribute.name]
        if position.dtype.kind == "f":  # each number counts towards the nearest tested value
            values = np.array(attribute.values)
            nearest = np.searchsorted((values[1:] + values[:-1]) / 2, position)
            position = np.where(np.isnan(position), -1, nearest)
        position = np.where(choices.is_none, -1, position) + 1
        count = len(attribute.levels) + 1
        sums = {name: np.bincount(position, x, count)[1:] for name, x in weights.items()}
        tables[attribute.name] = pd.DataFrame(sums, attribute.levels)
    table = pd.concat(tables, names=["attribute", "level"])
    return table.assign(proportion=table["chosen"] / table["shown"])
