from itertools import product as combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import hbconjoint as hb
from benchmarks.search import finds_the_best

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(40, 10)) - np.array([0, 0, 0, 0, 0, 0, 0, 1, 2, 0])
DRAWS = VALUES + 0.7 * RNG.normal(size=(30, 40, 10))
VARY = {"Brand": list("ABCD"), "Size": ["S", "L"], "Price": [100, 175, 250, 350]}
COSTS = {"base": 20, "Size": {"S": 0, "L": 60}, "Brand": dict(zip("ABCD", (0, 30, 10, 50)))}


def with_row(products, row):
    changed = products.astype(object)
    changed.loc[0, list(VARY)] = row[list(VARY)]
    return changed


@pytest.mark.filterwarnings("ignore:.*leaves out")
@pytest.mark.parametrize("availability", [None, {"ours": 0.8, "theirs": 0.4}])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("logit", {"exponent": 0.7, "weights": np.arange(40)}),
        ("logit", {"positive_only": True, "none": False}),
        ("first_choice", {"none": False}),
        ("btl", {}),
        ("purchase_likelihood", {}),
        ("rfc", {"product_error": 0.3}),
    ],
)
def test_candidates_have_the_simulators_shares(result_of, products, method, options, availability):
    result = result_of(VALUES + 1, draws=DRAWS + 1, none=True)
    options = options | {"availability": availability}
    found = result.search(products, "ours", method, vary=VARY, **options)
    assert len(found) == 32
    assert found["share"].is_monotonic_decreasing
    copy_of_rival = found.query("Brand == 'C' and Size == 'S' and Price == 100").iloc[0]
    tolerance = 4 * np.sqrt(2) * 50 / np.sqrt(250_000) if method == "rfc" else 1e-9
    for row in (found.iloc[0], copy_of_rival):
        expected = result.simulate(with_row(products, row), method, **options).iloc[0]
        assert row["share"] == pytest.approx(expected["share"], abs=tolerance)


@pytest.mark.parametrize(
    ("method", "exponent"), [("logit", 1), ("logit", 300), ("first_choice", 1), ("btl", 1)]
)
def test_a_line_has_the_simulators_shares(result_of, products, method, exponent):
    result = result_of(VALUES[:, :9] + 4)
    found = result.search(products, ["ours", "other"], method, vary=["Size"], exponent=exponent)
    for _, row in found.iterrows():
        sizes = [row["ours: Size"], "L", row["other: Size"]]
        shares = result.simulate(products.assign(Size=sizes), method, exponent=exponent)["share"]
        assert list(row[["ours: share", "other: share"]]) == pytest.approx(list(shares.iloc[::2]))


def test_profit_its_interval_gain_and_chance_of_being_best(result_of, products):
    result = result_of(VALUES, draws=DRAWS, none=True)
    vary = VARY | {"Price": [100, 250, 350]}
    found = result.search(products, vary=vary, objective="profit", costs=COSTS, market_size=1000)

    def profit(brand, size, price):
        ours = [brand, 4 + size, 6 + price]
        totals = np.stack([DRAWS[..., x].sum(-1) for x in (ours, [2, 5, 8], [2, 4, 6], [9])])
        margin = (100, 250, 350)[price] - 20 - 60 * size - (0, 30, 10, 50)[brand]
        return 1000 * margin * softmax(totals, axis=0)[0].mean(axis=1)

    every = np.array([profit(*levels) for levels in combinations(range(4), range(2), range(3))])
    every = every[np.argsort(-every.mean(axis=1))]
    np.testing.assert_allclose(found["profit"], every.mean(axis=1))
    np.testing.assert_allclose(found["lower"], np.quantile(every, 0.05, axis=1))
    gains = every - profit(0, 0, 1)
    np.testing.assert_allclose(found["gain_upper"], np.quantile(gains, 0.95, axis=1), atol=1e-6)
    wins = np.bincount(every.argmax(axis=0), minlength=24) / 30
    np.testing.assert_allclose(found["probability_best"], wins)
    share, money = (found[name].to_numpy()[:, None] for name in ("share", "profit"))
    assert list(found["frontier"]) == list(~((share < share.T) & (money <= money.T)).any(axis=1))


def test_the_share_comes_from_those_who_would_have_it_otherwise(result_of, products):
    result = result_of(VALUES, none=True)
    found = result.search(products, vary=VARY)
    there = result.simulate(with_row(products, found.iloc[0]))["share"]
    lost = (result.simulate(products[1:])["share"] - there[1:]) / there["ours"]
    for name, part in lost.items():
        assert f"{name} {part:.0%}" in found.attrs["notes"][1]


def test_prohibitions_and_limits_remove_only_what_they_name(result_of, products):
    result, asked = result_of(VALUES, none=True), {"vary": VARY, "costs": COSTS}
    every = result.search(products, objective="revenue", **asked)
    some = result.search(
        products,
        objective="revenue",
        prohibitions=[{"brand": ["a", "B"], "Price": "100.0"}],
        limits=["share >= 15", "cost < 110"],
        **asked,
    )
    left = every.query("share >= 15 and unit_cost < 110 and (Brand > 'B' or Price > 100)")
    assert 1 < len(some) < 20
    assert some[list(VARY)].to_numpy().tolist() == left[list(VARY)].to_numpy().tolist()


def test_costs_come_from_a_table_and_numbers_are_interpolated(result_of, products, tmp_path):
    (tmp_path / "costs.csv").write_text("attribute,level,cost\nbase,,5\nPrice,100,10\n,350,60\n")
    result = result_of(VALUES, none=True)
    found = result.search(products, vary={"Price": [175]}, costs=tmp_path / "costs.csv")
    assert found["unit_cost"].item() == pytest.approx(30)
    with pytest.warns(hb.StudyWarning, match="none for Size S"):
        result.search(products, vary=["Size"], costs={"Size": {"L": 9}})


def test_a_line_is_judged_together_and_counted_once(result_of, products):
    result = result_of(VALUES, draws=DRAWS, none=True)
    found = result.search(products, ["ours", "other"], vary=VARY, objective="revenue")
    assert len(found) == 32 * 33 / 2
    best, changed = found.iloc[0], products.set_index("product").astype(object)
    for name in ("ours", "other"):
        changed.loc[name] = [best[f"{name}: {attribute}"] for attribute in VARY]
    shares = result.simulate(changed)["share"][["ours", "other"]]
    assert best["revenue"] == pytest.approx((shares * changed["Price"]).sum() / 100)
    kept = result.search(products, vary={"ours": {"Size": None}, "other": {}})
    assert set(kept["other: Brand"]) == {"C"}
    assert len(kept) == 2


def test_screening_on_some_draws_keeps_the_best(result_of, products, monkeypatch):
    result = result_of(VALUES, draws=DRAWS, none=True)
    vary = VARY | {"Price": range(100, 351)}
    asked = {"vary": vary, "objective": "profit", "costs": COSTS, "limits": ["share > 20"]}
    full = result.search(products, **asked)
    monkeypatch.setattr("hbconjoint.market.search._ROUND", 1)
    screened = result.search(products, **asked)
    assert len(screened) <= 200 < len(full)
    pd.testing.assert_frame_equal(screened.iloc[:5, :7], full.iloc[:5, :7])


def test_a_search_that_climbs_says_so_and_finds_the_best(result_of, products):
    found = result_of(VALUES, none=True).search(products, exhaustive=False)
    assert "Not exhaustive" in found.attrs["notes"][-1]
    assert finds_the_best(seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "profit"}, "need `costs`"),
        ({"objective": "proft"}, "Did you mean 'profit'"),
        ({"vary": {"Colour": ["red"]}}, "not an attribute"),
        ({"vary": {"Brand": ["Z"]}}, "not a level"),
        ({"vary": {"Brand": []}}, "nothing to try"),
        ({"costs": {"Size": 3}}, "a number for each level"),
        ({"costs": {"Size": {"XL": 3}}}, "not a level"),
        ({"prohibitions": ["Brand A"]}, "levels that never meet"),
        ({"limits": ["share is big"]}, "not a comparison"),
        ({"limits": ["share > 99"]}, "No candidate"),
        ({"prohibitions": {"Size": ["S", "L"]}}, "No candidate"),
        ({"market_size": 0}, "above 0"),
        ({"product": ["ours", "theirs", "other"], "none": False}, "Add a competitor"),
    ],
)
def test_bad_searches_are_explained(result_of, products, options, message):
    with pytest.raises(hb.StudyError, match=message):
        result_of(VALUES, none=True).search(products, **options)


def test_an_attribute_that_does_not_apply_stays_blank_unless_it_is_named(result_of, products):
    result, without_size = result_of(VALUES, none=True), products.assign(Size=["N/A", "L", "S"])
    with pytest.warns(hb.StudyWarning, match="Some products lack Size"):
        found = result.search(without_size, "ours")
    assert (len(found), set(found["Size"])) == (12, {"N/A"})
    assert set(result.search(without_size, "ours", vary=["Size"])["Size"]) == {"S", "L"}
