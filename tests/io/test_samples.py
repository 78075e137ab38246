"""Runs stored in format version 1 with its optional fields. Never write these samples again.

Both have a learned prior; `cbc` has weights and a piecewise price, and `maxdiff` an anchor.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hbconjoint as hb
from hbconjoint.cli import main

SAMPLES = Path(__file__).parent.parent / "samples" / "optional-fields"
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:Taking sets of")


def test_weights_and_a_piecewise_price_are_kept():
    fit = hb.load(SAMPLES / "cbc")
    exported = hb.read_utilities(SAMPLES / "cbc/choices_utilities.csv")
    assert exported.utilities.equals(fit.utilities)
    utilities = fit.utilities.to_numpy()  # size L and S, then price 10, 20 and 30
    lead = utilities[:, 0] + utilities[:, 2:4].mean(axis=1) - utilities[:, [1, 4]].sum(axis=1)
    share = 100 * np.average(1 / (1 + np.exp(-lead)), weights=np.arange(1, 9) % 3 + 1)
    products = [{"size": "L", "price": 15}, {"size": "S", "price": 30}]
    assert exported.simulate(products).iloc[0, 0] == pytest.approx(share)
    assert fit.simulate(products, draws=False).iloc[0, 0] == pytest.approx(share)


def test_the_anchor_is_kept():
    fit = hb.load(SAMPLES / "maxdiff")
    exported = hb.read_utilities(SAMPLES / "maxdiff/sets_utilities.csv")
    assert exported.utilities.equals(fit.utilities)
    assert list(exported.scores.columns) == list(fit.scores.columns) == list("abcd")


@pytest.mark.parametrize("product", ["cbc", "maxdiff"])
def test_the_study_file_resumes_its_checkpoint(product, tmp_path):
    folder = shutil.copytree(SAMPLES, tmp_path / "copy") / product
    main(["run", str(folder / "study.toml"), "--out", str(folder), "--resume", "--draws", "20"])
    stored, resumed = (hb.load(x).idata.posterior for x in (SAMPLES / product, folder))
    assert resumed.sizes["draw"] == 20
    for name in ("alpha", "prior_scale"):
        np.testing.assert_array_equal(resumed[name][:, :10], stored[name])
