"""The quick version of `python -m benchmarks.calibration`."""

import pytest

from benchmarks.calibration import EXACT, INEXACT, calibrate, passes


@pytest.mark.parametrize("name", EXACT)
def test_exact_kernel_leaves_the_posterior_as_it_is(name):
    result = calibrate(EXACT[name], 300, seed=list(EXACT).index(name))
    assert passes(result), result


def test_one_degree_of_freedom_too_many_is_caught():
    assert not passes(calibrate(next(iter(INEXACT.values())), 300))
