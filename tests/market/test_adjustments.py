from itertools import product as combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import hbconjoint as hb
from hbconjoint.market.adjustments import exponent_for_holdouts
from hbconjoint.study.rows import LogitRows

VALUES = 2 * np.random.default_rng(0).normal(size=(40, 10))
DRAWS = (VALUES + np.random.default_rng(1).normal(size=(200, 40, 10))).astype("float32")
TARGETS = {"ours": 5, "theirs": 55, "other": 25, "None": 15}


@pytest.mark.parametrize("method", ["logit", "first_choice", "rfc"])
def test_availability_averages_the_markets_of_the_stores(result_of, products, method, tmp_path):
    result, expected, stores = result_of(VALUES, none=True), 0, []
    for ours, theirs in combinations([1, 0], repeat=2):
        chance = (0.8 if ours else 0.2) * (0.3 if theirs else 0.7)
        shares = result.simulate(products[np.array([ours, theirs, 1], bool)], method)["share"]
        expected += chance * shares.reindex(list(TARGETS), fill_value=0)
        stores.append({"store": len(stores), "ours": ours, "theirs": theirs, "weight": 7 * chance})
    pd.DataFrame(stores).to_csv(tmp_path / "stores.csv", index=False)
    products["Reach"] = ["80%", "30%", None]
    tolerance = 4 * np.sqrt(2) * 50 / np.sqrt(250_000) if method == "rfc" else 1e-9
    for given in ({"ours": 0.8, "theirs": 0.3}, [80, 30, 100], "reach", tmp_path / "stores.csv"):
        shares = result.simulate(products, method, availability=given)
        np.testing.assert_allclose(shares["share"], expected, atol=tolerance)
        assert shares.attrs["notes"][-1] == "Availability: ours 80.0%, theirs 30.0%."


def test_a_sample_of_stores_stands_for_many_products(result_of, monkeypatch):
    levels = list(combinations("ABCD", "S", (100, 250, 350)))
    many, result = (
        pd.DataFrame(levels, columns=["Brand", "Size", "Price"]),
        result_of(VALUES[:, :9]),
    )
    sampled = result.simulate(many, availability=np.linspace(0.2, 0.9, 12))
    monkeypatch.setattr("hbconjoint.market.adjustments.MOST_STORES", 2**12)
    exact = result.simulate(many, availability=np.linspace(0.2, 0.9, 12))
    assert 0 < abs(sampled - exact).max().item() < 0.2


@pytest.mark.parametrize(
    ("method", "options", "targets"),
    [
        ("logit", {}, TARGETS | {"ours": 0, "None": 20}),
        ("logit", {"draws": False, "exponent": 3, "availability": {"theirs": 0.7}}, TARGETS),
        ("logit", {"population": True, "weights": np.arange(40)}, {"ours": 60}),
        ("rfc", {"draws": False}, TARGETS),
    ],
)
def test_the_base_case_matches_its_targets(result_of, products, method, options, targets):
    result = result_of(VALUES, draws=DRAWS, none=True)
    shares = result.simulate(products, method, targets=targets, **options)
    np.testing.assert_allclose(shares["share"][list(targets)], list(targets.values()), atol=0.01)
    assert "To match the targets" in shares.attrs["notes"][-1]


def test_constants_of_the_base_case_carry_over_by_name(result_of, products):
    result, u = result_of(VALUES[:1], none=True), VALUES[0]
    new = pd.concat([products.assign(Size="L"), products[:1].assign(product="new")])[::-1]
    shares = result.simulate(new, targets=TARGETS, base=products)["share"]
    before = np.array([u[[0, 4, 7]].sum(), u[[2, 5, 8]].sum(), u[[2, 4, 6]].sum(), u[9]])
    constants = np.log(list(TARGETS.values())) - before
    after = before + constants - constants[:3].mean() + (u[5] - u[4]) * np.array([1, 0, 1, 0])
    expected = 100 * softmax([*after, before[0]])
    np.testing.assert_allclose(shares[[*TARGETS, "new"]], expected, atol=0.01)


def test_targets_out_of_reach_are_warned_of(result_of, products):
    with pytest.warns(hb.StudyWarning, match="missed by up to 25"):
        result_of(VALUES[:, :9]).simulate(products, targets={"ours": 75}, availability=[0.5, 1, 1])


def test_the_exponent_that_made_the_targets_is_found(result_of, products):
    result = result_of(VALUES, draws=DRAWS, none=True)
    known = result.simulate(products, exponent=0.4)["share"]
    shares = result.simulate(products, exponent="targets", targets=known)
    assert shares.attrs["exponent"] == pytest.approx(0.4, abs=0.002)
    assert "mean absolute error is 0.00" in shares.attrs["notes"][0]


@pytest.mark.parametrize("are_fixed", [True, False])
def test_the_exponent_of_holdouts_is_found(result_of, products, are_fixed):
    run, rng = result_of(VALUES[:, :9])._simulation(products, "logit", {}), np.random.default_rng(0)
    coding, codes = run.scenario.coding, rng.integers(6, size=(1 if are_fixed else 40, 3, 3))
    codes = np.broadcast_to(codes, (40, 3, 3)).reshape(-1, 3) % [4, 2, 3]
    x = coding.encode(dict(zip(("Brand", "Size", "Price"), codes.T)))
    beta = np.linalg.lstsq(coding.expansion.T, VALUES[:, :9].T)[0].T
    chances = softmax(0.5 * np.einsum("nck,nk->nc", x.reshape(40, 3, -1), beta), axis=1)
    held = LogitRows(x, chances.ravel(), np.full(40, 3), np.arange(40), np.full(40, "1"))
    exponent, note = exponent_for_holdouts(run._market, held)
    assert exponent == pytest.approx(0.5, abs=0.002)
    assert ("shares" if are_fixed else "log-likelihood") in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"availability": {"our": 0.5}}, "Did you mean 'ours'"),
        ({"availability": {"ours": 120}}, "between 0 and 1"),
        ({"availability": pd.DataFrame({"ours": [1, 2]})}, "1 or 0"),
        ({"targets": {"ours": 50, "theirs": 25, "other": 25}}, "leave nothing for None"),
        ({"targets": TARGETS | {"ours": 25}}, "sum to 120"),
        ({"targets": TARGETS, "method": "purchase likelihood"}, "'None' is not a product"),
        ({"exponent": "targets"}, "as `targets`"),
        ({"exponent": "holdouts"}, "no held-out choices"),
        ({"exponent": "targets", "targets": TARGETS, "method": "fc"}, "does nothing"),
    ],
)
def test_bad_adjustments_are_explained(result_of, products, options, message):
    with pytest.raises(hb.StudyError, match=message):
        result_of(VALUES, none=True).simulate(products, **options)


@pytest.mark.reference
@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_lighthouse_utilities_give_their_known_shares_and_exponent(real):
    path = real / "lighthouse_utilities/cbc.csv"
    result, answers = hb.read_utilities(path), pd.read_csv(path)["hot"]
    columns = [
        [3, 6, 10, 13, 16, 20, 24, 32, 35],
        [3, 5, 10, 14, 16, 18, 22, 27, 35],
        [4, 6, 9, 14, 15, 20, 25, 30, 36],
        [4, 5, 10, 11, 16, 19, 26, 32, 34],
        [2, 6, 8, 14, 16, 17, 26, 31, 36],
        [2, 5, 7, 12, 16, 20, 26, 29, 33],
    ]
    products = [dict(result.utilities.columns[np.array(own) - 2].tolist()) for own in columns]
    shares = result.simulate(products)["share"].round(2)
    assert shares.tolist() == [17.34, 11.79, 30.27, 6.48, 3.15, 5.18, 25.80]
    chosen = 100 * np.bincount(answers)[1:] / len(answers)
    fitted = result.simulate(products, exponent="targets", targets=chosen)
    assert round(fitted.attrs["exponent"], 2) == 0.16
    assert "4.08 points, against 5.68" in fitted.attrs["notes"][0]


def test_targets_that_may_be_fractions_draw_a_warning(result_of, products):
    with pytest.warns(hb.StudyWarning, match="come to 0.8% of the market"):
        result_of(VALUES, none=True).simulate(products, targets=[0.25, 0.35, 0.2])
