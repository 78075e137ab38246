import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbconjoint as hb
from hbconjoint.synthetic.ratings import PAPER_MEANS, regression_study

QUICK = {"seed": 1, "chains": 2, "draws": 500}
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")  # asserted where it matters
X = ["x1", "x2", "x3", "x4", "x5"]
CASES = 400


@pytest.fixture(scope="module")
def study():
    return regression_study(9, respondents=2 * CASES, values=range(-2, 3))


@pytest.fixture(scope="module")
def fitted(study):
    return study.table.query("respondent <= @CASES").groupby("respondent").head(8)


@pytest.fixture(scope="module")
def fit(fitted):
    return hb.HBReg(fitted, intercept=False).fit(seed=1)


def test_intervals_cover_known_and_new_cases(study, fit):
    later = study.table.groupby("respondent").tail(1)
    predicted = fit.predict(later, interval=0.8)
    assert predicted.index.equals(later.index)
    assert predicted["known"].tolist() == [True] * CASES + [False] * CASES
    expected = (later[X] * study.truth.to_numpy()).sum(axis=1)
    for values, prefix in ((later["y"], ""), (expected, "mean_")):
        inside = values.between(predicted[f"{prefix}lower"], predicted[f"{prefix}upper"])
        coverage = inside.groupby(predicted["known"]).mean()
        assert_allclose(coverage, 0.8, atol=3 * np.sqrt(0.8 * 0.2 / CASES))
    own = (later[X][:CASES] * fit.utilities.to_numpy()).sum(axis=1)
    assert_allclose(predicted["prediction"][:CASES], own, atol=1e-9)
    population = later[X][CASES:] @ fit.ratios["mean"].to_numpy()
    assert_allclose(predicted["prediction"][CASES:], population, atol=1e-6)


def test_rows_without_an_id_or_a_value(fitted, fit):
    rows = fitted.head(4).astype(float).set_axis(list("abcd"))
    rows.loc["a", "respondent"] = rows.loc["b", "x1"] = rows.loc["c"] = np.nan
    predicted = fit.predict(rows)
    assert predicted["known"].tolist() == [False, True, False, True]
    assert predicted["prediction"].isna().tolist() == [False, True, True, False]
    assert not fit.predict(fitted.drop(columns="respondent").head())["known"].any()


def test_doubtful_rows(fitted, fit):
    with pytest.warns(hb.StudyWarning, match="x1 = 50 lies outside"):
        fit.predict(fitted.head().assign(x1=50))
    with pytest.raises(hb.StudyError, match="'x5' is not a column"):
        fit.predict(fitted.drop(columns="x5"))
    with pytest.raises(hb.StudyError, match="between 0 and 1"):
        fit.predict(fitted, interval=95)


def test_a_new_case_takes_its_covariates_into_account():
    stores = hb.example("hbreg")
    names = ["price", "advertising", "display"]
    fit = hb.HBReg(stores, y="sales", x=names, covariates=["location"]).fit(**QUICK)
    new = {"price": 4, "advertising": 0, "display": "aisle", "location": ["urban", "rural", None]}
    urban, rural, unknown = fit.predict(pd.DataFrame(new))["prediction"]
    own = fit.utilities["Intercept", "Intercept"] + 4 * fit.utilities["price", "price"]
    means = own.groupby(stores.groupby("store")["location"].first()).mean()
    assert_allclose([rural, urban, unknown], [*means, own.mean()], atol=5)
    assert urban - rural > 80
    with pytest.raises(hb.StudyError, match="'roof' is not a value of 'display'"):
        fit.predict(pd.DataFrame(new | {"display": "roof"}))


def test_a_new_case_obeys_the_constraints(fitted):
    model = hb.HBReg(fitted.head(400), intercept=False, constraints=["x3 > 0"])
    only_x3 = pd.DataFrame([[0, 0, 1, 0, 0]], columns=X)
    predicted = model.fit(**QUICK).predict(only_x3, interval=0.99).iloc[0]
    assert 0 <= predicted["mean_lower"] < 1e-6 < predicted["prediction"]


def test_the_tables_equal_those_of_the_true_posterior(fitted, fit):
    x = fitted[X].to_numpy().reshape(CASES, -1, 5)
    covariance = np.linalg.inv(np.eye(5) + x.mT @ x)
    y = fitted["y"].to_numpy().reshape(CASES, -1, 1)
    mean = (covariance @ (PAPER_MEANS[:, None] + x.mT @ y))[..., 0]
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    ratios = fit.ratios
    assert_allclose(ratios["t"], PAPER_MEANS * np.sqrt(CASES), rtol=0.1, atol=3)
    assert_allclose(ratios["mean_square_between"], 1000 * mean.var(axis=0), rtol=0.08)
    assert_allclose(ratios["mean_square_within"], variance.mean(axis=0), rtol=0.15)
    assert_allclose(ratios["F"], 1000 * mean.var(axis=0) / variance.mean(axis=0), rtol=0.2)
    assert_allclose(fit.pseudo_t, 100 * np.mean(abs(mean) > 1.96 * variance**0.5, axis=0), atol=4)


def test_the_tables_are_exported_and_reloaded(fit, tmp_path):
    fit.export(tmp_path)
    (ratios,), (pseudo_t,) = tmp_path.glob("*_ratios.csv"), tmp_path.glob("*_pseudo_t.csv")
    assert_allclose(pd.read_csv(ratios)["F"], fit.ratios["F"], rtol=1e-4)
    assert_allclose(pd.read_csv(pseudo_t)["percent"], fit.pseudo_t)
    assert_allclose(hb.load(tmp_path).ratios, fit.ratios, rtol=1e-5)
