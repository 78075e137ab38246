"""Sound studies on which a sampler can break down or crawl. Iterations are counted, not seconds."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import hbconjoint as hb
from benchmarks.sweep import draw_shape, model_of, try_shape
from hbconjoint.fitting.forecast import forecast
from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.history import split_rows
from hbconjoint.samplers.runner import Runner
from hbconjoint.samplers.settings import make_settings
from hbconjoint.synthetic.choices import choice_study, choose, numbered_levels


def _iterations(fit):
    assert fit.convergence.converged
    return fit._posterior.run.iterations


@pytest.mark.parametrize("prior", ["sawtooth", "learned"])
@pytest.mark.parametrize("shape", [(8, 365, 10), (5, 1000, 5)])
def test_clean_regressions_with_no_more_cases_than_predictors(shape, prior):
    rng = np.random.default_rng(0)
    x = rng.normal(size=shape)
    y = rng.normal(np.einsum("ntk,nk->nt", x, rng.normal(1, 1, (shape[0], shape[2]))))
    table = pd.DataFrame(x.reshape(-1, shape[2])).add_prefix("x")
    table = table.assign(id=np.arange(shape[0]).repeat(shape[1]), y=y.ravel())
    fit = hb.HBReg(table, y="y", intercept=False, prior=prior).fit(seed=1)
    assert _iterations(fit) < 5000
    least_squares = np.array([np.linalg.lstsq(own, answers)[0] for own, answers in zip(x, y)])
    assert (abs(fit.utilities - least_squares) < 0.5 * fit.utilities_sd).all(axis=None)


def test_the_only_member_of_a_category_stays_within_reach():
    study = choice_study(numbered_levels((3, 3, 2)), respondents=100, tasks=5)
    people = pd.DataFrame({"id": range(1, 101), "group": ["lone"] + ["a", "b", "c"] * 33})
    with pytest.warns(hb.StudyWarning) as caught:
        fit = hb.CBC(hb.read_choices(study.table), covariates=people).fit(seed=1)
    assert any("single out respondent 1," in str(each.message) for each in caught)
    assert _iterations(fit) < 10_000
    assert abs(fit.utilities.iloc[0]).max() < 10


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_a_rare_category_whose_answers_bound_it_keeps_the_wide_prior():
    study = choice_study(numbered_levels((2, 2), spread=0.1), respondents=40, tasks=40)
    people = pd.DataFrame({"id": range(1, 41), "group": ["lone"] + ["a", "b", "c"] * 13})
    assert (
        hb.CBC(hb.read_choices(study.table), covariates=people)._study.theta_prior[1] == 100
    ).all()


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_people_who_lie_along_a_needle():
    """Cost and time differ little within a task, and much between tasks."""
    rng = np.random.default_rng(0)
    x = rng.uniform(20, 400, (150, 8, 1, 2)) + rng.normal(0, 5, (150, 8, 2, 2))
    slopes = -rng.normal(0.3, 1, (150, 1)) * [0.3, 0.1]
    places = dict(
        zip(("respondent", "task", "concept"), 1 + np.indices(x.shape[:3]).reshape(3, -1))
    )
    table = pd.DataFrame(places).assign(cost=x[..., 0].ravel(), time=x[..., 1].ravel())
    table["choice"] = choose(np.einsum("ntjk,nk->ntj", x, slopes), rng).ravel()
    fit = hb.CBC(hb.read_choices(table), linear=["cost", "time"]).fit(seed=1, draws=2000)
    spread = fit.utilities.std().to_numpy()
    assert spread == pytest.approx(slopes.std(axis=0), rel=0.4)
    assert (fit._posterior.trace.D[..., 0, 0] > 100).all()  # the false mode is near 2


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_a_long_burn_in_stays_with_the_posterior_where_only_the_prior_holds_it():
    """One choice a person for 21 parameters: tuning that follows the chain would lead it astray."""
    engine, spreads = Engine(model_of(draw_shape(60))._study, "auto"), []
    for burn_in in (300, 3000):
        chain = Chain(engine, np.random.default_rng(0), 3000)
        chain.start()
        covariances = split_rows(engine, chain.advance(3000, burn_in))["D"][300:]
        spreads.append(np.log(np.einsum("skk->s", covariances))[None])
    errors = [array_stats.mcse(x, chain_axis=0, draw_axis=1) for x in spreads]
    assert abs(spreads[0].mean() - spreads[1].mean()) < min(4 * np.hypot(*errors), 1.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 7, 11, 14, 20])
def test_some_shapes_of_the_sweep(seed):
    assert try_shape(seed, seconds=np.inf)["outcome"] == "converged"


def _run_of_few_answers():
    study = hb.CBC(hb.read_choices(choice_study(respondents=20, tasks=3).table))._study
    return Runner(study, make_settings(study, "auto", {"seed": 1, "burn_in": 300}))


@pytest.mark.parametrize(("rough", "ess"), [(1.8, None), (1.0, 5.0)])
def test_a_long_run_is_foretold_with_its_cause(monkeypatch, rough, ess):
    monkeypatch.setattr("hbconjoint.samplers.runner.rough_rhat", lambda trace: rough)
    run = _run_of_few_answers()
    run.start()
    for _ in run.rounds(lambda trace: (1.0, ess)):
        run.seconds, run.seconds_each = 0.012 * run.done, 1.0  # the last round was disturbed
        if run.done > 800:
            break
        assert forecast(run) == ""
    # By either measure, 500 draws would have to grow eightyfold, at 0.012 s each.
    assert "about 8 more minutes" in forecast(run)
    assert "--prior learned" in forecast(run)


def test_a_run_that_has_nearly_converged_is_not_foretold(monkeypatch):
    monkeypatch.setattr("hbconjoint.samplers.runner.rough_rhat", lambda trace: 1.0)
    run = _run_of_few_answers()
    run.start()
    next(_ for _ in run.rounds(lambda trace: (1.01, 300.0)) if run.judged)
    run.seconds, run.seconds_each = 0.01 * run.done, 0.01
    assert forecast(run) == ""


def test_a_large_study_is_foretold_without_its_time_to_set_up():
    run = _run_of_few_answers()
    run.start()
    run.histories[0].run_to(5, run.burn_in)
    run.seconds, run.seconds_each = 6.5, 0.3
    assert "about 4 more minutes" in forecast(run)  # 795 iterations at 0.3 s
    assert "The study is large" in forecast(run)
