import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, logsumexp

import hbconjoint as hb
from hbconjoint.synthetic.choices import maxdiff_study, segmented_study

SIZES = [150, 90, 60]
ELECTRICITY = {2: -4526.83, 3: -4298.03, 4: -4138.64, 5: -4028.37}


@pytest.fixture(scope="module")
def study():
    return segmented_study(SIZES, tasks=16, spread=1.0)


@pytest.fixture(scope="module")
def found(study):
    people = pd.DataFrame({"id": range(1, 301), "first": ["yes"] * 150 + ["no"] * 150})
    people["age"] = np.linspace(20.5, 60.5, 300)
    model = hb.CBC(hb.read_choices(study.table), holdouts=[11, 12], covariates=people)
    return model.latent_class([1, 2, 3, 4], starts=9)


def test_generated_classes_and_their_number_are_recovered(study, found):
    assert found.recommended == 3 and "Take 3 classes" in found.reason
    np.testing.assert_allclose(found.sizes, np.divide(SIZES, 300), atol=0.04)
    assert (found.segment.cat.codes == np.repeat([0, 1, 2], SIZES)).mean() > 0.9
    truth = study.truth.drop_duplicates().set_axis(found.sizes.index)
    z = ((found.classes.utilities - truth) / found.std_errors).to_numpy()
    assert abs(z).max() < 3.5 and 0.6 < z.std() < 1.4
    held = found.table["holdout_log_likelihood"]
    assert held[1] < held[2] < held[3]


def test_people_who_are_all_alike_are_one_class():
    model = hb.CBC(hb.read_choices(segmented_study([150]).table))
    result, pooled = model.latent_class([1, 2], starts=3), model.logit()
    assert result.recommended == 1
    np.testing.assert_allclose(result.table.loc[1, pooled.statistics.index], pooled.statistics)
    np.testing.assert_allclose(result.std_errors.iloc[0], pooled.table["std_error"], 1e-5)


def test_likelihood_and_standard_errors_match_a_plain_calculation():
    table = segmented_study([50, 30], tasks=8, spread=1.2).table
    table = table[["respondent", "task", "concept", "Weight", "Price", "choice"]]
    result = hb.CBC(hb.read_choices(table), linear=["Price"]).latent_class(2, starts=6)
    x = np.column_stack([np.where(table["Weight"] == "1.1 kg", 1, -1), table["Price"] / 200])
    chosen = table["choice"].to_numpy().reshape(80, 8, 3)

    def height(theta):
        utility = (theta[:4].reshape(2, 2) @ x.T).reshape(2, 80, 8, 3)
        in_class = (log_softmax(utility, axis=3) * chosen).sum(axis=(2, 3))
        return logsumexp(in_class.T + log_softmax([theta[4], 0]), axis=1).sum()

    def mine(frame):
        return (frame[[("Weight", "1.1 kg"), ("Price", "Price")]] * [1, 200]).to_numpy().ravel()

    theta = np.append(mine(result.classes.utilities), -np.diff(np.log(result.sizes)))
    assert height(theta) == pytest.approx(result.log_likelihood, abs=1e-6)
    steps = 1e-3 * np.eye(5)
    across = [[height(theta + a + b) + height(theta - a - b) for a in steps] for b in steps]
    against = [[height(theta + a - b) + height(theta - a + b) for a in steps] for b in steps]
    errors = np.sqrt(np.diag(np.linalg.inv(np.subtract(against, across) / 4e-6)))
    np.testing.assert_allclose(mine(result.std_errors), errors[:4], 1e-3)


def test_the_result_depends_on_neither_threads_nor_the_other_numbers(study, found):
    model = hb.CBC(hb.read_choices(study.table), holdouts=[11, 12])
    alone = model.latent_class(2, starts=9, threads=1)
    pd.testing.assert_frame_equal(alone.membership, found[2].membership, check_exact=True)


@pytest.mark.filterwarnings("ignore:The weights make")
def test_whole_number_weights_equal_repeated_respondents():
    table, weights = segmented_study([45, 30], spread=1.0).table, np.arange(75) % 3
    again = table[weights[table["respondent"] - 1] == 2]
    repeated = [table[weights[table["respondent"] - 1] > 0], again.eval("respondent=respondent+99")]
    plain, weighted = (
        hb.CBC(hb.read_choices(data), holdouts=[12], weights=given).latent_class(2, starts=6)
        for data, given in [(pd.concat(repeated), None), (table, pd.Series(weights, range(1, 76)))]
    )
    pd.testing.assert_frame_equal(weighted.table, plain.table)
    pd.testing.assert_frame_equal(weighted.std_errors, plain.std_errors, rtol=1e-3)
    products = table.head(3)
    pd.testing.assert_frame_equal(weighted.simulate(products), plain.simulate(products), rtol=1e-4)


def test_a_tiny_class_that_runs_off_is_named():
    table = segmented_study([100], tasks=16).table
    loyal = table["respondent"] <= 5
    order = table["Brand"].map({"Dune": 4, "Cinder": 3, "Boreal": 2, "Aster": 1})
    order = order + np.random.default_rng(0).random(len(table)) / 2
    best = order == order.groupby([table["respondent"], table["task"]]).transform("max")
    table.loc[loyal, "choice"] = best[loyal].astype(int)
    with pytest.warns(hb.StudyWarning) as caught:
        result = hb.CBC(hb.read_choices(table)).latent_class(2, starts=6)
    said = " ".join(str(warning.message) for warning in caught)
    assert "Class 2 of 2 is tiny" in said and "Class 2 of 2 runs off to infinity in Brand" in said
    assert "Class 1" not in said
    assert result.std_errors["Brand"].isna().any(axis=1).tolist() == [False, True]


def test_classes_are_profiled_simulated_and_used_again(study, found, tmp_path):
    profile = found.profile()
    assert profile.loc[("first", "yes"), "Class 1"] > 90 > 10 > profile.loc[("first", "yes")].min()
    assert profile.loc[("age", "mean"), "All"] == pytest.approx(40.5)
    products = study.table.head(3)
    each = np.exp(log_softmax(_totals(found.classes.utilities, products), axis=1))
    np.testing.assert_allclose(found.classes.simulate(products)["share"], 100 * found.sizes @ each)
    by_name = found.simulate(products, by="segment")
    for given in (found.segment, found.membership):
        pd.testing.assert_frame_equal(found.simulate(products, by=given), by_name)
        assert (
            "'segment' is categorical"
            in hb.CBC(hb.read_choices(study.table), covariates=given).summary()
        )
    folder = found.export(tmp_path, "x")
    again = hb.read_utilities(folder / "x_utilities.csv")
    pd.testing.assert_frame_equal(again.simulate(products, by=folder / "x_segments.csv"), by_name)
    assert "Take 3 classes" in found.report(tmp_path / "r.html").read_text("utf-8")


def _totals(utilities, products):
    names = utilities.columns.unique("attribute")
    return sum(utilities[name][list(products[name].astype(str))].to_numpy() for name in names)


def test_maxdiff_classes_have_scores():
    table = maxdiff_study(respondents=80).table
    table.loc[table["respondent"] > 50, "answer"] *= -1
    result = hb.MaxDiff(hb.read_maxdiff(table)).latent_class(2, starts=3)
    assert (result.segment == np.repeat(["Class 1", "Class 2"], [50, 30])).mean() > 0.9
    scores = result.classes.scores
    np.testing.assert_allclose(scores.sum(axis=1), 100)
    assert (scores["Item 1"] > scores["Item 12"]).tolist() == [True, False]


@pytest.mark.parametrize(
    "options", [{"classes": 0}, {"classes": []}, {"classes": 2.5}, {"classes": 99}, {"starts": 0}]
)
def test_impossible_requests_are_refused(study, options):
    with pytest.raises(hb.StudyError, match=next(iter(options))):
        hb.CBC(hb.read_choices(study.table)).latent_class(**options)


def electricity(real, rows=None):
    table = pd.read_csv(real / "electricity" / "electricity.csv", nrows=rows)
    data = hb.read_choices(table, respondent="id", task="obsID", concept="alt", answer="choice")
    return hb.CBC(data, linear=["pf", "cl", "loc", "wk", "tod", "seas"])


@pytest.mark.reference
def test_the_better_maximum_of_the_first_750_tasks(real):
    assert electricity(real, 3000).latent_class(2).log_likelihood >= -790.92


@pytest.mark.reference
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_electricity_reaches_the_best_known_maxima(real, seed):
    table = electricity(real).latent_class(list(ELECTRICITY), seed=seed).table
    assert (table["log_likelihood"] >= pd.Series(ELECTRICITY)).all()


@pytest.mark.reference
def test_one_class_gives_sawtooths_statistics(real):
    data = hb.read_choices(real / "carbon" / "responses.csv", real / "carbon" / "design.csv")
    row = hb.CBC(data).latent_class(1).table.loc[1]
    names = ["log_likelihood", "aic", "caic", "bic", "adjusted_bic", "relative_chi_square"]
    expected = [-941.9236, 1897.8471, 1939.0314, 1932.0314, 1909.7993, 37.23486]
    np.testing.assert_allclose(row[names], expected, atol=1e-4)
