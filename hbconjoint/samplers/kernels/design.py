"""The arrays that the likelihood works on, in the terms of `layout`."""

from typing import NamedTuple

import numpy as np

PADDING = -1e30
"""The utility of a concept that a lane's task does not have."""


class Sparse(NamedTuple):
    """Compressed sparse rows."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Design(NamedTuple):
    """Everybody's answers, as R rows of W lanes.

    A *segment* is a run of rows. A block's first segment has a respondent in each lane. Someone
    with many more tasks than their neighbours gets a further segment with a task in each lane.

    A logit task omits the row of its most chosen concept, and stores the others relative to it.
    A worst answer shares the rows of its best answer, whose mirror image it is.

    Multiplying columns out keeps the vector units busy, but costs as much for a zero as for a one.
    So G groups of many columns, of which a concept shows one *level*, are looked up instead.
    """

    is_logit: bool
    segment_start: np.ndarray  # (B + 1,) each block's first segment
    segments: np.ndarray  # (S, 5): first and end task, first and end row, owner's lane or -1
    columns: np.ndarray  # (K,) the parameters: those in `whole`, in `real`, and looked up
    whole: np.ndarray  # (R, *, W) int8: a quarter of the memory traffic
    real: np.ndarray  # (R, *, W)
    levels: Sparse  # L rows, over `columns`
    shown: np.ndarray  # (G, R + T, W) level * W + lane; by segment, rows and then omitted concepts
    offset: np.ndarray  # (R, W) added to each row's utility: minus y, or `PADDING`; or (0, W)
    task_rows: np.ndarray  # (T,)
    task_weight: np.ndarray  # (T, 1 or 2, W) of the task, and of its mirror image
    linear: np.ndarray  # (B, K, W) the log-likelihood's linear part: chips on other concepts
    constant: np.ndarray  # (B, W) its constant part: what no regression explains


class Tying(NamedTuple):
    """`study.constraints.Ties`, with C constraints; C is 0 where there are none."""

    simultaneous: bool
    normals: np.ndarray  # (C, K)
    moves: np.ndarray  # (C, K)
    relaxation: np.ndarray  # (C,)
    stretchable: np.ndarray  # the constraints that are no combination of others
    start: np.ndarray  # the coupling, as compressed sparse rows
    neighbour: np.ndarray
    coupling: np.ndarray


class Crew(NamedTuple):
    """One of the threads that work on a chain: see `crew`."""

    member: int
    order: np.ndarray  # (2,) the job in hand, and its argument
    locks: np.ndarray  # (other members, 2) addresses: to wake each, and to wait for it


class Scratch(NamedTuple):
    """A thread's working space for the likelihood."""

    crew: Crew
    columns: np.ndarray  # (3, K, W)
    rows: np.ndarray  # (2, longest segment, W): the second for mirror images
    levels: np.ndarray  # (L * W,)
    constraints: np.ndarray  # (3, C, W)
    excess: np.ndarray  # (stretchable constraints, B, 1, W)
