import re

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.io.results.sawtooth import write_posterior
from hbconjoint.synthetic.choices import choice_study

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
RUN = {"seed": 1, "chains": 2, "burn_in": 100, "draws": 100}


def exported(fit, folder):
    write_posterior(fit._posterior, folder, "run", fit.summary())
    return lambda suffix, **options: pd.read_csv(folder / f"run_{suffix}.csv", **options)


def blocks(path):
    """The summary's matrices by title."""
    parts = [
        part.strip().split("\n", 1) for part in re.split(r"\n\n+", path.read_text("utf-8-sig"))
    ]
    return {title: np.loadtxt(rows.splitlines()) for title, rows in parts}


@pytest.fixture(scope="module")
def fit():
    table = choice_study(respondents=30, none=0.0).table.replace({"Brand": {"Aster": "=Größe, 1"}})
    people = pd.DataFrame({"id": range(1, 31), "age": np.arange(30) + 20.5})
    options = {"linear": "Price", "constraints": "Price < 0", "covariates": people}
    return hb.CBC(hb.read_choices(table), **options).fit("sawtooth", save_draws=20, **RUN)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def read(fit, folder):
    return exported(fit, folder)


def test_utilities_have_bare_labels_that_cannot_run(fit, read):
    table = read("utilities")
    assert list(table)[:4] == ["Respondent", "RLH", "'=Größe, 1", "Boreal"]
    np.testing.assert_allclose(table.iloc[:, 2:], fit.utilities, rtol=1e-9)
    np.testing.assert_allclose(table["RLH"], fit.rlh)
    np.testing.assert_allclose(read("stddev").iloc[:, 1:], fit._posterior.sd, atol=1e-10)


@pytest.mark.parametrize("name", ["run_utilities.csv", "run.hbu"])
def test_reloaded_utilities_give_the_same_none_share(fit, folder, read, name):
    offer = {
        "Brand": "Dune",
        "RAM": "16 GB",
        "Battery": "8 hours",
        "Weight": "1.1 kg",
        "Price": 800,
    }
    utilities = fit.utilities
    total = sum(utilities[name, level] for name, level in offer.items() if name != "Price")
    total += utilities["Price", "Price"] * (800 - 1000)
    expected = 100 * np.mean(1 / (1 + np.exp(total - utilities["None", "None"])))
    shares = hb.read_utilities(folder / name).simulate(pd.DataFrame([offer]))["share"]
    assert shares.iloc[-1] == pytest.approx(expected)


def test_histories_hold_the_first_chain_with_its_burn_in(fit, read):
    trace, size = fit._posterior.trace, fit.utilities.shape[1]
    alpha, covariances = read("alpha"), read("covariances")
    assert alpha["Iteration"].iloc[0] <= 100 < alpha["Iteration"].iloc[-1] == 200
    assert alpha.shape[1] == 1 + 2 * size and read("meanbeta").shape == (len(alpha), 1 + size)
    at_mean_age = alpha["None"] + 35 * alpha["age: None"]
    assert at_mean_age.iloc[-1] == pytest.approx(trace.alpha[0, -1, -1], abs=1e-3)
    assert covariances.shape[1] == 1 + 10 * 11 // 2
    assert covariances["Boreal x Cinder"].iloc[-1] == pytest.approx(trace.D[0, -1, 1, 2], rel=1e-5)


def test_draws_are_by_respondent_and_obey_the_constraint(fit, read):
    draws = read("draws")
    assert draws["Respondent"].tolist() == np.arange(1, 31).repeat(20).tolist()
    assert (draws["Price"] <= 0).all() and draws["Fit (RLH)"].between(0, 1).all()
    np.testing.assert_allclose(
        draws["None"][20:40], fit._posterior.beta[:, :, 1, -1].ravel(), rtol=1e-5
    )


def test_the_summary_has_constrained_and_unconstrained_means(fit, folder, read):
    summary = blocks(folder / "run_summary.txt")
    np.testing.assert_allclose(summary["Average of Mean Betas"], fit.utilities.mean(), atol=1e-5)
    free = summary["Average of Unconstrained Mean Betas"]
    assert free[-2] >= summary["Average of Mean Betas"][-2] and len(free) == 14
    np.testing.assert_allclose(summary["Estimated Covariances"][:4].sum(axis=0), 0, atol=1e-4)


def test_ratings_have_their_sigma_and_r_squared(tmp_path):
    read = exported(hb.CVA(hb.read_ratings(hb.example("cva"))).fit(**RUN), tmp_path)
    assert list(read("utilities"))[:3] == ["Respondent", "R-squared", "Intercept"]
    assert (read("sigma")["Sigma"] > 0).all()
    assert not (tmp_path / "run_draws.csv").exists()


@pytest.mark.reference
def test_files_have_the_layout_of_sawtooths(real, tmp_path):
    theirs = real / "carbon"
    levels = hb.read_utilities(theirs / "hb_utilities.csv").utilities.columns
    labels = {name: [level for x, level in levels if x == name] for name in levels.unique(0)}
    data = hb.read_choices(theirs / "responses.csv", theirs / "design.csv", labels=labels)
    exported(hb.CBC(data, prior_variance=1).fit("sawtooth", **RUN), tmp_path)

    def outline(path):
        return re.sub(
            r"[ -]?\d+\.\d+", lambda x: "9" * len(x[0].lstrip(" -")), path.read_text("utf-8-sig")
        )

    for name in ("_stddev.csv", "_summary.txt"):
        assert outline(tmp_path / f"run{name}") == outline(theirs / f"hb{name}")
    name = "_priorcovariances.csv"
    assert (tmp_path / f"run{name}").read_bytes() == (theirs / f"hb{name}").read_bytes()
    table = re.compile(r" Iteration.*\n.*\n")
    assert (
        table.search(outline(tmp_path / "run.log.txt"))[0]
        == table.search(outline(theirs / "hb.log.txt"))[0]
    )


def test_private_values_reach_no_output(tmp_path):
    table = choice_study(respondents=10).table
    secret = table["respondent"].map("zq7secret{}".format)
    table = table.assign(Password=secret, code=secret, origin="10.11.12.13")
    hb.CBC(hb.read_choices(table)).fit(**RUN).export(tmp_path / "out")
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert b"Password" in written
    assert b"zq7secret" not in written and b"10.11.12.13" not in written
