import contextlib

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import main
from hbconjoint.synthetic.choices import LAPTOPS

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")


@pytest.fixture(scope="module")
def ols(tmp_path_factory):
    """A weighted result without MCMC, whose logit leaves out people with totals below zero."""
    table = hb.example("cva").query("respondent <= 20").copy()
    table["rating"] -= table["rating"].quantile(0.2)
    ids = table.iloc[:, 0].unique()
    result = hb.CVA(hb.read_ratings(table), weights=pd.Series(1 + ids % 4, ids)).ols()
    with contextlib.chdir(tmp_path_factory.mktemp("search")):
        result.export("run")
        table.head(3)[list(LAPTOPS)].assign(known=[20, 30, 50]).to_csv("p.csv", index=False)
        yield result


def test_simulate_equals_python_after_least_squares(ols, capsys):
    assert main(["simulate", "run", "p.csv", "--out", "out.csv"]) == 0
    shares = pd.read_csv("out.csv")["share"].to_numpy()
    np.testing.assert_allclose(shares, ols.simulate("p.csv")["share"], atol=1e-6)
    for other in ({"weights": False}, {"positive_only": False}):
        assert abs(shares - ols.simulate("p.csv", **other)["share"]).max() > 0.1
    assert "The study's weights apply." in capsys.readouterr().out


def test_the_command_gives_the_librarys_search(ols, capsys):
    costs = pd.DataFrame({"attribute": "RAM", "level": LAPTOPS["RAM"].keys(), "cost": [0, 50, 200]})
    costs.to_csv("costs.csv", index=False)
    flags = ["--vary", "RAM", "Brand: Aster | Dune", "Price: 800 to 1200 by 200"]
    flags += ["--prohibit", "Brand: Dune & RAM: 32 GB", "--objective", "profit"]
    flags += ["--costs", "costs.csv", "--targets", "known", "--out", "best.csv"]
    assert main(["search", "run", "p.csv", *flags]) == 0
    expected = ols.search(
        "p.csv",
        vary={"RAM": None, "Brand": ["Aster", "Dune"], "Price": [800, 1000, 1200]},
        prohibitions=[{"Brand": "Dune", "RAM": "32 GB"}],
        objective="profit",
        costs=costs,
        targets=[20, 30, 50],
    )
    np.testing.assert_allclose(pd.read_csv("best.csv")["profit"], expected["profit"], atol=1e-4)
    assert "Tried all 15 permitted candidates" in capsys.readouterr().out
