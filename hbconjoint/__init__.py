"""Hierarchical Bayes conjoint analysis: CBC, MaxDiff, ACA, CVA and regression.

The names in ``__all__`` are the public face; every module below is private.
"""

import lazy_loader

# The stub beside this file lists the names, for editors too. Each loads on first use, so that
# `--help` never waits for Numba or PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
