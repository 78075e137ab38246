import warnings

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb

TIERS, BASES = {"Low": 0.8, "Mid": 1.0, "High": 1.2}, {"A": 100, "B": 300, "C": 800}
LONG = pd.DataFrame(
    [(brand, tier, base * x) for brand, base in BASES.items() for tier, x in TIERS.items()],
    columns=["Brand", "Price", "Shown"],
)
PRODUCTS = pd.DataFrame({"Brand": ["A", "C"], "Size": ["S", "L"], "Price": [100, 800]})


def study(price):
    """Choices among three concepts, whose `price` is a function of their brand's base and tier."""
    rng, rows = np.random.default_rng(0), 40 * 10 * 3
    brand, tier = rng.choice(list(BASES), rows), rng.choice(list(TIERS), rows)
    table = pd.DataFrame({"id": np.arange(rows) // 30, "task": np.arange(rows) // 3 % 10})
    table = table.assign(Brand=brand, Size=rng.choice(["S", "L"], rows))
    table["Price"] = [price(BASES[b], t) for b, t in zip(brand, tier)]
    utility = 0.3 * (table["Size"] == "L") - 5 * pd.Series(tier).map(TIERS) + rng.gumbel(size=rows)
    table["choice"] = (utility == utility.groupby(table.index // 3).transform("max")).astype(int)
    return table


@pytest.fixture(scope="module")
def in_tiers():
    return hb.CBC(hb.read_choices(study(lambda _, tier: tier))).logit()


@pytest.mark.parametrize(
    "table", [LONG, LONG.pivot(index="Brand", columns="Price", values="Shown").reset_index()]
)
def test_a_study_in_tiers_is_simulated_in_money(in_tiers, table):
    shares = in_tiers.simulate(PRODUCTS.assign(Price=[110, 640]), price_table=table)["share"]
    u = in_tiers.utilities.iloc[0]
    ours = u["Brand", "A"] + u["Size", "S"] + (u["Price", "Mid"] + u["Price", "High"]) / 2
    theirs = u["Brand", "C"] + u["Size", "L"] + u["Price", "Low"]
    assert np.log(shares.iloc[0] / shares.iloc[1]) == pytest.approx(ours - theirs)


def test_curves_willingness_to_pay_and_search_follow_the_table(in_tiers):
    money = {"price_table": LONG}
    curve = in_tiers.price_curve(PRODUCTS, "Product 2", **money)
    assert (curve.index[0], curve.index[-1]) == (640, 960)
    worth = in_tiers.willingness_to_pay(PRODUCTS, change={"Size": "L"}, **money)["wtp"].item()
    charged = in_tiers.simulate(PRODUCTS.assign(Size="L", Price=[100 + worth, 800]), **money)
    np.testing.assert_allclose(charged, in_tiers.simulate(PRODUCTS, **money), atol=0.01)
    best = in_tiers.search(PRODUCTS, "Product 2", vary=["Price"], objective="revenue", **money)
    np.testing.assert_allclose(
        best["revenue"], best["Price"] * curve["share"][best["Price"]].array / 100
    )
    with pytest.raises(hb.StudyError, match="no prices for C"):
        in_tiers.simulate(PRODUCTS, price_table=LONG[:6])
    with pytest.raises(hb.StudyError, match="two prices for Low"):
        in_tiers.simulate(PRODUCTS, price_table=LONG[["Price", "Shown"]])


def test_a_product_keeps_to_the_prices_at_which_it_was_shown(tmp_path):
    data = hb.read_choices(study(lambda base, tier: base * TIERS[tier]))
    logit = hb.CBC(data, loglinear=["Price"]).logit()
    for result in (logit, hb.read_utilities(logit.export(tmp_path, "x") / "x.hbu")):
        with warnings.catch_warnings(action="error"):
            curve = result.price_curve(PRODUCTS)
        assert (curve.index[0], curve.index[-1]) == (80, 120)
        found = result.search(PRODUCTS, objective="revenue")
        assert (found["Price"] / found["Brand"].map(BASES)).between(0.8, 1.2).all()
        assert set(found["Brand"]) == set(BASES)
        with pytest.warns(hb.StudyWarning, match=r"Product 1 at 300 \(shown at 80 to 120\)"):
            result.simulate(PRODUCTS.assign(Price=[300, 800]))


def test_a_fractional_design_has_no_prices_of_its_own():
    cards = pd.DataFrame({"Brand": [*"AABBCC"], "Price": [1, 2, 2, 3, 1, 3], "card": range(6)})
    table = pd.concat([cards.assign(id=who, rating=np.arange(6) * who % 7) for who in range(1, 7)])
    curve = hb.CVA(hb.read_ratings(table)).ols().price_curve(cards[::2], positive_only=False)
    assert (curve.index[0], curve.index[-1]) == (1, 3)


def test_a_blank_is_warned_of_unless_the_study_had_such_blanks():
    table = study(lambda _, tier: 100 * TIERS[tier])
    table.loc[table["Brand"] == "C", "Size"] = None
    logit = hb.CBC(hb.read_choices(table), linear=["Price"]).logit()
    with warnings.catch_warnings(action="error"):
        centred = logit.simulate(PRODUCTS.assign(Size=["S", None], Price=100))
    for blank in (None, "N/A", "-"):
        with pytest.warns(hb.StudyWarning, match="Price is blank for Product 2.*never left"):
            shares = logit.simulate(PRODUCTS.assign(Size=["S", blank], Price=[100, blank]))
        np.testing.assert_allclose(shares, centred)


def test_piecewise_price_equals_a_slope_for_each_stretch():
    rng = np.random.default_rng(1)
    table = study(lambda _, tier: round(750 * TIERS[tier] + rng.uniform(-100, 100)))
    model = hb.CBC(hb.read_choices(table), piecewise=["price: 650, 800"])
    price = table.pop("Price")
    stretches = {
        "a": price.clip(0, 650),
        "b": (price - 650).clip(0, 150),
        "c": (price - 800).clip(0),
    }
    ours, theirs = (
        model.logit(),
        hb.CBC(hb.read_choices(table.assign(**stretches)), coded=[*"abc"]).logit(),
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood)
    points = ours.utilities["Price"].iloc[0]
    assert (points["800"] - points["650"]) / 150 == pytest.approx(
        theirs.utilities["b", "b"].item(), rel=1e-4
    )
    assert model.counts().loc["Price", "shown"].sum() == len(table)
    with pytest.raises(hb.StudyError, match="cannot bend at 65"):
        hb.CBC(hb.read_choices(table.assign(Price=price)), piecewise={"Price": [65]})
