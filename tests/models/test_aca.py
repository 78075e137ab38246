from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hbconjoint as hb
from hbconjoint.synthetic.aca import aca_study, paper_study

MODELS = [(False, "all"), (True, "all"), (False, None), (True, None)]
SHORT = {"seed": 1, "chains": 2, "burn_in": 100, "draws": 100}
pytestmark = pytest.mark.filterwarnings("ignore:.*converge")


@pytest.fixture(scope="module")
def untidy():
    """Ties, careless ratings, attributes left out of the pairs, and answers missing."""
    options = {"stated_error": 0.7, "rating_scale": 3, "most_attributes": 3}
    tables = aca_study(respondents=25, seed=2, **options).tables
    priors, pairs = tables["priors"], tables["pairs"]
    priors.loc[priors.index % 11 == 0, "rating"] = None
    priors.loc[priors["respondent"] == 3, "importance"] = None
    priors.loc[(priors["respondent"] == 4) & (priors["attribute"] == "RAM"), "rating"] = 2
    return tables | {
        "priors": priors.query("respondent != 5"),
        "pairs": pairs.query("respondent != 6"),
    }


def stated_margins(priors, utilities, between):
    """Every difference that the ratings say is positive, for utilities(who, attribute, level)."""
    for who, own in priors.dropna(subset="rating").groupby("respondent"):
        spans = []
        for name, rows in own.groupby("attribute"):
            rated = [(x.rating, utilities(who, name, x.level)) for x in rows.itertuples()]
            yield from (u - v for (r, u), (s, v) in permutations(rated, 2) if r > s)
            ends, importance = rows["rating"].agg(["max", "min"]), rows["importance"].iloc[0]
            if between and ends.nunique() == 2 and pd.notna(importance):
                best, worst = (np.mean([u for r, u in rated if r == end], axis=0) for end in ends)
                spans.append((importance, best - worst))
        yield from (u - v for (r, u), (s, v) in permutations(spans, 2) if r > s)


def least_margin(priors, study, draws, between=True):
    def utilities(who, *level):
        return draws[:, study.respondents.get_loc(who), study.coding.columns.get_loc(level)]

    return min(margin.min() for margin in stated_margins(priors, utilities, between))


def pair_rows(pairs, columns, who):
    own = pairs[pairs["respondent"] == who]
    shown = np.array([own[name].eq(level).fillna(False) for name, level in columns], float).T
    return shown[1::2] - shown[::2], own["answer"].to_numpy(float)[::2] - 5


def test_the_start_is_the_priors_and_strictly_inside_the_orders(untidy):
    data = hb.read_aca(untidy)
    study = hb.ACA(data)._study
    start = study.start @ study.coding.expansion
    np.testing.assert_allclose(start, data.stated.utilities(), atol=1e-12)
    assert study.orders.slack(start).min() > 0.1
    assert least_margin(untidy["priors"], study, start[None]) > 0.1


def test_the_prior_on_d_is_the_papers(untidy):
    prior = hb.ACA(hb.read_aca(untidy))._study.prior
    assert prior.total_df == 11 and (prior.scale == 11 * np.eye(11)).all()


def test_fitted_priors_count_each_stated_level_once(untidy):
    data = hb.read_aca(untidy)
    study = hb.ACA(data, fit_priors=True)._study
    beta = np.random.default_rng(0).normal(size=study.start.shape)
    errors = beta @ study.coding.expansion - data.stated.utilities()
    errors = pd.DataFrame(errors, columns=study.coding.columns).where(
        np.isfinite(data.stated.rating)
    )
    groups = errors.T.groupby("attribute")
    rows = study.rows.select(study.rows.label == "prior")
    assert len(rows.y) == (groups.count() - 1).clip(lower=0).to_numpy().sum()
    expected = np.nansum((errors.T - groups.transform("mean")) ** 2)
    assert np.sum((rows.predict(beta) - rows.y) ** 2) == pytest.approx(expected)


def test_least_squares_is_one_regression_of_priors_and_pairs(untidy):
    data = hb.read_aca(untidy)
    utilities = hb.ACA(data).ols().utilities
    for who, priors in zip(utilities.index, data.stated.utilities()):
        x, y = pair_rows(untidy["pairs"], utilities.columns, who)
        expected = np.linalg.lstsq(np.vstack([np.eye(len(priors)), x]), np.r_[priors, y])[0]
        np.testing.assert_allclose(utilities.loc[who], expected, atol=1e-9)


@pytest.mark.parametrize("weight", [1 / 8, 1, 4])
def test_calibration_finds_the_weight_that_the_concepts_follow(weight):
    tables = aca_study(respondents=1, stated_error=1.0, seed=3).tables
    data = hb.read_aca(tables)
    x, y = pair_rows(tables["pairs"], data.stated.coding.columns, 1)
    priors = data.stated.utilities()[0]
    expected = np.linalg.solve(weight * np.eye(len(priors)) + x.T @ x, weight * priors + x.T @ y)
    totals = data.stated.coding.design(tables["calibration"]) @ expected
    tables["calibration"]["answer"] = 100 * expit(0.1 * totals)
    found = hb.ACA(hb.read_aca(tables)).ols("calibration").utilities.loc[1]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_calibration_weights_fall_back_where_they_cannot_be_found(untidy):
    concepts = untidy["calibration"].query("respondent != 2")
    data = hb.read_aca(untidy | {"calibration": concepts})
    with pytest.warns(hb.StudyWarning, match="Equal weights stand in.*: 2"):
        weighted = hb.ACA(data).ols("calibration").utilities
    pd.testing.assert_series_equal(weighted.loc[2], hb.ACA(data).ols().utilities.loc[2])
    left_out = untidy["pairs"].query("respondent == 1").isna().all()
    columns = weighted.columns.isin(left_out.index[left_out], level="attribute")
    assert weighted.loc[1, columns].tolist() == pytest.approx(data.stated.utilities()[0, columns])
    with pytest.raises(hb.StudyError, match="no calibration concepts"):
        hb.ACA(hb.read_aca(untidy | {"calibration": None})).ols("calibration")


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_a_filter_keeps_each_person_with_their_own_answers(untidy):
    data, people = hb.read_aca(untidy), pd.DataFrame({"id": range(1, 26), "age": range(25)})
    some = hb.ACA(data, demographics=people, filters=["age >= 10"])
    for weights in ("equal", "calibration"):
        own, whole = (model.ols(weights).calibrate().utilities for model in (some, hb.ACA(data)))
        pd.testing.assert_frame_equal(own, whole.loc[11:])


def test_shared_constraints_are_pointed_to_known_orders(untidy):
    with pytest.raises(hb.StudyError, match="known_orders"):
        hb.ACA(hb.read_aca(untidy), constraints=["Price: 900 < 700"])


@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
@pytest.mark.parametrize(("fit_priors", "constraints"), [*MODELS[:2], (False, "within")])
def test_every_kept_draw_obeys_its_owners_orders(untidy, sampler, fit_priors, constraints):
    model = hb.ACA(hb.read_aca(untidy), fit_priors=fit_priors, constraints=constraints)
    fit = model.fit(sampler, save_draws=200, **SHORT)
    draws, priors = fit._part_worths.draws, untidy["priors"]
    assert len(draws) == 200 and draws.std(axis=0).min() > 0
    # Draws are stored in single precision.
    assert least_margin(priors, model._study, draws, between=constraints == "all") > -1e-5
    assert (least_margin(priors, model._study, draws) < -0.1) == (constraints == "within")
    np.testing.assert_allclose(fit.utilities.T.groupby("attribute").sum(), 0, atol=1e-5)


SMALL = {
    "priors": pd.DataFrame(
        {
            "respondent": [1] * 5 + [2] * 5,
            "attribute": list("AAABB") * 2,
            "level": list("xyzpq") * 2,
            "rating": [1, 3, 5, 2, 4, 2, 6, 6, 1, 5],
            "importance": [2, 2, 2, 3, 3, 4, 4, 4, 1, 1],
        }
    ),
    "pairs": pd.DataFrame(
        {
            "respondent": [1] * 4 + [2] * 4,
            "pair": [1, 1, 2, 2] * 2,
            "side": ["left", "right"] * 4,
            "A": list("xzyzxyzy"),
            "B": list("qppqqpqp"),
            "answer": np.repeat([5, 7, 6, 4], 2),
        }
    ),
}


def by_rejection(tries, rng):
    """Draws of the small study's utilities, alpha and sigma: from the prior, if they fit."""
    alpha = rng.normal([1, 2, 1.5], 0.5, (tries, 3))
    spread = rng.normal(size=(tries, 9, 3)) / 3  # its cross-product is Wishart(9, I / 9)
    root = np.linalg.cholesky(np.linalg.inv(spread.mT @ spread))
    beta = alpha[:, None] + rng.normal(size=(tries, 2, 3)) @ root.transpose(0, 2, 1)
    (y1, z1, q1), (y2, z2, q2) = beta.transpose(1, 2, 0)
    obeys = (y1 > 0) & (z1 > y1) & (q1 > z1) & (y2 > 0) & (z2 > 0) & (q2 > 0) & (y2 + z2 > 2 * q2)
    squares = np.square([z1 - q1, z1 - y1 + q1 - 2, y2 - q2 - 1, y2 - z2 - q2 + 1]).sum(axis=0)
    # The prior 3 / chi2(3), times the four answers' factor 1 / sigma each.
    variance = 3 / rng.chisquare(3 + 4, tries)
    kept = obeys & (rng.random(tries) < np.exp(-squares / (2 * variance)))
    return np.c_[beta[kept].reshape(-1, 6), alpha[kept], np.sqrt(variance[kept])]


def test_the_exact_sampler_matches_rejection_sampling():
    import arviz as az

    rng = np.random.default_rng(4)
    exact = by_rejection(800_000, rng)
    priors = {"prior_df": 6, "prior_mean": [1, 2, 1.5], "prior_mean_variance": 0.25}
    model = hb.ACA(hb.read_aca(SMALL), **priors)
    posterior = model.fit(seed=4, chains=2, draws=4000, save_draws=8000)._posterior
    trace = posterior.trace
    ours = np.dstack([posterior.beta.reshape(2, -1, 6), trace.alpha, trace.sigma[..., None]])
    assert len(exact) > 1000
    for column, cuts in enumerate(np.quantile(exact, [0.1, 0.5, 0.9], axis=0).T):
        for share, cut in zip([0.1, 0.5, 0.9], cuts):
            below = (ours[..., column] < cut).astype(float)
            effective = float(az.ess(below, method="mean"))
            error = np.sqrt(share * (1 - share) * (1 / len(exact) + 1 / effective))
            assert effective > 500 and abs(below.mean() - share) < 4 * error


def test_the_default_model_beats_least_squares_on_the_papers_study():
    study = paper_study()
    model = hb.ACA(hb.read_aca(study.tables))
    fit = model.fit(seed=1)
    ours, classical = (study.recovery(each.utilities) for each in (fit, model.ols()))
    assert fit.convergence.converged
    assert ours["RMS error"] < classical["RMS error"]
    assert (ours > classical)[["correlation", "hit rate"]].all()


def test_nuts_declines_hard_constraints(untidy):
    with pytest.raises(hb.StudyError, match="constraints"):
        hb.ACA(hb.read_aca(untidy)).fit("nuts")


@pytest.mark.parametrize("fit_priors", [False, True])
def test_the_monitor_has_the_papers_statistics(untidy, fit_priors):
    model = hb.ACA(hb.read_aca(untidy), fit_priors=fit_priors)
    names = set(model.fit(**SHORT)._posterior.log)
    assert {"Pairs RMS", "Avg Variance", "Parameter RMS"} <= names
    assert ("Prior RMS" in names) == fit_priors


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_calibrated_utilities_and_variances_are_exported_also_after_loading(untidy, tmp_path):
    fit = hb.ACA(hb.read_aca(untidy)).fit(**SHORT)
    folder = hb.load(fit.export(tmp_path / "first")).export(tmp_path / "second")
    expected = {
        "utilities": fit.utilities,
        "calibrated_utilities": fit.calibrate(untidy["calibration"]).utilities,
        "variances": fit.utilities_sd**2,
        "calibration": fit.calibrate().calibration,
    }
    for name, table in expected.items():
        written = pd.read_csv(folder / f"aca_{name}.csv").iloc[:, -table.shape[1] :]
        np.testing.assert_allclose(written, table, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("fit_priors", [False, True])
def test_nuts_agrees_on_the_unconstrained_models(fit_priors):
    data = hb.read_aca(SMALL)
    model = hb.ACA(data, fit_priors=fit_priors, constraints=None, prior_df=6, prior_mean_variance=1)
    nuts, auto = (model.fit(name, seed=1, chains=2).convergence.table for name in ("nuts", "auto"))
    error = np.hypot(nuts["mcse_mean"], auto["mcse_mean"])
    assert (abs(nuts["mean"] - auto["mean"]) < 4 * error).all()
