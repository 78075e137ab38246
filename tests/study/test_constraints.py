from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression, nnls

from hbconjoint import StudyError
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.constraints import ZERO, Order, make_ties, parse_constraints

RAM = Attribute("RAM", "part-worth", ("8 GB", "16 GB", "32 GB"), (8, 16, 32))
RANGE = Attribute("Range", "part-worth", ("<5 km", "5-9 km", ">9 km"))
PRICE = Attribute("price", "linear", ("1", "5"), (1, 5), centre=3, scale=4, origin=3)
SPEED = Attribute("speed", "linear", ("1", "3"), (1, 3), centre=2, scale=2, origin=2)
CODING = Coding((RAM, RANGE, PRICE))


def _tied_utilities(coding, rules, seed=0):
    beta = np.random.default_rng(seed).normal(size=(40, coding.size))
    tied = make_ties(coding, parse_constraints(coding, rules), True).tie(beta)
    return beta @ coding.expansion, tied @ coding.expansion


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("price < 0", [(6, ZERO)]),
        ("0>=Price", [(6, ZERO)]),
        ("RAM: 8 GB < 16 GB < 32 GB", [(0, 1), (1, 2)]),
        ("ram:32>8 gb", [(0, 2)]),
        ("Range: <5 km < 5-9 km < >9 km", [(3, 4), (4, 5)]),
    ],
)
def test_constraints_as_people_write_them(text, pairs):
    assert parse_constraints(CODING, text) == [Order(*pair) for pair in pairs]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["RAM: 8 GB < 16 GB < 32 GB", "RAM: 32 GB < 8 GB"], "contradict.*16 GB < RAM: 32 GB"),
        (["price < 0", "price > 0"], "contradict"),
        (["RAM: 8 GB < 16 BG x"], "Did you mean '16 GB'"),
        (["RMA: 8 GB < 16 GB"], "Did you mean 'RAM'"),
        (["prize < 0"], "Did you mean 'price'"),
        (["RAM > 0"], "Declare it linear"),
        (["price"], "not a chain"),
        (["price <"], "not a chain"),
    ],
)
def test_bad_constraints(rules, message):
    with pytest.raises(StudyError, match=message):
        parse_constraints(CODING, rules)


@given(st.permutations(range(7)), st.sampled_from(["effects", "dummy-last", "dummy-first"]))
def test_tying_a_chain_is_isotonic_regression(order, contrast):
    coding = Coding((Attribute("a", "part-worth", tuple("abcdefg"), contrast=contrast),))
    free, tied = _tied_utilities(coding, "a: " + " < ".join("abcdefg"[at] for at in order))
    expected = [isotonic_regression(row[order]).x for row in free]
    np.testing.assert_allclose(np.diff(tied[:, order]), np.diff(expected), atol=1e-9)
    assert (np.diff(tied[:, order]) >= 0).all()


def _joint_table(utilities):
    return utilities[:, :3, None] + utilities[:, None, 3:6] + utilities[:, 6:].reshape(-1, 3, 3)


def test_two_categorical_attributes_are_tied_in_their_joint_table():
    coding = Coding((RAM, RANGE), (("RAM", "Range"),))
    rules = ["RAM: 8 GB < 16 GB < 32 GB", "Range: <5 km < 5-9 km"]
    free, tied = map(_joint_table, _tied_utilities(coding, rules))
    cell = np.eye(9).reshape(3, 3, 9)
    normals = np.vstack([*(b - a for a, b in pairwise(cell)), cell[:, 1] - cell[:, 0]])
    nearest = [table + nnls(normals.T, -table)[0] @ normals for table in free.reshape(-1, 9)]
    np.testing.assert_allclose(tied.reshape(-1, 9), nearest, atol=1e-9)


def test_a_slope_is_tied_at_each_level_of_its_partner():
    coding = Coding((RAM, PRICE), (("RAM", "price"),))
    free, tied = _tied_utilities(coding, ["price < 0", "RAM: 8 GB > 16 GB"])
    slopes = [utilities[:, [3]] + utilities[:, 4:] for utilities in (free, tied)]
    np.testing.assert_allclose(slopes[1], np.minimum(slopes[0], 0), atol=1e-9)
    np.testing.assert_allclose(
        tied[:, 0], np.maximum(free[:, 0], free[:, :2].mean(axis=1)), atol=1e-9
    )


def test_the_product_of_two_slopes_is_left_alone():
    free, tied = _tied_utilities(Coding((PRICE, SPEED), (("price", "speed"),)), "speed < 0")
    np.testing.assert_allclose(tied[:, 1], np.minimum(free[:, 1], 0), atol=1e-9)
    np.testing.assert_array_equal(tied[:, [0, 2]], free[:, [0, 2]])
