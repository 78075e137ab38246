"""Designs and their responses as other programs than Sawtooth's write them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.layouts.naming import families
from hbconjoint.io.layouts.stacking import without_row_names, written
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import ITEM_NAMES, TASK_NAMES, is_among
from hbconjoint.io.tables.table import Table
from hbconjoint.study.labels import natural_order

_SIDES = [
    re.compile(rf"(?i)(?<![a-z])({words})(?![a-z])") for words in ("b|best|most", "w|worst|least")
]


def with_set_numbers(sets: Table) -> Table:
    """Number the rows of a bare matrix of items, such as R's support.BWS takes."""
    sets = without_row_names(sets)
    names = sets.names
    if len(names) < 2 or sets.find(None, (*TASK_NAMES, *ITEM_NAMES[:3])) or _has_counters(sets):
        return sets
    first = col.texts(sets[names[0]])
    is_item = not any((first == col.texts(sets[name])).any() for name in names[1:])
    is_like_the_rest = any(len(x) == len(names) for x in families(names).values())
    if col.counts_up(sets[names[0]]) and not (is_item and is_like_the_rest):
        return sets.settling("it counts the rows", task=names[0])
    frame = sets.frame.copy()
    frame.insert(0, "set", written(np.arange(1, len(sets) + 1)))
    return replace(sets, frame=frame, header=()).settling("the order of the rows", task="set")


def _has_counters(sets: Table) -> bool:
    """Whether the second column counts up from 1 within the first, as sets do within versions."""
    version, number = sets.names[:2]
    if version.casefold().startswith("version"):
        return True
    has_repeats = len(sets[version].categories) < len(sets)
    if not has_repeats or not col.are_numbers(col.labels_in(sets[number])):
        return False
    counts = pd.Series(sets.numbers(number)).groupby(sets[version], observed=True)
    have_no_gaps = (counts.max() - counts.min() + 1 == counts.size()).all()
    return bool(have_no_gaps and counts.min().min() <= 1)


def side_columns(names: list[str], sets: int) -> list[str]:
    """Each set's best and worst in turn, from headings like b1, w1 or Q3_most, Q3_least."""
    series = [natural_order(x) for x in families(names).values() if len(x) == sets]
    best, worst = ([x for x in series if side.search(x[0])] for side in _SIDES)
    if len(best) != 1 or len(worst) > 1 or best == worst:
        return []
    return [name for pair in zip(*best, *worst) for name in pair]


def task_number_columns(responses: Table, numbers: np.ndarray, tasks: int) -> list[str]:
    """Displayr's task1, task2, ..., which hold the design's task `numbers` and not the answers."""
    if len(set(numbers)) < len(numbers) or tasks < 2:
        return []
    for stem, names in families(responses.names).items():
        labels = [x for name in names for x in col.given_labels(responses[name])]
        if len(names) == tasks and is_among(stem, TASK_NAMES) and col.are_numbers(labels):
            values = np.sort([responses.numbers(name) for name in names], axis=0)
            given = values[~np.isnan(values)]
            if np.isin(given, numbers).all() and (np.diff(values, axis=0) != 0).all():
                return natural_order(names)
    return []
