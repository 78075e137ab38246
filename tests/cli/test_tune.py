import pandas as pd

from hbconjoint.cli import main
from hbconjoint.synthetic.choices import choice_study

SHORT = ["--folds", "2", "--burn-in", "30", "--draws", "50", "--prior-df", "5"]


def test_tune_writes_its_table_and_plot_from_flags_or_a_study_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    choice_study(respondents=30).table.to_csv("choices.csv", index=False)
    grid = ["--prior-variance", "0.5", "2", "--interactions", "RAM x Price", *SHORT]
    assert main(["tune", "choices.csv", "--linear", "Price", *grid]) == 0
    assert "As flags: --prior" in capsys.readouterr().out
    table = pd.read_csv("tuning/tuning.csv")
    assert (len(table), table["recommended"].sum()) == (6, 1)
    assert (tmp_path / "tuning" / "tuning.png").read_bytes().startswith(b"\x89PNG")
    assert main(["tune", "choices.csv", *grid]) == 2

    main(["cbc", "choices.csv", "--linear", "Price", "--draws", "20", "--out", "run"])
    assert main(["tune", "run/study.toml", *grid, "--out", "again"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("again/tuning.csv"), table)
