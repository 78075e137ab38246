import io

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.aca import aca_study

PRIORS = """respondent,attribute,level,rating,importance
1,Brand,Sony,7,4
1,Brand,None,1,4
1,Brand,Größe,4,4
1,Price,1.5,6,2
1,Price,2,2,2
2,Brand,Sony,3,1
2,Brand,None,3,
2,Brand,Größe,6,
2,Price,1.5,5,3
2,Price,2,1,3
"""
PAIRS = """respondent,pair,side,Brand,Price,answer
1,1,left,Sony,2,3
1,1,right,None,1.5,3
1,2,left,Größe,,9
1,2,right,Sony,,
2,1,left,None,1.5,5
2,1,right,Größe,2,5
"""
CALIBRATION = """respondent,concept,Brand,Price,answer
1,1,None,2,10
1,2,Sony,1.5,90
2,1,Sony,,40
2,2,Größe,1.5,70
"""
CLEAN = {"priors": PRIORS, "pairs": PAIRS, "calibration": CALIBRATION}


def frames(texts=CLEAN):
    options = {"keep_default_na": False, "na_values": ""}
    return {name: pd.read_csv(io.StringIO(text), **options) for name, text in texts.items()}


@pytest.fixture
def read(tmp_path):
    def write_and_read(texts=CLEAN, saved_as="utf-8", **options):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(saved_as))
        return hb.read_aca(tmp_path, **options)

    return write_and_read


def edited(table, old, new):
    assert old in CLEAN[table]
    return CLEAN | {table: CLEAN[table].replace(old, new)}


def content(data):
    stated, pairs = data.stated, data.pairs
    return [
        list(data.respondents),
        list(stated.coding.columns),
        *(stated.utilities(), pairs.x, pairs.y, pairs.respondent, pairs.label),
        vars(data.calibration),
    ]


def test_the_tables_are_read_as_written(read):
    data = read()
    assert [x for _, x in data.stated.coding.columns] == ["Größe", "None", "Sony", "1.5", "2"]
    assert data.pairs.x.tolist() == [[0, 1, -1, 1, -1], [-1, 0, 1, 0, 0], [1, -1, 0, -1, 1]]
    assert data.pairs.y.tolist() == [-2, 4, 0]
    expected = [[0, -2, 2, 1, -1], [2 / 3, -1 / 3, -1 / 3, 1.5, -1.5]]
    np.testing.assert_allclose(data.stated.utilities(), expected)
    assert data.calibration.design[2].tolist() == [0, 0, 1, 0, 0]
    assert data.notes == ()


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: "My study\n\n" + text.replace("respondent,", " Resp ID ,"), "utf-8"),
        (lambda text: text.replace("left", "L").replace("answer", "ANSWER"), "utf-8"),
        (lambda text: text.replace(",Sony,2", ",sony ,2.0"), "utf-8"),
    ],
)
def test_files_as_people_save_them_are_the_same_study(read, change, encoding):
    saved = {name: change(text) for name, text in CLEAN.items()}
    np.testing.assert_equal(content(read(saved, encoding)), content(hb.read_aca(frames())))


def test_a_workbook_is_the_same_study(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        for name, frame in frames().items():
            frame.to_excel(book, sheet_name=name.title(), index=False)
    np.testing.assert_equal(content(hb.read_aca(tmp_path / "study.xlsx")), content(read()))


def test_row_order_changes_nothing():
    tables = aca_study(respondents=12).tables
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in tables.items()}
    np.testing.assert_equal(content(hb.read_aca(shuffled)), content(hb.read_aca(tables)))


def test_ids_stay_as_typed(read):
    long = "9" * 19
    texts = {k: v.replace("\n1,", "\n007,").replace("\n2,", f"\n{long},") for k, v in CLEAN.items()}
    assert list(read(texts).respondents) == ["007", long]


def test_a_declared_order_of_levels_is_kept():
    tables = frames()
    tables["pairs"]["Brand"] = pd.Categorical(tables["pairs"]["Brand"], ["Sony", "None", "Größe"])
    assert hb.read_aca(tables).stated.coding["Brand"].levels == ("Sony", "None", "Größe")


def test_ranks_run_the_other_way_and_may_tie():
    tables = frames()
    priors = tables["priors"]
    priors["rank"] = priors.groupby(["respondent", "attribute"])["rating"].rank(ascending=False)
    ranked = hb.read_aca(tables | {"priors": priors.drop(columns="rating")})
    np.testing.assert_allclose(ranked.stated.utilities(), hb.read_aca(frames()).stated.utilities())


def test_a_known_order_stands_in_for_ratings():
    tables = frames()
    tables["priors"] = tables["priors"].query("attribute != 'Price'")
    assert "Nobody rated Price" in hb.read_aca(tables).notes[0]
    data = hb.read_aca(tables, known_orders="Price: 2 < 1.5")
    assert data.stated.utilities()[:, 3:].tolist() == [[1.25, -1.25]] * 2
    assert "replaces" in hb.read_aca(frames(), known_orders="Price: 1.5 < 2").notes[0]


def test_without_importances_attributes_start_equal():
    tables = frames()
    data = hb.read_aca(tables | {"priors": tables["priors"].drop(columns="importance")})
    assert data.stated.utilities()[0].tolist() == [0, -1.25, 1.25, 1.25, -1.25]
    assert "no importances" in data.notes[0]


@pytest.mark.parametrize(("scale", "people"), [(5, 12), (7, 12), (9, 12), (11, 30)])
def test_the_answers_show_their_scale(scale, people):
    tables = aca_study(respondents=people, scale=scale, importance_scale=7).tables
    declared = hb.read_aca(tables)
    tables["priors"] = tables["priors"].filter(regex="^(?!.*scale)")
    apparent = hb.read_aca(tables)
    assert (apparent.scale, apparent.stated.importance_scale) == (scale, 7)
    assert len(apparent.notes) == 1 + (scale != 9) and not declared.notes
    np.testing.assert_equal(content(apparent), content(declared))


def test_a_declared_scale_is_centred(read):
    assert read(scale=10).pairs.y.tolist() == [-2.5, 3.5, -0.5]


def test_answers_far_from_the_middle_get_a_warning():
    tables = aca_study(respondents=12).tables
    tables["pairs"]["answer"] = tables["pairs"]["answer"] // 4 * 2 + 1
    with pytest.warns(hb.StudyWarning, match="far from the middle"):
        hb.read_aca(tables)


def test_blank_answers_and_people_are_counted(read):
    data = read(
        {
            "priors": PRIORS + "3,Brand,Sony,,\n4,Brand,Sony,2,\n",
            "pairs": PAIRS + "3,1,left,Sony,,\n3,1,right,None,,\n",
            "calibration": CALIBRATION + "1,3,Sony,2,\n8,1,Sony,2,50\n",
        }
    )
    assert list(data.respondents) == [1, 2, 4]
    assert set(data.notes) == {
        "Left out 1 unanswered pair.",
        "Left out 1 respondent, with no answers: 3.",
        "No pairs from 1 respondent: 4.",
        "Left out 1 calibration concept, unanswered.",
        "Left out 1 calibration concept, of unknown respondents.",
    }


def test_an_empty_calibration_table_is_absent(read):
    assert read(CLEAN | {"calibration": CALIBRATION.splitlines()[0]}).calibration is None


def test_other_columns_are_not_attributes():
    tables = frames()
    tables["pairs"] = tables["pairs"].assign(password="hunter2", line=list("abcdef"), seconds=7)
    model = hb.ACA(hb.read_aca(tables))
    assert list(model.ols().importances) == ["Brand", "Price"]
    assert "line, seconds" in model.summary() and "hunter2" not in model.summary()


def test_a_level_that_no_pair_shows_gets_a_warning(read):
    with pytest.warns(hb.StudyWarning, match="Brand: Sonny"):
        read(edited("priors", "2,Brand,Sony", "2,Brand,Sonny"))


def test_attributes_that_always_move_together_get_a_warning():
    tables = aca_study({x: {"a": 1, "b": 0} for x in "XYZ"}, respondents=20, pair_size=3).tables
    tables["pairs"]["Y"] = tables["pairs"]["X"]
    with pytest.warns(hb.StudyWarning, match="'X', 'Y' move together"):
        hb.ACA(hb.read_aca(tables))


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("pairs", ",,9", ",,12", "line 4, respondent 1: the answer 12 .*`scale`"),
        ("pairs", ",,9", ",,0", "line 4, respondent 1: the answer 0"),
        ("pairs", ",,9", ",,lots", "line 4, respondent 1.*'lots'"),
        ("pairs", "1.5,3", "1.5,4", "line 3, respondent 1.*3 on the left row and 4"),
        ("pairs", "left,Sony", "left,Soni", "line 2, respondent 1.*Did you mean 'Sony'"),
        ("pairs", "Sony,2", "Sony,1.7", "line 2, respondent 1: '1.7' is not a level"),
        ("pairs", "Sony,2", "Sony,", "line 2, respondent 1: 'Price' is blank on this side"),
        ("pairs", "2,1,right", "2,1,left", "line 6, respondent 2: pair 1 has 2 left and 0"),
        ("pairs", "2,1,right", "2,1,middle", "line 7, respondent 2: the side is 'middle'"),
        ("pairs", "Größe,,9\n1,2,right,Sony", ",,9\n1,2,right,", "line 4.*shows no level"),
        ("pairs", ",side,", ",where,", "no column is called 'side'"),
        ("pairs", "Price,", "Prices,", "no column is called 'Price', but one is 'Prices'"),
        ("priors", "None,1,4", "None,1,3", "line 3, respondent 1: the importance is 3, but 4"),
        ("priors", "Sony,3,1", "Sony,3,0", "line 7, respondent 2: the importance 0"),
        ("priors", "2,Brand,None", "2,Brand,Sony", "line 8, respondent 2: this level came before"),
        ("priors", "2,Brand,None", "2,Brand,", "line 8, respondent 2: the level is blank"),
        ("priors", "2,Brand,None", "2,,None", "line 8, respondent 2: 'attribute' is blank"),
        ("priors", "rating", "rank", "line 2, respondent 1: the rank 7 is not from 1 to 3"),
        ("priors", "Sony,7", "Sony,1e300", "line 2, respondent 1: this rating is beyond"),
        ("priors", "rating", "score", "'rating' .* or 'rank'"),
        ("calibration", ",90", ",900", "line 3, respondent 1: the answer is 900"),
        ("calibration", "Sony,,40", ",,40", "line 4, respondent 2: the concept has no level"),
        ("calibration", "Price", "Prices", "no column is called 'Price'"),
    ],
)
def test_a_fault_is_named_with_its_place(read, table, old, new, message):
    with pytest.raises(hb.StudyError, match=f"{table}.csv.*{message}"):
        read(edited(table, old, new))


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("pair", range(6), "same respondent and number"),
        ("respondent", [7, 7, 8, 8, 9, 9], "one id"),
        ("answer", np.nan, "blank throughout"),
    ],
)
def test_a_misused_column_is_explained(column, values, message):
    tables = frames()
    tables["pairs"][column] = values
    with pytest.raises(hb.StudyError, match=message):
        hb.read_aca(tables)


@pytest.mark.parametrize(
    ("file", "source", "message"),
    [
        ("study.ACD", "study.ACD", r"\.acd layout is not known"),
        ("study.acd", ".", r"\.acd layout is not known"),
        ("pairs.csv", "pairs.csv", "neither a folder nor a workbook"),
        ("pairs.csv", ".", "no priors table"),
    ],
)
def test_other_sources_are_pointed_to_the_tables(tmp_path, file, source, message):
    (tmp_path / file).write_text(PAIRS, "utf-8")
    with pytest.raises(hb.StudyError, match=f"{message}.*tables priors .*pairs .*calibration"):
        hb.read_aca(tmp_path / source)
