"""The arrays that the likelihood works on, in the terms of `layout`."""

from typing import NamedTuple

import numpy as np


class Design(NamedTuple):
    """Everybody's answers, as R rows of W lanes.

    A *segment* is a run of rows. A block's first segment has a respondent in each lane. Someone
    with many more tasks than their neighbours gets a further segment with a task in each lane.

    A logit task omits the row of its most chosen concept, and stores the others relative to it.
    """

    is_logit: bool
    segment_start: np.ndarray  # (B + 1,) each block's first segment
    segments: np.ndarray  # (S, 5): first and end task, first and end row, owner's lane or -1
    columns: np.ndarray  # (K,) the parameters: first those in `whole`, then those in `real`
    whole: np.ndarray  # (R, *, W) int8: a quarter of the memory traffic
    real: np.ndarray  # (R, *, W)
    offset: np.ndarray  # (R, W) added to each row's utility: minus y, or -inf for padding
    task_rows: np.ndarray  # (T,)
    task_weight: np.ndarray  # (T, W)
    linear: np.ndarray  # (B, K, W) the log-likelihood's linear part: chips on other concepts
    constant: np.ndarray  # (B, W) its constant part: what no regression explains


class Tying(NamedTuple):
    """`study.constraints.Ties`, with C constraints; C is 0 where there are none."""

    simultaneous: bool
    normals: np.ndarray  # (C, K)
    moves: np.ndarray  # (C, K)
    relaxation: np.ndarray  # (C,)
    start: np.ndarray  # the coupling, as compressed sparse rows
    neighbour: np.ndarray
    coupling: np.ndarray


class Sparse(NamedTuple):
    """Compressed sparse rows."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Scratch(NamedTuple):
    """Working space for the likelihood."""

    columns: np.ndarray  # (3, K, W)
    rows: np.ndarray  # (longest segment, W)
    constraints: np.ndarray  # (3, C, W)
