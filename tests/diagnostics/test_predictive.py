"""The predictive checks pass a true model, and name what a false one lacks."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import hbconjoint as hb
from hbconjoint.diagnostics.person_errors import largest_errors
from hbconjoint.diagnostics.predictive import verdict
from hbconjoint.synthetic.choices import choice_study, choose, maxdiff_study
from hbconjoint.synthetic.ratings import regression_study

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
MEANS = {"brand": {"a": 0.6, "b": 0.0, "c": -0.6}, "price": {10: 0.8, 20: 0.0, 30: -0.8}}
QUICK = {"seed": 1, "draws": 200, "threads": 1}


def _table(first=0.0, middle_price=0.0):
    """Choices among three and None, with a bonus for the first place or the middle price."""
    study = choice_study(MEANS, respondents=150, tasks=12, none=0.0, linear=["price"])
    table, utility = study.table.astype({"concept": int}), 0.0
    truth = study.truth.loc[table["respondent"]].reset_index(drop=True)
    for name, levels in MEANS.items():
        for level in levels:
            utility += truth[name, str(level)] * table[name].isin([level]).to_numpy(bool)
    utility += truth["None", "None"] * (table["concept"] == 4) + first * (table["concept"] == 1)
    utility += middle_price * table["price"].isin([20]).to_numpy(bool)
    choice = choose(utility.to_numpy(float).reshape(-1, 4), np.random.default_rng(1))
    return table.assign(choice=choice.ravel())


def _fit(table, **options):
    return hb.CBC(hb.read_choices(table), linear=["price"], **options).fit(**QUICK)


def _surprises(checks):
    return list(checks.index[checks["surprising"]])


@pytest.mark.parametrize("coding", ["effects", "dummy"])
def test_the_true_model_passes_and_the_shares_are_the_datas(coding):
    table = _table()
    checks = _fit(table, holdouts=[11, 12], coding=coding).predictive_checks()
    assert _surprises(checks) == []
    assert "match all" in verdict(checks)
    assert 0.5 < checks.loc["Holdout probability", "z"].std() < 2
    fitted, observed = table[table["task"] <= 10], checks["observed"]
    shares = [100 * fitted.groupby(x)["choice"].mean() for x in ("brand", "price", "concept")]
    np.testing.assert_allclose(observed[["Level", "Position"]], pd.concat(shares))
    assert list(observed["Position"].index) == ["1", "2", "3", "None"]


def test_a_position_bias_is_exposed():
    fit = _fit(_table(first=0.5))
    checks = fit.predictive_checks()
    assert checks["z"].idxmax() == ("Position", "1")
    assert {check for check, _ in _surprises(checks)} == {"Position"}
    assert "position 1 (" in verdict(checks)
    assert len(fit.plot("predictive").axes) == 2


def test_a_bend_in_a_linear_attribute_is_exposed():
    checks = _fit(_table(middle_price=0.5)).predictive_checks()
    assert ("Level", "price: 20") in _surprises(checks)


def test_overconfidence_shows_in_the_holdouts():
    table = _table()
    noise = choose(np.zeros((len(table) // 4, 4)), np.random.default_rng(2)).ravel()
    table["choice"] = table["choice"].where(table["task"] <= 10, noise)
    checks = _fit(table, holdouts=[11, 12]).predictive_checks()
    assert {check for check, _ in _surprises(checks)} == {"Holdout probability"}


def test_a_dual_response_counts_once():
    table = _table()
    declined = table.groupby(["respondent", "task"])["choice"].transform("last")
    table = table.assign(buy=1 - declined)[table["concept"] < 4]
    table["choice"] |= (table["buy"] == 0) & (table["concept"] == 1)
    shares = _fit(table).predictive_checks().loc["Position", "observed"]
    assert shares["None"] == pytest.approx(100 * declined.mean())
    assert shares.sum() == pytest.approx(100)


def test_maxdiff_is_checked_on_its_best_answers():
    table = maxdiff_study(6, respondents=60).table
    checks = hb.MaxDiff(hb.read_maxdiff(table)).fit(**QUICK).predictive_checks()
    best = 100 * (table["answer"] == 1).groupby(table["item"]).mean()
    np.testing.assert_allclose(checks.loc["Level", "observed"], best)


def test_ratings_pass_unless_their_errors_have_long_tails():
    table, rng = regression_study(30, respondents=60).table, np.random.default_rng(1)
    fit = hb.HBReg(table.assign(y=(3 * table["y"]).round())).fit(**QUICK)
    checks = fit.predictive_checks()
    assert _surprises(checks) == []
    np.testing.assert_allclose(checks.groupby("check")[["observed", "replicated"]].sum(), 100)
    assert len(fit.plot("predictive").axes) == 2
    wild = hb.HBReg(table.assign(y=table["y"] + rng.standard_t(2, len(table)))).fit(**QUICK)
    assert ("Residual", "0 σ to 1 σ") in _surprises(wild.predictive_checks())


def test_the_largest_error_of_a_utility_is_arvizs_over_everybody():
    model = hb.CBC(hb.read_choices(choice_study(MEANS, respondents=30).table), coding="dummy")
    fit = model.fit("sawtooth", seed=1, burn_in=500, draws=1000, threads=1)
    draws = fit.to_idata(utilities=True).posterior["utilities"].data
    varies = draws.std(axis=(0, 1, 2)) > 0
    errors = array_stats.mcse(draws[..., varies], chain_axis=0, draw_axis=1)
    ours = largest_errors(fit._posterior)
    assert ours.max() == pytest.approx(
        (errors / draws[..., varies].std(axis=(0, 1))).max(), rel=0.15
    )
