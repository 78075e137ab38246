import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hbconjoint.study.aca import Stated, aca_coding, known_ratings

CODING = aca_coding({"A": list("wxyz"), "B": list("pq"), "C": list("klm")})


def some_of(values, size):
    return st.lists(st.sampled_from([np.nan, *values]), min_size=size, max_size=size)


@given(some_of([0.1, 0.7, 3], 9), some_of([1, 2, 4], 3))
def test_priors_lie_strictly_inside_the_orders(rating, importance):
    stated = Stated(CODING, np.array([rating]), np.array([importance]))
    if orders := stated.orders(between_attributes=True):
        assert orders.slack(stated.utilities()).min() > 0.1
    else:
        assert not stated.utilities().any()


def test_ties_constrain_nothing():
    rating = np.array([[0.1, 0.1, 0.1, np.nan, 1, 2, 1, 2, 2]])
    stated = Stated(CODING, rating, np.array([[4.0, 2, 2]]))
    orders = stated.orders(between_attributes=True)
    assert orders.column.reshape(-1, 2).tolist() == [[4, 5], [6, 7], [6, 8]]
    assert not stated.utilities()[0, :4].any()


def test_importance_compares_the_means_of_the_best_and_the_worst_levels():
    rating = np.array([[3, 1, 3, 2, 1, 2, np.nan, np.nan, np.nan]])
    orders = Stated(CODING, rating, np.array([[1.0, 2, 3]])).orders(between_attributes=True)
    utilities = np.array([[4, -1, 2, 0, -3, 3, 0, 0, 0]])
    assert orders.slack(utilities)[-1] == (3 + 3) - ((4 + 2) / 2 + 1)


def test_a_known_order_may_be_written_either_way():
    places = known_ratings(CODING, ["A: z > x > w > y", "B: q < p"])
    np.testing.assert_equal(places, [2, 3, 1, 4, 2, 1, *[np.nan] * 3])
