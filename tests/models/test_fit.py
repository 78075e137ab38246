import errno
import json
import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
SAMPLES = Path(__file__).parent.parent / "samples"
PRODUCTS = pd.DataFrame({"Größe": ["=S", "L, XL"], "price": [10, 17]})


@pytest.fixture(scope="module")
def model():
    means = {"Größe": {"=S": 0.5, "L, XL": -0.5}, "price": {10: 1, 20: 0, 30: -1}}
    table = choice_study(means, respondents=30, none=0.0).table
    table["group"] = np.where(table["respondent"] % 2, "odd", "even")
    table["respondent"] = table["respondent"].map("{:03}".format)
    options = {"constraints": ["price < 0"], "covariates": ["group"], "holdouts": [3]}
    return hb.CBC(hb.read_choices(table), linear=["price"], **options)


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(seed=1, save_draws=40)


def _contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_idata_is_labelled_and_arviz_takes_it(fit):
    posterior = fit.idata.posterior
    assert posterior["D"].dims == ("chain", "draw", "parameter", "other_parameter")
    assert list(posterior["parameter"]) == ["Größe: =S", "price", "None"]
    assert list(posterior["covariate"]) == ["group: even"]
    assert fit.idata.respondents["beta"].shape == (4, 10, 30, 3)
    summary = az.summary(fit.idata, var_names=["alpha"], round_to=8)
    # The summary's tail is 89% in ArviZ 1, and ours 90%.
    summary["ess_tail"] = az.ess(fit.idata, method="tail", prob=(0.05, 0.95))["alpha"].to_numpy()
    for column in ("r_hat", "ess_bulk", "ess_tail", "mcse_mean"):
        np.testing.assert_allclose(fit.convergence.table[column].iloc[:3], summary[column], 1e-5)


def test_load_gives_back_the_whole_fit(fit, tmp_path):
    loaded = hb.load(fit.export(tmp_path / "first"))
    for table in ("utilities", "utilities_sd", "importances", "theta", "population"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(fit, table), check_exact=True)
    pd.testing.assert_frame_equal(loaded.simulate(PRODUCTS), fit.simulate(PRODUCTS))
    pd.testing.assert_frame_equal(loaded.validate(), fit.validate())
    first, second = _contents(tmp_path / "first"), _contents(loaded.export(tmp_path / "second"))
    assert {name for name in first if first[name] != second[name]} <= {"fit.nc"}
    assert (
        az.from_netcdf(tmp_path / "first/fit.nc")
        .posterior["alpha"]
        .equals(fit.idata.posterior["alpha"])
    )


def test_an_earlier_run_is_replaced_only_when_asked(model, fit, tmp_path):
    before = _contents(fit.export(tmp_path))
    other = model.fit(seed=2, draws=20)
    with pytest.raises(hb.StudyError, match="overwrite=True"):
        other.export(tmp_path)
    assert _contents(tmp_path) == before
    (tmp_path / "notes.txt").write_text("mine")
    other.export(tmp_path, overwrite=True)
    assert set(_contents(tmp_path)) ^ set(before) == {"notes.txt", "cbc_draws.csv"}
    assert hb.load(tmp_path).utilities.equals(other.utilities)


def test_replacing_other_results_leaves_the_run_beside_them(model, fit, tmp_path):
    fit.export(tmp_path)
    for _ in range(2):
        model.logit().export(tmp_path, "pooled", overwrite=True)
    assert hb.load(tmp_path).utilities.equals(fit.utilities)


def test_a_full_disk_leaves_the_earlier_run_whole(model, fit, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = _contents(fit.export(tmp_path))
    monkeypatch.setattr("hbconjoint.results.fit.write_fit", fail)
    with pytest.raises(hb.StudyError, match="No space left"):
        model.fit(seed=2, draws=20).export(tmp_path, overwrite=True)
    assert _contents(tmp_path) == before


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("fit-*.nc")), ids=lambda path: path.stem)
def test_stored_fits_still_open(sample, tmp_path):
    fit = hb.load(sample)
    expected = json.loads((SAMPLES / "expected.json").read_text())[sample.stem]
    assert fit.utilities.to_numpy()[-1].tolist() == expected["last_utilities"]
    assert fit.convergence.table["mean"].tolist() == pytest.approx(expected["population"])
    assert hb.load(fit.export(tmp_path)).utilities.equals(fit.utilities)


def test_a_stored_checkpoint_still_resumes(tmp_path):
    checkpoint = shutil.copy(SAMPLES / "checkpoint-1.npz", tmp_path)
    model = hb.CBC(hb.read_choices(SAMPLES / "choices.csv"))
    fit = model.fit(seed=1, chains=1, burn_in=30, draws=20, checkpoint=checkpoint)
    expected = json.loads((SAMPLES / "expected.json").read_text())["checkpoint-1"]
    assert fit.idata.posterior["alpha"][0, :10, 0].to_numpy().tolist() == expected


def test_newer_and_damaged_files_are_refused(fit, tmp_path):
    file = fit.export(tmp_path) / "fit.nc"
    with h5py.File(file, "r+") as stored:
        attributes = stored["hbconjoint"].attrs
        attributes["header"] = json.dumps(json.loads(attributes["header"]) | {"version": 99})
    with pytest.raises(hb.StudyError, match=r"format version 99.*Upgrade"):
        hb.load(tmp_path)
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(hb.StudyError, match="damaged"):
        hb.load(tmp_path)
    with pytest.raises(hb.StudyError, match="not a checkpoint"):
        hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(checkpoint=file)
    with pytest.raises(hb.StudyError, match="There is no"):
        hb.load(tmp_path / "elsewhere")


def test_compare_tells_agreement_from_disagreement(model, fit):
    same = hb.compare(fit, model.fit(seed=2), model.fit("sawtooth", seed=1, draws=40_000))
    assert list(same.table.index) == ["auto 1", "auto 2", "sawtooth"]
    assert same.table["max_difference"].max() < 4
    assert len(same.plot().axes) == 3
    data = hb.read_choices(choice_study(respondents=30).table)
    fits = [hb.CBC(data, prior_variance=variance).fit(seed=1) for variance in (1, 2)]
    assert hb.compare(*fits).table["max_difference"].max() > 10
    with pytest.raises(hb.StudyError, match="Use one model"):
        hb.compare(fit, fits[0])
