"""Which named alternative an answer of 1, 2 or 3 means."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hbconjoint.io.layouts.picks import Concepts, concept_numbers
from hbconjoint.io.layouts.splits import Split
from hbconjoint.io.layouts.stacking import decoded
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, listing


def told_concepts(table: Table, split: Split, given: Sequence[str]) -> tuple[Split, Concepts]:
    """Apply `alternatives`: the headings' own names in another order, or new names for them all."""
    found = Concepts(split.concepts)
    if not given:
        return split, found
    numbers = [found.named(name) for name in given]
    if len(given) == len(found) and (not all(numbers) if found.marks else not any(numbers)):
        return split, Concepts(given, are_ordered=True)
    if len(set(numbers) - {0}) < len(found) or len(set(given)) < len(given):
        raise StudyError(
            f"{table.source} has columns for {listing(found.names)}, but `alternatives` lists "
            f"{listing(given)}. List each once, and any that has no columns too."
        )
    names = [found.names[number - 1] if number else name for name, number in zip(given, numbers)]
    return replace(split, concepts=names), Concepts(names, are_ordered=True)


def in_answer_order(
    table: Table, split: Split, concepts: Concepts, answer: str, available: str | None
) -> tuple[Split, Concepts]:
    """The order of the columns, unless that has people choose what was not available."""
    labels = col.labels_in(decoded(table, answer))
    if concepts.are_ordered or concepts.marks or any(map(concepts.named, labels)):
        return split, concepts
    if not any(map(col.is_number, labels)):
        return split, concepts
    picks = concept_numbers(table, answer, concepts)
    first = int((picks == len(concepts)).any() or not (picks == 0).any())
    flags = split.stems[available] if available else {}
    clashes = np.zeros((len(concepts), len(concepts)))
    for j, name in enumerate(concepts.names):
        if name in flags:
            absent = picks[table.numbers(flags[name], flags=True) == 0]
            clashes[:, j] = [np.any(absent == i + first) for i in range(len(concepts))]
    order, is_certain = _without_clashes(clashes)
    names = [concepts.names[j] for j in order]
    note = f"In {answer!r}, {listing(f'{i} is {name}' for i, name in enumerate(names, first))}"
    if is_certain:
        table.notes.append(f"{note}: in any other order, somebody chose what was not available.")
    else:
        doubt = "If the answers count them otherwise, list them in that order in `alternatives`."
        table.doubt(f"{note}. That is a guess from the columns. {doubt}")
    return replace(split, concepts=names), Concepts(names, are_ordered=True)


def _without_clashes(clashes: np.ndarray) -> tuple[list[int], bool]:
    """The nearest order with no `clashes` (numbers, concepts), and whether it is the only one."""
    size = len(clashes)
    if not clashes.any():
        return list(range(size)), False
    from scipy.optimize import linear_sum_assignment

    def solve(cost: np.ndarray) -> tuple[list[int], float]:
        rows, order = linear_sum_assignment(cost)
        return order.tolist(), cost[rows, order].sum()

    order, cost = solve((size + 1) * clashes + 1 - np.eye(size))
    if cost > size:  # none will do, and the first clash is refused later with its line
        return list(range(size)), False
    forbidden = (np.outer(np.eye(size)[i], np.eye(size)[j]) for i, j in enumerate(order))
    return order, all(solve(clashes + one)[1] > 0 for one in forbidden)
