"""Exponentials, logarithms and normal draws in lanes, to single precision."""

from typing import Any

import numpy as np

from hbconjoint.samplers.kernels.compiling import inlined, kernel
from hbconjoint.samplers.kernels.lanes import (
    binary_exponent,
    larger,
    power_of_two,
    square_root,
    uniform,
    where,
)

Lanes = Any
"""One value for each respondent of a block."""

Column = Any
"""`Lanes` for each of a block's K parameters, or of its rows."""

_ROUNDER = 1.5 * 2**23  # adding this to a float32 leaves no fraction


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 88. It stays above 1e-26, so that no product becomes a slow subnormal."""
    x = larger(x, -60.0)
    n = (x * 1.4426950408889634 + _ROUNDER) - _ROUNDER
    r = x - n * 0.6931471805599453
    tail = 0.16666521 + r * (0.041668389 + r * (0.00836871 + r * 0.0013814613))
    return power_of_two(n) * (1.0 + r * (1.0 + r * (0.49999994 + r * tail)))


@inlined
def log(x: Lanes) -> Lanes:
    exponent = binary_exponent(x * 1.4142135623730951)
    mantissa = x * power_of_two(0.0 - exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    series = 2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))
    return exponent * 0.6931471805599453 + s * series


@kernel
def fill_normal(bits: np.ndarray, out: Column, count: int) -> None:
    """Standard normal draws by Box and Muller's method."""
    for k in range(0, count, 2):
        radius = square_root(larger(-2.0 * log(uniform(bits)), 0.0))
        # One draw gives an angle in the right half plane, and the side to mirror it to.
        turn = uniform(bits)
        left = turn < 0.5
        x = (2.0 * turn + left - 1.5) * np.pi
        q = x * x
        sine = 1 / 120 + q * (-1 / 5040 + q * (1 / 362880 - q * (1 / 39916800)))
        cosine = -1 / 720 + q * (1 / 40320 + q * (-1 / 3628800 + q * (1 / 479001600)))
        sine = x * (1.0 + q * (-1 / 6 + q * sine))
        cosine = 1.0 + q * (-1 / 2 + q * (1 / 24 + q * cosine))
        out[k] = radius * sine
        if k + 1 < count:
            out[k + 1] = radius * where(left, 0.0 - cosine, cosine)
