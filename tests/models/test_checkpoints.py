import multiprocessing
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import main
from hbconjoint.io.results.store import read_checkpoint, write_checkpoint
from hbconjoint.samplers.kernels.lanes import WIDTH
from hbconjoint.samplers.runner import Runner
from hbconjoint.synthetic.aca import aca_study
from hbconjoint.synthetic.choices import choice_study, maxdiff_study
from hbconjoint.synthetic.ratings import rating_study, regression_study

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
TABLES = {
    "cbc": lambda: choice_study(respondents=40).table,
    "maxdiff": lambda: maxdiff_study(respondents=40).table,
    "cva": lambda: rating_study(respondents=40).table,
    "hbreg": lambda: regression_study(3, respondents=60).table,
    "aca": lambda: aca_study(respondents=20).tables,
}
MODELS = {
    "cbc": lambda table, **options: hb.CBC(hb.read_choices(table), **options),
    "maxdiff": lambda table: hb.MaxDiff(hb.read_maxdiff(table)),
    "cva": lambda table: hb.CVA(hb.read_ratings(table)),
    "hbreg": hb.HBReg,
    "aca": lambda tables: hb.ACA(hb.read_aca(tables)),
}


def _assert_same(fit, other):
    pd.testing.assert_frame_equal(fit.utilities, other.utilities, check_exact=True)
    pd.testing.assert_frame_equal(fit.utilities_sd, other.utilities_sd, check_exact=True)
    pd.testing.assert_frame_equal(fit._posterior.log, other._posterior.log, check_exact=True)
    for group in ("posterior", "warmup_posterior", "respondents"):
        assert getattr(fit.idata, group).equals(getattr(other.idata, group))


def _interrupt_at(monkeypatch, iteration):
    run_round = Runner._run_round

    def interrupting(self, pool, count):
        run_round(self, pool, min(count, iteration - self.done))
        if self.done == iteration:
            signal.raise_signal(signal.SIGINT)
        return 37

    monkeypatch.setattr(Runner, "_run_round", interrupting)


@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
@pytest.mark.parametrize("product", TABLES)
def test_ctrl_c_in_burn_in_and_after_it_loses_nothing(product, sampler, tmp_path, monkeypatch):
    model = MODELS[product](TABLES[product]())
    options = {"seed": 1} | ({} if sampler == "auto" else {"burn_in": 300, "draws": 900})
    for iteration in (123, 456):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="resume"):
            _interrupt_at(patch, iteration)
            model.fit(sampler, checkpoint=tmp_path / "run.npz", **options)
        assert read_checkpoint(tmp_path / "run.npz")["run"]["chains"][0]["done"] == iteration
    resumed = model.fit(sampler, checkpoint=tmp_path / "run.npz", **options)
    _assert_same(resumed, model.fit(sampler, **options))


def test_ctrl_c_without_a_checkpoint_saves_one(monkeypatch, tmp_path):
    model = MODELS["cbc"](TABLES["cbc"]())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as stop:
        _interrupt_at(patch, 50)
        model.fit(seed=1)
    _assert_same(model.fit(checkpoint=stop.value.path), model.fit(seed=1))


def test_a_finished_run_can_be_extended(tmp_path):
    model, saved = MODELS["cbc"](TABLES["cbc"]()), {"checkpoint": tmp_path / "run.npz"}
    model.fit(seed=1, draws=150, **saved)
    _assert_same(model.fit(seed=1, draws=700, **saved), model.fit(seed=1, draws=700))
    assert model.fit(target_ess=3000, **saved).convergence.table["ess_bulk"].min() >= 3000


def _in_blocks_of(width, array, axis):
    """(..., B, ..., W) with the blocks on `axis`, as another processor would lay it out."""
    by_seat = np.moveaxis(array, (axis, -1), (0, 1))
    seats = by_seat.reshape(-1, *by_seat.shape[2:])
    blocks = np.resize(seats, (-(-len(seats) // width), width, *seats.shape[1:]))
    return np.moveaxis(blocks, (0, 1), (axis, -1))


@pytest.mark.parametrize("width", [WIDTH // 2, WIDTH * 2])
def test_a_checkpoint_resumes_on_a_processor_with_other_vectors(tmp_path, width):
    model, path = MODELS["cbc"](TABLES["cbc"]()), tmp_path / "run.npz"
    first, saved = model.fit(seed=1, draws=300, checkpoint=path), read_checkpoint(path)
    laned = "beta log_likelihood gradient step mass information sum_beta sum_squares sum_rlh"
    for arrays in (chain["arrays"] for chain in saved["run"]["chains"]):
        for name in (*laned.split(), "bits", "draws"):
            arrays[name] = _in_blocks_of(width, arrays[name], int(name == "draws"))
    write_checkpoint(saved, path)
    _assert_same(model.fit(seed=1, draws=300, checkpoint=path), first)
    fits = model.fit(seed=1, draws=2000, checkpoint=path), model.fit(seed=2, draws=2000)
    one, other = (fit.convergence.table for fit in fits)
    errors = np.hypot(one["mcse_mean"], other["mcse_mean"])
    assert (abs(one["mean"] - other["mean"]) < 4 * errors).all()


@pytest.mark.parametrize(
    ("in_model", "in_fit", "message"),
    [
        ({}, {"seed": 2}, "seed was 1, and is now 2"),
        ({}, {"chains": 2}, "chains was 4, and is now 2"),
        ({}, {"draws": 10}, "already has 20 draws"),
        ({"prior_df": 6}, {}, "the prior changed"),
        ({"holdouts": [1]}, {}, "the answers or holdouts changed"),
        ({"constraints": ["RAM: 8 GB < 16 GB"]}, {}, "the constraints changed"),
    ],
)
def test_another_run_is_refused_with_the_difference(tmp_path, in_model, in_fit, message):
    options = {"seed": 1, "burn_in": 10, "draws": 20, "checkpoint": tmp_path / "run.npz"}
    MODELS["cbc"](TABLES["cbc"]()).fit(**options)
    with pytest.raises(hb.StudyError, match=message):
        MODELS["cbc"](TABLES["cbc"](), **in_model).fit(**options | in_fit)


def _write(data, folder):
    folder.mkdir()
    for name, table in (data if isinstance(data, dict) else {"data": data}).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder if isinstance(data, dict) else folder / "data.csv"


def _kill_when(words, checkpoint, after, how):
    """Returns the iteration of the checkpoint that was left. A fork has nothing more to load."""

    def saved():
        return read_checkpoint(checkpoint)["run"]["chains"][0]["done"] if checkpoint.exists() else 0

    process = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(main(words)))
    process.start()
    try:
        while saved() <= after:
            assert process.is_alive()
            time.sleep(0.05)
        os.kill(process.pid, how)
        process.join(120)
    finally:
        process.kill()
    assert process.exitcode == (130 if how == signal.SIGINT else -how)
    return saved()


@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    "product", ["cbc", *(pytest.param(p, marks=pytest.mark.slow) for p in list(TABLES)[1:])]
)
def test_a_killed_command_resumes_bit_for_bit(product, tmp_path, monkeypatch, capfd):
    for wait in ("_FIRST_WAIT", "_LONGEST_WAIT", "_WAIT_PER_SAVE"):
        monkeypatch.setattr(f"hbconjoint.fitting.checkpoints.{wait}", 0.1)
    source, out = _write(TABLES[product](), tmp_path / "in"), tmp_path / "out"
    model = MODELS[product](source)
    run = model.fit(seed=1, chains=1, burn_in=1000, draws=1000)._posterior.run
    burn_in = int(2000 / run.seconds)  # a second's worth, so that a save falls inside it
    words = [product, str(source), "--out", str(out), "--seed", "1", "--chains", "1"]
    words += ["--burn-in", str(burn_in), "--draws"]
    endless, checkpoint, done = [*words, str(10**9)], out / "checkpoint.npz", 0
    for how, least in ((signal.SIGKILL, 0), (signal.SIGINT, burn_in), (signal.SIGKILL, 0)):
        done = _kill_when(endless, checkpoint, max(done, least), how)
        assert ("--resume" in capfd.readouterr().err) == (how == signal.SIGINT)
    draws = done - burn_in + 100
    anew = [sys.executable, "-m", "hbconjoint", *words, str(draws), "--resume"]
    subprocess.run(anew, check=True, capture_output=True)
    _assert_same(hb.load(out), model.fit(seed=1, chains=1, burn_in=burn_in, draws=draws))


def test_a_run_from_before_rare_categories_were_bounded_still_resumes(tmp_path):
    data = hb.read_choices(choice_study(respondents=40, tasks=4).table)
    people = pd.DataFrame({"id": range(1, 41), "region": ["Isle"] + ["Town"] * 39})
    run = {"seed": 1, "chains": 1, "burn_in": 10, "checkpoint": tmp_path / "run.npz"}
    with pytest.warns(hb.StudyWarning):
        earlier, model = (hb.CBC(data, covariates=people) for _ in range(2))
        wide = replace(earlier._study.covariates, lone=None)
        earlier._study = replace(earlier._study, covariates=wide)
        first = earlier.fit(draws=10, **run)._posterior.trace.theta
    with pytest.warns(hb.StudyWarning, match="goes on under the wide prior"):
        resumed = model.fit(draws=20, **run)._posterior.trace.theta
    assert (resumed[:, :10] == first).all()
