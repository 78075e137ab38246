import numpy as np
from numba import njit
from scipy import stats

from hbconjoint.samplers.kernels.functions import exp, fill_normal, log
from hbconjoint.samplers.kernels.lanes import WIDTH, lanes


@njit
def _exp_and_log(x, exps, logs):
    for row in range(len(x)):
        lanes(exps, 0)[row] = exp(0.0 - lanes(x, 0)[row])
        lanes(logs, 0)[row] = log(lanes(x, 0)[row])


@njit
def _normals(bits, out):
    fill_normal(bits, lanes(out, 0), len(out))


def test_exp_and_log_have_single_precision():
    x = np.geomspace(1e-9, 59, 200 * WIDTH, dtype=np.float32).reshape(-1, WIDTH)
    exps, logs = np.empty_like(x), np.empty_like(x)
    _exp_and_log(x, exps, logs)
    np.testing.assert_allclose(exps, np.exp(-x.astype(float)), rtol=3e-6)
    np.testing.assert_allclose(logs, np.log(x.astype(float)), rtol=5e-7, atol=1e-7)


def test_normal_draws_are_normal_and_independent():
    bits = np.random.default_rng(0).integers(1, 2**32, (4, WIDTH), dtype=np.uint32)
    draws = np.empty((40_001, WIDTH), np.float32)
    _normals(bits, draws)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert stats.binomtest((abs(draws) > 4).sum(), draws.size, 2 * stats.norm.sf(4)).pvalue > 0.001
    for first, second in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
        for power in (1, 2):
            correlation = np.corrcoef(first.ravel() ** power, second.ravel() ** power)[0, 1]
            assert abs(correlation) < 4 / np.sqrt(first.size)
