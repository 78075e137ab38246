"""A Numba compiler for the thin C functions that nutpie wraps around a model.

Numba would copy the compiled model into them, and optimise and translate all of it a second time.
Should Numba or PyTensor rename what this relies on, it does so again, and only takes longer.
"""

from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Caller(JITCodeLibrary):
    """Calls PyTensor's graph where it already lies in memory."""

    _is_apart = False

    def add_linking_library(self, library: Any) -> None:
        if library.name == "numba_funcified_fgraph":
            self._is_apart = True
        else:
            super().add_linking_library(library)

    def _verify_declare_only_symbols(self) -> None:
        if not self._is_apart:
            super()._verify_declare_only_symbols()


class CallerCompiler(Compiler):
    def compile_extra(self, function: Callable) -> Any:
        self.state.library = _Caller(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
