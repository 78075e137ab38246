import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.samplers import history
from hbconjoint.samplers.monitor import moving_average
from hbconjoint.study import limits
from hbconjoint.synthetic.choices import choice_study, numbered_levels

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")


@pytest.fixture(scope="module")
def model():
    table = choice_study(numbered_levels((3, 3, 2)), respondents=50, tasks=8).table
    return hb.CBC(hb.read_choices(table))


@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
def test_a_seed_fixes_the_result_whatever_the_threads(model, sampler):
    one, many, other = (model.fit(sampler, seed=s, threads=n) for s, n in ((1, 1), (1, 3), (2, 1)))
    pd.testing.assert_frame_equal(one.utilities, many.utilities, check_exact=True)
    assert one.idata.posterior.equals(many.idata.posterior)
    assert not one.utilities.equals(other.utilities)
    assert len(np.unique(one.idata.posterior["alpha"][:, -1, 0])) == 4


def test_auto_goes_on_until_the_targets_are_met(model):
    table = model.fit(seed=1, target_ess=4000, target_rhat=1.003).convergence.table
    assert table["ess_bulk"].min() >= 4000
    assert table["r_hat"].max() <= 1.003


def test_the_time_limit_returns_what_there_is_and_warns(model):
    with pytest.warns(
        hb.StudyWarning, match=r"NOT CONVERGED.*(alpha|D)\[a.*more draws or time.*time limit cut"
    ):
        fit = model.fit(seed=1, target_ess=1e12, time_limit=1e-3)
    assert not fit.convergence.converged
    assert np.isfinite(fit.utilities).all(axis=None)


def test_fixed_lengths_and_thinning(model):
    full = model.fit(seed=1, chains=2, burn_in=50, draws=120)
    thinned = model.fit(seed=1, chains=2, burn_in=50, draws=40, thin=3)
    np.testing.assert_array_equal(thinned.idata.posterior["D"], full.idata.posterior["D"][:, 2::3])
    assert list(thinned.idata.posterior["iteration"][:2]) == [53, 56]
    assert thinned.utilities.equals(full.utilities)


def test_running_means_and_sds_are_those_of_all_the_draws(model):
    fit = model.fit(seed=1, chains=2, draws=150, save_draws=300)
    draws = fit._part_worths.draws.astype(float)
    assert len(draws) == 300
    np.testing.assert_allclose(fit.utilities, draws.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(fit.utilities_sd, draws.std(axis=0), atol=1e-6)
    beta = fit.idata.respondents["beta"].to_numpy().reshape(300, 50, -1)
    each = [model._study.rows.goodness(draw.astype(float)) for draw in beta]
    np.testing.assert_allclose(fit.rlh, np.mean(each, axis=0), atol=1e-5)


def test_a_long_run_is_thinned_to_a_bounded_size(model, monkeypatch):
    whole = model.fit("sawtooth", seed=1, chains=1, burn_in=100, draws=9000)
    monkeypatch.setattr(history, "_TRACE_VALUES", 1)
    bounded = model.fit("sawtooth", seed=1, chains=1, burn_in=100, draws=9000)
    assert bounded.utilities.equals(whole.utilities)
    assert bounded.idata.respondents.sizes["draw"] == 400
    kept = bounded.idata.posterior["alpha"]
    assert 500 <= kept.sizes["draw"] <= 1000
    np.testing.assert_array_equal(
        kept, whole.idata.posterior["alpha"][:, kept["iteration"].data - 101]
    )
    at = bounded._posterior.beta_iteration - 101
    means = bounded._posterior.beta.mean(axis=2)
    np.testing.assert_allclose(means, whole._posterior.trace.mean_beta[:, at], atol=1e-5)


def test_the_papers_jump_rule(model):
    warmup = model.fit("sawtooth", seed=1, burn_in=200, draws=10)._posterior.warmup.statistics
    factors = np.select([warmup["acceptance"] > 0.305, warmup["acceptance"] < 0.295], [1.1, 0.9], 1)
    np.testing.assert_allclose(warmup["jump_size"], 0.1 * factors.cumprod(axis=1), rtol=1e-5)


def test_the_log_follows_the_papers_definitions(model):
    fit = model.fit("sawtooth", seed=1, chains=1, burn_in=100, draws=100, log_every=50)
    beta, row = fit._posterior.beta[0, -1].astype(float), fit._posterior.log.loc[200]
    log_likelihood = model._study.rows.log_likelihood(beta).sum()
    assert list(fit._posterior.log.index) == [50, 100, 150, 200]
    assert row["RLH"] == pytest.approx(np.exp(log_likelihood / 400), rel=1e-5)
    assert row["Pct. Cert."] == pytest.approx(1 - log_likelihood / (400 * np.log(1 / 3)), rel=1e-5)
    assert row["Parameter RMS"] == pytest.approx(np.sqrt((beta**2).mean()), rel=1e-5)
    assert row["Avg Variance"] == pytest.approx(
        np.diag(fit._posterior.trace.D[0, -1]).mean(), rel=1e-5
    )


def test_moving_average_is_the_papers():
    values, average = np.random.default_rng(0).normal(size=50), 2.0
    for value in values:
        average = 0.01 * value + 0.99 * average
    assert moving_average(moving_average(2.0, values[:20]), values[20:]) == pytest.approx(average)


def test_progress_shows_the_summary_and_the_monitor_only_when_wanted(model, capsys):
    model.fit("sawtooth", seed=1, burn_in=200, draws=200, progress=True)
    shown = capsys.readouterr().err
    for text in (
        "Respondents",
        "left",
        "Pct. Cert.",
        "RLH",
        "Avg Variance",
        "Acceptance",
        "Average",
    ):
        assert text in shown
    model.fit("sawtooth", seed=1, burn_in=200, draws=200)
    assert capsys.readouterr() == ("", "")


def test_a_run_that_cannot_fit_is_refused_with_its_size(model, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 8e9)
    with pytest.raises(hb.StudyError, match=r"about [\d,.]+ GB"):
        model.fit(save_draws=10**8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "sawtoth"}, "Did you mean 'sawtooth'"),
        ({"burnin": 5}, "Did you mean 'burn_in'"),
        ({"chains": 0}, "1 or more"),
        ({"draws": 2.5}, "whole number"),
        ({"target_acceptance": 30}, "between 0 and 1"),
        ({"sampler": "nuts", "time_limit": 5}, "no time_limit"),
    ],
)
def test_bad_settings(model, options, message):
    with pytest.raises(hb.StudyError, match=message):
        model.fit(**options)
