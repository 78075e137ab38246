import numpy as np
import pytest

import hbconjoint as hb
from benchmarks.share_coverage import coverage
from hbconjoint.synthetic.choices import choice_study


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_linear_price_with_none_keeps_its_shares_through_every_file(tmp_path):
    table = choice_study(respondents=50, none=0.0).table
    fit = hb.CBC(hb.read_choices(table), linear=["Price"]).fit(seed=1, chains=1, draws=100)
    products = table.head(3).assign(Price=[750, 1000, 1300])
    fit.export(tmp_path / "fit", "a")
    assert hb.load(tmp_path / "fit").simulate(products).equals(fit.simulate(products))
    hb.read_utilities(tmp_path / "fit" / "a_utilities.csv").export(tmp_path / "again", "b")
    for file in ("fit/a.hbu", "again/b.hbu", "again/b_utilities.csv"):
        shares = hb.read_utilities(tmp_path / file).simulate(products)
        assert shares.index[-1] == "None"
        np.testing.assert_allclose(shares, fit.simulate(products, draws=False), atol=1e-3)


@pytest.mark.slow
def test_ninety_percent_intervals_cover_the_truth():
    assert 85 <= coverage(30).loc["share of preference", "mean"] <= 95
