"""Restate a study's answers in the form that costs the kernel least."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hbconjoint.study.coding import Coding
from hbconjoint.study.rows import LogitRows, NormalRows, spans

CHUNK = 1 << 16
"""Rows that are copied at a time."""

_LOOK_UP_COST = 12  # in columns that could be multiplied out in the same time
_MOST_LEVELS = 2048  # so that a level and a lane fit in 16 bits


@dataclass(frozen=True)
class Tasks:
    """T tasks of `size` rows each, R rows in all, as `kernels.design.Design` describes them."""

    columns: np.ndarray  # (K,) the parameters: first those in `x`, then those that are looked up
    x: np.ndarray  # (R, *)
    offset: np.ndarray  # (R,)
    size: np.ndarray  # (T,)
    weight: np.ndarray  # (T, 1), or (T, 2) with the weight of the task's mirror image
    respondent: np.ndarray  # (T,)
    linear: np.ndarray  # (N, K)
    constant: np.ndarray  # (N,)
    levels: np.ndarray  # (L, K)
    shown: np.ndarray  # (G, R + T) the level of each row, then of each task's omitted concept


def logit_tasks(rows: LogitRows, coding: Coding, respondents: int) -> Tasks:
    """Each task's concepts relative to its most chosen one."""
    first, mirror = _mirror_images(rows)
    place = np.lexsort((-rows.weight, rows.task))[rows.start] - rows.start
    place[mirror] = place[first]
    reference, is_kept = rows.start + place, np.ones(len(place), bool)
    is_kept[mirror] = False
    is_other = np.arange(len(rows.x)) != reference[rows.task]
    others = np.flatnonzero(is_other & is_kept[rows.task])

    def relative(concepts: np.ndarray) -> np.ndarray:
        return rows.x[concepts] - rows.x[reference[rows.task[concepts]]]

    levels, shown = _find_levels(rows, np.append(others, reference[is_kept]), coding, respondents)
    is_looked_up = levels.any(axis=0)
    x = np.empty((len(others), (~is_looked_up).sum()), np.float32)
    for start in range(0, len(others), CHUNK):
        x[start : start + CHUNK] = relative(others[start : start + CHUNK])[:, ~is_looked_up]

    linear, chips = np.zeros((respondents, coding.size)), np.flatnonzero(rows.weight * is_other)
    np.add.at(linear, rows.respondent[rows.task[chips]], relative(chips) * rows.weight[chips, None])
    weight = np.column_stack([rows.task_weight, np.zeros(len(place))])
    weight[first, 1] = rows.task_weight[mirror]
    return Tasks(
        columns=np.argsort(is_looked_up, kind="stable"),
        x=x,
        offset=np.zeros(len(x)),
        size=rows.size[is_kept] - 1,
        weight=weight[is_kept, : 2 if len(mirror) else 1],
        respondent=rows.respondent[is_kept],
        linear=linear,
        constant=np.zeros(respondents),
        levels=levels,
        shown=shown,
    )


def _mirror_images(rows: LogitRows) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of one person's tasks whose concepts are each other's negatives: best and worst."""
    keys = np.add.reduceat(_keys(rows.x, slice(None)) * np.sqrt(rows.position + 0.1), rows.start)
    order = np.lexsort((abs(keys), rows.respondent))
    first, second = order[:-1], order[1:]
    is_pair = (keys[first] == -keys[second]) & (rows.size[first] == rows.size[second])
    is_pair &= rows.respondent[first] == rows.respondent[second]
    is_pair[1:] &= ~is_pair[:-1]  # a task may be repeated, but has one partner
    first, second = np.minimum(first, second)[is_pair], np.maximum(first, second)[is_pair]
    one, other = (spans(rows.start[tasks], rows.size[tasks]) for tasks in (first, second))
    differs = np.zeros(len(rows.size), bool)
    for start in range(0, len(one), CHUNK):
        part = slice(start, start + CHUNK)
        differs[rows.task[one[part][(rows.x[one[part]] + rows.x[other[part]]).any(axis=1)]]] = True
    return first[~differs[first]], second[~differs[first]]


def _find_levels(
    rows: LogitRows, concepts: np.ndarray, coding: Coding, respondents: int
) -> tuple[np.ndarray, np.ndarray]:
    """The levels (L, K) of the G groups that are quicker looked up, and each concept's (G, *).

    A level is one of the distinct rows that a group's columns have. The first is for padding.
    """
    levels, shown = np.zeros((1, coding.size)), np.zeros((0, len(concepts)), np.int64)
    each = len(concepts) / respondents
    for is_member in _groups(coding):
        saving = each * (is_member.sum() * (1 - 1 / rows.size.mean()) - _LOOK_UP_COST)
        if saving <= 0:
            continue
        keys = _keys(rows.x, is_member)[concepts]
        _, example, level = np.unique(keys, return_index=True, return_inverse=True)
        if len(levels) + len(example) <= _MOST_LEVELS:
            found = rows.x[concepts[example]] * is_member
            if np.count_nonzero(found) < saving:
                levels, shown = np.vstack([levels, found]), np.vstack([shown, len(levels) + level])
    return levels, shown


def _groups(coding: Coding) -> Iterator[np.ndarray]:
    """Masks (K,) of the terms. An interaction's level also tells its attributes', so joins them."""
    is_free, own = np.ones(coding.size, bool), {t.name: t.parameters for t in coding.terms}
    for term in sorted(coding.terms, key=lambda t: t.parameters.start - t.parameters.stop):
        is_member = np.zeros(coding.size, bool)
        for name in (term.name, *(attribute.name for attribute in term.attributes)):
            is_member[own[name]] = is_free[own[name]]
        is_free &= ~is_member
        yield is_member


def _keys(x: np.ndarray, columns: np.ndarray | slice) -> np.ndarray:
    """(R,) numbers that are equal, or opposite, where rows are so in `columns`."""
    mix = np.zeros(x.shape[1])
    mix[columns] = np.random.default_rng(0).uniform(1, 2, len(mix))[columns]
    return np.einsum("rk,k->r", x, mix)  # unlike BLAS, this rounds every row alike


def normal_tasks(rows: NormalRows, respondents: int) -> Tasks:
    """However many answers a person gave, K rows and a constant carry the same likelihood."""
    size = rows.x.shape[1]
    table = np.column_stack([rows.x, rows.y])
    keep, constant = np.ones(len(table), bool), np.zeros(respondents)
    for people, places in by_answer_count(rows, respondents):
        if places.shape[1] > 2 * size:  # below that, whole numbers are worth keeping
            triangle = np.asarray(np.linalg.qr(table[places], mode="r"))
            table[places[:, :size]], keep[places[:, size:]] = triangle[:, :size], False
            constant[people] = -0.5 * triangle[:, size, size] ** 2
    count = keep.sum()
    return Tasks(
        columns=np.arange(size),
        x=table[keep, :-1],
        offset=-table[keep, -1],
        size=np.ones(count, np.int64),
        weight=np.ones((count, 1)),
        respondent=rows.respondent[keep],
        linear=np.zeros((respondents, size)),
        constant=constant,
        levels=np.zeros((1, size)),
        shown=np.zeros((0, 2 * count), np.int64),
    )


def by_answer_count(rows: NormalRows, respondents: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of people (n,) who gave equally many answers, and where those are (n, count)."""
    counts = np.bincount(rows.respondent, minlength=respondents)
    first = np.cumsum(counts) - counts
    for count in np.unique(counts):
        people = np.flatnonzero(counts == count)
        batches = -(-len(people) * rows.x.shape[1] ** 2 // (1 << 24))
        for batch in np.array_split(people, batches):
            yield batch, first[batch, None] + np.arange(count)
