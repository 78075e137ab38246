import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbconjoint as hb
from hbconjoint.synthetic.ratings import rating_study

QUICK = {"seed": 1, "chains": 2, "draws": 500}
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")  # asserted where it matters


def model_of(table, **keywords):
    return hb.CVA(hb.read_ratings(table), **keywords)


def rms(values):
    return np.sqrt(np.nanmean(np.square(np.asarray(values, float))))


def holdout_error(result, table):
    """Plain arithmetic on the utilities of attributes coded -1 and 1."""
    utilities = result.utilities.droplevel(0, axis=1)
    held = table.query("holdout == 1 and respondent in @utilities.index").assign(Intercept=1)
    predicted = (held[utilities.columns] * utilities.loc[held["respondent"]].to_numpy()).sum(axis=1)
    return rms(held["rating"] - predicted)


@pytest.mark.parametrize("pairs", [False, True])
def test_hb_recovers_the_truth_better_than_least_squares(pairs):
    study = rating_study(respondents=150, cards=15, versions=3, pairs=pairs)
    model = model_of(study.table)
    fit = model.fit(seed=1)
    assert fit.convergence.converged
    assert fit.utilities.columns.tolist() == study.truth.columns.tolist()
    truth = study.truth.to_numpy()
    error = fit.utilities.to_numpy() - truth
    assert rms(error) < 0.85 * rms(model.ols().utilities.to_numpy() - truth)
    assert (abs(error.mean(axis=0)) < 4 * error.std(axis=0) / np.sqrt(150) + 0.02).all()


def test_hb_fits_fewer_cards_than_parameters():
    study = rating_study(respondents=300, cards=4, versions=30)
    model = model_of(study.table)
    with pytest.raises(hb.StudyError, match="4 answers cannot determine 12 parameters"):
        model.ols()
    truth = study.truth.to_numpy()
    assert rms(model.fit(**QUICK).utilities.to_numpy() - truth) < rms(truth - truth.mean(axis=0))


def test_attributes_that_move_together_share_their_effect_and_converge():
    table = rating_study(respondents=100, cards=16).table
    with pytest.warns(hb.StudyWarning, match="'Weight', 'Case' move together"):
        model = model_of(table.assign(Case=table["Weight"].map({"1.1 kg": "a", "1.6 kg": "b"})))
    fit = model.fit(seed=1)
    assert fit.convergence.converged
    joint = model_of(table).ols().utilities["Weight"].mean()
    for name in ("Weight", "Case"):
        assert_allclose(fit.utilities[name].mean(), joint / 2, atol=0.05)


def test_units_never_matter():
    table = hb.example("cva").query("respondent <= 60")
    other = table.assign(Price=table["Price"] / 100, rating=table["rating"] * 100)
    one, two = (model_of(x, linear=["Price"]).fit(**QUICK).utilities for x in (table, other))
    factor = np.where(one.columns.get_level_values(0) == "Price", 10_000, 100)
    assert_allclose(two / factor, one, atol=0.02 * abs(one).max().max())
    assert_allclose(two["Price"] / 10_000, one["Price"], atol=2e-4)


def test_constraints_hold_for_everybody():
    table = rating_study(respondents=60).table
    rules = ["RAM: 8 GB < 16 GB < 32 GB", "Price^2 < 0"]
    free, tied = (
        model_of(table, quadratic=["Price"], constraints=given).fit(**QUICK).utilities
        for given in (None, rules)
    )
    for utilities, obeys in ((free, False), (tied, True)):
        assert (np.diff(utilities["RAM"], axis=1) >= 0).all() == obeys
        assert (utilities["Price", "Price^2"] <= 0).all() == obeys


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"recode": "logit"}, lambda x: np.log((x + 1) / 12 / (1 - (x + 1) / 12))),
        ({"recode": "Zero-centered"}, lambda x: x - 5),
        ({"recode": "zero-centred", "scale": (0, 20)}, lambda x: x - 10),
        ({"reverse": True}, lambda x: 10 - x),
    ],
)
def test_recodes(keywords, expected):
    table = hb.example("cva").query("respondent <= 30")
    by_hand = model_of(table.assign(rating=expected(table["rating"])))
    assert_allclose(model_of(table, **keywords).ols().utilities, by_hand.ols().utilities, atol=1e-9)


def test_holdouts_replace_the_file_s_marks():
    table = rating_study(respondents=5).table
    unmarked = table.drop(columns="holdout")
    for given, kept in (
        (None, unmarked.query("card <= 18")),
        ("holdout", unmarked.query("card <= 18")),
        ([], unmarked),
        ([1, "22"], unmarked.query("1 < card < 22")),
    ):
        ours = model_of(table, holdouts=given).ols()
        assert_allclose(ours.utilities, model_of(kept).ols().utilities)


def test_zero_is_a_level_of_full_profiles_and_of_what_is_named_categorical():
    table = rating_study({"a": {0: 1, 1: 0, 2: -1}, "b": {0: 1, 1: 0}}, respondents=5).table
    assert "0 is a level of 'a'" in model_of(table).summary()
    utilities = model_of(table, categorical=["a", "b"]).ols().utilities
    assert list(utilities.columns.get_level_values(1)) == ["Intercept", "0", "1", "2", "0", "1"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"recode": "logti"}, "Did you mean 'logit'"),
        ({"scale": (1, 5)}, r"Respondent \d+ answers .* outside the scale 1 to 5"),
        ({"scale": 9}, "two ends"),
        ({"holdouts": [23]}, "'23' is not an answered card"),
        ({"holdouts": range(1, 23)}, "Every answer is a holdout"),
        ({"quadratic": ["Weight"]}, "too few different values"),
        ({"linear": ["Brand"]}, "'Aster' is not a number"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises(hb.StudyError, match=message):
        model_of(hb.example("cva").query("respondent <= 5"), **keywords)


def test_a_card_s_prediction_is_its_total_utility(tmp_path):
    table = hb.example("cva").query("respondent <= 30").rename(columns={"respondent": "wer"})
    data = hb.read_ratings(table, respondent="wer")
    fit = hb.CVA(data, linear=["Price"]).fit(**QUICK)
    card = {"Brand": "Dune", "RAM": "8 GB", "Battery": "8 hours", "Weight": "1.1 kg"}
    own = fit.utilities.loc[7]
    total = own.iloc[0] + sum(own[pair] for pair in card.items()) + 750 * own["Price", "Price"]
    fit.export(tmp_path)
    for result in (fit, hb.load(tmp_path)):
        predicted = result.predict(pd.DataFrame([card | {"Price": 750, "wer": 7}]))
        assert_allclose(predicted["prediction"], total)


@pytest.mark.reference
def test_the_roller_coasters_give_the_book_s_means(real):
    data = hb.read_ratings(real / "chapman_feit" / "coaster_ratings.csv")
    mean = hb.CVA(data).fit(seed=1).utilities.mean()
    blocks = [mean[name].to_numpy() for name in ("speed", "height", "const", "theme")]
    dummies = [mean.iloc[0] + sum(x[0] for x in blocks), *np.hstack([x[1:] - x[0] for x in blocks])]
    book = [3.0739, 0.8168, 1.5691, 4.4849, 2.9474, 1.4578, -0.1128, -0.7542]
    assert_allclose(dummies, book, atol=0.05)
    regression = hb.HBReg(
        real / "chapman_feit" / "coaster_ratings.csv", y="rating", categorical=["speed", "height"]
    )
    assert_allclose(regression.fit(seed=1).ratios["mean"], book, atol=0.05)


@pytest.fixture
def lenk(real):
    table = pd.read_csv(real / "lenk" / "long.csv")
    return table[table.groupby("respondent")["rating"].transform("count") == 20]


@pytest.mark.reference
def test_on_lenk_hb_predicts_better_than_least_squares(lenk):
    model = model_of(lenk)
    assert round(holdout_error(model.ols(), lenk), 3) == 1.987
    assert holdout_error(model.fit(seed=1), lenk) < 1.9


@pytest.mark.reference
@pytest.mark.parametrize("profiles", [8, 4])
def test_on_lenk_a_few_profiles_beat_the_pooled_regression(lenk, profiles):
    fitted = lenk.query("holdout == 0").groupby("respondent").sample(profiles, random_state=1)
    fit = model_of(fitted).fit(seed=1)
    assert fit.convergence.converged
    held, names = lenk.query("holdout == 1"), list(lenk.columns[5:])
    pooled = np.linalg.lstsq(fitted[names].assign(constant=1), fitted["rating"])[0]
    assert holdout_error(fit, lenk) < rms(held["rating"] - held[names].assign(constant=1) @ pooled)
