import pandas as pd
import pytest

from hbconjoint.cli import main
from hbconjoint.synthetic.choices import anchored_study


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def test_from_anchored_answers_to_segments_and_their_portfolios(capsys):
    table = anchored_study("direct", respondents=60).table
    table.drop(columns="anchor").to_csv("sets.csv", index=False)
    table.dropna().pivot(index="respondent", columns="item", values="anchor").to_csv("pass.csv")
    assert run("segments sets.csv --anchor pass.csv --classes 2 --starts 3 -o out") == 0
    assert "Anchored (direct)" in capsys.readouterr().out
    assert run("segments out --classes 2 --starts 3 -o again") == 0
    first, second = (pd.read_csv(f"{x}/sets_latent_class_membership.csv") for x in ("out", "again"))
    pd.testing.assert_frame_equal(first, second)
    by = "--by out/sets_latent_class_segments.csv"
    assert run(f"turf out --size 1 2 --top 1 --rule first-choice {by} -o best.csv") == 0
    assert pd.read_csv("best.csv")["segment"].tolist() == ["Class 1"] * 2 + ["Class 2"] * 2
    assert run("segments sets.csv --maxdiff --linear item") == 2
    assert "--linear is not for maxdiff" in capsys.readouterr().err


def test_turf_of_a_table(capsys):
    likes = {"Lime": [1, 1, 0, 0], "Mint": [1, 1, 1, 0], "Plum": [0, 0, 0, 1], "w": [1, 1, 1, 4.5]}
    pd.DataFrame(likes).to_csv("likes.csv", index=False)
    assert run("turf likes.csv --size 1 --weights w -o best.csv") == 0
    assert pd.read_csv("best.csv").loc[0, ["item_1", "reach"]].tolist() == ["Plum", 60]
    assert run("turf likes.csv --size 1") == 2
    assert "give it as --weights" in capsys.readouterr().err
