"""Real studies, against Sawtooth's, bayesm's and published results."""

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from benchmarks.agreement import against_bayesm, against_sawtooth, carbon_model
from benchmarks.studies import model_of

pytestmark = [pytest.mark.reference, pytest.mark.filterwarnings("ignore:NOT CONVERGED")]


@pytest.mark.parametrize("sampler", ["sawtooth", "auto"])
def test_carbon_gives_sawtooths_results(real, sampler):
    figures = against_sawtooth(carbon_model(real).fit(sampler, seed=1), real)
    assert figures["Correlation"] >= 0.997
    assert 0.97 <= figures["Slope"] <= 1.03
    assert figures["Mean RLH"] == pytest.approx(0.6493, abs=0.005)
    assert figures["Posterior SDs differ by"] < 0.05
    assert figures["Variances differ by"] < 0.05


def test_carbon_gives_sawtooths_logit(real):
    report = pd.read_csv(real / "carbon/logit_report_summary.csv", skiprows=1, nrows=15).dropna()
    logit = carbon_model(real).logit()
    np.testing.assert_allclose(logit.table, report.iloc[:, 1:].astype(float), atol=5e-6)
    printed = [-941.92357, -1072.24559, 0.38095, 12.15412, 1897.84714, 1939.03138, 1932.03138]
    np.testing.assert_allclose(logit.statistics[:7], printed, atol=5e-6)


@pytest.mark.parametrize("sampler", ["sawtooth", "auto"])
def test_camera_gives_bayesms_utilities(real, sampler):
    assert against_bayesm(model_of("camera", real).fit(sampler, seed=1), real) >= 0.998


def test_pooled_logits_match_the_published_ones(real):
    issues = hb.MaxDiff(hb.read_maxdiff(real / "maxdiff_issues/issues.csv"))
    assert issues.logit().log_likelihood == pytest.approx(-11280.7177, abs=5e-5)
    effects = issues.logit().utilities["issue"].loc["all", ["abortion", "biasmedia", "healthcare"]]
    np.testing.assert_allclose(effects, [-0.1037, -1.3258, 1.1583], atol=5e-5)
    assert list(issues.counts().loc["issue", "economy"][:3]) == [1400, 634, 119]

    suppliers = hb.CBC(hb.read_choices(real / "electricity/electricity.csv"), linear=["pf", "cl"])
    printed = [-0.625228, -0.108299, 1.442243, 0.995504, -5.462759, -5.840031]
    np.testing.assert_allclose(suppliers.logit().table["effect"], printed, atol=5e-6)

    minivans = hb.CBC(hb.read_choices(real / "chapman_feit/minivan_cbc.csv"))
    assert minivans.logit().log_likelihood == pytest.approx(-2581.6, abs=0.05)
