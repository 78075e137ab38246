import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.special import softmax

import hbconjoint as hb
from hbconjoint.diagnostics import summaries
from hbconjoint.synthetic.choices import LAPTOPS, choice_study, choose

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
SHORT = {"seed": 1, "chains": 1, "burn_in": 150, "draws": 400}
PEOPLE = 200


def totals(table, utilities):
    """(..., N, tasks, 3) from a table of concepts and (..., N, L) utilities."""
    columns = pd.Index([(name, str(level)) for name in LAPTOPS for level in LAPTOPS[name]])
    person = table["respondent"].to_numpy() - 1
    places = [columns.get_indexer([(name, str(x)) for x in table[name]]) for name in LAPTOPS]
    summed = sum(utilities[..., person, place] for place in places)
    return summed.reshape(*summed.shape[:-1], PEOPLE, -1, 3)


@pytest.fixture(scope="module")
def study():
    """Tasks 11 and 12 are the same for everybody, but for the order of their concepts."""
    generated, rng = choice_study(respondents=PEOPLE), np.random.default_rng(1)
    table, order = generated.table, rng.permuted(np.tile([0, 1, 2], (PEOPLE, 2, 1)), axis=2)
    order += np.array([[0], [3]])
    held = table["task"] > 10
    for name in LAPTOPS:
        table.loc[held, name] = table[name].to_numpy()[order.ravel()]
    table.loc[held, "choice"] = choose(totals(table[held], generated.truth.to_numpy()), rng).ravel()
    return table, generated.truth, order


@pytest.fixture(scope="module")
def fit(study):
    table, truth, _ = study
    people = pd.DataFrame({"thrift": truth["Price", "700"], "pays $ or $": ["a", "b"] * 100})
    return hb.CBC(hb.read_choices(table), holdouts=[11, 12], covariates=people).fit(**SHORT)


def test_holdout_scores_equal_plain_numpy(study, fit):
    table, _, order = study
    held = table[table["task"] > 10]
    chosen = held["choice"].to_numpy().reshape(PEOPLE, 2, 3)
    chances = softmax(totals(held, fit._part_worths.draws), axis=-1).mean(axis=0)
    hits = totals(held, fit.utilities.to_numpy()).argmax(axis=-1) == chosen.argmax(axis=-1)
    scores = fit.validate()
    assert scores.loc["HB", "hit_rate"] == pytest.approx(100 * hits.mean())
    assert scores.loc["HB", "log_likelihood"] == pytest.approx(
        (chosen * np.log(chances)).sum(), 1e-5
    )
    for model, predicted in {"HB": chances, "chance": 1 / 3}.items():
        misses = np.bincount(order.ravel(), (predicted - chosen).ravel()) / PEOPLE
        assert scores.loc[model, "share_error"] == pytest.approx(100 * abs(misses).mean(), 1e-4)
    assert scores.loc["chance", "hit_rate"] == pytest.approx(100 / 3)
    assert scores["log_likelihood"].is_monotonic_decreasing


def test_share_error_needs_common_tasks_and_validation_needs_holdouts(study):
    data = hb.read_choices(study[0])
    assert hb.CBC(data, holdouts=[1]).fit(**SHORT).validate()["share_error"].isna().all()
    with pytest.raises(hb.StudyError, match="No answers were held out"):
        hb.CBC(data).fit(**SHORT).validate()


def test_ratings_are_scored_by_error_and_correlation():
    stores = hb.example("hbreg")
    held = stores["held"] = stores.groupby("store").cumcount() < 2
    fit = hb.HBReg(stores, respondent="store", y="sales", x=["price"], holdouts="held").fit(**SHORT)
    intercept, slope = fit.utilities.loc[stores["store"][held]].to_numpy().T
    price, sales = stores["price"], stores["sales"]
    guesses = [
        intercept + slope * price[held],
        np.polyval(np.polyfit(price[~held], sales[~held], 1), price[held]),
        sales[~held].mean(),
    ]
    errors = [np.sqrt(np.mean((guess - sales[held]) ** 2)) for guess in guesses]
    np.testing.assert_allclose(fit.validate()["rmse"], errors)
    assert fit.validate().loc["HB", "correlation"] == pytest.approx(sales[held].corr(guesses[0]))
    with pytest.raises(hb.StudyError, match="RLH belongs to choices"):
        fit.careless()


def test_the_cut_off_catches_as_many_random_answerers_as_it_says():
    table = choice_study(respondents=1000, tasks=14, heterogeneity=1.2).table
    random = table["respondent"] <= 200
    guesses = choose(np.zeros((200 * 14, 3)), np.random.default_rng(0))
    table.loc[random, "choice"] = guesses.ravel()
    table = table[(table["respondent"] % 2 == 0) | (table["task"] <= 8)]
    flags = hb.CBC(hb.read_choices(table)).fit(**SHORT).careless(0.8)
    error = np.sqrt(0.8 * 0.2 * (1 / 200 + 1 / 1500))
    assert flags["flagged"].iloc[:200].mean() == pytest.approx(0.8, abs=3 * error)
    assert flags["flagged"].iloc[200:].mean() < 0.25
    assert flags["cutoff"].nunique() == 2


def test_a_cut_off_that_flags_most_people_comes_with_a_warning():
    fit = hb.CBC(hb.read_choices(choice_study(respondents=60, tasks=3).table)).fit(**SHORT)
    with pytest.warns(hb.StudyWarning, match="remove nobody on this evidence"):
        fit.careless()


def test_part_worth_and_covariate_tables_match_the_fit(fit):
    table = summaries.part_worth_table(fit._part_worths, fit._posterior)
    np.testing.assert_allclose(table["mean"], fit.utilities.mean())
    assert (np.diff(table[["low", "lower", "mean", "upper", "high"]]) > 0).all()
    effects = summaries.covariate_table(fit._posterior)
    np.testing.assert_allclose(effects["positive"], fit.theta["share_above_zero"])
    assert effects.xs("700", level="level")["lower"].iloc[0] > 0


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("part-worths", "RAM: 16 GB"),
        ("importances", "Battery"),
        ("covariates", "pays $ or $: a"),
        ("traces", "Average variance"),
        ("fit", "Chance"),
    ],
)
def test_plots_are_labelled(fit, kind, text):
    figure = fit.plot(kind)
    assert text in [artist.get_text() for artist in figure.findobj(pyplot.Text)]
    pyplot.close(figure)


def test_a_notebook_shows_the_verdict_and_importances(fit):
    html = fit._repr_html_()
    assert "Holdout hit rate" in html
    assert f"{fit.importances.mean().max():.1f}%" in html
