"""Hierarchical Bayes conjoint analysis: CBC, MaxDiff, ACA, CVA and regression.

The names in ``__all__`` are the public face; every module below is private.
"""

from importlib import import_module
from typing import Any

from hbconjoint._version import __version__

# Each name loads on first use, so that `--help` never waits for Numba or PyMC.
_HOMES = {
    "ACA": "models.aca",
    "AcaInterview": "classical.interview",
    "AutoStep": "samplers.step",
    "CBC": "models.cbc",
    "CVA": "models.cva",
    "HBReg": "models.hbreg",
    "MaxDiff": "models.maxdiff",
    "SawtoothStep": "samplers.step",
    "StudyError": "study.errors",
    "StudyWarning": "study.errors",
    "compare": "models.comparison",
    "example": "synthetic.examples",
    "load": "models.fit",
    "read_aca": "io.aca.reader",
    "read_choices": "io.choices.reader",
    "read_maxdiff": "io.choices.maxdiff",
    "read_ratings": "io.ratings.reader",
    "read_utilities": "models.result",
    "tune": "models.tuning",
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbconjoint' has no attribute {name!r}")
    return getattr(import_module(f"hbconjoint.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
