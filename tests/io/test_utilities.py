import json

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.io.results.sawtooth import write_part_worths
from hbconjoint.io.results.utilities import read_part_worths
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.utilities import PartWorths

HBU = """3 1 7 1 1
3 2 4
1 0 0
0 1 0
0 0 -1
1 1 North East
1 2 South
1 3 West
2 1 Small
2 2 Large
3 1 Price
NONE
102 612 0 7 -1 0.40 -0.90 0.50
-.25 .25 -0.1 1.5
101 500 0 7 -1 1 -3 2 0.5 -0.5 -0.2 0.7
"""
CSV = """Respondent,RLH,North,South,West,Price,None,Nuts,NONE
101,612,0.40,-0.90,0.50,-0.11,-0.25,0.25,1.5
102,433,0.13,0.21,-0.33,-0.32,0.75,-0.75,0.2
"""
SIDECAR = {
    "format": "hbconjoint coding",
    "version": 1,
    "attributes": [
        {
            **{"name": "Price", "kind": "linear", "levels": ["1", "3"], "values": [1.0, 3.0]},
            **{"contrast": "effects", "centre": 2.0, "scale": 2.0, "origin": 2.0},
        }
    ],
    **{"interactions": [], "intercept": False, "none": True, "none_is_zero": False},
    "response_scale": 1.0,
}


def sizes(read):
    return {attribute.name: len(attribute.columns) for attribute in read.coding.attributes}


def test_an_hbu_file_with_wrapped_records(save):
    with pytest.warns(hb.StudyWarning, match="does not give the tested values of Price"):
        read = read_part_worths(save(HBU, "run.hbu"))
    assert sizes(read) == {"Attribute 1": 3, "Attribute 2": 2, "Price": 1}
    assert read.coding.columns[[0, -1]].tolist() == [
        ("Attribute 1", "North East"),
        ("None", "None"),
    ]
    assert read.values[1].tolist() == [0.4, -0.9, 0.5, -0.25, 0.25, -0.1, 1.5]
    assert (read.respondents.tolist(), read.goodness.tolist()) == ([101, 102], [0.5, 0.612])


def test_labels_centre_a_slope_on_its_levels(save):
    labels = {"Region": [*"NSW"], "Size": [*"SL"], "Price": [10, 20, 30, 60]}
    coding = read_part_worths(save(HBU, "run.hbu"), labels=labels).coding
    product = pd.DataFrame({"Region": ["S"], "Size": "L", "Price": 40})
    assert coding.design(product).tolist() == [[0, 1, 0, 0, 1, 10, 0]]


@pytest.mark.filterwarnings("ignore:.*tested values")
def test_attributes_are_inferred_from_sums_with_a_warning(save):
    with pytest.warns(
        hb.StudyWarning, match=r"Inferred: Attribute 1 \(North, South, West\), Price"
    ):
        read = read_part_worths(save(CSV))
    assert (list(sizes(read).values()), read.coding.none) == ([3, 1, 2], True)
    with pytest.warns(hb.StudyWarning, match="Inferred"):
        dummy = read_part_worths(save("id,RLH,a,b,c,Nuts,None\n1,.5,1.2,.3,0,2.1,0\n"))
    assert (list(sizes(dummy).values()), dummy.coding.none) == ([3, 2], False)
    assert read.goodness.tolist() == [0.612, 0.433]


def test_a_utl_file_needs_its_attributes(save):
    path = save("101 850 0 4 0\n   0.500  -0.400   1.250  -1.000\n", "run.utl")
    read = read_part_worths(path, attributes={"Size": 2, "Colour": 2})
    assert read.table(read.values)["Colour"].to_numpy().tolist() == [[1.25, -1]]
    with pytest.raises(hb.StudyError, match="does not say which levels belong together"):
        read_part_worths(path)
    with pytest.raises(
        hb.StudyError, match="4 columns of utilities, but its attributes account for 2"
    ):
        read_part_worths(path, attributes=[2])


@pytest.mark.filterwarnings("ignore:.*Inferred")
@pytest.mark.parametrize("name", ["run.hbu", "run_utilities.csv"])
def test_our_files_can_be_read_without_their_coding(tmp_path, name):
    first, second = (
        Attribute(f"Attribute {i}", "part-worth", (*x,)) for i, x in ((1, "abc"), (2, "de"))
    )
    coding = Coding((first, second), ((first.name, second.name),), none=True)
    values = np.random.default_rng(0).normal(size=(3, coding.size)) @ coding.expansion
    write_part_worths(PartWorths(coding, pd.Index([1, 2, 3]), values, np.ones(3)), tmp_path, "run")
    (tmp_path / "run_coding.json").unlink()
    assert read_part_worths(tmp_path / name).coding == coding


def test_the_coding_file_has_a_version(save):
    path = save("Respondent,RLH,Price,None\n1,0.5,-1,2\n", "run_utilities.csv")
    save(json.dumps(SIDECAR), "run_coding.json")
    assert read_part_worths(path).coding["Price"].origin == 2
    save(json.dumps(SIDECAR | {"version": 2}), "run_coding.json")
    with pytest.raises(hb.StudyError, match=r"format version 2.*Upgrade"):
        read_part_worths(path)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (HBU[:-9], "u.hbu", "line 15: the file ends before the end of a respondent's record"),
        (HBU.replace("1.5", "x"), "u.hbu", "line 14: 'x' in the record of respondent 102"),
        (
            HBU.replace("3 1 7", "3 1 7000000000"),
            "u.hbu",
            "line 15: the file ends before its labels",
        ),
        (CSV.replace("0.21", ""), "u.csv", "line 3, respondent 102: 'South' is blank"),
        (CSV.replace("102", "101"), "u.csv", "line 3, respondent 101: this id came before"),
    ],
)
@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_faults_are_named(save, text, name, message):
    with pytest.raises(hb.StudyError, match=f"{name}, {message}"):
        read_part_worths(save(text, name))


@pytest.mark.reference
def test_sawtooths_reports_follow_from_its_utilities(real, tmp_path):
    write_part_worths(read_part_worths(real / "carbon/hb_utilities.csv"), tmp_path, "run", "RLH")
    for ours, theirs in (("importances", "importances"), ("zero_centred_diffs", "zc_diffs")):
        expected = pd.read_csv(real / f"carbon/hb_report_{theirs}.csv")
        expected = expected.drop(columns="Num Parameters", errors="ignore")
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"run_{ours}.csv"), expected, rtol=0, atol=1e-8
        )


@pytest.mark.reference
def test_real_files_without_labels(real):
    with pytest.warns(hb.StudyWarning, match="Inferred"):
        report = read_part_worths(real / "carbon/hb_report_zc_diffs.csv")
        items = read_part_worths(real / "maxdiff_lighthouse/other_study_utilities.csv")
    assert (list(sizes(report).values()), sizes(items)) == ([3, 3, 2, 3], {"item": 40})


def utilities_table(people=6):
    values = np.random.default_rng(0).normal(size=(people, 6))
    for block in (values[:, :3], values[:, 3:5]):
        block -= block.mean(axis=1, keepdims=True)
    return pd.DataFrame(values, columns=["a", "b", "User", "d", "e", "none"])


@pytest.mark.filterwarnings("ignore:.*Inferred")
@pytest.mark.parametrize("row_names", [False, True])
@pytest.mark.parametrize(("who", "fit"), [("ID", "RLH"), ("Record ID", "CBC1_Fit (RLH)")])
@pytest.mark.parametrize(
    ("place", "stray"),
    [(2, ["Good", "Poor"] * 3), (2, [1, 2] * 3), (8, [1, 2, 3] * 2), (8, [0.83, 1.17] * 3)],
)
def test_columns_that_hold_no_utilities_are_named(tmp_path, row_names, who, fit, place, stray):
    table = utilities_table()
    table.insert(0, fit, 0.5)
    table.insert(0, who, range(101, 107))
    table.insert(place, "V9", stray)
    table.set_axis(range(1, 7)).to_csv(tmp_path / "u.csv", index=row_names)
    with pytest.warns(hb.StudyWarning, match="hold no utilities: V9"):
        read = read_part_worths(tmp_path / "u.csv")
    np.testing.assert_allclose(read.values, utilities_table())
    assert (read.respondents[0], read.goodness[0], read.coding.none) == (101, 0.5, True)


def test_a_sheet_of_utilities_without_ids(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        utilities_table(9).to_excel(book, sheet_name="Other")
        utilities_table().to_excel(book, sheet_name="Raw", index=False)
    with pytest.warns(hb.StudyWarning, match="numbered by row"):
        read = read_part_worths(f"{tmp_path}/book.xlsx#Raw", attributes=[3, 2])
    np.testing.assert_allclose(read.values, utilities_table())


def test_rescaled_scores_are_refused():
    odds = np.exp(utilities_table())
    with pytest.raises(hb.StudyError, match="rescaled scores, not utilities"):
        read_part_worths((100 * odds.div(odds.sum(axis=1), axis=0)).reset_index(names="id"))
