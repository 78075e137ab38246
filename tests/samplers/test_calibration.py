"""The quick version of `python -m benchmarks.calibration`."""

import pytest

from benchmarks.calibration import EXACT, INEXACT, calibrate, passes

LEARNED = (
    "auto, choices, covariates",
    "auto, few ratings",
    "auto, ACA's orders",
    "sawtooth, choices",
)


@pytest.mark.parametrize("name", [name for name, case in EXACT.items() if not case.learns])
def test_exact_kernel_leaves_the_posterior_as_it_is(name):
    result = calibrate(EXACT[name], 300, seed=list(EXACT).index(name))
    assert passes(result), result


@pytest.mark.slow
@pytest.mark.parametrize("name", LEARNED)
def test_so_it_does_under_the_learned_prior(name):
    result = calibrate(EXACT[f"{name}, learned"], 300)
    assert passes(result), result


def test_one_degree_of_freedom_too_many_is_caught():
    """At 300 replicates its expected z is 5 and the limit 4, so one seed in seven would miss it."""
    assert not passes(calibrate(next(iter(INEXACT.values())), 700))
