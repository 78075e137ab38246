"""`Fit.to_idata` against PyMC's own account of the model, and in ArviZ's hands."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.special import log_softmax

import hbconjoint as hb
from hbconjoint.results.fit import Fit
from hbconjoint.synthetic.aca import aca_study
from hbconjoint.synthetic.choices import choice_study, choose, maxdiff_study, numbered_levels
from hbconjoint.synthetic.ratings import rating_study, regression_study

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:Estimated shape parameter")
LEVELS = numbered_levels((3, 2))
UNCOMPILED = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
IS_ARVIZ_0 = az.__version__.startswith("0.")


def _choices():
    table = choice_study(LEVELS, respondents=12, tasks=6, none=0.0).table
    return hb.read_choices(table.assign(age=table["respondent"] ** 2 / 7))


def _allocations():
    table = choice_study(LEVELS, respondents=12, tasks=6).table
    chips = table["choice"] + np.random.default_rng(0).integers(4, size=len(table))
    is_shown = (table["concept"] < 3) | (table["task"] > 2) | (table["choice"] == 1)
    return hb.read_choices(table.assign(choice=chips)[is_shown])


MODELS = {
    "CBC": lambda: hb.CBC(_choices(), covariates=["age"], constraints=["a1: 1 < 2"], holdouts=[2]),
    "tied after": lambda: hb.CBC(_choices(), constraints=["a1: 1 < 2"], tying="after"),
    "allocation": lambda: hb.CBC(_allocations(), prior="learned"),
    "MaxDiff": lambda: hb.MaxDiff(hb.read_maxdiff(maxdiff_study(5, respondents=12, sets=4).table)),
    "CVA": lambda: hb.CVA(hb.read_ratings(rating_study(LEVELS, respondents=12, cards=6).table)),
    "HB-Reg": lambda: hb.HBReg(regression_study(3, respondents=12).table),
    "ACA": lambda: hb.ACA(hb.read_aca(aca_study(LEVELS, respondents=12, pairs=5).tables)),
}


@cache
def _fitted(name):
    model = MODELS[name]()
    return model, model.fit(seed=1, draws=300, threads=1)


@pytest.mark.parametrize("name", MODELS)
def test_pymc_computes_the_same_from_the_free_variables(name):
    model, fit = _fitted(name)
    idata, declared = fit.to_idata(draws=8), model.pymc
    theirs = pm.compute_log_likelihood(
        idata, model=declared, extend_inferencedata=False, **UNCOMPILED
    )
    theirs = getattr(theirs, "log_likelihood", theirs)["answers"]
    assert idata.log_likelihood["answers"].dims == theirs.dims
    np.testing.assert_allclose(idata.log_likelihood["answers"], theirs, atol=1e-5)

    names = {variable.name for variable in declared.free_RVs + declared.deterministics}
    assert set(idata.posterior.data_vars) == names
    last = (
        idata.posterior.isel(chain=-1, draw=-1)
        if IS_ARVIZ_0
        else idata.posterior.dataset.isel(chain=-1, draw=-1)
    )
    free = {variable: last[variable.name].data for variable in declared.free_RVs}
    for variable in declared.deterministics:
        value = variable.eval(free, on_unused_input="ignore", mode="FAST_COMPILE")
        np.testing.assert_allclose(value, last[variable.name], rtol=1e-6, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["CBC", "MaxDiff", "CVA", "HB-Reg", "ACA"])
def test_arviz_takes_it(name):
    idata = _fitted(name)[1].to_idata(posterior_predictive=True)
    assert len(az.summary(idata, var_names=["beta"])) == idata.posterior["beta"][0, 0].size
    assert np.isfinite(az.compare({"one": idata, "two": idata})["elpd_diff"]).all()
    az.plot_trace(idata, var_names=["alpha"])
    az.plot_forest(idata, var_names=["alpha"])
    (az.plot_ppc(idata, num_pp_samples=5) if IS_ARVIZ_0 else az.plot_ppc_dist(idata, num_samples=5))
    pyplot.close("all")


def test_labels_lead_from_a_log_likelihood_to_its_task():
    table = choice_study(LEVELS, respondents=12, tasks=6).table
    table["respondent"] = "id " + (100 - table["respondent"]).astype(str)
    fit = hb.CBC(hb.read_choices(table), exclude=[1]).fit(seed=1, draws=100, threads=1)
    idata = fit.to_idata(utilities=True)
    task = table[(table["respondent"] == "id 93") & (table["task"] == 4)]
    own = idata.posterior["utilities"].sel(respondent="id 93")
    totals = sum(own.sel(level=[f"{a}: {x}" for x in task[a]]).data for a in LEVELS)
    labelled = idata.log_likelihood["answers"].set_index(task=["respondent", "task_label"])
    expected = log_softmax(totals, axis=-1) @ task["choice"].to_numpy()
    np.testing.assert_allclose(labelled.sel(task=("id 93", "4")), expected, atol=1e-9)


@pytest.mark.parametrize("options", [{"draws": 900}, {"draws": 150, "thin": 3}])
@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
def test_both_levels_come_from_the_same_iterations(sampler, options):
    fit = MODELS["allocation"]().fit(sampler, seed=1, burn_in=70, threads=1, **options)
    idata = fit.to_idata()
    total = idata.log_likelihood["answers"].sum("task")
    assert total.shape == (4, 100)
    np.testing.assert_allclose(total, idata.sample_stats["total_log_likelihood"], rtol=1e-5)


def test_a_loaded_fit_gives_the_same(tmp_path):
    fit = _fitted("tied after")[1]
    ours, loaded = (
        x.to_idata(posterior_predictive=True) for x in (fit, hb.load(fit.export(tmp_path)))
    )
    for group in ("posterior", "observed_data", "log_likelihood", "posterior_predictive"):
        assert loaded[group].equals(ours[group])


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
@pytest.mark.parametrize("name", ["fit-1-aca.nc", "fit-1-cbc.nc"])
def test_fits_of_the_first_release_give_a_log_likelihood(name):
    idata = hb.load(Path(__file__).parent.parent / "samples" / name).to_idata()
    assert np.isfinite(idata.log_likelihood["answers"]).all()


def test_it_says_what_was_not_kept():
    model, fit = _fitted("tied after")
    with pytest.warns(hb.StudyWarning, match="kept 40 draws.*save_draws"):
        model.fit(seed=1, draws=100, save_draws=40, threads=1).to_idata()
    with pytest.warns(hb.StudyWarning, match="before tying"):
        idata = Fit(replace(fit._posterior, beta_untied=None)).to_idata()
    assert not hasattr(idata, "log_likelihood")


def test_replicated_choices_have_the_models_probabilities():
    model, fit = _fitted("allocation")
    rows, idata = model._study.rows, fit.to_idata(posterior_predictive=True)
    drawn = idata.posterior_predictive["answers"].data.reshape(400, len(rows.size), -1)
    np.testing.assert_allclose(drawn.sum(axis=-1), 5)
    chance = np.exp([rows.log_probabilities(beta) for beta in fit._posterior.draws])
    misses = (drawn[:, rows.task, rows.position - 1] - 5 * chance) / np.sqrt(
        5 * chance * (1 - chance)
    )
    assert abs(misses.mean(axis=0)).max() < 4.5 / np.sqrt(400)
    assert misses.std() == pytest.approx(1, abs=0.02)


def test_replicated_ratings_agree_with_pymcs():
    model, fit = _fitted("CVA")
    idata = fit.to_idata(posterior_predictive=True)
    theirs = pm.sample_posterior_predictive(idata, model.pymc, random_seed=1, **UNCOMPILED)
    gaps = idata.posterior_predictive["answers"].data - theirs.posterior_predictive["answers"].data
    gaps /= np.sqrt(2) * idata.posterior["sigma"].data[..., None]
    assert stats.kstest(gaps.ravel(), "norm").pvalue > 0.001
    assert len(model.pymc.observed_RVs) == 1


@pytest.mark.parametrize("name", ["CBC", "CVA"])
def test_pymc_will_not_predict_from_the_upper_level_alone(name):
    model, fit = _fitted(name)
    with pytest.raises(hb.StudyError, match="to_idata"):
        pm.sample_posterior_predictive(fit.idata, model.pymc, **UNCOMPILED)


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "best"), [(0.6, "with"), (0.0, "without")])
def test_compare_prefers_the_true_model(strength, best):
    study, rng = choice_study(LEVELS, respondents=80, tasks=12), np.random.default_rng(1)
    table, person = study.table, study.table["respondent"] - 1
    utility = sum(study.truth[a].to_numpy()[person, table[a] - 1] for a in LEVELS)
    utility += strength * np.outer([2, -1, -1], [1, -1])[table["a1"] - 1, table["a2"] - 1]
    data = hb.read_choices(table.assign(choice=choose(utility.reshape(-1, 3), rng).ravel()))
    models = {"without": hb.CBC(data), "with": hb.CBC(data, interactions=["a1 x a2"])}
    ranked = az.compare({name: x.fit(seed=1, threads=1).to_idata() for name, x in models.items()})
    assert ranked.index[0] == best
    assert abs(ranked["elpd_diff"].iloc[1]) > 2 * ranked["dse"].iloc[1]
