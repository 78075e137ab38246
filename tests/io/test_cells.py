"""Cells that are not what they seem: errors, merged ranges, missing labels, quoted separators."""

from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import hbconjoint as hb
from hbconjoint.io.tables.people import read_people
from hbconjoint.io.tables.table import read_table


@pytest.fixture
def long(layouts):
    return layouts().long


@pytest.fixture
def book(long, tmp_path):
    """Save the study as a workbook, after `change(sheet)`."""

    def book(change):
        workbook = openpyxl.Workbook()
        for row in [list(long), *long.to_numpy().tolist()]:
            workbook.active.append(row)
        change(workbook.active)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


@pytest.mark.parametrize("value", ["#N/A", "#REF!", "#DIV/0!", "=1+1"])
@pytest.mark.parametrize("cell", ["A5", "D5", "F5"])
def test_errors_and_bare_formulas_are_refused_with_their_cell(book, cell, value):
    with pytest.raises(hb.StudyError, match=f"line 5.* in cell {cell}"):
        hb.read_choices(book(lambda sheet: sheet.__setitem__(cell, value)))


def test_formulas_stored_as_zero_and_errors_saved_as_text_are_refused(long, tmp_path, save):
    formulas = long.assign(**{"Attribute 1": "=" + long["Attribute 1"].astype(str)})
    formulas.to_excel(tmp_path / "zeros.xlsx", index=False, engine="xlsxwriter")
    with pytest.raises(hb.StudyError, match="without a stored value in cell D2"):
        hb.read_choices(tmp_path / "zeros.xlsx")
    with pytest.raises(hb.StudyError, match="line 2: 'Attribute 1' holds #REF!"):
        hb.read_choices(save(long.assign(**{"Attribute 1": "#REF!"})))


def test_errors_in_the_older_workbook_are_found_on_their_own_sheet():
    book = Path(__file__).parent.parent / "samples/errors.xls"
    assert read_table(book, sheet="Sound").frame["price"].isna().tolist() == [False, True, False]
    broken = read_table(book, sheet="Broken")
    assert [broken.cell(1, "price"), broken.cell(2, "size")] == [
        "#DIV/0! in cell B3",
        "#N/A in cell C4",
    ]


def test_an_error_that_is_not_used_does_no_harm(book, long, content):
    def add_column(sheet):
        sheet["G1"], sheet["G4"] = "check", "#REF!"

    read = hb.read_choices(book(add_column), attributes=["Attribute 1", "Attribute 2"])
    assert content(read) == content(hb.read_choices(long))
    people = pd.DataFrame({"id": [1, 2], "region": ["North", "#REF!"]})
    assert read_people(people, pd.Index([1, 2]))["region"].isna().tolist() == [False, True]


def test_merged_cells_are_filled_but_for_titles_and_hidden_sheets_are_left(book, long, content):
    def change(sheet):
        sheet.insert_rows(1)
        sheet["A1"] = "Wave 2"
        for cells in ("A1:F1", "A3:A11", "B3:B5"):
            sheet.merge_cells(cells)
        old = sheet.parent.create_sheet("Old")
        old.sheet_state, old["A1"], old["Z999"] = "hidden", "x", "y"

    path = book(change)
    assert content(hb.read_choices(path)) == content(hb.read_choices(long))
    assert "Old (hidden)" in read_table(path).notes[0]
    assert read_table(path, sheet="Old").frame.index.tolist() == [999]


@pytest.mark.parametrize("missing", [[99], [{"lo": 90, "hi": 100}]])
def test_user_missing_labels_make_no_level(long, tmp_path, missing):
    pyreadstat.write_sav(
        long.rename(columns=lambda name: name.replace("Attribute ", "a")),
        str(tmp_path / "data.sav"),
        variable_value_labels={"a1": {1: "S", 2: "M", 3: "L", 99: "Missing"}},
        missing_ranges={"a1": missing},
    )
    assert read_table(tmp_path / "data.sav").value_labels == {"a1": {"1": "S", "2": "M", "3": "L"}}


@pytest.mark.parametrize("version", [114, 118])
def test_stata_files_are_read_with_their_labels(long, tmp_path, content, version):
    long = long.rename(columns=lambda name: name.replace("Attribute ", "a"))
    long["a1"] = pd.Categorical.from_codes(long["a1"] - 1, ["small", "medium", "large"])
    long.to_stata(tmp_path / "data.dta", write_index=False, version=version)
    assert content(hb.read_choices(tmp_path / "data.dta")) == content(hb.read_choices(long))


@pytest.mark.parametrize(("separator", "other"), [(",", "\t"), (",", ";"), (";", ","), ("\t", ";")])
def test_separators_inside_quotes_do_not_decide(save, separator, other):
    text = f"a{other}b{other}c\n" * 80
    table = read_table(save(f'id{separator}text\n1{separator}"{text}"\n2{separator}x\n'))
    assert table.frame["text"].tolist() == [text.strip(), "x"]


def test_row_names_in_both_files_of_a_rating_study(save):
    cards = pd.DataFrame({"brand": [1, 1, 2, 2], "size": [1, 2, 1, 2]}, index=[3, 4, 9, 20])
    answers = pd.DataFrame([[1, 5, 7, 9], [2, 2, 8, 3], [6, 1, 1, 4]], range(1, 4), list("abcd"))
    read = hb.read_ratings(save(answers.to_csv()), save(cards.to_csv(), "cards.csv"))
    plain = hb.read_ratings(answers, cards)
    assert read.answer.tolist() == plain.answer.tolist()
    assert list(read.profiles.table) == ["brand", "size"]
