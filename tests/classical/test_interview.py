import json
from collections import Counter
from dataclasses import asdict
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hbconjoint as hb

PHONES = {
    "Brand": ["Aster", "Boreal", "Cinder"],
    "Screen": ["small", "large"],
    "Camera": ["basic", "good", "best"],
    "Price": [300, 500, 700],
}
VERSION_1 = """{"format": "hbconjoint ACA interview", "version": 1, "respondent": "007",
 "settings": {"attributes": {"A": ["x", "y"], "B": ["1", "2"]}, "known_orders": ["B: 2 < 1"],
  "priors": "rating", "rating_scale": 7, "importance_scale": 4, "most_attributes": 2, "pairs": 2,
  "pair_size": [2], "scale": 9, "concepts": 0, "seed": 5},
 "answered": [{"concepts": [{"A": "x"}, {"A": "y"}], "answer": [1, 7]},
  {"concepts": [{"A": "y"}, {"A": "x"}], "answer": [4]},
  {"concepts": [{"B": "1"}, {"B": "2"}], "answer": [2]},
  {"concepts": [{"A": "x", "B": "1"}, {"A": "y", "B": "2"}], "answer": [2]}],
 "open": [{"A": "y", "B": "1"}, {"A": "x", "B": "2"}]}"""


def random_answer(question, rng):
    size = len(question.concepts) if question.kind in ("rating", "rank") else None
    return rng.integers(question.lowest, question.highest + 1, size)


def run(interview, seed=0, until=None):
    """Answer at random, and return each question with the utilities at the time."""
    rng, asked = np.random.default_rng(seed), []
    while (question := interview.question) and question.kind != until:
        asked.append((question, interview.utilities))
        interview.answer(random_answer(question, rng))
    return asked


def of_kind(asked, kind):
    return [question for question, _ in asked if question.kind == kind]


def total(utilities, concept):
    return sum(utilities[level] for level in concept.items())


@given(
    counts=st.lists(st.integers(2, 5), min_size=3, max_size=6),
    size=st.integers(1, 3),
    scale=st.integers(2, 11),
    seed=st.integers(0, 2**31),
    data=st.data(),
)
def test_updating_equals_least_squares_from_scratch(counts, size, scale, seed, data):
    answers = data.draw(st.lists(st.floats(1, scale), max_size=40))
    attributes = {f"a{i}": range(count) for i, count in enumerate(counts)}
    interview = hb.AcaInterview(attributes, pairs=40, pair_size=size, scale=scale, seed=seed)
    rng = np.random.default_rng(seed)
    while interview.question.kind != "pair":
        interview.answer(random_answer(interview.question, rng))
    levels = list(interview.utilities.index)
    x, y = list(np.eye(len(levels))), list(interview.utilities)
    for answer in answers:
        left, right = (side.items() for side in interview.question.concepts)
        x.append([(level in right) - (level in left) for level in levels])
        y.append(answer - (scale + 1) / 2)
        interview.answer(answer)
        expected = np.linalg.lstsq(np.array(x), np.array(y))[0]
        np.testing.assert_allclose(interview.utilities, expected, rtol=0, atol=1e-9)


def test_priors_are_centred_ranks_whose_range_is_the_importance():
    interview = hb.AcaInterview({"A": ["x", "y", "z"], "B": ["p", "q"]}, priors="rank")
    for answer in ([2, 1, 3], [1, 1], 2, 4):
        interview.answer(answer)
    assert interview.utilities.tolist() == [0, 1, -1, 0, 0]


def test_a_known_order_is_not_asked_but_its_importance_is():
    asked = run(hb.AcaInterview(PHONES, known_orders="Price: 700 < 500 < 300", seed=1))
    assert [list(q.concepts[0]) for q in of_kind(asked, "rating")] == [[x] for x in PHONES][:3]
    assert of_kind(asked, "importance")[-1].concepts == [{"Price": "300"}, {"Price": "700"}]


@pytest.mark.parametrize("seed", range(3))
def test_pairs_are_balanced(seed):
    pairs = of_kind(run(hb.AcaInterview(PHONES, pairs=18, seed=seed), seed), "pair")
    together = Counter(tuple(pair.concepts[0]) for pair in pairs)
    assert together == dict.fromkeys(combinations(PHONES, 2), 3)
    brands = Counter(side["Brand"] for q in pairs for side in q.concepts if "Brand" in side)
    assert brands == dict.fromkeys(PHONES["Brand"], 6)


def test_each_pair_is_the_most_even_way_to_deal_its_levels():
    asked = run(hb.AcaInterview(PHONES, pairs=20, pair_size=[2, 4], seed=2))
    signs = []
    for question, utilities in (each for each in asked if each[0].kind == "pair"):
        left, right = question.concepts
        gaps = np.array([utilities[a, right[a]] - utilities[a, left[a]] for a in left])
        best = min(abs(gaps @ deal) for deal in product((-1, 1), repeat=len(gaps)))
        assert abs(gaps.sum()) == pytest.approx(best, abs=1e-8)
        assert all(left[a] != right[a] for a in left)
        signs.append(gaps.sum() > 0)
    assert [len(q.concepts[0]) for q in of_kind(asked, "pair")] == [2] * 10 + [4] * 10
    assert 3 < sum(signs) < 17


def test_only_the_most_important_attributes_go_on():
    interview = hb.AcaInterview(PHONES, most_attributes=2, seed=3)
    run(interview, until="importance")
    for importance in (1, 4, 2, 3):
        interview.answer(importance)
    assert {tuple(q.concepts[0]) for q, _ in run(interview)} == {("Screen", "Price")}


def test_calibration_concepts_run_from_the_worst_to_the_best():
    interview = hb.AcaInterview(PHONES, seed=4)
    concepts = [q.concepts[0] for q in of_kind(run(interview), "calibration")]
    totals = [total(interview.utilities, concept) for concept in concepts]
    by_attribute = interview.utilities.groupby("attribute")
    assert totals[:2] == pytest.approx([by_attribute.min().sum(), by_attribute.max().sum()])
    assert len(set(totals)) == 5


def test_the_usual_number_of_pairs_is_that_of_the_papers_study():
    attributes = {f"a{i}": range(n) for i, n in enumerate((3, 3, 3, 2, 2, 3, 3, 2, 3))}
    assert len(of_kind(run(hb.AcaInterview(attributes)), "pair")) == 18


def test_saving_after_every_answer_changes_nothing():
    settings = {"known_orders": "Price: 700 < 500 < 300", "seed": 6, "respondent": "007"}
    unbroken = hb.AcaInterview(PHONES, **settings)
    questions = [question for question, _ in run(unbroken)]
    rng, text = np.random.default_rng(0), hb.AcaInterview(PHONES, **settings).to_json()
    for question in questions:
        resumed = hb.AcaInterview.from_json(text)
        assert json.loads(json.dumps(asdict(resumed.question))) == asdict(question)
        resumed.answer(random_answer(question, rng), number=question.number)
        text = resumed.to_json()
    assert text == unbroken.to_json()
    pd.testing.assert_series_equal(resumed.utilities, unbroken.utilities, check_exact=True)


def test_version_1_of_the_state_resumes():
    interview = hb.AcaInterview.from_json(VERSION_1)
    assert interview.respondent == "007"
    assert interview.question.concepts == [{"A": "y", "B": "1"}, {"A": "x", "B": "2"}]
    assert interview.utilities.tolist() == pytest.approx([-1, 1, 2, -2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2.*Upgrade"),
        ("hbconjoint ACA", "another", "not a saved interview"),
        ('"open"', '"', "damaged"),
        ('"A": "y", "B": "1"', '"A": "w", "B": "1"', "damaged"),
        ("[1, 7]", "[1, 8]", "from 1 to 7"),
    ],
)
def test_a_newer_or_damaged_state_is_refused(old, new, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.AcaInterview.from_json(VERSION_1.replace(old, new))


def test_going_back_asks_the_same_question_and_forgets_the_answer():
    interview = hb.AcaInterview(PHONES, seed=7)
    interview.back()
    run(interview, until="pair")
    before = interview.to_json(), interview.utilities.tolist()
    interview.answer(9)
    interview.back()
    assert (interview.to_json(), interview.utilities.tolist()) == before


@pytest.mark.parametrize("value", [0, 10, "5", None, [5, 5], float("nan")])
def test_a_bad_answer_changes_nothing(value):
    interview = hb.AcaInterview(PHONES, seed=8)
    run(interview, until="pair")
    before = interview.to_json()
    with pytest.raises(hb.StudyError, match="from 1 to 9"):
        interview.answer(value)
    assert interview.to_json() == before


def test_a_form_sent_twice_or_after_the_end_is_refused():
    interview = hb.AcaInterview(PHONES)
    interview.answer([1, 2, 3], number=1)
    with pytest.raises(hb.StudyError, match="2 is open"):
        interview.answer([1, 2, 3], number=1)
    run(interview)
    with pytest.raises(hb.StudyError, match="over"):
        interview.answer(5)


@pytest.mark.parametrize(
    ("attributes", "settings", "message"),
    [
        ({"A": ["x"]}, {}, "at least two levels"),
        ({"A": ["x", "X"]}, {}, "must differ"),
        ({"Side": ["x", "y"]}, {}, "Rename"),
        (["A", "B"], {}, "dict"),
        (PHONES, {"pair_size": 5}, "1 to 4"),
        (PHONES, {"concepts": 1}, "slope"),
        (PHONES, {"priors": "ranks"}, "Did you mean 'rank'"),
        (PHONES, {"known_orders": "Price: 700 < 300"}, "one chain"),
        (PHONES, {"respondent": " "}, "respondent"),
    ],
)
def test_bad_settings_are_refused(attributes, settings, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.AcaInterview(attributes, **settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"priors": "rank", "known_orders": "Price: 700 < 500 < 300"},
        {"known_orders": "Price: 700 < 500 < 300", "importance_scale": None, "concepts": 0},
        {"scale": 6, "importance_scale": 50, "rating_scale": 3},
    ],
)
def test_the_tables_give_back_the_interviews_utilities(settings):
    interview = hb.AcaInterview(PHONES, seed=9, pairs=12, **settings)
    run(interview)
    utilities = hb.ACA(hb.read_aca(interview.tables())).ols().utilities.loc[1]
    assert utilities.to_dict() == pytest.approx(interview.utilities.to_dict(), abs=1e-9)
