"""Threads that share one chain's blocks of respondents.

The chain's own thread is member 0. It posts an order, wakes the others, does its share and waits
for theirs. Members draw no random numbers and add nothing up, so their number leaves no trace in
the result. They sleep on CPython's own locks, which need no GIL and exist on every platform.
"""

import numpy as np
from numba import types

from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.design import Crew

LEAVE, FOLLOW, PLACE, EVALUATE = np.arange(4.0)
"""The jobs: none, and those of `iteration.assist`."""

_acquire = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
_release = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))


@kernel
def begin(crew: Crew, job: float, argument: float, blocks: int) -> tuple[int, int]:
    """Member 0 sets the others going. Returns this member's first and end block."""
    size = len(crew.locks) + 1
    if crew.member == 0:
        crew.order[0], crew.order[1] = job, argument
        for other in range(size - 1):
            _release(crew.locks[other, 0])
    return blocks * crew.member // size, blocks * (crew.member + 1) // size


@kernel
def finish(crew: Crew) -> None:
    """Member 0 waits for the others, who report to it."""
    if crew.member:
        _release(crew.locks[crew.member - 1, 1])
    else:
        for other in range(len(crew.locks)):
            _acquire(crew.locks[other, 1], 1)


@kernel
def next_job(crew: Crew) -> float:
    """Sleep until there is one."""
    _acquire(crew.locks[crew.member - 1, 0], 1)
    return crew.order[0]
