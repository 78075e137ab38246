"""What makes large studies quick changes nothing in the results."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import hbconjoint as hb
from hbconjoint.samplers import crews
from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.packing import pack_tying
from hbconjoint.samplers.points import dispersed_start
from hbconjoint.samplers.stopping import is_milestone, next_length, rough_rhat
from hbconjoint.synthetic.choices import choice_study, maxdiff_study, numbered_levels

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")


def _maxdiff():
    """Some sets lack an item, and one person has far more sets than the others."""
    table = maxdiff_study(45, respondents=36, sets=18, shown=5).table
    long = maxdiff_study(45, respondents=1, sets=90, shown=5, seed=1).table.assign(respondent=0)
    table = pd.concat([table, long], ignore_index=True)
    table = table[(table["answer"] != 0) | (table.index % 35 != 0)]
    return hb.MaxDiff(hb.read_maxdiff(table))._study


def _shelf():
    means = {**numbered_levels([24, 20]), "Price": {1.5: 0.4, 2.25: 0.0, 2.5: -0.4}}
    table = choice_study(means, respondents=40, tasks=6, concepts=16, none=1.0).table
    return hb.CBC(hb.read_choices(table), linear=["Price"])._study


def _interaction():
    table = choice_study(numbered_levels([6, 3, 6]), respondents=40, tasks=15, concepts=4).table
    options = {"interactions": [("a1", "a3")], "constraints": ["a2: 1 < 2 < 3"]}
    return hb.CBC(hb.read_choices(table), **options)._study


def _chips():
    study = _shelf()
    weight = np.random.default_rng(0).poisson(0.2, len(study.rows.x)) + study.rows.weight
    return replace(study, rows=replace(study.rows, weight=weight))


def _repeated_and_lone_answers():
    """Tasks that are given twice, or whose mirror image is missing."""
    study = _maxdiff()
    rows, rng = study.rows, np.random.default_rng(0)
    tasks = np.repeat(np.arange(len(rows.size)), rng.integers(0, 3, len(rows.size)))
    concepts = np.concatenate([rows.start[task] + np.arange(rows.size[task]) for task in tasks])
    parts = rows.size[tasks], rows.respondent[tasks], rows.label[tasks]
    return replace(study, rows=type(rows)(rows.x[concepts], rows.weight[concepts], *parts))


@pytest.mark.parametrize(
    ("make", "groups", "answers"),
    [
        (_maxdiff, 1, 2),
        (_repeated_and_lone_answers, 1, 2),
        (_shelf, 2, 1),
        (_chips, 2, 1),
        (_interaction, 1, 1),
    ],
)
def test_looking_levels_up_gives_the_plain_likelihood(make, groups, answers):
    study, rng = make(), np.random.default_rng(0)
    chain, point = Chain(Engine(study, "auto"), rng), dispersed_start(study, rng)
    design, people = chain.engine.problem.design, chain.state.people
    assert (len(design.shown), design.task_weight.shape[1]) == (groups, answers)
    chain.move_to(point)
    direction, unpack = rng.normal(size=point.beta.shape), chain.engine.seating.unpack
    here, ahead, behind = (
        study.rows.log_likelihood(study.tied(point.beta + step * direction))
        for step in (0, 1e-6, -1e-6)
    )
    np.testing.assert_allclose(unpack(people.log_likelihood[:, None])[:, 0], here, rtol=1e-5)
    slope = (unpack(people.gradient) * direction).sum(axis=1)
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-6, rtol=5e-3, atol=5e-3)


@pytest.mark.parametrize("prior", ["sawtooth", "learned"])
def test_a_crew_gives_the_same_draws_as_one_thread(monkeypatch, prior):
    monkeypatch.setattr(crews, "_LEAST_SHARE", 1)
    table = choice_study(numbered_levels([3, 3]), respondents=100, tasks=6).table
    model = hb.CBC(hb.read_choices(table), constraints=["a1: 1 < 2"], prior=prior)
    assert crews.crew_size(Engine(model._study, "auto"), 3) == 3
    alone, together = (
        model.fit(seed=1, chains=1, burn_in=10, draws=10, threads=threads) for threads in (1, 3)
    )
    pd.testing.assert_frame_equal(alone.utilities, together.utilities, check_exact=True)


def test_only_constraints_with_one_possible_excess_are_stretched():
    table = choice_study(numbered_levels([4, 3]), respondents=20, tasks=6).table
    diamond_and_chain = ["a1: 1 < 2 < 4", "a1: 1 < 3 < 4", "a2: 1 < 2 < 3"]
    study = hb.CBC(hb.read_choices(table), constraints=diamond_and_chain)._study
    assert pack_tying(study).stretchable.tolist() == [4, 5]


@pytest.mark.parametrize(("shift", "spread"), [(0.0, 1.0), (0.4, 1.0), (0.0, 1.5)])
def test_rough_rhat_is_near_arviz(shift, spread):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 2))
    draws[0, :, 1] = shift + spread * draws[0, :, 1]
    trace = SimpleNamespace(alpha=draws[..., :1], D=np.exp(draws[..., 1:, None]))
    exact = array_stats.rhat(draws, chain_axis=0, draw_axis=1).max()
    assert rough_rhat(trace) - 1 == pytest.approx(exact - 1, rel=0.15, abs=0.001)


@pytest.mark.parametrize("shortfall", [1.01, 3, np.inf, np.nan])
def test_a_run_grows_and_meets_every_milestone(shortfall):
    lengths = [500]
    while lengths[-1] < 10_000:
        lengths.append(next_length(lengths[-1], shortfall, 1.0))
        assert lengths[-2] < lengths[-1] <= 2 * lengths[-2] + 1
    assert [used for used in lengths[:-1] if is_milestone(used)] == [2048, 4096, 8192]
