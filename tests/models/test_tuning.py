import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.fitting.jobs import run_jobs
from hbconjoint.models.tuning import deal
from hbconjoint.synthetic.choices import choice_study, choose, numbered_levels

SHORT = {"folds": 2, "burn_in": 60, "draws": 150}
SMALL = {"prior_variance": [0.5], "prior_df": 5, **SHORT}


@pytest.fixture(scope="module")
def data():
    return hb.read_choices(choice_study(respondents=40).table)


def test_a_real_interaction_and_a_small_variance_are_found():
    table = choice_study(numbered_levels([2, 2, 3]), respondents=150).table
    utility = 1.5 * (table["a1"] == table["a2"]) + 0.5 * table["a3"]
    table["choice"] = choose(utility.to_numpy().reshape(-1, 3), np.random.default_rng(0)).ravel()
    data = hb.read_choices(table)
    grid = {"prior": "sawtooth", "prior_variance": [0.1, 10], "prior_df": 50}
    tuning = hb.tune(data, **grid, interactions="all", **SHORT)
    expected = {"prior_variance": 0.1, "prior_df": 50, "interactions": [("a1", "a2")]}
    assert tuning.recommendation == expected
    assert len(tuning.table) == 1 + 2 * 4
    assert "a1 x a2" in hb.CBC(data, **tuning.recommendation).summary()
    assert len(tuning.plot().axes[0].get_yticklabels()) == 9


def test_the_learned_prior_is_recommended_where_people_hardly_differ():
    data = hb.read_choices(choice_study(respondents=60, tasks=8, heterogeneity=0.1).table)
    tuning = hb.tune(data, prior_variance=4, prior_df=5, **SHORT)
    assert tuning.recommendation == {"prior": "learned"}
    assert tuning.table["prior"].tolist() == ["learned", "sawtooth", "sawtooth"]


def test_the_default_stays_unless_it_is_clearly_beaten(data):
    tuning = hb.tune(data, prior="sawtooth", prior_variance=30, prior_df=50, **SHORT)
    assert tuning.recommendation == {"prior_variance": 2, "prior_df": 5}
    assert tuning.verdict.startswith("Keep the default")
    assert tuning.table["gain"].iloc[1] < 0


def test_ratings_are_tuned_by_their_error():
    tuning = hb.tune(hb.read_ratings(hb.example("cva")), hb.CVA, linear=["Price"], **SMALL)
    assert tuning.table["rmse"].between(0.8, 2).all()


def test_folds_keep_questions_whole_and_stated_priors_in():
    rows = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff")))._study.rows
    fold = pd.Series(deal(rows, 3, np.random.default_rng(0)))
    assert (fold.groupby([rows.respondent, rows.label]).nunique() == 1).all()
    assert (pd.crosstab(rows.respondent, fold) == 6).all(axis=None)
    rows = hb.ACA(hb.read_aca(hb.example("aca")), fit_priors=True)._study.rows
    assert ((deal(rows, 3, np.random.default_rng(0)) < 0) == (rows.label == "prior")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "learnt"}, "Did you mean 'learned'"),
        ({"folds": 1}, "2 or more"),
        ({"prior_variance": [-1]}, "is -1"),
        ({"interactions": ["Brand x Prize"]}, "Did you mean 'Price'"),
        ({"prior_covariance": np.eye(11)}, "Leave it out"),
        ({"exclude": range(2, 13)}, "Nobody has two tasks"),
    ],
)
def test_bad_settings_are_explained(data, options, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.tune(data, **options)


def test_a_process_that_dies_loses_no_finished_job():
    """The third job ends its worker; run again here, it is harmless."""
    dies = f"__import__('os').getpid() == {os.getpid()} or __import__('os')._exit(1)"
    jobs = [os.getpid, os.getpid, partial(eval, dies, {}), os.getpid]
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(hb.StudyWarning, match="lost 2 fits"),
    ):
        first, second, third, fourth = run_jobs(jobs, pool, lambda: None)
    assert first == second != os.getpid()
    assert (third, fourth) == (True, os.getpid())


def test_dask_gives_the_same_table_though_a_worker_is_killed(data, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local, finished = hb.tune(data, **SMALL), threading.Event()
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_after_the_first_fit():
            if not finished.is_set():
                finished.set()
                os.kill(victim, 9)

        monkeypatch.setattr(
            "hbconjoint.models.tuning.run_jobs",
            lambda jobs, pool, _: run_jobs(jobs, pool, kill_after_the_first_fit),
        )
        remote = hb.tune(data, scheduler=cluster.scheduler_address, **SMALL)
        assert cluster.scheduler.n_tasks >= 4
    assert finished.is_set()
    pd.testing.assert_frame_equal(remote.table, local.table)
