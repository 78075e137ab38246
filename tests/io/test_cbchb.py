from pathlib import Path

import pytest

import hbconjoint as hb
from hbconjoint.io.plans.cbchb import read_project

PROJECT = Path(__file__).with_name("study.cbchb").read_text("utf-8")


@pytest.fixture(autouse=True)
def _data(save, layouts):
    save(layouts().long)
    save(
        "id,segment,late\n" + "".join(f"{i},{i % 2},{i // 8}\n" for i in range(1, 9)), "people.csv"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_project_becomes_a_plan(save, tmp_path, encoding):
    plan = read_project(save(PROJECT.encode(encoding), "study.cbchb"))
    profiles = hb.read_choices(**plan["data"]).profiles
    assert profiles.table["Größe"].cat.categories.tolist() == ["S", "M", "L"]
    assert profiles.values == {"Price": (1, 2.5, 4, 8)}
    assert plan["model"] == {
        **{"part_worth": ["Größe"], "linear": ["Price"], "coding": "dummy", "exclude": [2]},
        **{"estimate_none": True, "prior_variance": 1.5, "filters": ["late = 0"]},
        **{"covariates": ["segment"], "categorical_covariates": ["segment"]},
        "demographics": str(tmp_path / "people.csv"),
    }
    assert plan["fit"] == {
        **{"sampler": "sawtooth", "burn_in": 200, "draws": 100},
        **{"thin": 5, "save_draws": 100, "seed": 7},
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<Interactions />", "<Interactions><Pair /></Interactions>", "uses interactions"),
        ("<Constraints />", "<Constraints><One /></Constraints>", "uses constraints"),
        ("NotPresent", "DualResponse", "uses the NoneType 'DualResponse'"),
        ("DummyTail", "Thermometer", "uses the VariableCoding 'Thermometer'"),
        ("choices.csv", "gone.csv", "its DataFile, 'gone.csv', was not found"),
        (">200<", ">many<", "NumBurnInIterations/Value is 'many'"),
        ("<Variable>2", "<Variable>3", "demographic variable 3"),
        ("</AlphaMatrix>", "", "not well-formed XML: mismatched tag: line 63"),
        ("?>", '?><!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]>', "declares a document type"),
    ],
)
def test_what_is_unknown_or_wrong_is_refused_by_name(save, old, new, message):
    with pytest.raises(hb.StudyError, match=message):
        read_project(save(PROJECT.replace(old, new), "study.cbchb"))


@pytest.mark.reference
def test_real_projects(real):
    plain, with_covariates = (read_project(real / f"rsg/{x}.cbchb") for x in ("1_NCV", "2_CV"))
    assert "covariates" not in plain["model"]
    assert with_covariates["model"]["covariates"] == ["cov"]
    assert (plain["model"]["filters"], plain["model"]["exclude"]) == (["out_hold = 0"], [3])
    assert len(hb.read_choices(**plain["data"]).profiles.declared) == 9
