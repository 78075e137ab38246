"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Without Numba's runtime nothing counts references, which threads would contend for.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

kernel: Any = njit(no_cpython_wrapper=True, **_OPTIONS)
"""Decorates a function that only other kernels call."""

inlined: Any = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
"""The same, for one that is too small to be worth a call."""

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def entry_point(function: Callable) -> Any:
    """Decorates a kernel that Python calls. It releases the GIL, and is cached on disk."""
    # Numba notices changes to this function's file only, so the cache's name covers the rest.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write a cache
        return njit(nogil=True, **_OPTIONS)(function)
