"""How large a study may be, and what the machine has."""

import math
import os
from contextlib import suppress
from pathlib import Path

from hbconjoint.study.errors import StudyError

LIMIT = 1000
"""The most parameters, attributes, levels of one, concepts in a task and tasks a person."""
_CONTROL_GROUP = Path("/sys/fs/cgroup")


def check_count(count: int, what: str, remedy: str) -> None:
    """Refuse more than `LIMIT` of something."""
    if count > LIMIT:
        raise StudyError(f"{what}: {count:,}, and the limit is {LIMIT:,}. {remedy}")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work whose arrays, `needed` bytes in all, would not fit in this machine."""
    present = machine_memory()
    if needed > 0.8 * present:
        raise StudyError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{present / 1e9:,.1f} GB. {remedy}"
        )


def machine_memory() -> float:
    """Bytes of memory, or a container's share of them."""
    import psutil

    limits = _container_limits("memory.max", "memory/memory.limit_in_bytes")
    return min([psutil.virtual_memory().total, *(numbers[0] for numbers in limits)])


def cores() -> int:
    """How many cores this process may use, or a container's share of them."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    first_version = zip(*(_container_limits(f"cpu/cpu.cfs_{x}_us") for x in ("quota", "period")))
    shares = [*_container_limits("cpu.max"), *(quota + period for quota, period in first_version)]
    return min([own, *(math.ceil(quota / period) for quota, period in shares)])


def _container_limits(*names: str) -> list[list[int]]:
    """The numbers in those of Linux's control-group files that set a limit."""
    limits = []
    for name in names:
        with suppress(OSError, ValueError):  # there is no such file, or it says 'max'
            limits.append(list(map(int, (_CONTROL_GROUP / name).read_text().split())))
    return [numbers for numbers in limits if numbers and numbers[0] > 0]
