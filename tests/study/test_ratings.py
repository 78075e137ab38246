import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hbconjoint.study.ratings import recoded, scores_of_ranks


def test_ranks_close_up_around_holdouts_and_share_ties():
    rank = np.array([1, 2, 3, 4, 5, 1, 1, 7.0])
    held = np.array([0, 1, 0, 0, 1, 0, 0, 0], bool)
    scores = scores_of_ranks(np.array([0, 0, 0, 0, 0, 1, 1, 1]), rank, held)
    assert_allclose(scores, [3, 2.5, 2, 1, 0.5, 2.5, 2.5, 1])


@given(st.permutations(range(1, 9)), st.lists(st.booleans(), min_size=8, max_size=8))
def test_scores_keep_the_order_of_all_cards(ranks, held):
    ranks, held = np.array(ranks, float), np.array(held)
    scores = scores_of_ranks(np.zeros(8, int), ranks, held)
    assert (np.diff(scores[np.argsort(ranks)]) < 0).all()
    assert sorted(scores[~held]) == list(range(1, (~held).sum() + 1))


def test_recodes():
    scores = np.array([1.0, 5.0, 9.0])
    chances = np.array([0.1, 0.5, 0.9])
    assert_allclose(recoded(scores, "logit", 1, 9), np.log(chances / (1 - chances)), atol=1e-12)
    assert_allclose(recoded(scores, "zero-centred", 1, 9), [-4, 0, 4])
