"""NUTS is the independent check: double precision, and none of the kernels' code."""

import importlib.util
import signal
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import hbconjoint as hb
from hbconjoint.samplers.pymc.tying import tie
from hbconjoint.synthetic.choices import choice_study, numbered_levels
from hbconjoint.synthetic.ratings import regression_study


@cache
def _model(**options):
    table = choice_study(numbered_levels((3, 2)), respondents=30, tasks=10, none=0.0).table
    return hb.CBC(hb.read_choices(table), **options)


def _hide_nutpie(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *a: None if n == "nutpie" else find(n, *a)
    )


@cache
def _own_fits(model):
    return model.fit(seed=1, draws=3000), model.fit("sawtooth", seed=1, draws=60_000)


def _assert_all_agree(model, **options):
    nuts = model.fit("nuts", seed=1, **options)
    fits = nuts, *_own_fits(model)
    comparison = hb.compare(*fits)
    assert comparison.table["max_difference"].max() < 4
    assert comparison.table["correlation"].min() > 0.998
    assert nuts.rlh.mean() == pytest.approx(fits[1].rlh.mean(), abs=0.004)
    assert nuts.utilities_sd.mean(axis=None) == pytest.approx(
        fits[1].utilities_sd.mean(axis=None), rel=0.03
    )
    return nuts


def test_the_three_samplers_agree(tmp_path):
    nuts = _assert_all_agree(_model(), burn_in=400)
    assert hb.load(nuts.export(tmp_path)).utilities.equals(nuts.utilities)


@pytest.mark.slow
def test_they_agree_with_constraints_and_covariates():
    people = pd.DataFrame({"id": range(1, 31), "age": np.random.default_rng(0).normal(40, 9, 30)})
    # The levels lie apart. Where the answers allow a tie for everybody, alpha has a flat tail
    # that NUTS takes many minutes to explore.
    means = {"size": {"S": -1.2, "M": 0.0, "L": 1.2}, "colour": {"red": 0.4, "blue": -0.4}}
    data = hb.read_choices(choice_study(means, respondents=30, tasks=15).table)
    options = {"constraints": ["size: S < M < L"], "covariates": people, "prior_variance": 1}
    _assert_all_agree(hb.CBC(data, **options), chains=2, burn_in=400, threads=1)


@pytest.mark.slow
def test_they_agree_under_the_learned_prior():
    model = _model(prior="learned")
    nuts = model.fit("nuts", seed=1, chains=2, burn_in=500, threads=1)
    comparison = hb.compare(nuts, model.fit(seed=1, draws=5000))
    assert "prior_weight" in comparison.differences.index
    assert comparison.table["max_difference"].max() < 4


@pytest.mark.slow
def test_nuts_mixes_with_fewer_answers_than_parameters():
    model = hb.HBReg(regression_study(3, respondents=100).table)
    nuts = model.fit("nuts", seed=1, chains=2, burn_in=400, threads=1)
    assert nuts.convergence.table["ess_bulk"].min() > 400
    assert hb.compare(nuts, model.fit(seed=1)).table["max_difference"].max() < 4


@pytest.mark.parametrize("more", [[], ["Price < 0", "Brand: Dune < Aster", "Brand: Dune < Boreal"]])
def test_the_models_tying_is_the_studys_and_has_its_gradient(more):
    data = hb.read_choices(choice_study(respondents=30).table)
    options = {"linear": ["Price"], "interactions": ["RAM x Price"] if more else None}
    ties = hb.CBC(data, constraints=["RAM: 8 GB < 16 GB < 32 GB", *more], **options)._study.ties
    beta, weights, change = np.random.default_rng(0).normal(size=(3, 30, ties.normals.shape[1]))
    given = pytensor.tensor.matrix()
    outputs = [tie(ties, given), pytensor.grad((tie(ties, given) * weights).sum(), given)]
    tied, gradient = pytensor.function([given], outputs, mode="FAST_COMPILE")(beta)
    np.testing.assert_allclose(tied, ties.tie(beta), atol=1e-9)
    assert (tied @ ties.normals.T >= 0).all()
    slopes = (ties.tie(beta + 1e-5 * change) - ties.tie(beta - 1e-5 * change)) / 2e-5
    np.testing.assert_allclose((gradient * change).sum(1), (slopes * weights).sum(1), atol=1e-5)


def test_ctrl_c_is_raised_though_the_sampler_swallows_it(monkeypatch):
    def sample(**_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise IndexError("half a trace") from None

    monkeypatch.setattr(pm, "sample", sample)
    _hide_nutpie(monkeypatch)
    usual = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt, match="NUTS was stopped"):
        _model().fit("nuts")
    assert signal.getsignal(signal.SIGINT) is usual


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_pymcs_own_nuts_stands_in_for_nutpie(monkeypatch):
    _hide_nutpie(monkeypatch)
    _assert_all_agree(_model(), chains=2, burn_in=400, threads=1)
