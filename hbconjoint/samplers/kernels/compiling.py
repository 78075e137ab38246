"""How kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import (
    CompileResultCacheImpl,
    FunctionCache,
    InTreeCacheLocator,
    UserProvidedCacheLocator,
    UserWideCacheLocator,
)
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Without Numba's runtime nothing counts references, which threads would contend for.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Part(JITCodeLibrary):
    """Code that is only optimised, and made machine code, as part of an entry point.

    Numba would do both for every kernel, and again for each of its callers.
    """

    def add_ir_module(self, module: Any) -> None:
        # The sampler's loops already work on vectors, so unrolling them would only slow compiling.
        if self.name.startswith(__package__):
            for function in module.functions:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a whole copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _PartCompiler(Compiler):
    def compile_extra(self, function: Callable) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__module__)
        return super().compile_extra(function)


_INNER = {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler, **_OPTIONS}

kernel: Any = njit(**_INNER)
"""Decorates a function that only other kernels call."""

inlined: Any = njit(forceinline=True, **_INNER)
"""The same, for one that is too small to be worth a call."""


def entry_point(function: Callable) -> Any:
    """Decorates a kernel that Python calls. It releases the GIL, and is cached on disk."""
    # Numba notices changes to this function's file only, so the cache's name covers the rest.
    files = {Path(__file__), *Path(function.__code__.co_filename).parent.glob("*.py")}
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files)))
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    return cached(njit(nogil=True, **_OPTIONS)(function))


def cached(compiled: Any) -> Any:
    """Give a Numba function a cache on disk, where there is room for one."""
    with suppress(RuntimeError):  # nowhere to write
        compiled._cache = _Cache(compiled.py_func)
    return compiled


def _try_folder(locator: Any) -> None:
    """Numba tries it with `tempfile`, which on Windows retries a refusal almost for ever."""
    folder = Path(locator.get_cache_path())
    folder.mkdir(parents=True, exist_ok=True)
    (trial := folder / f".trial-{os.getpid()}").touch()
    trial.unlink(missing_ok=True)


class _Places(CompileResultCacheImpl):
    _locator_classes = tuple(
        type(locator.__name__, (locator,), {"ensure_cache_path": _try_folder})
        for locator in (UserProvidedCacheLocator, InTreeCacheLocator, UserWideCacheLocator)
    )


class _Cache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, and never the run."""

    _impl_class = _Places

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)
