from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbconjoint as hb
from hbconjoint.market import turf

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not name its attributes|hold no utilities)")


def utilities(people, items, seed):
    values = np.random.default_rng(seed).normal(np.linspace(1, -1, items), 2, (people, items))
    frame = pd.DataFrame(values - values.mean(axis=1, keepdims=True)).add_prefix("i")
    source = frame.rename_axis("id").reset_index()
    return frame, hb.read_utilities(source, attributes={"item": items}, set_size=5)


def reach(values, items, rule, rivals=4):
    """Each person's, from centred utilities (..., N, M)."""
    own = values[..., list(items)]
    if rule == "probability":
        return np.exp(own).sum(axis=-1) / (np.exp(own).sum(axis=-1) + rivals)
    return own.max(axis=-1) >= (values.max(axis=-1) if rule == "first_choice" else 1.5)


def named(row):
    return frozenset(row.filter(like="item_").dropna())


@settings(max_examples=25)
@given(
    st.sampled_from(["probability", "first_choice", "threshold"]),
    st.integers(2, 7),
    st.booleans(),
    st.integers(0, 1000),
)
def test_the_search_agrees_with_enumeration(rule, size, is_restricted, seed):
    frame, result = utilities(30, 9, seed)
    weights = np.random.default_rng(seed).integers(0, 3, 30)
    options = {"threshold": 1.5} if rule == "threshold" else {}
    options |= {"include": ["i7"], "exclude": ["i0"]} if is_restricted else {}
    table = result.turf(size, rule=rule, weights=weights, top=5, **options)

    def mean(items):
        return round(np.average(reach(frame.to_numpy(), items, rule), weights=weights), 11)

    allowed = [x for x in combinations(range(9), size) if not is_restricted or (7 in x and x[0])]
    expected = sorted(((100 * mean(x), sum(mean([i]) for i in x)) for x in allowed), reverse=True)
    np.testing.assert_allclose(table[["reach", "frequency"]], expected[:5], atol=1e-7)
    order = [int(name[1:]) for name in table.filter(like="item_").iloc[0]]
    steps = [100 * mean(order[: n + 1]) for n in range(size)]
    np.testing.assert_allclose(table.filter(like="adds_").iloc[0].cumsum(), steps, atol=1e-7)
    assert (table["method"] == "exact").all() and (order[0] == 7 or not is_restricted)


def test_beyond_the_exact_limit_swaps_take_over_and_say_so(monkeypatch):
    likes = pd.DataFrame(np.random.default_rng(0).random((200, 20)) < 0.15).add_prefix("i")
    exact = hb.turf(likes, 5)
    monkeypatch.setattr(turf, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(turf, "_BRANCHES", 3)
    rough = hb.turf(likes, 5)
    assert (rough["method"] == "stepwise with swaps").all()
    assert rough.loc[1, "reach"] == exact.loc[1, "reach"]


def test_a_table_takes_its_own_weights_segments_and_ratings():
    table = pd.DataFrame({"id": [4, 3, 2, 1], "w": [3, 1, 1, 1], "side": list("LLRR")})
    table = table.assign(a=[9, 1, 1, 1], b=[1, 8, 7, None], c=[1, 1, 1, 9])
    with pytest.warns(hb.StudyWarning, match="Blanks reach nobody: b"):
        best = hb.turf(table, 1, threshold=6, weights="w", by="side", top=1)
    assert best[["item_1", "reach"]].to_numpy().tolist() == [["a", 75], ["b", 50]]
    with pytest.raises(hb.StudyError, match=r"'w' is 1?3?, not 0 or 1.*`weights`"):
        hb.turf(table.drop(columns="side").assign(a=1, b=0, c=1), 1)


def test_weights_follow_the_rows_of_a_table():
    table = pd.DataFrame({"id": [3, 1, 2], "a": [1, 0, 0], "b": [0, 1, 1]}, [2, 3, 1])
    for weights in ([8, 1, 1], pd.Series([8, 1, 1], table.index), {1: 1, 2: 1, 3: 8}):
        assert hb.turf(table, 1, weights=weights)["reach"].tolist() == [80, 20]


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (9, {"exclude": ["i1"]}, "size is 9.*1 to 8"),
        (1, {"include": ["i1", "i2"]}, "size is 1.*2 to 9"),
        (2, {"include": ["i1"], "exclude": ["i1"]}, "both"),
        (2, {"include": ["j1"]}, "not an item"),
        (2, {"rule": "best"}, "not a rule"),
        (2, {"threshold": 1}, "has no `threshold`"),
        (2, {"forced": ["i1"]}, "not an option"),
    ],
)
def test_impossible_requests_are_refused(size, options, message):
    with pytest.raises(hb.StudyError, match=message):
        utilities(10, 9, 0)[1].turf(size, **options)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_fit_gives_intervals_and_the_chance_of_being_best(monkeypatch):
    model = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff").head(36 * 60)))
    fit = model.fit(seed=1, chains=2, burn_in=100, draws=200)
    draws, triples = fit._part_worths.draws, list(combinations(range(12), 3))
    assert len(draws) <= 400
    each = 100 * np.array([reach(draws, x, "probability", 3).mean(axis=1) for x in triples])
    best = each.mean(axis=1).argmax()
    expected = [each[best].mean(), *np.quantile(each[best], [0.05, 0.95])]
    expected.append((each.argmax(axis=0) == best).mean())
    for method in ("exact", "shortlist"):
        row = fit.turf(3).loc[1]
        assert named(row) == {f"Item {item + 1}" for item in triples[best]}
        assert row[["reach", "lower", "upper", "probability_best"]].tolist() == pytest.approx(
            expected, abs=1e-3
        )
        assert row["method"] == method
        monkeypatch.setattr(turf, "_ALL_SCORED", 0)
    assert "lower" not in fit.turf(3, draws=False)


@pytest.mark.reference
def test_turfr(real):
    table = hb.turf(real / "turf" / "turf_ex_data.csv", [2, 3, 5], weights="wgt", top=2)
    reached = [98.82248, 97.42651, 99.86732, 99.86732, 100, 100]
    frequency = [1.7128373, 1.6164554, 2.4489926, 2.4310642, 3.7955608, 3.6397799]
    np.testing.assert_allclose(table[["reach", "frequency"]].T, [reached, frequency], 1e-6)
    assert named(table.loc[3, 1]) == {"item_8", "item_9", "item_10"}


@pytest.mark.reference
def test_lighthouse_utilities(real):
    result = hb.read_utilities(real / "lighthouse_utilities" / "maxdiff.csv", set_size=4)
    expected = {
        "threshold": np.array([85, 108, 113, 117]) / 1.18,
        "first_choice": np.array([25, 47, 58, 67]) / 1.18,
        "probability": [60.946, 85.587, 91.142, 94.886],
    }
    for rule, reached in expected.items():
        found = result.turf([1, 2, 3, 4], rule=rule, top=1)["reach"]
        np.testing.assert_allclose(found, reached, atol=1e-3)


@pytest.mark.reference
def test_the_case_that_greedy_search_misses(real):
    scores = hb.read_utilities(real / "maxdiff_lighthouse" / "other_study_utilities.csv").utilities
    top_three = scores["item"].rank(axis=1, ascending=False) <= 3
    assert hb.turf(top_three, 5).loc[1, "reach"] * len(scores) / 100 == pytest.approx(860)
