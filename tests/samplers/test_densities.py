"""The kernel, the PyMC model and plain NumPy describe one posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import hbconjoint as hb
from hbconjoint.models.declaration import declare_model
from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.points import Point, dispersed_start
from hbconjoint.samplers.pymc.coordinates import Coordinates
from hbconjoint.samplers.pymc.operations import inverse_roots
from hbconjoint.synthetic.choices import choice_study, numbered_levels
from hbconjoint.synthetic.ratings import regression_study

pytestmark = pytest.mark.filterwarnings("ignore:.*not lexsorted|indexing past lexsort")


def _chain_at(study, point):
    chain = Chain(Engine(study, "auto"), np.random.default_rng(0))
    chain.move_to(point)
    return chain


def _log_likelihoods(chain):
    return chain.engine.seating.unpack(chain.state.people.log_likelihood[:, None])[:, 0]


def _log_prior(study, point):
    covariance, (mean, variance) = point.root @ point.root.T, study.theta_prior
    deviations = point.beta - study.covariates.design @ point.theta
    return (
        stats.multivariate_normal(cov=covariance).logpdf(deviations).sum()
        + stats.norm(mean, np.sqrt(variance)).logpdf(point.theta).sum()
        + stats.invwishart(study.prior.total_df, study.prior.scale).logpdf(covariance)
    )


def test_three_log_densities_agree(variety):
    study, rng = variety.model._study, np.random.default_rng(2)
    coordinates = Coordinates(variety.model.pymc)
    declared = variety.model.pymc.compile_logp(mode="FAST_COMPILE")
    densities = []
    for _ in range(2):
        point = dispersed_start(study, rng)
        utilities = point.beta @ study.coding.expansion
        by_hand = variety.log_likelihood(
            pd.DataFrame(utilities, study.respondents, study.coding.columns)
        )
        chain = _chain_at(study, point)
        np.testing.assert_allclose(_log_likelihoods(chain), by_hand, rtol=1e-5, atol=2e-5)
        in_pymc = declared(coordinates.values(point)) - coordinates.log_jacobian(point)
        densities.append([chain.log_density(), in_pymc, by_hand.sum() + _log_prior(study, point)])
    changes = np.diff(densities, axis=0)[0]
    assert abs(changes[2]) > 1
    np.testing.assert_allclose(changes, changes[2], atol=3e-3)


@pytest.mark.parametrize("observations", [2, 12])
def test_the_learned_prior_is_the_same_in_the_kernel_pymc_and_scipy(observations):
    model = hb.HBReg(regression_study(observations, respondents=20).table, prior="learned")
    study, rng, coordinates = model._study, np.random.default_rng(2), Coordinates(model.pymc)
    declared, densities = model.pymc.compile_logp(mode="FAST_COMPILE"), []
    for _ in range(3):
        point = dispersed_start(study, rng)
        s, d, (df, scale) = point.prior_scale, point.prior_weight, study.sigma_prior
        covariance, centre = point.root @ point.root.T, study.prior.covariance * np.outer(s, s)
        by_hand = (
            stats.norm(study.rows.predict(point.beta), point.sigma).logpdf(study.rows.y).sum()
            + stats.gamma(df / 2, scale=2 / scale).logpdf(point.sigma**-2)
            + stats.multivariate_normal(point.theta[0], covariance).logpdf(point.beta).sum()
            + stats.norm(0, 10).logpdf(point.theta).sum()
            + stats.invwishart(len(s) + d + 1, d * centre).logpdf(covariance)
            + stats.multivariate_normal(cov=1 + np.eye(len(s)) / 4).logpdf(np.log(s))
            + stats.norm(np.log(10), 1.5).logpdf(np.log(d))
        )
        values = coordinates.values(point)
        np.testing.assert_allclose(coordinates.point(values).beta, point.beta, atol=1e-8)
        in_pymc = declared(values) - coordinates.log_jacobian(point)
        densities.append([_chain_at(study, point).log_density(), in_pymc, by_hand])
    ours, in_pymc, by_hand = np.diff(densities, axis=0).T
    np.testing.assert_allclose(in_pymc, by_hand, atol=1e-6)
    np.testing.assert_allclose(ours, by_hand, rtol=1e-4, atol=0.01)


def test_learned_means_are_multivariate_t():
    table = choice_study(numbered_levels((3, 2)), respondents=12, tasks=4).table
    table = table.assign(age=table["respondent"] / 7, spend=np.sqrt(table["respondent"]))
    study = hb.CBC(hb.read_choices(table), covariates=["age", "spend"], prior="learned")._study
    declared = declare_model(replace(study, prior=replace(study.prior, learns_means=True)))
    shape = study.prior.mean_shape
    shapes = {"alpha": shape, "theta_white": np.kron(np.diag(study.covariates.narrowing), shape)}
    for name, shape in shapes.items():
        drawn = pm.draw(declared[name], random_seed=1, mode="FAST_COMPILE")
        ours = pm.logp(declared[name], drawn).eval(mode="FAST_COMPILE")
        assert ours == pytest.approx(stats.multivariate_t(shape=shape, df=2).logpdf(drawn.ravel()))
    values = Coordinates(declared).values(dispersed_start(study, np.random.default_rng(0)))
    assert np.isfinite(declared.compile_logp(mode="FAST_COMPILE")(values))


def test_kernel_and_pymc_agree_on_choices_under_the_learned_prior():
    table = choice_study(numbered_levels((3, 2)), respondents=12, tasks=4, none=0.0).table
    table = table.assign(age=table["respondent"] / 7, spend=np.sqrt(table["respondent"]))
    model = hb.CBC(hb.read_choices(table), covariates=["age", "spend"], prior="learned")
    study, rng, coordinates = model._study, np.random.default_rng(2), Coordinates(model.pymc)
    declared, gaps = model.pymc.compile_logp(mode="FAST_COMPILE"), []
    for _ in range(3):
        point = replace(dispersed_start(study, rng), theta=rng.normal(size=(3, 4)))
        in_pymc = declared(coordinates.values(point)) - coordinates.log_jacobian(point)
        gaps.append(in_pymc - _chain_at(study, point).log_density())
    assert np.ptp(gaps) < 3e-3


def test_the_transforms_jacobian_is_that_of_finite_differences():
    model = hb.HBReg(regression_study(2, respondents=4).table, prior="learned")
    coordinates, rng = Coordinates(model.pymc), np.random.default_rng(1)

    def variables(values):
        at = coordinates.point(values)
        logs = np.log([*at.prior_scale, at.prior_weight])
        covariance = (at.root @ at.root.T)[np.tril_indices(len(at.root))]
        return np.concatenate([at.beta.ravel(), at.theta[0], covariance, [at.sigma**-2], logs])

    gaps = []
    for point in (dispersed_start(model._study, rng) for _ in range(2)):
        values, slopes = coordinates.values(point), []
        for name, value in values.items():
            for step in 1e-5 * np.eye(value.size).reshape(value.size, *value.shape):
                ahead, behind = (variables(values | {name: value + x}) for x in (step, -step))
                slopes.append(ahead - behind)
        gaps.append(np.linalg.slogdet(slopes)[1] - coordinates.log_jacobian(point))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_gradient_is_the_slope_of_the_likelihood(variety):
    study, rng = variety.model._study, np.random.default_rng(3)
    point = dispersed_start(study, rng)
    chain, direction = _chain_at(study, point), rng.normal(size=point.beta.shape)
    ahead, behind = (
        study.rows.log_likelihood(study.tied(point.beta + step * direction))
        for step in (1e-6, -1e-6)
    )
    slope = (chain.engine.seating.unpack(chain.state.people.gradient) * direction).sum(axis=1)
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-6, rtol=5e-3, atol=5e-3)


@pytest.mark.parametrize("observations", [2, 8, 60])
def test_normal_likelihood_survives_compression(observations):
    study = hb.HBReg(regression_study(observations).table)._study
    point = dispersed_start(study, np.random.default_rng(0))
    squares = (study.rows.y - (study.rows.x * point.beta[study.rows.respondent]).sum(axis=1)) ** 2
    expected = -np.bincount(study.rows.respondent, squares) / 2
    np.testing.assert_allclose(
        _log_likelihoods(_chain_at(study, point)), expected, rtol=1e-4, atol=1e-4
    )


@pytest.mark.parametrize(("size", "tasks"), [(30, 12), (1, 1000)])
def test_single_precision_holds_for_extreme_utilities_and_long_interviews(size, tasks):
    table = choice_study(numbered_levels((4, 4, 3)), respondents=5, tasks=tasks).table
    study, rng = hb.CBC(hb.read_choices(table))._study, np.random.default_rng(0)
    beta = rng.uniform(-size, size, (5, 8)).astype(np.float32).astype(float)
    chain = _chain_at(study, Point(beta, np.zeros((1, 8)), np.eye(8)))
    np.testing.assert_allclose(_log_likelihoods(chain), study.rows.log_likelihood(beta), rtol=2e-6)


def test_one_long_interview_adds_little_padding():
    means = numbered_levels((3, 3))
    short = choice_study(means, respondents=320, tasks=10).table
    long = choice_study(means, respondents=1, tasks=500).table.assign(respondent=0)
    rows = [
        len(Engine(hb.CBC(hb.read_choices(table))._study, "auto").problem.design.whole)
        for table in (short, pd.concat([short, long]))
    ]
    assert rows[1] < 1.3 * rows[0]


def test_declared_prior_is_inverse_wishart():
    table = choice_study(numbered_levels((3, 2)), respondents=3, tasks=4).table
    model = hb.CBC(hb.read_choices(table), prior_df=4)
    drawn = pm.draw(model.pymc["D"], 1500, random_seed=1, mode="FAST_COMPILE")
    prior = model._study.prior
    expected = stats.invwishart.rvs(prior.total_df, prior.scale, 20_000, random_state=1)
    for at in zip(*np.triu_indices(3)):
        assert stats.ks_2samp(drawn[:, *at], expected[:, *at]).pvalue > 0.001


def test_prior_draws_of_people_have_the_covariance_drawn_with_them():
    table = choice_study(numbered_levels((3, 2)), respondents=3, tasks=4).table
    declared = hb.CBC(hb.read_choices(table)).pymc
    variables = [declared[name] for name in ("alpha", "D", "beta")]
    alpha, covariance, beta = pm.draw(variables, 1000, random_seed=1, mode="FAST_COMPILE")
    white = np.linalg.solve(np.linalg.cholesky(covariance), beta.mT - alpha[..., None])
    assert stats.kstest((white**2).sum(axis=1).ravel(), stats.chi2(3).cdf).pvalue > 0.001


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
@pytest.mark.parametrize("shape", [(4, 4), (3, 4, 4)])
def test_inverse_roots_and_their_gradient(shape, mode):
    halves, weights, change = np.random.default_rng(0).normal(size=(3, *shape))
    matrices, change = halves @ halves.mT + np.eye(4), 1e-6 * (change + change.mT)
    given = pt.tensor(shape=shape)
    roots = inverse_roots(given)
    slopes = pytensor.grad(None, given, known_grads={roots: pt.as_tensor(weights)})
    function = pytensor.function([given], [roots, slopes], mode=mode)
    root, gradient = function(matrices)
    np.testing.assert_allclose(root, np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-12)
    difference = inverse_roots(matrices + change) - inverse_roots(matrices - change)
    assert (gradient * change).sum() == pytest.approx((weights * difference).sum() / 2, rel=1e-5)
    assert np.isnan(function(-matrices)[0]).any()
