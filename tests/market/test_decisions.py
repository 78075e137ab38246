import numpy as np
import pytest

import hbconjoint as hb

RNG = np.random.default_rng(0)
BRANDS = RNG.normal(size=(60, 4))
SLOPES = -RNG.uniform(0.002, 0.02, size=(60, 1))


def linear_values(worth):
    """Everybody would pay `worth` for size L, whatever their price slope."""
    return np.hstack([BRANDS, 0 * SLOPES, -worth * SLOPES, SLOPES])


def curved_values(extra=0):
    prices = -np.cumsum(np.random.default_rng(1).uniform(0.2, 2, (60, 3)), axis=1)
    crossed = np.random.default_rng(2).normal(scale=0.1, size=(60, extra))
    return np.hstack([linear_values(30)[:, :6], prices, crossed])


def test_sensitivity_equals_simulating_each_change(result_of, products):
    result = result_of(curved_values())
    table = result.sensitivity(products, "theirs")
    assert len(table) == 9
    for (name, level), row in table.iterrows():
        changed = products.astype(object)
        changed.loc[1, name] = level
        assert row["share"] == pytest.approx(result.simulate(changed).loc["theirs", "share"])
    assert table.loc[("Brand", "C"), "change"] == pytest.approx(0)


def test_price_curve_spans_the_tested_prices(result_of, products):
    result = result_of(curved_values())
    curve = result.price_curve(products)["share"]
    assert (curve.index[0], curve.index[-1]) == (100, 350)
    assert curve.is_monotonic_decreasing
    assert curve[250] == pytest.approx(result.simulate(products).loc["ours", "share"])


@pytest.mark.parametrize("method", ["logit", "purchase_likelihood"])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_willingness_to_pay_recovers_a_known_value(result_of, products, method, unit):
    result = result_of(linear_values(42) / [1, 1, 1, 1, 1, 1, unit], price="linear", unit=unit)
    products["Price"] *= unit
    up = result.willingness_to_pay(products, method=method, change={"Size": "L"})
    down = result.willingness_to_pay(products, "theirs", method, change={"Size": "S"})
    assert up["wtp"].item() == pytest.approx(42 * unit, rel=1e-5)
    assert down["wtp"].item() == pytest.approx(-42 * unit, rel=1e-5)


def test_willingness_to_pay_has_the_quantiles_of_the_draws(result_of, products):
    draws = np.stack([linear_values(worth) for worth in np.linspace(-10, 90, 101)])
    result = result_of(draws.mean(axis=0), draws=draws.astype("float32"), price="linear")
    table = result.willingness_to_pay(products, change={"Size": "L"})
    np.testing.assert_allclose(table.iloc[0], [40, -5, 85], atol=0.01)


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
@pytest.mark.parametrize(
    ("values", "coding"),
    [
        (curved_values(), {}),
        (curved_values(12), {"interactions": (("Brand", "Price"),)}),
        (linear_values(30) * [1, 1, 1, 1, 1, 1, 200], {"price": "loglinear"}),
    ],
)
def test_charging_the_willingness_to_pay_restores_the_share(result_of, products, values, coding):
    result = result_of(values, **coding)
    table, before = result.willingness_to_pay(products), result.simulate(products)
    assert table.loc[("Brand", "A"), "wtp"] == 0
    assert len(table) == 6
    for (name, level), amount in table["wtp"].items():
        changed = products.astype(object)
        changed.loc[0, [name, "Price"]] = level, 250 + amount
        assert result.simulate(changed).iloc[0, 0] == pytest.approx(before.iloc[0, 0], abs=0.01)


def test_willingness_to_pay_says_when_it_is_extrapolated_or_unbounded(result_of, products):
    dear = result_of(linear_values(300), price="linear")
    with pytest.warns(hb.StudyWarning, match="outside the tested range"):
        table = dear.willingness_to_pay(products, change={"Size": "L"})
    assert table["wtp"].item() == pytest.approx(300, rel=1e-4)
    snobs = result_of(linear_values(30) * [1, 1, 1, 1, 1, 1, -1], price="linear")
    with pytest.warns(hb.StudyWarning, match="No price within reach"):
        assert snobs.willingness_to_pay(products, change={"Size": "L"})["wtp"].item() == np.inf


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (1, {}, "Add a competitor"),
        (3, {"price": "Brand"}, "not amounts"),
        (3, {"product": "our"}, "Did you mean 'ours'"),
        (3, {"change": {"price": 100}}, "what is solved for"),
    ],
)
def test_bad_questions_are_explained(result_of, products, rows, options, message):
    with pytest.raises(hb.StudyError, match=message):
        result_of(curved_values()).willingness_to_pay(products.head(rows), **options)


def test_willingness_to_pay_states_its_product_share_method_and_rivals(result_of, products):
    result = result_of(linear_values(10), price="linear")
    share = result.simulate(products).loc["ours", "share"]
    assert result.willingness_to_pay(products, change={"Size": "L"}).attrs["notes"] == [
        f"wtp is the change in Price, from 250, that keeps the {share:.1f}% of ours, by share of "
        "preference, against theirs, other."
    ]
