import pickle
import tempfile
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbconjoint as hb
from hbconjoint.fitting import estimation
from hbconjoint.samplers.runner import Runner
from hbconjoint.synthetic.ratings import PAPER_MEANS, regression_study

QUICK = {"seed": 1, "chains": 2, "draws": 500}
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")  # asserted where it matters
X = ["x1", "x2", "x3", "x4", "x5"]


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values, float))))


def best_possible(table):
    """Each case's posterior mean, given the true alpha, D and sigma."""
    cases = table["respondent"].nunique()
    x, y = table[X].to_numpy().reshape(cases, -1, 5), table["y"].to_numpy().reshape(cases, -1, 1)
    return np.linalg.solve(np.eye(5) + x.mT @ x, PAPER_MEANS[:, None] + x.mT @ y)[..., 0]


@pytest.mark.parametrize(
    "observations",
    [2, 5, 10, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 4, 6, 7, 8, 9))],
)
def test_table_1_is_within_seven_percent_of_the_best_possible(observations):
    study = regression_study(observations)
    fit = hb.HBReg(study.table, respondent="respondent", y="y", x=X, intercept=False).fit(seed=1)
    assert fit.convergence.converged
    truth = study.truth.to_numpy()
    assert rms(fit.utilities - truth) < 1.07 * rms(best_possible(study.table) - truth)
    assert abs(fit.ratios["variance"].mean() - 1) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("common_design", [False, True])
def test_the_three_samplers_agree(common_design):
    table = regression_study(8, respondents=40, values=[-1, 0, 1]).table
    if common_design:
        table[X] = np.tile(table[X][:8], (40, 1))
    model = hb.HBReg(table, x=X[:3])
    auto, *others = (
        model.fit(name, seed=1, chains=2).convergence.table for name in ("auto", "sawtooth", "nuts")
    )
    for other in others:
        z = (auto["mean"] - other["mean"]) / np.hypot(auto["mcse_mean"], other["mcse_mean"])
        assert z.notna().all() and abs(z).max() < 4


@pytest.fixture(scope="module")
def small():
    return regression_study(8, respondents=100, values=range(-2, 3), seed=2)


@pytest.mark.parametrize(("x_factor", "y_factor"), [(1e6, 1), (1, 1e5), (1e-5, 1e-4), (1e4, 1e-3)])
def test_results_come_in_the_user_s_units(small, x_factor, y_factor):
    table = small.table.assign(x1=small.table["x1"] * x_factor, y=small.table["y"] * y_factor)
    plain, scaled = (hb.HBReg(x).fit(**QUICK).utilities for x in (small.table, table))
    factors = np.where(plain.columns.get_level_values(0) == "x1", y_factor / x_factor, y_factor)
    assert_allclose(scaled / factors, plain, atol=0.08)


@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
def test_variables_far_from_zero_are_estimated_as_well(small, sampler):
    table = small.table.assign(x1=small.table["x1"] + 2020, y=small.table["y"] + 50_000)
    fit, plain = hb.HBReg(table).fit(sampler, seed=1), hb.HBReg(small.table).fit(**QUICK)
    assert_allclose(fit.utilities[X], plain.utilities[X], atol=0.15)
    predictions = fit.predict(table)["prediction"], plain.predict(small.table)["prediction"]
    assert_allclose(predictions[0] - 50_000, predictions[1], atol=0.3)


def test_a_narrow_variable_without_an_intercept_gets_a_warning(small):
    with pytest.warns(hb.StudyWarning, match="'x1' varies only from 2018 to 2022"):
        hb.HBReg(small.table.assign(x1=small.table["x1"] + 2020), intercept=False)


def test_rescaling_can_be_turned_off(small):
    table = small.table.assign(x1=small.table["x1"] * 1000, y=small.table["y"] * 1000)
    assert "divided by 1000" in hb.HBReg(table).summary()
    assert set(hb.HBReg(table, rescale=False)._study.rows.x[:, 1]) == set(table["x1"])


def test_each_form_of_a_categorical_variable():
    rng = np.random.default_rng(0)
    size = 60 * 20
    table = pd.DataFrame(
        {
            "case": np.arange(size) % 60,
            "colour": rng.choice(["red", "None", "blue"], size),
            "code": rng.integers(0, 3, size),
            "price": rng.choice([1000, 1100, 1200], size),
            "dose": rng.choice([1, 10, 100], size),
        }
    )
    mean = 14 + 2 * (table["colour"] == "red") - (table["code"] == 2) - table["price"] / 100
    table["y"] = rng.normal(mean + 0.5 * np.log(table["dose"]), 0.2)
    model = hb.HBReg(table, categorical=["code", "price"], linear=["price"], loglinear=["dose"])
    means = model.fit(**QUICK).utilities.mean()
    assert means.index.get_level_values(1).tolist() == [
        *("Intercept", "blue", "None", "red", "0", "1", "2", "price", "dose")
    ]
    assert_allclose(means, [14, 0, 0, 2, 0, 0, -1, -0.01, 0.5], atol=0.05, rtol=0.02)
    assert_allclose(means["price"], -0.01, rtol=0.03)
    assert means["colour", "blue"] == means["code", "0"] == 0


def test_row_order_and_blank_rows_change_nothing(small):
    ragged = small.table.sample(frac=0.7, random_state=0)
    blanks = small.table.head(3).astype(object)
    blanks.loc[0, "y"], blanks.loc[1, "x2"], blanks.loc[2, "x2"] = None, None, "NA"
    model = hb.HBReg(pd.concat([blanks, ragged]))
    assert "Left out 3 rows with blanks: 1 in 'y', 2 in 'x2'." in model.summary()
    assert_array_equal(
        model.fit(**QUICK).utilities, hb.HBReg(ragged.sort_index()).fit(**QUICK).utilities
    )


def test_order_and_sign_constraints_hold_across_units(small):
    table = small.table.assign(x2=small.table["x2"] * 100)
    utilities = hb.HBReg(table, constraints=["x1 > x2", "x3 > 0"]).fit(**QUICK).utilities
    slopes = utilities.droplevel(0, axis=1)
    assert (slopes["x1"] >= slopes["x2"]).all() and (slopes["x3"] >= 0).all()
    assert (small.truth["x3", "x3"] < 0).any()


def test_filters_and_holdouts_use_the_table_s_own_columns():
    stores = hb.example("hbreg").assign(late=lambda t: t.index % 12 >= 10)
    model = hb.HBReg(stores, y="sales", x="price", filters=["location = urban"], holdouts="late")
    urban = stores.query("location == 'urban'")
    assert sorted(model._study.holdouts.y) == sorted(urban.query("late")["sales"])
    assert list(model._study.respondents) == list(urban["store"].unique())


def test_several_dependent_variables_are_separate_models(tmp_path):
    stores = hb.example("hbreg")
    stores.loc[0, "visits"] = np.nan
    models = hb.HBReg(stores, y=["sales", "visits"])
    fits = models.fit(**QUICK, checkpoint=tmp_path / "run.nc")
    assert list(fits) == ["sales", "visits"] and len(list(tmp_path.glob("run*"))) == 2
    for name, fit in fits.items():
        alone = hb.HBReg(stores, y=name, x=["price", "advertising", "display"]).fit(**QUICK)
        assert_array_equal(fit.utilities, alone.utilities)
    assert repr(pickle.loads(pickle.dumps(models))) == repr(models)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_leaves_one_checkpoint_that_resumes_every_model(threads, monkeypatch, tmp_path):
    models = hb.HBReg(hb.example("hbreg"), y=["sales", "visits"])
    unbroken = models.fit(**QUICK)
    start, together = Runner.start, threading.Barrier(threads, timeout=60)

    def start_and_interrupt(runner):
        start(runner)
        together.wait()
        estimation._interrupted.set()

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as stop:
        patch.setattr(Runner, "start", start_and_interrupt)
        patch.setattr(tempfile, "tempdir", str(tmp_path))
        models.fit(**QUICK, threads=threads)
    assert len(list(stop.value.path.parent.glob("checkpoint-*"))) == threads
    for name, fit in models.fit(**QUICK, checkpoint=stop.value.path).items():
        assert_array_equal(fit.utilities, unbroken[name].utilities)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (
            {"x2": lambda t: t["x2"].astype(object).mask(t.index == 9, "two")},
            {},
            "row 10, resp.* 2",
        ),
        ({"y": "high"}, {}, "'high' is not a number"),
        ({"y": 3}, {}, "Every answer is 3"),
        ({"x1": np.nan}, {"x": X}, "every row has a blank .*'x1'"),
        ({}, {"x": ["x1", "y"]}, "other than 'respondent' and 'y'"),
        ({}, {"x": ["x11"]}, "Did you mean 'x1'"),
        ({}, {"loglinear": ["x1"]}, "log-linear, but holds -2"),
    ],
)
def test_bad_input(small, change, keywords, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.HBReg(small.table.assign(**change), **keywords)


def test_variables_that_move_together_get_a_warning(small):
    with pytest.warns(hb.StudyWarning, match="'x1', 'double' move together"):
        hb.HBReg(small.table.assign(double=2 * small.table["x1"]))
