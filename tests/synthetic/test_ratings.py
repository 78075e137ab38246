import numpy as np
from numpy.testing import assert_allclose

from hbconjoint.synthetic.ratings import PAPER_MEANS, regression_study

X = ["x1", "x2", "x3", "x4", "x5"]


def test_the_collinear_study_has_the_stated_correlation_and_unit_error():
    study = regression_study(10, respondents=1000, correlation=0.85)
    correlations = study.table[X].corr().to_numpy()[np.triu_indices(5, 1)]
    assert_allclose(correlations, 0.85, atol=4 * (1 - 0.85**2) / 100)
    expected = (study.table[X] * study.truth.to_numpy().repeat(10, axis=0)).sum(axis=1)
    assert_allclose((study.table["y"] - expected).std(), 1, atol=4 / np.sqrt(20_000))


def test_two_populations_have_opposite_means():
    truth = regression_study(1, respondents=800, two_populations=True).truth
    assert_allclose([truth[::2].mean(), -truth[1::2].mean()], [PAPER_MEANS] * 2, atol=4 / 20)
