import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import main
from hbconjoint.synthetic.choices import LAPTOPS, choice_study

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("market"), choice_study(respondents=40, none=0.0).table
    fit = hb.CBC(hb.read_choices(table), linear=["Price"]).fit(seed=1, chains=1, draws=50)
    fit.export(folder / "run")
    hb.read_utilities(folder / "run" / "cbc.hbu").export(folder / "points")
    table.head(2)[list(LAPTOPS)].assign(name=["ours", "theirs"]).to_csv(
        folder / "p.csv", index=False
    )
    people = pd.DataFrame({"id": range(1, 41), "w": range(40), "region": ["N", "S"] * 20})
    people.to_csv(folder / "people.csv", index=False)
    return folder


@pytest.mark.parametrize(
    ("arguments", "question", "options"),
    [
        ("run", "simulate", {}),
        ("run --method first-choice --no-none", "simulate", {"method": "fc", "none": False}),
        ("points", "simulate", {"draws": False}),
        ("run/cbc.hbu --sensitivity", "sensitivity", {"draws": False}),
        ("run --price-curve --exponent 2", "price_curve", {"exponent": 2}),
        ("run --wtp --product theirs", "willingness_to_pay", {"product": "theirs"}),
        (
            "run --people people.csv --weights w --by region",
            "simulate",
            {"people": "people.csv", "weights": "w", "by": "region"},
        ),
    ],
)
def test_the_command_gives_the_librarys_table(folder, monkeypatch, arguments, question, options):
    monkeypatch.chdir(folder)
    source, *flags = arguments.split()
    assert main(["simulate", source, "p.csv", *flags, "--out", "out.csv", "--overwrite"]) == 0
    expected = getattr(hb.load("run"), question)("p.csv", **options)
    np.testing.assert_allclose(pd.read_csv("out.csv")[expected.columns], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere p.csv", "There is no nowhere"),
        ("run people.csv", "lack a column"),
        ("run p.csv --wtp --sensitivity", "at a time"),
        ("p.csv run", "Give the results first"),
        ("run p.csv --out shares.xlsx", "Say --out shares.csv"),
        ("run p.csv --product ours", "--product"),
        ("run p.csv --out p.csv", "Already there: p.csv. Write elsewhere, or say --overwrite"),
    ],
)
def test_mistakes_get_a_message(folder, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(folder)
    assert main(["simulate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
