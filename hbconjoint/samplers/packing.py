"""Lay a study's answers out in lanes, as `kernels.design.Design` describes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hbconjoint.samplers.kernels.design import Design, Scratch, Sparse, Tying
from hbconjoint.samplers.kernels.lanes import WIDTH, aligned_zeros
from hbconjoint.study.coding import Coding
from hbconjoint.study.rows import LogitRows, NormalRows, Rows, spans
from hbconjoint.study.study import Study

_ROWS_AT_ONCE = 4
_OWN_SEGMENT_COST = 3  # in tasks: moving a person into the lanes and back
_CHUNK = 1 << 16
_PADDING = -1e30


@dataclass(frozen=True)
class Seating:
    """Which lane each respondent has: `seat` (N,) counts lanes across blocks."""

    seat: np.ndarray

    @classmethod
    def by_workload(cls, rows: Rows, respondents: int) -> "Seating":
        """People with equally many answers share a block, so that little is padding."""
        counts = np.bincount(rows.respondent, minlength=respondents)
        return cls(np.argsort(np.argsort(counts, kind="stable")))

    @property
    def blocks(self) -> int:
        return -(-len(self.seat) // WIDTH)

    def pack(self, values: np.ndarray) -> np.ndarray:
        """(N, ...) to (B, ..., W)."""
        packed = aligned_zeros((self.blocks, *values.shape[1:], WIDTH))
        packed[self.seat // WIDTH, ..., self.seat % WIDTH] = values
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """(..., B, K, W) to (..., N, K)."""
        by_seat = np.swapaxes(packed, -1, -2)
        flat = by_seat.reshape(*packed.shape[:-3], self.blocks * WIDTH, packed.shape[-2])
        return flat[..., self.seat, :]


@dataclass(frozen=True)
class _Tasks:
    """Answers as the kernel sees them: T tasks of `size` rows each, R rows in all."""

    x: np.ndarray
    offset: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    respondent: np.ndarray
    linear: np.ndarray  # (N, K)
    constant: np.ndarray  # (N,)


def sparse_rows(matrix: np.ndarray) -> Sparse:
    """A dense matrix as compressed rows."""
    row, column = np.nonzero(matrix)
    start = np.searchsorted(row, np.arange(len(matrix) + 1))
    return Sparse(start, column.copy(), matrix[row, column].astype(float))


def pack_tying(study: Study) -> Tying:
    ties = study.ties
    if ties is None:
        nothing = np.zeros((0, study.coding.size), np.float32)
        return Tying(False, nothing, nothing, np.zeros(0), *sparse_rows(nothing))
    normals, moves = (np.ascontiguousarray(x, np.float32) for x in (ties.normals, ties.moves))
    coupling = sparse_rows(ties.coupling.T)
    return Tying(bool(ties.simultaneous), normals, moves, ties.relaxation, *coupling)


def new_scratch(design: Design, tying: Tying) -> Scratch:
    return Scratch(
        aligned_zeros((3, design.linear.shape[1], WIDTH)),
        aligned_zeros(((design.segments[:, 3] - design.segments[:, 2]).max(), WIDTH)),
        aligned_zeros((3, len(tying.normals), WIDTH)),
    )


def pack_design(rows: Rows, seating: Seating, coding: Coding | None = None) -> Design:
    is_logit = isinstance(rows, LogitRows)
    count = len(seating.seat)
    tasks = _relative(rows, count) if isinstance(rows, LogitRows) else _reduced(rows, count)
    slot, lane, slot_counts, owners, segment_start = _place(tasks, seating)

    task_rows = np.zeros(slot_counts.sum(), np.int64)
    np.maximum.at(task_rows, slot, tasks.size)
    task_bounds = _starts(slot_counts)
    unpadded = _starts(task_rows)
    row_bounds = _starts(-(-np.diff(unpadded[task_bounds]) // _ROWS_AT_ONCE) * _ROWS_AT_ONCE)
    slot_row = unpadded[:-1] + np.repeat((row_bounds - unpadded[task_bounds])[:-1], slot_counts)
    row = np.repeat(slot_row[slot], tasks.size) + _ranks(tasks.size)
    row_lane, total_rows = np.repeat(lane, tasks.size), row_bounds[-1]

    is_whole = np.ones(tasks.x.shape[1], bool)
    for first in range(0, len(row), _CHUNK):
        x = tasks.x[first : first + _CHUNK]
        is_whole &= (np.clip(x.round(), -127, 127) == x).all(axis=0)
    whole = aligned_zeros((total_rows, is_whole.sum(), WIDTH), np.int8)
    real = aligned_zeros((total_rows, (~is_whole).sum(), WIDTH))
    for first in range(0, len(row), _CHUNK):
        part = slice(first, first + _CHUNK)
        whole[row[part], :, row_lane[part]] = tasks.x[part, is_whole]
        real[row[part], :, row_lane[part]] = tasks.x[part, ~is_whole]

    offset, weight = aligned_zeros((total_rows, WIDTH)), aligned_zeros((len(task_rows), WIDTH))
    for_concepts = np.repeat(slot_row, task_rows) + _ranks(task_rows)
    offset[for_concepts] = _PADDING * is_logit
    offset[row, row_lane], weight[slot, lane] = tasks.offset, tasks.weight
    bounds = task_bounds[:-1], task_bounds[1:], row_bounds[:-1], row_bounds[1:], owners
    return Design(
        is_logit=is_logit,
        segment_start=segment_start,
        segments=np.column_stack(bounds),
        columns=np.argsort(~is_whole, kind="stable"),
        whole=whole,
        real=real,
        offset=offset,
        task_rows=task_rows,
        task_weight=weight,
        linear=seating.pack(tasks.linear),
        constant=seating.pack(tasks.constant),
    )


def _place(tasks: _Tasks, seating: Seating) -> tuple[np.ndarray, ...]:
    """Each task's slot and lane; each segment's slot count and owner; blocks' first segments."""
    counts = np.zeros(seating.blocks * WIDTH, np.int64)
    counts[seating.seat] = per_person = np.bincount(tasks.respondent, minlength=len(seating.seat))
    depth, own_segment = np.zeros(seating.blocks, np.int64), np.zeros(len(counts), np.int64)
    segments: list[tuple] = []
    segment_start = []
    for block, in_block in enumerate(counts.reshape(-1, WIDTH)):
        extra = np.maximum(in_block - in_block[:, None], 0)
        cost = in_block + (-(-extra // WIDTH) + _OWN_SEGMENT_COST * (extra > 0)).sum(axis=1)
        depth[block] = in_block[cost.argmin()]
        segment_start.append(len(segments))
        segments.append((depth[block], -1))
        for owner in np.flatnonzero(in_block > depth[block]):
            own_segment[block * WIDTH + owner] = len(segments)
            segments.append((-(-(in_block[owner] - depth[block]) // WIDTH), owner))
    slot_counts, owners = np.array(segments).T
    starts, first_slot = np.array([*segment_start, len(segments)]), _starts(slot_counts)

    # Sorting each person's tasks by size lines up tasks of equal size across the lanes.
    rank = np.empty(len(tasks.size), np.int64)
    rank[np.lexsort((-tasks.size, tasks.respondent))] = _ranks(per_person)
    seat = seating.seat[tasks.respondent]
    beyond = rank - depth[seat // WIDTH]
    shared = first_slot[starts[seat // WIDTH]] + rank
    slot = np.where(beyond < 0, shared, first_slot[own_segment[seat]] + beyond // WIDTH)
    return slot, np.where(beyond < 0, seat, beyond) % WIDTH, slot_counts, owners, starts


def _relative(rows: LogitRows, respondents: int) -> _Tasks:
    reference = np.lexsort((-rows.weight, rows.task))[rows.start]
    others = np.delete(np.arange(len(rows.x)), reference)
    x = np.empty((len(others), rows.x.shape[1]), np.float32)
    for first in range(0, len(others), _CHUNK):
        part = others[first : first + _CHUNK]
        x[first : first + _CHUNK] = rows.x[part] - rows.x[reference[rows.task[part]]]
    linear = np.zeros((respondents, x.shape[1]))
    chips = np.flatnonzero(rows.weight[others])
    weighted = x[chips] * rows.weight[others[chips], None]
    np.add.at(linear, rows.respondent[rows.task[others[chips]]], weighted)
    tasks = rows.size - 1, rows.task_weight, rows.respondent
    return _Tasks(x, np.zeros(len(x)), *tasks, linear, np.zeros(respondents))


def _reduced(rows: NormalRows, respondents: int) -> _Tasks:
    """However many answers a person gave, K rows and a constant carry the same likelihood."""
    size = rows.x.shape[1]
    table = np.column_stack([rows.x, rows.y])
    keep, constant = np.ones(len(table), bool), np.zeros(respondents)
    for people, places in by_answer_count(rows, respondents):
        if places.shape[1] > 2 * size:  # below that, whole numbers are worth keeping
            triangle = np.asarray(np.linalg.qr(table[places], mode="r"))
            table[places[:, :size]], keep[places[:, size:]] = triangle[:, :size], False
            constant[people] = -0.5 * triangle[:, size, size] ** 2
    x, y, ones = table[keep, :-1], table[keep, -1], np.ones(keep.sum(), np.int64)
    return _Tasks(x, -y, ones, ones, rows.respondent[keep], np.zeros((respondents, size)), constant)


def by_answer_count(rows: NormalRows, respondents: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of people (n,) who gave equally many answers, and where those are (n, count)."""
    counts = np.bincount(rows.respondent, minlength=respondents)
    first = _starts(counts)
    for count in np.unique(counts):
        people = np.flatnonzero(counts == count)
        batches = -(-len(people) * rows.x.shape[1] ** 2 // (1 << 24))
        for batch in np.array_split(people, batches):
            yield batch, first[batch, None] + np.arange(count)


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _ranks(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of the runs whose lengths are `counts`."""
    return spans(np.zeros_like(counts), counts)
