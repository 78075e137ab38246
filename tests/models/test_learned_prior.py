"""What a learned prior finds and reports. tests/samplers/test_calibration.py holds it exact."""

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.diagnostics.prior_influence import describe_prior, prior_hint, prior_influence

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
SPREADS = np.array([2.0, 0.7, 0.2])


def _regression(people, answers, spreads=SPREADS):
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(people * answers, 3)), rng.normal(1, spreads, (people, 3))
    y = rng.normal((x * slopes.repeat(answers, axis=0)).sum(axis=1))
    table = pd.DataFrame(x, columns=["wide", "middling", "narrow"]).assign(y=y)
    return table.assign(respondent=np.arange(people).repeat(answers)), slopes


def _model(table, **options):
    return hb.HBReg(table, y="y", intercept=False, rescale=False, **options)


@pytest.fixture(scope="module")
def learned():
    table, slopes = _regression(200, 12)
    return _model(table, prior="learned").fit(seed=1), slopes


def test_the_variances_are_recovered_though_they_differ_a_hundredfold(learned):
    fit, slopes = learned
    draws = np.sqrt(np.einsum("cskk->csk", fit._posterior.trace.D))
    assert (abs(draws.mean(axis=(0, 1)) - slopes.std(axis=0)) < 3 * draws.std(axis=(0, 1))).all()
    assert fit.convergence.converged


def test_scales_and_weight_are_judged_shown_and_described(learned):
    fit, _ = learned
    assert {"prior_scale[narrow]", "prior_weight"} <= set(fit.convergence.table.index)
    scales = fit.idata.posterior["prior_scale"].median(["chain", "draw"]).to_series()
    assert scales["wide"] > scales["middling"] > scales["narrow"]
    assert f"first: wide {scales['wide']:.2g}, middling" in describe_prior(fit._posterior)


def test_the_fixed_prior_that_is_exported_gives_the_same_utilities(learned):
    fit, _ = learned
    prior, table = fit._posterior.fixed_prior, _regression(200, 12)[0]
    fixed = _model(table, prior_covariance=prior.covariance, prior_df=prior.df).fit(seed=1)
    assert (abs(fixed.utilities - fit.utilities) < 0.25 * fit.utilities_sd).all(axis=None)


@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
def test_a_checkpoint_resumes_exactly_and_refuses_the_other_prior(sampler, tmp_path):
    table, path = _regression(20, 4)[0], tmp_path / "run.npz"
    model, options = _model(table, prior="learned"), {"seed": 1, "burn_in": 30, "chains": 2}
    model.fit(sampler, draws=20, checkpoint=path, **options)
    resumed = model.fit(sampler, draws=50, checkpoint=path, **options)._posterior.trace
    unbroken = model.fit(sampler, draws=50, **options)._posterior.trace
    np.testing.assert_array_equal(resumed.prior_weight, unbroken.prior_weight)
    assert np.ptp(resumed.prior_weight) > 0
    with pytest.raises(hb.StudyError, match="the prior changed"):
        _model(table, prior_df=10).fit(sampler, draws=50, checkpoint=path, **options)


def test_the_priors_influence_is_the_change_that_a_second_fit_shows():
    table = _regression(40, 3, spreads=0.3)[0]
    low, middle, high = (
        _model(table, prior_variance=variance).fit(seed=1, draws=1000)._posterior
        for variance in (0.5, 1, 2)
    )
    logs = [np.log(np.einsum("cskk->csk", each.trace.D)).mean() for each in (low, high)]
    assert prior_influence(middle) == pytest.approx((logs[1] - logs[0]) / np.log(4), abs=0.08)
    assert "--prior learned" in prior_hint(middle)


def test_there_is_no_hint_where_the_answers_decide():
    fit = _model(_regression(300, 20, spreads=1)[0]).fit(seed=1)
    assert prior_influence(fit._posterior) < 0.1
    assert prior_hint(fit._posterior) == ""


def test_a_weight_of_nothing_is_refused():
    with pytest.raises(hb.StudyError, match="must be above 0"):
        _model(_regression(5, 4)[0], prior="learned", prior_df=0)
