"""Both likelihoods, for a block of respondents."""

import numpy as np

from hbconjoint.samplers.kernels.columns import copy, dot
from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.design import PADDING, Design, Scratch, Tying
from hbconjoint.samplers.kernels.functions import Column, Lanes, exp, log
from hbconjoint.samplers.kernels.lanes import (
    lanes,
    larger,
    one_hot,
    prefetch,
    spread,
    total,
    where,
)
from hbconjoint.samplers.kernels.layout import People
from hbconjoint.samplers.kernels.tables import add_at, look_up
from hbconjoint.samplers.kernels.tying import pull_back, tie

# Numba would compile a callee anew for each plain integer constant that it is given.
_FIRST, VALUE, GRADIENT, BOTH = np.arange(4)


@kernel
def refresh(design: Design, tying: Tying, people: People, scratch: Scratch) -> None:
    """Bring everybody's log-likelihood and gradient up to date."""
    for block in range(len(people.beta)):
        beta, gradient = lanes(people.beta, block), lanes(people.gradient, block)
        value = log_likelihood(design, tying, block, beta, gradient, scratch, BOTH)
        lanes(people.log_likelihood, block)[0] = value


@kernel
def log_likelihood(
    design: Design,
    tying: Tying,
    block: int,
    beta: Column,
    gradient: Column,
    scratch: Scratch,
    wanted: int,
) -> Lanes:
    """`untied_log_likelihood` of the parameters after any simultaneous tying."""
    seen = as_seen(tying, beta, scratch)
    value = untied_log_likelihood(design, block, seen, gradient, scratch, wanted)
    if tying.simultaneous and wanted & GRADIENT:
        pull_back(tying, gradient, scratch.constraints)
    return value


@inlined
def as_seen(tying: Tying, beta: Column, scratch: Scratch) -> Column:
    """The parameters that the likelihood sees."""
    if not tying.simultaneous:
        return beta
    tie(tying, beta, lanes(scratch.columns, 2), scratch.constraints)
    return lanes(scratch.columns, 2)


@kernel
def untied_log_likelihood(
    design: Design, block: int, beta: Column, gradient: Column, scratch: Scratch, wanted: int
) -> Lanes:
    """The log-likelihood for an error variance of 1, or its gradient, or both."""
    size, whole = len(design.columns), design.whole.shape[1]
    ordered, slope = lanes(scratch.columns, 0), lanes(scratch.columns, 1)
    rows, linear = lanes(scratch.rows, 0), lanes(design.linear, block)
    value = lanes(design.constant, block)[0] + dot(linear, beta, size)
    if wanted & GRADIENT:
        copy(linear, gradient, size)
    for segment in range(design.segment_start[block], design.segment_start[block + 1]):
        bounds = design.segments[segment]
        first, count, owner = bounds[2], bounds[3] - bounds[2], bounds[4]
        is_owner = one_hot(owner)
        for k in range(size):
            own = beta[design.columns[k]]
            ordered[k] = own if owner < 0 else spread(total(where(is_owner, own, 0.0)))
            slope[k] = 0.0
        for r in range(count):
            rows[r] = lanes(design.offset, first)[r] if len(design.offset) else spread(0.0)
        _add_utilities(design.whole, first, count, ordered, _FIRST, rows)
        _add_utilities(design.real, first, count, ordered, whole, rows)
        if len(design.shown):
            _add_levels(design, segment, ordered, scratch)
        if design.is_logit:
            part = _logit(design, bounds[0], bounds[1], rows, lanes(scratch.rows, 1), wanted)
        else:  # the rows now hold minus the residuals
            part = -0.5 * dot(rows, rows, count)
        value += _gathered(part, owner, is_owner)
        if wanted & GRADIENT:
            _subtract_weighted(design.whole, first, count, rows, slope, _FIRST)
            _subtract_weighted(design.real, first, count, rows, slope, whole)
            if len(design.shown):
                _subtract_levels(design, segment, slope, scratch)
            for k in range(size):
                gradient[design.columns[k]] += _gathered(slope[k], owner, is_owner)
    return value


@inlined
def _gathered(part: Lanes, owner: int, is_owner: Lanes) -> Lanes:
    return part if owner < 0 else where(is_owner, total(part), 0.0)


@kernel
def _add_utilities(
    x: np.ndarray, first: int, count: int, beta: Column, skip: int, rows: Column
) -> None:
    """Segments have a multiple of four rows, which share each load of a parameter."""
    width = x.shape[1]
    for r in range(0, count if width else 0, 4):
        cells = lanes(x, first + r)
        u0, u1, u2, u3 = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
        for k in range(width):
            prefetch(cells, count * width + 4 * k)  # the next segment: large studies run 2x faster
            parameter = beta[skip + k]
            u0 += cells[k] * parameter
            u1 += cells[width + k] * parameter
            u2 += cells[2 * width + k] * parameter
            u3 += cells[3 * width + k] * parameter
        rows[r], rows[r + 1], rows[r + 2], rows[r + 3] = u0, u1, u2, u3


@kernel
def _subtract_weighted(
    x: np.ndarray, first: int, count: int, rows: Column, slope: Column, skip: int
) -> None:
    width = x.shape[1]
    for r in range(0, count if width else 0, 4):
        cells = lanes(x, first + r)
        w0, w1, w2, w3 = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
        for k in range(width):
            rest = slope[skip + k] - cells[k] * w0 - cells[width + k] * w1
            slope[skip + k] = rest - cells[2 * width + k] * w2 - cells[3 * width + k] * w3


@kernel
def _add_levels(design: Design, segment: int, beta: Column, scratch: Scratch) -> None:
    """Work out each level's utility once, and add those that are shown to the rows."""
    levels, table = design.levels, scratch.levels
    for level in range(len(levels.start) - 1):
        utility = spread(0.0)
        for at in range(levels.start[level], levels.start[level + 1]):
            utility += levels.value[at] * beta[levels.column[at]]
        lanes(table, 0)[level] = utility
    bounds, rows = design.segments[segment], lanes(scratch.rows, 0)
    for group in range(len(design.shown)):
        shown, start = design.shown[group, bounds[0] + bounds[2] :], 0
        for task in range(bounds[1] - bounds[0]):
            stop = start + design.task_rows[bounds[0] + task]
            omitted = look_up(table, shown[bounds[3] - bounds[2] + task])
            for r in range(start, stop):
                rows[r] += look_up(table, shown[r]) - omitted
            start = stop


@kernel
def _subtract_levels(design: Design, segment: int, slope: Column, scratch: Scratch) -> None:
    """The transpose of `_add_levels`."""
    levels, table = design.levels, scratch.levels
    for level in range(len(levels.start) - 1):
        lanes(table, 0)[level] = 0.0
    bounds, rows = design.segments[segment], lanes(scratch.rows, 0)
    for group in range(len(design.shown)):
        shown, start = design.shown[group, bounds[0] + bounds[2] :], 0
        for task in range(bounds[1] - bounds[0]):
            stop, omitted = start + design.task_rows[bounds[0] + task], spread(0.0)
            for r in range(start, stop):
                add_at(table, shown[r], rows[r])
                omitted -= rows[r]
            add_at(table, shown[bounds[3] - bounds[2] + task], omitted)
            start = stop
    for level in range(len(levels.start) - 1):
        for at in range(levels.start[level], levels.start[level + 1]):
            slope[levels.column[at]] -= levels.value[at] * lanes(table, 0)[level]


@kernel
def _logit(design: Design, first: int, end: int, rows: Column, spare: Column, wanted: int) -> Lanes:
    """Minus the weighted log-sum-exp. For a gradient, utilities become weighted probabilities."""
    value, start, has_mirrors = spread(0.0), 0, design.task_weight.shape[1] > 1
    for task in range(first, end):
        stop, weights = start + design.task_rows[task], lanes(design.task_weight, task)
        if has_mirrors:
            for r in range(start, stop):
                spare[r] = where(rows[r] < PADDING / 2, PADDING, 0.0 - rows[r])
        value += _choice(rows, start, stop, weights[0], wanted)
        if has_mirrors:
            value += _choice(spare, start, stop, weights[1], wanted)
            for r in range(start, stop):
                rows[r] -= spare[r]
        start = stop
    return value


@inlined
def _choice(rows: Column, start: int, stop: int, weight: Lanes, wanted: int) -> Lanes:
    top = spread(0.0)
    for r in range(start, stop):
        top = larger(rows[r], top)
    denominator = exp(0.0 - top)
    for r in range(start, stop):
        rows[r] = exp(rows[r] - top)
        denominator += rows[r]
    if wanted & GRADIENT:
        share = weight / denominator
        for r in range(start, stop):
            rows[r] *= share
    return 0.0 - weight * (top + log(denominator)) if wanted & VALUE else spread(0.0)
