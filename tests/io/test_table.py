import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import hbconjoint as hb
from hbconjoint.io.tables.people import read_people
from hbconjoint.io.tables.table import read_table
from hbconjoint.io.writing import write_csv

CLEAN = """id,task,alt,Größe,price,choice
007,1,1,None,1.5,1
007,1,2,Très grand,2.25,0
007,2,1,NA,1299.5,0
007,2,2,null,1.5,1
010,1,1,N/A,2.25,0
010,1,2,None,1.5,1
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.encode("cp1252"),
    "Macintosh": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "DOS": CLEAN.encode("cp850") + b"\x1a",
    "mixed encodings": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "row of units": CLEAN.replace("choice\n", "choice\n-,no.,no.,,€,flag\n"),
    "footer": CLEAN + "Source: our survey\n",
    "row names from R": "".join(
        f"{i}," * bool(i) + f"{x}\n" for i, x in enumerate(CLEAN.splitlines())
    ),
    "wide digits": CLEAN.replace("2.25", "２．２５", 1),
    "whole numbers with points": CLEAN.replace("007,2,", "007,2.0,", 1),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": GERMAN,
    "grouped digits": GERMAN.replace("1299", "1.299"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "announced separator": "sep=;\n" + GERMAN,
    "title": "Wave 2, final\n\n" + CLEAN,
    "padded title": "Export;of;today;by me;;\n;;;;;\n" + GERMAN,
    "empty rows": "\n" + CLEAN.replace("010,1,1", ",,,,,\n\n010,1,1") + "\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "padding": CLEAN.replace(",", " , "),
    "cased headings": CLEAN.replace("id,task,alt", "ID,TASK, Alt").replace("choice", "Choice"),
    "repeated header": CLEAN.replace("010,1,1", CLEAN.splitlines()[0] + "\n010,1,1"),
    "trailing zeros": CLEAN.replace("1.5,1", "1.50,1.0", 1),
    "true and false": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
    "row numbers": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
}


@pytest.fixture
def frame(save):
    return pd.read_csv(save(CLEAN), dtype={"id": str}, keep_default_na=False)


def test_the_clean_file_keeps_ids_and_words_for_missing(save):
    choices = hb.read_choices(save(CLEAN))
    assert choices.respondents.tolist() == ["007", "010"]
    assert choices.profiles.table["Größe"].tolist() == [
        *("None", "Très grand", "NA", "null", "N/A", "None")
    ]
    assert choices.profiles.table["price"].cat.categories.tolist() == ["1.5", "2.25", "1299.5"]
    assert not choices.is_none.any()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_saved_otherwise_is_the_same_study(variant, save, content):
    other = hb.read_choices(save(VARIANTS[variant], "other.csv"))
    assert content(other) == content(hb.read_choices(save(CLEAN)))


def test_workbooks_spss_files_and_frames_are_the_same_study(frame, tmp_path, content):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Read me": ["first"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    pyreadstat.write_sav(frame, str(tmp_path / "data.sav"))
    expected = content(hb.read_choices(tmp_path / "choices.csv"))
    indexed, narrow = frame.set_index(["id", "task"]), frame.astype({"price": "float32"})
    for source in (tmp_path / "book.xlsx", tmp_path / "data.sav", frame, indexed, narrow):
        assert content(hb.read_choices(source)) == expected
    assert "not Notes" in hb.read_choices(tmp_path / "book.xlsx").notes[0]
    assert read_table(tmp_path / "book.xlsx").frame.index[0] == 4
    with pytest.raises(hb.StudyError, match="Did you mean 'Data'"):
        read_table(tmp_path / "book.xlsx", sheet="Dta")


def test_value_labels_and_categories_declare_levels(frame, tmp_path):
    coded = frame.assign(Größe=[1, 2, 2, 1, 1, 2])
    labels = {"Größe": {1: "small", 2: "large", 3: "huge"}, "choice": {0: "passed", 1: "taken"}}
    pyreadstat.write_sav(coded, str(tmp_path / "data.sav"), variable_value_labels=labels)
    typed = coded.assign(
        Größe=pd.Categorical.from_codes(coded["Größe"] - 1, [*labels["Größe"].values()])
    )
    for source in (tmp_path / "data.sav", typed):
        choices = hb.read_choices(source)
        assert choices.profiles.declared == {"Größe"}
        assert list(choices.profiles.table["Größe"].cat.categories) == ["small", "large", "huge"]
        assert choices.answer.tolist() == [1, 0, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp932", ["価格", "ブランド", "とても高い", "安いです"]),
        ("cp1251", ["Размер", "большой", "маленький", "средний"]),
        ("cp1250", ["Wielkość", "mały", "duży", "średni"]),
        ("cp1252", ["Preço", "£5 – “new”", "10 €", "Crème brûlée"]),
        ("cp1252", ["Prix", "€", "€€€", "€€€€"]),
    ],
)
def test_code_pages_are_recognised_and_noted(encoding, words, save):
    text = f"n,{words[0]}\n" + "".join(f"1,{word}\n" for word in words[1:])
    table = read_table(save(text.encode(encoding)))
    assert table.frame[words[0]].tolist() == words[1:]
    assert encoding in table.notes[0]
    assert not read_table(save(text.encode(encoding)), encoding=encoding).notes


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("a;p\nx;900\nx;1.100", ["900", "1100"]),
        ("a;p\n0,5;1.100\n1;2.500", ["1100", "2500"]),
        ('a,p\nx,900\nx,"1,100"', ["900", "1100"]),
        ("a,p\nx,1\u00a0100\nx,−5", ["1100", "-5"]),
        ('a,p\n"0,5",900\n1,1.125', ["900", "1.125"]),
        ('a,p\nx,"1,100"\nx,"2,500"', ["1,100", "2,500"]),
    ],
)
def test_thousands_are_told_from_decimals_where_the_file_shows_it(save, text, prices):
    assert read_table(save(text)).frame["p"].tolist() == prices


def test_spaces_separate_numbers_but_not_sentences(save):
    assert read_table(save('id task "top speed"\n1  2 fast\n')).names == ["id", "task", "top speed"]
    assert read_table(save("The claim made\nIt lasts long\nIt costs little\n")).frame.shape == (
        2,
        1,
    )


def test_a_doubtful_decimal_mark_warns(save):
    with pytest.warns(hb.StudyWarning, match="1,100 is read as 1.100"):
        read_table(save("a;p\nx;1,100\nx;2,500"))


def test_spellings_of_a_level_merge_with_a_note(frame):
    choices = hb.read_choices(frame.assign(Größe=["Sony", "sony ", "SONY", "LG", "Sony", "LG"]))
    assert choices.profiles.table["Größe"].cat.categories.tolist() == ["LG", "Sony"]
    assert "'Sony' = 'sony' = 'SONY'" in choices.notes[0]


def test_long_ids_stay_as_typed_and_rounded_ones_are_refused(save):
    ids = ["9007199254740993001", "9007199254740993002"]
    text = CLEAN.replace("007", ids[0]).replace("010", ids[1])
    assert hb.read_choices(save(text)).respondents.tolist() == ids
    with pytest.raises(hb.StudyError, match=r"line 2: the id 9.0072E\+18 has been rounded"):
        hb.read_choices(save(CLEAN.replace("007", "9.0072E+18")))


def test_lines_count_titles_blanks_and_breaks_inside_cells(save):
    text = "Title\n\n" + CLEAN.replace("Très grand", '"Très\ngrand"').replace(
        "2.25,0\n010", "2.25,?\n010"
    )
    with pytest.raises(
        hb.StudyError, match=r"choices.csv, line 9, respondent 010: .*'\?' is not a"
    ):
        hb.read_choices(save(text))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no rows of data"),
        ("id,task,choice\n", "no rows of data"),
        (CLEAN[:-9], "line 7: the file ends after 4 cells of 6"),
        (CLEAN.replace("NA", '"NA'), "line 4 or before: a quotation mark is not closed"),
        (CLEAN.replace("Très grand", "Très, grand"), "line 3: it has more cells than the header"),
        (CLEAN.replace("price", "Größe"), "two columns are called 'Größe'"),
        (b"PK\x03\x04 not a workbook", "cannot be read as a workbook"),
        (b"$FL2 not SPSS", "damaged SPSS file"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_broken_files_are_refused_with_their_cause(data, message, save):
    with pytest.raises(hb.StudyError, match=message):
        hb.read_choices(save(data))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(hb.StudyError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(hb.StudyError, match="is a folder"):
        read_table(tmp_path)


def test_written_labels_cannot_run_and_reload_unchanged(tmp_path):
    labels = ["=1+1", "+49", "-x", "@me", "'=quoted", 'a,"b"\r\nc', "価格", "<script>", "-5"]
    write_csv(pd.DataFrame({"=label": labels, "n": -1.5}), tmp_path / "out.csv")
    raw = pd.read_csv(tmp_path / "out.csv", header=None)[0].tolist()
    assert [cell for cell in raw if cell[0] in "=+-@"] == ["-5"]
    assert read_table(tmp_path / "out.csv").frame["=label"].tolist() == labels


def test_people_are_joined_by_id(save):
    text = "region;Nr;id;age;password\nNA;1;10;NA;s3cret\nEU;2;7;41,5;hunter2\n"
    people = read_people(save(text), pd.Index(["007", "008", "010"]))
    assert people.astype(object).fillna("").to_dict("list") == {
        "region": ["EU", "", "NA"],
        "age": ["41.5", "", ""],
    }


def test_people_may_have_their_ids_in_the_index():
    people = pd.DataFrame({"segment": [1, 2, 1]}, index=[30, 10, 20])
    assert read_people(people, pd.Index([10, 20, 30]))["segment"].tolist() == ["2", "1", "1"]


def test_people_who_conflict_or_match_nobody_are_refused():
    people = pd.DataFrame({"id": [1, 1], "age": [30, 31]})
    with pytest.raises(hb.StudyError, match="row 2, respondent 1: this id came before"):
        read_people(people, pd.Index([1]))
    with pytest.raises(hb.StudyError, match="no id in 'id'"):
        read_people(people, pd.Index(np.arange(5, 9)))
