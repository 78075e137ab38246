"""The matrices printed in appendix C of the CBC/HB paper, and the prior's settings."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, numbered_levels


def _prior(**options):
    table = choice_study(numbered_levels((3, 4)), respondents=20).table
    return hb.CBC(hb.read_choices(table), **options)._study.prior


def test_effects_coding():
    a, b = np.array([[2, -1], [-1, 2]]) / 3, np.array([[3, -1, -1], [-1, 3, -1], [-1, -1, 3]]) / 4
    np.testing.assert_allclose(_prior().covariance, 2 * block_diag(a, b), atol=1e-12)


def test_interaction():
    twelfths = [
        [6, -2, -2, -3, 1, 1],
        [-2, 6, -2, 1, -3, 1],
        [-2, -2, 6, 1, 1, -3],
        [-3, 1, 1, 6, -2, -2],
        [1, -3, 1, -2, 6, -2],
        [1, 1, -3, -2, -2, 6],
    ]
    covariance = _prior(interactions=[("a1", "a2")], prior_variance=3).covariance
    np.testing.assert_allclose(covariance[5:, 5:], 3 * np.array(twelfths) / 12)
    assert not covariance[:5, 5:].any()


def test_dummy_coding():
    printed = block_diag([[2, 1], [1, 2]], [[2, 1, 1], [1, 2, 1], [1, 1, 2]])
    np.testing.assert_allclose(_prior(coding="dummy", prior_variance=1).covariance, printed)


def test_dummy_coding_with_interactions_falls_back_to_the_identity():
    covariance = _prior(coding="dummy", interactions=["a1 x a2"], prior_variance=1).covariance
    np.testing.assert_array_equal(covariance, np.eye(11))


def test_degrees_of_freedom_add_to_the_parameter_count(tmp_path):
    np.savetxt(file := tmp_path / "prior.csv", 0.5 * np.eye(5), delimiter=",")
    prior = _prior(prior_df=7, prior_covariance=file, prior_mean={"A2: 1": 3})
    np.testing.assert_array_equal(prior.scale, 6 * np.eye(5))
    assert list(prior.mean) == [0, 0, 3, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_variance": 0}, "above 0"),
        ({"prior_df": -1}, "0 or more"),
        ({"prior_covariance": np.eye(4)}, "5 by 5"),
        ({"prior_covariance": np.ones((5, 5)) - np.eye(5)}, "positive definite"),
        ({"prior_mean": [1, 2]}, "one for all, or 5"),
        ({"prior_mean_variance": np.nan}, "finite"),
        ({"prior_varience": 1}, "Did you mean 'prior_variance'"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(hb.StudyError, match=message):
        _prior(**options)
