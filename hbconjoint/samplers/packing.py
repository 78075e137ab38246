"""Lay a study's answers out in lanes, as `kernels.design.Design` describes."""

from dataclasses import dataclass

import numpy as np

from hbconjoint.samplers.kernels.design import PADDING, Crew, Design, Scratch, Sparse, Tying
from hbconjoint.samplers.kernels.lanes import WIDTH, aligned_zeros
from hbconjoint.samplers.tasks import CHUNK, Tasks, logit_tasks, normal_tasks
from hbconjoint.study.coding import Coding
from hbconjoint.study.rows import LogitRows, Rows, spans
from hbconjoint.study.study import Study

_ROWS_AT_ONCE = 4
_OWN_SEGMENT_COST = 3  # in tasks: moving a person into the lanes and back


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


def reseat(source: np.ndarray, out: np.ndarray) -> None:
    """Copy blocks (B, ..., W) that were made on a processor with another `WIDTH`."""
    width = source.shape[-1]
    seat = np.arange(min(len(source) * width, len(out) * WIDTH))
    out[seat // WIDTH, ..., seat % WIDTH] = source[seat // width, ..., seat % width]


def sparse_rows(matrix: np.ndarray) -> Sparse:
    """A dense matrix as compressed rows."""
    row, column = np.nonzero(matrix)
    start = np.searchsorted(row, np.arange(len(matrix) + 1))
    return Sparse(start, column.copy(), matrix[row, column].astype(float))


def pack_tying(study: Study) -> Tying:
    ties = study.ties
    if ties is None:
        nothing, none = np.zeros((0, study.coding.size), np.float32), np.zeros(0, np.int64)
        return Tying(False, nothing, nothing, np.zeros(0), none, *sparse_rows(nothing))
    normals, moves = (np.ascontiguousarray(x, np.float32) for x in (ties.normals, ties.moves))
    leverage = np.einsum("ck,kc->c", ties.normals, np.linalg.pinv(ties.normals, 1e-9))
    stretchable = np.flatnonzero((leverage > 1 - 1e-6) & ties.simultaneous)
    coupling = sparse_rows(ties.coupling.T)
    return Tying(bool(ties.simultaneous), normals, moves, ties.relaxation, stretchable, *coupling)


def new_scratch(design: Design, tying: Tying) -> Scratch:
    blocks, size, _ = design.linear.shape
    rows = (design.segments[:, 3] - design.segments[:, 2]).max()
    return Scratch(
        crew=Crew(0, np.zeros(2), np.zeros((0, 2), np.intp)),
        columns=aligned_zeros((3, size, WIDTH)),
        rows=aligned_zeros((2, rows, WIDTH)),
        levels=aligned_zeros(((len(design.levels.start) - 1) * WIDTH,)),
        constraints=aligned_zeros((3, len(tying.normals), WIDTH)),
        excess=aligned_zeros((len(tying.stretchable), blocks, 1, WIDTH)),
    )


def pack_design(rows: Rows, seating: Seating, coding: Coding) -> Design:
    is_logit, count = isinstance(rows, LogitRows), len(seating.seat)
    if isinstance(rows, LogitRows):
        tasks = logit_tasks(rows, coding, count)
    else:
        tasks = normal_tasks(rows, count)
    slot, lane, slot_counts, owners, segment_start = _place(tasks, seating)

    task_rows = np.zeros(slot_counts.sum(), np.int64)
    np.maximum.at(task_rows, slot, tasks.size)
    task_bounds = _starts(slot_counts)
    unpadded = _starts(task_rows)
    row_bounds = _starts(-(-np.diff(unpadded[task_bounds]) // _ROWS_AT_ONCE) * _ROWS_AT_ONCE)
    slot_row = unpadded[:-1] + np.repeat((row_bounds - unpadded[task_bounds])[:-1], slot_counts)
    row = np.repeat(slot_row[slot], tasks.size) + _ranks(tasks.size)
    row_lane, total_rows = np.repeat(lane, tasks.size), row_bounds[-1]

    order, whole, real = _pack_columns(tasks.x, row, row_lane, total_rows)
    columns = np.append(tasks.columns[order], tasks.columns[len(order) :])

    segment = np.repeat(np.arange(len(slot_counts)), slot_counts)[slot]
    row_place = row + np.repeat(task_bounds[segment], tasks.size)
    places = np.append(row_place, row_bounds[segment + 1] + slot)
    shown = aligned_zeros((len(tasks.shown), total_rows + len(task_rows), WIDTH), np.uint16)
    shown[:, places, np.append(row_lane, lane)] = tasks.shown * WIDTH
    shown += np.arange(WIDTH, dtype=np.uint16)

    offset = aligned_zeros((total_rows, WIDTH))
    weight = aligned_zeros((len(task_rows), tasks.weight.shape[1], WIDTH))
    for_concepts = np.repeat(slot_row, task_rows) + _ranks(task_rows)
    offset[for_concepts] = PADDING * is_logit
    offset[row, row_lane], weight[slot, :, lane] = tasks.offset, tasks.weight
    needs_offset = not is_logit or (tasks.size < task_rows[slot]).any()
    bounds = task_bounds[:-1], task_bounds[1:], row_bounds[:-1], row_bounds[1:], owners
    return Design(
        is_logit=is_logit,
        segment_start=segment_start,
        segments=np.column_stack(bounds),
        columns=columns,
        whole=whole,
        real=real,
        levels=sparse_rows(tasks.levels[:, columns]),
        shown=shown,
        offset=offset if needs_offset else offset[:0],
        task_rows=task_rows,
        task_weight=weight,
        linear=seating.pack(tasks.linear),
        constant=seating.pack(tasks.constant),
    )


def _pack_columns(
    x: np.ndarray, row: np.ndarray, lane: np.ndarray, total_rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns' new order, then those that hold small whole numbers, and the others."""
    parts = [slice(first, first + CHUNK) for first in range(0, len(x), CHUNK)]
    is_whole = np.ones(x.shape[1], bool)
    for part in parts:
        is_whole &= (np.clip(x[part].round(), -127, 127) == x[part]).all(axis=0)
    whole = aligned_zeros((total_rows, is_whole.sum(), WIDTH), np.int8)
    real = aligned_zeros((total_rows, (~is_whole).sum(), WIDTH))
    for part in parts:
        whole[row[part], :, lane[part]] = x[part, is_whole]
        real[row[part], :, lane[part]] = x[part, ~is_whole]
    return np.argsort(~is_whole, kind="stable"), whole, real


def _place(tasks: Tasks, seating: Seating) -> tuple[np.ndarray, ...]:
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


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _ranks(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of the runs whose lengths are `counts`."""
    return spans(np.zeros_like(counts), counts)
