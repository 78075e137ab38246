import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from scipy.stats import norm

import hbconjoint as hb

VALUES = np.random.default_rng(0).normal(size=(40, 10))
DRAWS = VALUES + np.random.default_rng(1).normal(size=(50, 40, 10))
LEVELS = [[0, 4, 7], [2, 5, 8], [2, 4, 6]]


def totals(values, none=False):
    columns = LEVELS + [[9]] * none
    return np.stack([values[..., levels].sum(axis=-1) for levels in columns], axis=-1)


BY_HAND = {
    "logit": lambda u: softmax(u, axis=-1),
    "first_choice": lambda u: np.eye(u.shape[-1])[u.argmax(axis=-1)],
    "btl": lambda u: u / u.sum(axis=-1, keepdims=True),
    "purchase_likelihood": expit,
}


@pytest.mark.parametrize("method", BY_HAND)
@pytest.mark.parametrize("exponent", [1, 0.4])
def test_each_rule_equals_plain_numpy(result_of, products, method, exponent):
    values = abs(VALUES[:, :9]) if method == "btl" else VALUES[:, :9]
    shares = result_of(values).simulate(products, method, exponent=exponent)
    expected = 100 * BY_HAND[method](exponent * totals(values)).mean(axis=0)
    assert list(shares.columns) == ["share"]
    assert list(shares.index) == ["ours", "theirs", "other"]
    np.testing.assert_allclose(shares["share"], expected)


def test_draws_give_the_mean_share_and_its_quantiles(result_of, products):
    result = result_of(VALUES, draws=DRAWS, none=True)
    by_draw = 100 * softmax(totals(DRAWS, none=True), axis=-1).mean(axis=1)
    shares = result.simulate(products, interval=0.8)
    np.testing.assert_allclose(shares["share"], by_draw.mean(axis=0))
    np.testing.assert_allclose(shares[["lower", "upper"]].T, np.quantile(by_draw, [0.1, 0.9], 0))
    points = result_of(VALUES, none=True).simulate(products)
    pd.testing.assert_frame_equal(result.simulate(products, draws=False), points)


def test_population_interval_is_the_sampling_margin_when_utilities_are_certain(result_of, products):
    result = result_of(VALUES[:, :9], draws=np.tile(VALUES[:, :9], (4000, 1, 1)))
    shares = result.simulate(products, population=True)
    margin = 1.645 * 100 * softmax(totals(VALUES), axis=-1).std(axis=0) / np.sqrt(41)
    np.testing.assert_allclose((shares["upper"] - shares["lower"]) / 2, margin, rtol=0.06)


def test_none_competes_unless_it_is_left_out(result_of, products):
    result = result_of(VALUES, none=True)
    with_none = 100 * softmax(totals(VALUES, none=True), axis=-1).mean(axis=0)
    assert result.simulate(products).loc["None", "share"] == pytest.approx(with_none[-1])
    assert "None" not in result.simulate(products, none=False).index
    assert "None" not in result.simulate(products, "purchase likelihood").index
    blank = pd.concat([products, pd.DataFrame({"product": ["neither"]})])
    np.testing.assert_allclose(result.simulate(blank)["share"], with_none)


def test_an_outside_good_has_utility_zero(result_of, products):
    shares = result_of(VALUES[:, :9], none_is_zero=True).simulate(products)
    expected = softmax(np.column_stack([totals(VALUES), np.zeros(40)]), axis=-1).mean(axis=0)
    np.testing.assert_allclose(shares["share"], 100 * expected)


def test_randomized_first_choice_splits_a_duplicate_that_logit_inflates(result_of, products):
    result = result_of(VALUES[:, :9])
    doubled = pd.concat([products, products.head(1).assign(product="copy")])
    once, twice = (result.simulate(market, "rfc")["share"] for market in (products, doubled))
    assert twice["ours"] == twice["copy"] == pytest.approx(once["ours"] / 2, abs=0.3)
    once, twice = (result.simulate(market)["share"] for market in (products, doubled))
    assert twice["ours"] + twice["copy"] > once["ours"] + 5


def test_randomized_first_choice_equals_probit_and_logit_where_it_must(result_of, products):
    result, u = result_of(VALUES[:, :9]), totals(VALUES)
    tolerance = 4 * 50 / np.sqrt(250_000)
    pair = result.simulate(products.head(2), "rfc", attribute_error=0.7, exponent=2)
    probit = norm.cdf(2 * (u[:, 0] - u[:, 1]) / (0.7 * np.sqrt(6))).mean()
    assert pair.loc["ours", "share"] == pytest.approx(100 * probit, abs=tolerance)
    gumbel = result.simulate(products, "rfc", attribute_error=0, product_error=1)
    np.testing.assert_allclose(gumbel, result.simulate(products), atol=tolerance)


@pytest.mark.parametrize("method", ["logit", "rfc"])
def test_the_unit_of_price_does_not_matter(result_of, products, method):
    def shares(unit):
        values = VALUES[:, :8] * [1, 1, 1, 1, 1, 1, 0.01 / unit, 1]
        result = result_of(values, price="linear", unit=unit, none=True)
        return result.simulate(products.assign(Price=products["Price"] * unit), method)

    np.testing.assert_allclose(shares(1), shares(0.01), atol=1e-3)


def test_prices_are_interpolated_and_extrapolation_warns(result_of, products):
    result, u = result_of(VALUES[:, :9]), totals(VALUES)
    u[:, 0] += 0.3 * (VALUES[:, 8] - VALUES[:, 7])
    shares = result.simulate(products.assign(Price=[280, 350, 100]))
    np.testing.assert_allclose(shares["share"], 100 * softmax(u, axis=-1).mean(axis=0))
    with pytest.warns(hb.StudyWarning, match="outside the tested range"):
        result.simulate(products.assign(Price=[500, 350, 100]))


def test_weights_and_segments_are_joined_by_id(result_of, products):
    result = result_of(VALUES[:, :9])
    people = pd.DataFrame({"w": np.arange(40) / 7, "region": ["N", "S"] * 20}, result.rlh.index)
    chances = 100 * softmax(totals(VALUES), axis=-1)
    south = np.average(chances[1::2], axis=0, weights=people["w"].iloc[1::2])
    for options in (
        {"weights": people["w"][::-1], "by": people["region"][::-1]},
        {"weights": list(people["w"]), "by": people["region"].to_dict()},
        {"weights": "w", "by": "region", "people": people[::-1].reset_index()},
    ):
        np.testing.assert_allclose(result.simulate(products, **options).loc["S", "share"], south)
    with pytest.warns(hb.StudyWarning, match="left out: respondent 10"):
        result.simulate(products, by=people["region"].iloc[1:])
    with pytest.raises(hb.StudyError, match="Respondent 10: the weight is missing"):
        result.simulate(products, weights=people["w"].iloc[1:])


def test_the_studys_weights_count_as_repeated_people_unless_turned_off(result_of, products):
    weights = np.arange(40) % 3
    weighted = result_of(VALUES[:, :9], weights=weights)
    repeated = result_of(VALUES[:, :9].repeat(weights, axis=0))
    np.testing.assert_allclose(weighted.simulate(products), repeated.simulate(products))
    plain = result_of(VALUES[:, :9]).simulate(products)
    np.testing.assert_allclose(weighted.simulate(products, weights=False), plain)


@pytest.mark.parametrize(("method", "options"), [("btl", {}), ("logit", {"positive_only": True})])
def test_people_with_a_total_below_zero_are_left_out(result_of, products, method, options):
    u = totals(VALUES)
    usable = (u > 0).all(axis=1)
    with pytest.warns(hb.StudyWarning, match=f"leaves out {(~usable).sum()} of 40"):
        shares = result_of(VALUES[:, :9]).simulate(products, method, **options)
    np.testing.assert_allclose(shares["share"], 100 * BY_HAND[method](u[usable]).mean(axis=0))
    with pytest.raises(hb.StudyError, match="there are none"):
        result_of(-abs(VALUES[:, :9])).simulate(products, method, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["logit", "first_choice"])
def test_someone_whose_utilities_are_all_zero_is_indifferent(result_of, products, method):
    result = result_of(np.zeros((1, 9)))
    np.testing.assert_allclose(result.simulate(products, method)["share"], 100 / 3)
    assert np.isfinite(result.importances).all(axis=None)
    assert np.isfinite(result.zero_centred_diffs).all(axis=None)


def test_opposite_tastes_do_not_cancel_in_importances(result_of):
    rest = [0, 0, 0.5, -0.5, 0, 0, 0]
    assert result_of([[2, -2, *rest], [-2, 2, *rest]]).importances.mean()["Brand"] == 80


def test_zero_centred_diffs_are_recognised_as_the_wrong_scale(result_of, products):
    diffs = result_of(VALUES[:, :9]).zero_centred_diffs.round(2)
    with pytest.warns(hb.StudyWarning, match="zero-centred diffs"):
        result_of(diffs).simulate(products)


def test_products_come_in_any_usual_form(result_of, products, tmp_path):
    result = result_of(VALUES[:, :9])
    products.rename(columns=str.upper).to_csv(tmp_path / "products.csv", index=False, sep=";")
    named = products.set_index("product")
    forms = [tmp_path / "products.csv", products.to_dict("records"), products.to_dict("list")]
    for form in [*forms, named, named.to_dict("index")]:
        pd.testing.assert_frame_equal(result.simulate(form), result.simulate(products))
    assert result.simulate(named.reset_index(drop=True)).index[0] == "Product 1"
    assert result.simulate(named.reset_index(drop=True).assign(concept=1)).index[2] == "Product 3"


@pytest.mark.parametrize(
    ("spelling", "method"),
    [("Share of Preference", "logit"), ("first-choice", "first_choice"), ("max_utility", "FC")],
)
def test_usual_spellings_of_methods(result_of, products, spelling, method):
    result = result_of(VALUES[:, :9])
    assert result.simulate(products, spelling).equals(result.simulate(products, method))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda p: p.drop(columns="Size"), {}, "lack a column for Size"),
        (lambda p: p.assign(Brand="Z"), {}, "'Z' is not a level of 'Brand'"),
        (lambda p: p.assign(product="same"), {}, "Two products are called same"),
        (lambda p: p.head(0), {}, "no products"),
        (lambda p: [*p.to_dict("records"), {"Brand": "A"}], {}, "Product 4 lacks"),
        (lambda p: 3, {}, "table or a list of dicts"),
        (lambda p: p, {"method": "logti"}, "Did you mean 'logit'"),
        (lambda p: p, {"exponent": 0}, "above 0"),
        (lambda p: p, {"interval": 90}, "between 0 and 1"),
        (lambda p: p, {"weight": 1}, "Did you mean 'weights'"),
        (lambda p: p, {"weights": [1, 2]}, "2 values for 40"),
        (lambda p: p, {"by": "region"}, "`people`"),
    ],
)
def test_bad_input_is_explained(result_of, products, spoil, options, message):
    with pytest.raises(hb.StudyError, match=message):
        result_of(VALUES[:, :9]).simulate(spoil(products), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("none", [False, True])
@pytest.mark.parametrize("last", ["Total,,,700", "Average:,,,233", "SUM,,,", "Source: shops,,,"])
def test_units_and_totals_are_no_products(result_of, products, tmp_path, last, none):
    heading, *rows = products.to_csv(index=False).splitlines()
    (tmp_path / "p.csv").write_text("\n".join([heading, ",,inches,$", *rows, last]))
    result = result_of(VALUES[:, : 9 + none], none=none)
    shares = result.simulate(tmp_path / "p.csv")
    pd.testing.assert_frame_equal(shares, result.simulate(products))
    assert len(shares.attrs["notes"]) == 2
    assert "Total" in result.simulate(products.assign(product=["a", "b", "Total"])).index
