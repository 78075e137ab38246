from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pytest

import hbconjoint as hb
from hbconjoint.io.plans.study_file import read_plan, write_plan

SAMPLE = """version = 1
product = "cbc"

[data]
source = "choices.csv"

[model]
linear = ["Größe"]
prior-variance = 1.5

[fit]
seed = 1
"""


def allowed(product):
    model = {"linear": Sequence[str] | None, "prior_variance": float}
    return {"data": {"source": str}, "model": model, "fit": {"seed": int | None}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_first_version_is_read(save, tmp_path, encoding):
    assert read_plan(
        save(SAMPLE.replace("\n", "\r\n").encode(encoding), "study.toml"), allowed
    ) == {
        "product": "cbc",
        "data": {"source": str(tmp_path / "choices.csv")},
        "model": {"linear": ["Größe"], "prior_variance": 1.5},
        "fit": {"seed": 1},
    }


def test_paths_move_with_the_folder(tmp_path, monkeypatch):
    (tmp_path / "a/out").mkdir(parents=True)
    (tmp_path / "a/people.csv").touch()
    monkeypatch.chdir(tmp_path / "a")
    model = {"covariates": "people.csv", "interactions": [("a", "b")], "prior_mean": np.zeros(2)}
    plan = {"product": "cbc", "data": {"source": Path("c.csv"), "design": None}, "model": model}
    write_plan(plan, "out/study.toml")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").rename("b")
    assert read_plan("b/out/study.toml") == {
        "product": "cbc",
        "data": {"source": str(Path("b/out/../c.csv"))},
        "model": {
            "covariates": str(Path("b/out/../people.csv")),
            **{"interactions": [["a", "b"]], "prior_mean": [0, 0]},
        },
        "fit": {},
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("linear", "liner", r"'liner' is not a key under \[model\]. Did you mean 'linear'"),
        ("[model]", "[modle]", "Did you mean 'model'"),
        ("[fit]", "", r"'seed' belongs under \[fit\], not under \[model\]"),
        ("[data]", "", r"'source' belongs under \[data\], not at the top"),
        ('"cbc"', '"cbd"', "Did you mean 'cbc'"),
        ('["Größe"]', "3", r"linear is 3; it must be a list in \[ \] of which each is text"),
        ("1.5", '"x"', "prior_variance is 'x'; it must be a number"),
        ("seed = 1", "seed = true", "seed is True; it must be a whole number"),
        ("version = 1", 'name = "../x"', "cannot be a path"),
        ("version = 1", "version = 2", "format version 2.*Upgrade"),
        ('source = "choices.csv"', "", "names no data"),
        ('"choices.csv"', "choices.csv", "not valid TOML.*line 5"),
    ],
)
def test_mistakes_get_their_remedy(save, old, new, message):
    with pytest.raises(hb.StudyError, match=f"study.toml.*{message}"):
        read_plan(save(SAMPLE.replace(old, new), "study.toml"), allowed)
