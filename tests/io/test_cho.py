import pytest

import hbconjoint as hb

TEXT = """101 1 2 2 1
240
2 1
1 2
3 1
2 14
2 1
2 2
1 1
3 9
A7 0 2 2 1
3 1
1 0
2 1
3 2
1 5
2 1
1 1
2 2
0 0
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \t\n\n"])
def test_counts_vary_and_none_has_no_line(save, newline):
    choices = hb.read_choices(save(TEXT.replace("\n", newline).encode("utf-16"), "study.CHO"))
    assert choices.respondents.tolist() == ["101", "A7"]
    assert choices.task.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 2]
    assert choices.answer.tolist() == [0, 1, 0, 0, 0, 1, 1, 0, 0, 0]
    assert choices.is_none.nonzero()[0].tolist() == [2, 5, 9]
    assert "".join(choices.profiles.table["Attribute 2"].dropna()) == "2121012"
    assert choices.profiles.level_codes


def test_ready_coded_values_and_long_ids_are_kept(save):
    text = "12345678901234567890 0 2 1 0\n3 1\n-1 .125000001\n0 0\n1 2.50\n2 9\n"
    choices = hb.read_choices(save(text + "2 0 2 1 0\n2 1\n0 2.5\n1 0\n1 9", "coded.cho"))
    assert choices.respondents.tolist() == ["2", "12345678901234567890"]
    assert choices.profiles.table["Attribute 2"].tolist() == ["2.5", "0", "0.125000001", "0", "2.5"]
    assert not choices.is_none.any()


def test_allocations_have_a_line_for_none(save):
    choices = hb.read_choices(save("101 1 2 1 1\n240\n3\n1 2 6\n3 1 3\n0 0 1\n", "study.chs"))
    assert (choices.response, choices.answer.tolist()) == ("allocation", [6, 3, 1])
    assert choices.is_none.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2\n0 0\n", "", "line 18, respondent A7: the file ends within task 2 of 2"),
        ("\n0 0\n", "\n0", "line 20, respondent A7: expected the answer and its duration"),
        ("1 5\n", "5 5\n", "line 16, respondent A7: task 1 has the answer 5, but 3 concepts"),
        (
            "101 1 2 2 1",
            "101 1 2 2 0",
            "line 10, respondent 101: task 2 has the answer 3.*none=True",
        ),
        ("\n3 2\n", "\n3 x\n", "line 15, respondent A7: 'x' is not a number"),
        ("\n3 2\n", "\n3\n", "line 15, respondent A7: expected a concept's 2 levels"),
        ("A7", "101", "line 11, respondent 101: this id came before"),
        ("A7 0 2", "A7 0 3", "line 11, respondent A7: 3 attributes, but 2"),
        ("A7 0 2 2 1", "A7 0 2 2 2", "line 11, respondent A7: None flag 2 means dual-response"),
        ("A7 0 2 2", "A7 0 2 1000000000", "line 11.*1,000,000,000 tasks, and the limit is 1,000"),
        ("A7 0 2", "A7 1000000000 2", "line 20, respondent A7: the extra variables"),
        ("1\n3 1\n1 0", "1\n1000000000 1\n1 0", "line 12.*the number of concepts"),
        ("1\n3 1\n1 0", "1\n3 2\n1 0", "line 12.*depth of preference"),
    ],
)
def test_faults_are_named_by_line_and_respondent(save, old, new, message):
    assert TEXT.count(old) == 1
    with pytest.raises(hb.StudyError, match=f"study.cho, {message}"):
        hb.read_choices(save(TEXT.replace(old, new), "study.cho"))


def test_files_of_unknown_layout_are_refused_by_name(save):
    with pytest.raises(hb.StudyError, match=r"study.att is Sawtooth's label file"):
        hb.read_choices(save(TEXT, "study.cho"), labels="study.att")
