import numpy as np
import pandas as pd

import hbconjoint as hb
from hbconjoint.cli import main


def test_the_command_gives_the_librarys_predictions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stores = hb.example("hbreg")
    fit = hb.HBReg(stores, y="sales", x=["price", "advertising", "display"]).fit(seed=1)
    fit.export("run")
    stores.head(40).assign(store=[7, 999] * 20).to_csv("plans.csv", index=False)
    assert main(["predict", "run", "plans.csv", "--interval", "0.8", "--out", "out.csv"]) == 0
    written, expected = pd.read_csv("out.csv"), fit.predict("plans.csv", interval=0.8)
    np.testing.assert_allclose(written[expected.columns].astype(float), expected.astype(float))
    assert list(written["store"]) == [7, 999] * 20
    assert (written["lower"] <= written["mean_lower"]).all()
    assert (written["upper"] >= written["mean_upper"]).all()


def test_choices_are_sent_to_the_simulator(tmp_path, capsys):
    hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(seed=1).export(tmp_path)
    assert main(["predict", str(tmp_path), "plans.csv"]) == 2
    assert "hbconjoint simulate" in capsys.readouterr().err
