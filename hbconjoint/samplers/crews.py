"""Give a chain on a large study the cores that no other chain needs."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import numpy as np

from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.kernels.crew import LEAVE
from hbconjoint.samplers.kernels.design import Crew
from hbconjoint.samplers.kernels.iteration import iterate
from hbconjoint.samplers.kernels.lanes import aligned_zeros
from hbconjoint.samplers.packing import new_scratch

_LEAST_SHARE = 60_000  # vector products in a likelihood; with fewer, waking a thread does not pay

_POINTER, _API = ctypes.c_void_p, ctypes.pythonapi
_new_lock = ctypes.PYFUNCTYPE(_POINTER)(("PyThread_allocate_lock", _API))
_acquire = ctypes.PYFUNCTYPE(ctypes.c_int, _POINTER, ctypes.c_int)(("PyThread_acquire_lock", _API))
_release = ctypes.PYFUNCTYPE(None, _POINTER)(("PyThread_release_lock", _API))
_free = ctypes.PYFUNCTYPE(None, _POINTER)(("PyThread_free_lock", _API))


def crew_size(engine: Engine, cores: int) -> int:
    """How many of `cores` one chain can keep busy."""
    design, blocks = engine.problem.design, engine.seating.blocks
    if not engine.problem.scheme.population_length:  # the other schemes share no work
        return 1
    columns = design.whole.shape[1] + design.real.shape[1] + 12 * len(design.shown)
    products = 2 * len(design.whole) * columns + blocks * engine.size**2
    return max(1, min(cores, blocks, products // _LEAST_SHARE))


@contextmanager
def assisted(chain: Chain, size: int) -> Iterator[None]:
    """Within this, the thread that advances `chain` leads a crew of `size` (see `kernels.crew`)."""
    problem, alone, threads = chain.engine.problem, chain.work, []
    locks = [_new_lock() for _ in range(2 * (size - 1))]
    crew = Crew(0, np.zeros(2), np.array(locks, np.intp).reshape(-1, 2))
    for lock in locks:
        _acquire(lock, 0)
    try:
        for member in range(1, size):
            scratch = new_scratch(problem.design, problem.tying)
            work = alone._replace(
                scratch=scratch._replace(crew=crew._replace(member=member)),
                columns=aligned_zeros(alone.columns.shape),
            )
            arguments = problem, chain.state, work, chain.record, chain.rng, 0, 0, 0, 0
            thread = Thread(target=iterate, args=arguments, daemon=True)
            thread.start()
            threads.append(thread)
        chain.work = alone._replace(scratch=alone.scratch._replace(crew=crew))
        yield
    finally:
        chain.work, crew.order[0] = alone, LEAVE
        for wake, thread in zip(locks[::2], threads):
            _release(wake)
            thread.join()
        for lock in locks:
            _free(lock)
