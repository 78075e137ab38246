"""How large a study may be."""

import os
from pathlib import Path

from hbconjoint.study.errors import StudyError

LIMIT = 1000
"""The most parameters, attributes, levels of one, concepts in a task and tasks a person."""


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
    """Bytes of memory, or a container's share of them; 16 GB where the system does not say."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 16e9
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
