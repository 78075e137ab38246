import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hbconjoint as hb
from hbconjoint.synthetic.ratings import rating_study

MEANS = {
    "brand": {"A": 0.5, "B": 0.0, "C": -0.5},
    "price": {100: 1.0, 250: 0.0, 350: -1.0},
    "size": {11: -0.8, 13: 0.6, 15: 0.8, 17: -0.6},
}
SHAPES = {"linear": ["price"], "quadratic": ["size"]}


def cards(**keywords):
    return rating_study(MEANS, **{"respondents": 8, "cards": 14} | keywords).table


def ols_of(table, **keywords):
    return hb.CVA(hb.read_ratings(table), **SHAPES | keywords).ols()


def columns_of(table):
    """The constant, brand's effects, price, z and z squared, all uncentred."""
    brand = [(table["brand"] == x) * 1.0 - (table["brand"] == "C") for x in "AB"]
    z = table["size"]
    return np.column_stack([np.ones(len(table)), *brand, table["price"], z, z**2])


def direct(table):
    x, y = columns_of(table), table["rating"].to_numpy()
    beta, squares = np.linalg.lstsq(x, y)[:2]
    return beta, squares / (len(y) - x.shape[1]) * np.linalg.inv(x.T @ x)


EVERY_LEVEL = np.insert(np.eye(6), 3, [0, -1, -1, 0, 0, 0], axis=0)


def errors(contrasts, covariance):
    return np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))


def test_each_subject_equals_a_direct_regression_on_z_and_z_squared():
    table = cards(versions=2).drop(index=[3, 40])
    ols = ols_of(table)
    assert list(ols.utilities.columns.get_level_values(1)) == [
        *("Intercept", "A", "B", "C", "price", "size", "size^2")
    ]
    z = np.array(list(MEANS["size"]))
    on_size = np.column_stack([np.zeros((4, 4)), z, z**2])
    for who, own in table.query("holdout == 0").groupby("respondent"):
        beta, covariance = direct(own)
        assert_allclose(ols.utilities.loc[who], EVERY_LEVEL @ beta, rtol=1e-7)
        assert_allclose(ols.standard_errors.loc[who], errors(EVERY_LEVEL, covariance), rtol=1e-7)
        output = ols.subject(who)
        expected = np.column_stack([on_size @ beta, errors(on_size, covariance)])
        assert_allclose(output.part_worths.loc["size"], expected, rtol=1e-7)
        assert_allclose(output.coefficients["coefficient"], beta[3:], rtol=1e-7)
        pearson = np.corrcoef(own["rating"], columns_of(own) @ beta)[0, 1]
        assert_allclose([ols.correlations.loc[who].iloc[0], ols.rlh[who] ** 0.5], pearson)
        spans = np.array([np.ptp(EVERY_LEVEL[1:4] @ beta), 250 * beta[3], np.ptp(on_size @ beta)])
        assert_allclose(output.importances, 100 * abs(spans) / abs(spans).sum())


def test_the_group_is_the_regression_on_mean_scores():
    table = cards()
    means = table.groupby(["holdout", "card", *MEANS], as_index=False)["rating"].mean()
    fitted, held = means.query("holdout == 0"), means.query("holdout == 1")
    beta, covariance = direct(fitted)
    group = ols_of(table).group
    expected = np.column_stack([beta, np.sqrt(np.diag(covariance))])
    assert_allclose(group.coefficients, expected[3:], rtol=1e-7)
    assert_allclose(group.part_worths.iloc[:3], expected[:3], rtol=1e-7)

    predicted = (columns_of(fitted) @ beta).round(9)
    tests = [
        stats.pearsonr(fitted["rating"], predicted),
        stats.kendalltau(fitted["rating"], predicted, method="asymptotic"),
        stats.kendalltau(held["rating"], columns_of(held) @ beta, method="asymptotic"),
    ]
    assert_allclose(group.correlations, [(t.statistic, t.pvalue / 2) for t in tests], rtol=1e-6)


@pytest.mark.slow
def test_group_errors_are_honest_when_people_see_different_cards():
    table = cards(respondents=12, versions=3, holdouts=0).sample(frac=0.95, random_state=1)
    rng = np.random.default_rng(0)
    runs = 100
    groups = [ols_of(table.assign(rating=rng.normal(size=len(table)))).group for _ in range(runs)]
    slopes, claimed = np.array([group.coefficients.loc["price"] for group in groups]).T
    ratio = np.mean(slopes**2) / np.mean(claimed**2)
    assert abs(ratio - 1) < 3 * np.sqrt(2 / runs)


def test_pairs_regress_on_right_less_left():
    table = cards(pairs=True, holdouts=0)
    own = table.query("respondent == 2")
    left, right = own.query("side == 'left'"), own.query("side == 'right'")
    x = np.column_stack([np.ones(len(left)), (columns_of(right) - columns_of(left))[:, 1:]])
    beta = np.linalg.lstsq(x, right["rating"])[0]
    assert_allclose(ols_of(table).utilities.loc[2].iloc[1:], (EVERY_LEVEL @ beta)[1:], rtol=1e-7)
    exact = rating_study(MEANS, respondents=3, pairs=True, error=0, linear=["price"])
    intercept = ols_of(exact.table, quadratic=None, linear=None).utilities["Intercept"]
    assert_allclose(intercept, exact.truth["Intercept"])


def test_reversals_count_the_broken_directions():
    table = cards(respondents=40, error=3)
    ols = ols_of(table, constraints=["price < 0", "size^2 < 0", "brand: A > B > C"])
    utilities = ols.utilities
    expected = pd.DataFrame(
        {
            "brand": (np.diff(utilities["brand"], axis=1) > 0).sum(axis=1),
            "price": utilities["price", "price"] > 0,
            "size": utilities["size", "size^2"] > 0,
        }
    )
    assert expected.sum().min() > 0
    assert list(ols.reversals) == list(expected)
    assert_allclose(ols.reversals, expected.astype(int))
    assert ols.group.reversals.tolist() == expected.sum().tolist()
    assert_allclose(utilities, ols_of(table).utilities)


def test_a_straight_liner_has_no_preferences_and_no_reversals():
    table = cards()
    table.loc[table["respondent"] == 1, "rating"] = 7.0
    ols = ols_of(table, constraints=["price < 0", "size^2 > 0"])
    assert_allclose(ols.utilities.loc[1], [7, 0, 0, 0, 0, 0, 0], atol=0)
    assert not ols.reversals.loc[1].any() and ols.correlations.loc[1].isna().all()
    assert np.isfinite(ols.importances).all(axis=None)


def test_simulation_cards_follow_spss():
    table = cards(respondents=30, holdouts=0).assign(rating=lambda t: t["rating"] - 4)
    products = pd.DataFrame({"brand": ["A", "C"], "price": [350, 175], "size": [13, 15]})
    data = pd.concat([table, products.assign(holdout=2)])
    ols = ols_of(data)
    totals = np.array([columns_of(products) @ direct(x)[0] for _, x in table.groupby("respondent")])
    positive = totals[(totals > 0).all(axis=1)]
    assert 5 < len(positive) < 30
    expected = {
        "score": totals.mean(axis=0),
        "max_utility": 100 * np.bincount(totals.argmax(axis=1)) / 30,
        "btl": 100 * np.mean(positive / positive.sum(axis=1, keepdims=True), axis=0),
        "logit": 100 * np.mean(np.exp(positive) / np.exp(positive).sum(1, keepdims=True), axis=0),
    }
    assert_allclose(ols.group.simulations, pd.DataFrame(expected), rtol=1e-6)
    with pytest.warns(hb.StudyWarning, match=f"leaves out {30 - len(positive)} of 30"):
        assert_allclose(ols.simulate(products)["share"], expected["logit"], rtol=1e-6)
    everybody = 100 * np.mean(np.exp(totals) / np.exp(totals).sum(1, keepdims=True), axis=0)
    assert_allclose(ols_of(data, recode="zero-centred").simulate(products)["share"], everybody)


def test_a_singular_subject_is_left_out_with_the_cause():
    table = cards(holdouts=0)
    first, second = table["respondent"] == 1, table["respondent"] == 2
    table = table[~(first & (table["card"] > 4)) & ~(second & (table["brand"] == "B"))]
    causes = "1: 4 answers cannot determine 6 parameters; .*2: 'brand' is never shown as B"
    with pytest.warns(hb.StudyWarning, match=causes):
        ols = ols_of(table)
    assert list(ols.utilities.index) == [3, 4, 5, 6, 7, 8]
    assert_allclose(ols.utilities, ols_of(table.query("respondent > 2")).utilities)
    assert "Left out 2 subjects" in ols.summary()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(maker=t["brand"] + " Ltd"), "'brand', 'maker' move together"),
        (lambda t: t.assign(brand=t["brand"].mask(t["holdout"] == 1, "D")), "never shown as D"),
        (lambda t: t.assign(colour="red"), "'colour' never varies"),
        (lambda t: t.assign(size=t["size"].where(t["holdout"] == 1, 11 + t["card"] % 2)), "values"),
    ],
)
def test_a_singular_plan_is_refused_with_the_cause(change, cause):
    table = change(cards())
    names = [name for name in table if name not in ("respondent", "card", "holdout", "rating")]
    with pytest.warns(hb.StudyWarning, match=cause):
        model = hb.CVA(hb.read_ratings(table, attributes=names), **SHAPES)
    with pytest.raises(hb.StudyError, match=f"singular.*{cause}"):
        model.ols()


def test_a_saturated_plan_has_utilities_but_no_standard_errors():
    ols = ols_of(cards(cards=6, holdouts=0))
    assert_allclose(ols.rlh, 1)
    assert ols.standard_errors.isna().all(axis=None)
    assert ols.group.part_worths["std_error"].isna().all()
    assert "No standard errors for 8 subjects" in ols.summary()


def test_the_export_reloads_and_holds_every_table(tmp_path):
    ols = ols_of(cards(), constraints=["price < 0"])
    ols.export(tmp_path, name="run")
    assert_allclose(
        hb.read_utilities(tmp_path / "run_utilities.csv").utilities, ols.utilities, atol=1e-8
    )
    assert_allclose(
        pd.read_csv(tmp_path / "run_correlations.csv", index_col=0), ols.correlations, atol=1e-8
    )
    assert_allclose(pd.read_csv(tmp_path / "run_reversals.csv", index_col=0), ols.reversals)
    assert "Kendall's tau for holdouts" in (tmp_path / "run_summary.txt").read_text()


@pytest.mark.reference
@pytest.mark.parametrize(
    "files", [("carpet_prefs.sav", "carpet_plan.sav"), ("prefs.csv", "plan.csv")]
)
def test_carpet_gives_ibm_s_figures(real, files):
    data = hb.read_ratings(*(real / "carpet" / name for name in files), kind="sequence")
    directions = ["price < 0", "seal > 0", "money > 0"]
    ols = hb.CVA(data, linear=["price", "seal", "money"], constraints=directions).ols()
    group = ols.group

    def printed(values, digits=3):
        return np.round(np.asarray(values, float), digits).tolist()

    utility, error = (group.part_worths[column] for column in ("utility", "std_error"))
    assert printed(utility[:7]) == [12.870, -2.233, 1.867, 0.367, 0.367, -0.350, -0.017]
    assert printed(utility.iloc[[7, 9, 10, 11, 12, 13]]) == [-6.595, -8.811, 2, 4, 1.25, 2.5]
    assert printed(error[:7]) == [1.282, *[0.192] * 6]
    assert printed(group.coefficients) == [[-5.542, 0.830], [2, 0.287], [1.25, 0.287]]
    totals = [
        utility.round(3).iloc[at].sum() for at in ([0, 2, 4, 7, 10, 12], [0, 3, 6, 9, 11, 13])
    ]
    assert printed(totals) == [11.759, 10.909]
    assert printed(group.importances) == [35.635, 14.911, 29.410, 11.172, 8.872]
    assert printed(group.correlations["value"]) == [0.982, 0.892, 0.667]
    assert group.reversals.tolist() == [3, 2, 2]
    assert printed(group.simulations["score"]) == [10.258, 14.292]
    assert printed(group.simulations.iloc[:, 1:], 1) == [[30, 43.1, 30.9], [70, 56.9, 69.1]]
    assert printed(ols.simulate(data.simulations)["share"], 1) == [30.9, 69.1]


@pytest.mark.reference
@pytest.mark.filterwarnings("ignore:Method .* leaves out 40 of 100")
def test_tea_gives_the_r_package_s_figures(real):
    tea = real / "tea"
    data = hb.read_ratings(tea / "long.csv", tea / "profiles.csv", labels=tea / "levels.csv")
    ols = hb.CVA(data).ols()
    assert ols.utilities.mean().round(4).tolist() == [
        *(3.5534, 0.2402, -0.1431, -0.0971, 0.6149, 0.0349, -0.6498),
        *(0.1369, -0.8898, 0.7529, 0.4108, -0.4108),
    ]
    assert ols.importances.mean().round(2).tolist() == [24.76, 32.22, 27.15, 15.88]
    codes = pd.read_csv(tea / "simulation_profiles.csv", index_col=0)
    labels = pd.read_csv(tea / "levels.csv", index_col=[0, 1])["label"]
    products = codes.apply(lambda column: column.map(labels[column.name]))
    from_labels = hb.CVA(hb.read_ratings(tea / "long.csv")).ols()
    for method, shares in {
        "max_utility": [11, 28, 26, 35],
        "btl": [18.85, 28.96, 30.14, 22.06],
        "logit": [13.04, 34.84, 35.79, 16.33],
    }.items():
        for result in (ols, from_labels):
            assert result.simulate(products, method)["share"].round(2).tolist() == shares


@pytest.mark.reference
def test_one_id_for_everybody_gives_the_book_s_pooled_regression(real):
    table = pd.read_csv(real / "chapman_feit" / "coaster_ratings.csv").assign(**{"resp.id": 1})
    pooled = hb.CVA(hb.read_ratings(table)).ols().subject(1).part_worths
    contrasts = 2 * pooled.loc[[("const", "Wood"), ("theme", "Eagle")]]
    assert_allclose(contrasts, [[-0.11826, 0.11191], [-0.75454, 0.11186]], atol=5e-6)
