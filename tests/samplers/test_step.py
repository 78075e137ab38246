import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.aca import paper_study
from hbconjoint.synthetic.choices import choice_study, numbered_levels
from hbconjoint.synthetic.ratings import regression_study

QUIET = {"progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(autouse=True)
def _uncompiled():
    """These runs are shorter than compiling would be. The manual's examples compile theirs."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def _model(**options):
    table = choice_study(numbered_levels((3, 2)), respondents=30, tasks=10, none=0.0).table
    return hb.CBC(hb.read_choices(table), **options)


def _sample(model, step, draws, tune, **options):
    with model.pymc:
        return pm.sample(
            draws, tune=tune, step=step(), **{"chains": 2, "cores": 1} | QUIET | options
        )


def _assert_agrees(idata, fit):
    for name in ("alpha", "D"):
        means = [data.posterior[name].mean(("chain", "draw")) for data in (idata, fit.idata)]
        errors = [az.mcse(data, var_names=[name])[name] for data in (idata, fit.idata)]
        assert (abs(means[0] - means[1]) < 4 * np.hypot(*errors)).all()


@pytest.mark.parametrize(
    ("step", "draws"),
    [pytest.param("SawtoothStep", 6000, marks=pytest.mark.slow), ("AutoStep", 1000)],
)
def test_step_agrees_with_fit(step, draws):
    model = _model()
    idata = _sample(model, getattr(hb, step), draws, 500, random_seed=1, var_names=["alpha", "D"])
    _assert_agrees(idata, model.fit("sawtooth", seed=1, draws=30_000))
    assert list(idata.posterior["parameter"]) == ["a1: 1", "a1: 2", "a2: 1", "None"]


def test_jump_size_adapts_to_the_target_and_then_freezes():
    step = lambda: hb.SawtoothStep(target_acceptance=0.5)  # noqa: E731
    idata = _sample(_model(), step, 300, 300, random_seed=1, discard_tuned_samples=False)
    assert idata.warmup_sample_stats["acceptance"][:, 100:].mean() == pytest.approx(0.5, abs=0.04)
    assert (idata.warmup_sample_stats["jump_size"].std("draw") > 0.01).all()
    assert (np.ptp(idata.sample_stats["jump_size"].to_numpy(), axis=1) == 0).all()


@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_chains_differ_and_a_seed_repeats_them_in_other_processes(context):
    model = _model()
    alone = _sample(model, hb.SawtoothStep, 20, 20, random_seed=3).posterior["alpha"]
    apart = _sample(model, hb.SawtoothStep, 20, 20, random_seed=3, cores=2, mp_ctx=context)
    assert not np.allclose(alone[0], alone[1])
    np.testing.assert_array_equal(alone, apart.posterior["alpha"])


def test_initial_values_are_used():
    start = {"beta": np.full((30, 4), 9.0)}
    idata = _sample(_model(), hb.SawtoothStep, 1, 0, random_seed=1, initvals=start)
    assert (idata.posterior["alpha"] > 7).all()


@pytest.mark.parametrize(
    "addition",
    [
        lambda model: pm.Potential("pull", -(model["alpha"][0] ** 2)),
        lambda model: pm.Potential("wall", pm.math.switch(model["alpha"][0] > 50, -np.inf, 0)),
        lambda model: pm.Normal("poll", model["alpha"][0], 1, observed=0.3),
        lambda model: pm.Normal("extra"),
    ],
)
def test_a_changed_model_is_refused(addition):
    with _model().pymc as model:
        addition(model)
        with pytest.raises(hb.StudyError, match="NUTS"):
            hb.SawtoothStep()


def test_a_model_with_another_density_is_refused():
    model = _model().pymc
    model.hbconjoint_study = _model(prior_df=6)._study
    with model, pytest.raises(hb.StudyError, match="density"):
        hb.SawtoothStep()


def test_a_foreign_model_is_refused():
    with pm.Model(), pytest.raises(hb.StudyError, match=r"model\.pymc"):
        pm.Normal("x")
        hb.SawtoothStep()


@pytest.mark.parametrize(
    "make",
    [
        lambda: hb.HBReg(regression_study(3, respondents=30).table, constraints=["x1 > x2"]),
        lambda: hb.ACA(hb.read_aca(paper_study(respondents=20).tables), fit_priors=True),
    ],
)
def test_step_samples_ratings(make):
    idata = _sample(make(), hb.SawtoothStep, 20, 20, random_seed=1)
    assert idata.posterior["sigma"].std() > 0


def test_predictive_checks_give_one_choice_a_task():
    model = _model()
    idata = _sample(model, hb.AutoStep, 40, 100, random_seed=1)
    with model.pymc:
        prior = pm.sample_prior_predictive(10, random_seed=1).prior_predictive["answers"]
        later = pm.sample_posterior_predictive(idata, progressbar=False, random_seed=1)
    predicted = later.posterior_predictive["answers"]
    assert (prior.sum("concept") == 1).all()
    assert (predicted.sum("concept") == 1).all()
    assert (predicted * idata.observed_data["answers"]).sum("concept").mean() > 0.4  # chance: 0.25


def test_fit_does_not_ignore_a_term_that_was_added():
    model = _model()
    with model.pymc:
        pm.Potential("belief", -(model.pymc["alpha"] ** 2).sum())
    with pytest.raises(hb.StudyError, match="would ignore it"):
        model.fit()
