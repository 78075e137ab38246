"""What a choice design shows: which columns vary, and how often each level wins."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.answers import Choices, Profiles
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError


def set_aside_constants(choices: Choices) -> tuple[Profiles, pd.DataFrame, list[str]]:
    """Remove the columns that never vary within a task, and so cannot explain a choice.

    Returns the rest, those of them that describe respondents (a row each), and notes.
    """
    table, shown = choices.profiles.table, np.flatnonzero(~choices.is_none)
    task = choices.task[shown]
    person = choices.respondent[task]
    # A lone concept is weighed against None, so there its levels do explain the choice.
    groups = task if (task[1:] == task[:-1]).any() else person
    people, notes, varying = {}, [], []
    for name in table.columns:
        codes = table[name].cat.codes.to_numpy()[shown]
        changes = codes[1:] != codes[:-1]
        if (changes & (groups[1:] == groups[:-1])).any():
            varying.append(name)
            continue
        note = f"{name!r} is the same throughout every task, and is set aside."
        if not (changes & (person[1:] == person[:-1])).any():
            own = np.full(len(choices.respondents), -1)
            own[person] = codes
            people[name] = pd.Categorical.from_codes(own, table[name].cat.categories)
            note += " It describes respondents: name it in `covariates` to use it."
        notes.append(note)
    if not varying:
        raise StudyError(
            f"{choices.profiles.source}: no column varies within a task, so nothing can explain "
            "the choices. Check which columns are the task and the attributes."
        )
    kept = replace(choices.profiles, table=table[varying])
    return kept, pd.DataFrame(people, choices.respondents), notes


def level_counts(choices: Choices, coding: Coding, cells: dict[str, np.ndarray]) -> pd.DataFrame:
    """How often each level was shown and chosen; chips count as shares of their task."""
    won = np.maximum(choices.answer, 0).astype(float)
    totals = np.bincount(choices.task, won)[choices.task]
    weights = {"shown": None, "chosen": won / np.where(totals > 0, totals, 1)}
    if choices.response == "best-worst":
        weights["worst"] = choices.answer < 0
    tables = {}
    for attribute in coding.attributes:
        position = cells[attribute.name]
        if not attribute.is_categorical:  # each number counts towards the nearest tested value
            values = np.array(attribute.values)
            nearest = np.searchsorted((values[1:] + values[:-1]) / 2, position)
            position = np.where(np.isnan(position), -1, nearest)
        position = np.where(choices.is_none, -1, position) + 1
        count = len(attribute.levels) + 1
        sums = {name: np.bincount(position, x, count)[1:] for name, x in weights.items()}
        tables[attribute.name] = pd.DataFrame(sums, attribute.levels)
    table = pd.concat(tables, names=["attribute", "level"])
    return table.assign(proportion=table["chosen"] / table["shown"])
