import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.io.tables.level_labels import declared_levels

HEADER = "id,task,alt,brand,size,choice\n"


@pytest.fixture
def read(save):
    """Read rows given as words, one a row."""
    return lambda rows, header=HEADER, **options: hb.read_choices(
        save(header + "\n".join(rows.split()) + "\n"), **options
    )


@pytest.fixture
def long(layouts):
    return layouts().long


def test_rows_become_sorted_tasks_of_any_size(read):
    choices = read(
        "b,3,2,X,S,1 a10,1,1,X,L,0 b,3,1,Y,L,0 a10,1,2,Y,S,0 a10,1,3,Z,S,1 b,1,1,X,S,1 b,1,2,Z,L,"
    )
    assert choices.respondents.tolist() == ["a10", "b"]
    assert choices.respondent.tolist() == [0, 1, 1]
    assert choices.label.tolist() == ["1", "1", "3"]
    assert choices.task.tolist() == [0, 0, 0, 1, 1, 2, 2]
    assert choices.answer.tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert "".join(choices.profiles.table["brand"]) == "XYZXZYX"
    assert choices.profiles.table.index.tolist() == [3, 5, 6, 7, 8, 4, 2]


def test_task_numbers_may_run_on(long, content):
    running = long.assign(task=long["task"] + 3 * long["respondent"])
    assert content(hb.read_choices(running)) == content(hb.read_choices(long))


def test_columns_go_by_keyword_or_by_position(long, content, save):
    expected = content(hb.read_choices(long))
    free = long.set_axis(["Wer", "Frage", "Karte", *long.columns[3:5], "Wahl"], axis=1)
    assert content(hb.read_choices(free)) == expected
    assert "By its position, 'Karte' is taken as the concept." in hb.read_choices(free).notes
    names = {"respondent": "wer", "task": "Frage", "concept": "Karte", "answer": "Wahl"}
    assert content(hb.read_choices(free.iloc[:, [5, 3, 2, 1, 4, 0]], **names)) == expected
    bare = hb.read_choices(save(long.to_csv(index=False, header=False)))
    assert content(bare)["cells"] == expected["cells"]
    with pytest.raises(hb.StudyError, match="Did you mean 'Wahl'"):
        hb.read_choices(free, answer="Wal")


def test_words_that_recur_in_a_task_are_an_attribute_whatever_their_heading(read):
    header = "id,task,option,size,choice\n"
    assert list(read("1,1,bus,S,1 1,1,bus,L,0", header).profiles.table) == ["option", "size"]


def test_attributes_keep_the_files_order(long):
    choices = hb.read_choices(long, attributes=["attribute 2", "concept"])
    assert list(choices.profiles.table) == ["concept", "Attribute 2"]


@pytest.mark.parametrize("on_every_row", [True, False])
def test_the_answer_may_be_the_chosen_concepts_number(layouts, content, on_every_row):
    study = layouts(none=True)
    rows = study.concepts
    picks = study.picks.to_numpy().repeat(3) * (on_every_row | (rows["concept"] == 1))
    assert content(hb.read_choices(rows.assign(choice=picks))) == content(
        hb.read_choices(study.long)
    )


@pytest.mark.parametrize("cells", [",", "0,0", "None,None", "NA,NA", "none,"])
def test_a_concept_that_shows_nothing_is_none_and_comes_last(read, cells):
    choices = read(f"1,1,1,{cells},1 1,1,2,X,S,0 1,1,3,Y,L,0 1,2,1,X,L,1 1,2,2,Y,S,0")
    assert choices.is_none.tolist() == [False, False, True, False, False]
    assert choices.answer.tolist() == [0, 0, 1, 1, 0]
    assert choices.profiles.table["brand"].cat.categories.tolist() == ["X", "Y"]


def test_none_rows_are_found_beside_columns_that_describe_people(layouts):
    long = layouts(none=True).long
    choices = hb.read_choices(long.assign(segment=long["respondent"] % 2 + 1))
    assert choices.is_none.tolist() == (long["concept"] == 4).tolist()
    assert choices.profiles.table["segment"].isna().tolist() == choices.is_none.tolist()


def test_zeros_and_nones_that_turn_up_by_chance_are_concepts(read):
    assert not read("1,1,1,0,0,1 1,1,2,0,1,0 1,2,1,1,0,1 1,2,2,1,1,0").is_none.any()
    assert not read("1,1,1,None,None,1 1,1,2,None,S,0 1,2,1,X,None,1 1,2,2,X,S,0").is_none.any()
    one_flag = read("1,1,1,0,1 1,1,2,1,0 1,2,1,1,1 1,2,2,0,0", "id,task,alt,wifi,choice\n")
    assert not one_flag.is_none.any()


def test_all_zero_tasks_follow_the_none_option(layouts, content):
    study = layouts(none=True)
    nones = int((study.picks == 4).to_numpy().sum())
    by_default = hb.read_choices(study.concepts)
    assert content(by_default) == content(hb.read_choices(study.long))
    assert f"in {nones} tasks: read as None" in by_default.notes[0]
    without = hb.read_choices(study.concepts, none=False)
    assert (len(without.label), without.is_none.sum()) == (24 - nones, 0)
    assert "read as unanswered" in without.notes[0]


def test_beside_none_rows_all_zero_tasks_are_unanswered(layouts, content):
    long = layouts(none=True).long
    zeroed = long.assign(choice=long["choice"] * (long["concept"] < 4))
    assert len(hb.read_choices(zeroed).label) == zeroed["choice"].sum() < 24
    assert content(hb.read_choices(zeroed, none=True)) == content(hb.read_choices(long))


def test_a_none_that_nobody_picks_can_be_declared(long):
    choices = hb.read_choices(long, none=True)
    assert (choices.is_none.sum(), choices.answer[choices.is_none].sum()) == (24, 0)


def test_a_rare_all_zero_task_warns(layouts):
    long = layouts(respondents=50).long
    with pytest.warns(hb.StudyWarning, match="Every answer is 0 in 1 task"):
        hb.read_choices(long.assign(choice=long["choice"] * (long.index > 2)))


def test_blanks_are_left_out_and_never_none(long):
    blank = (long["respondent"] == 2) | ((long["respondent"] == 3) & (long["task"] == 1))
    choices = hb.read_choices(long.assign(choice=long["choice"].mask(blank)), none=True)
    assert (len(choices.label), choices.answer[choices.is_none].sum()) == (20, 0)
    assert 2 not in choices.respondents
    assert choices.notes == (
        "Left out 4 unanswered tasks.",
        "Left out 1 respondent with no answers: 2.",
    )


def test_the_kind_of_response_is_told_from_the_answers(read):
    points = read("1,1,1,X,S,7 1,1,2,Y,L,3 1,2,1,X,L,0 1,2,2,Y,S,10")
    assert (points.response, points.answer.tolist()) == ("allocation", [7, 3, 0, 10])
    assert read("1,1,1,X,S,1 1,1,2,Y,L,-1 1,1,3,Y,S,0").response == "best-worst"
    assert read("1,1,1,X,S,1 1,1,2,Y,L,1", response="allocation").response == "allocation"


@pytest.mark.parametrize("cells", ["1 1 0 0", "1 1 2 2", "yes . . no", "1 0 0 0"])
def test_dual_response_adds_no_none_rows(read, cells):
    rows = "1,1,1,X,S,1,{} 1,1,2,Y,L,0,{} 1,2,1,X,L,0,{} 1,2,2,Y,S,1,{}".format(*cells.split())
    choices = read(rows, HEADER.replace("\n", ",would_buy\n"))
    assert choices.buy.tolist() == [1, 0]
    assert (choices.is_none.sum(), list(choices.profiles.table)) == (0, ["brand", "size"])


def test_fixed_tasks_are_marked_by_a_column_or_by_their_id(long):
    flagged = hb.read_choices(long.assign(holdout=long["task"] == 2))
    assert flagged.fixed[:3].tolist() == [False, True, False]
    assert "holdout" not in flagged.profiles.table
    named = hb.read_choices(long.replace({"task": {1: "Random1", 2: "Fixed1", 3: "Random2"}}))
    assert dict(zip(named.label, named.fixed)) == {"1": False, "2": False, "Fixed1": True}


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (10, "choice", 5, "line 12, respondent 2: the answer is 5. Use 1 for the chosen"),
        (10, "choice", -1, "line 12, respondent 2: the answer is -1"),
        (10, "choice", "one", "line 12, respondent 2: in 'choice', 'one' is not a number"),
        ([9, 10, 11], "choice", 1, "line 11, respondent 2: task 1 has 3 choices. Keep one"),
        (10, "concept", 1, "line 12, respondent 2: task 1 has concept 1 twice"),
        (10, "task", None, "line 12, respondent 2: 'task' is blank"),
        (10, "respondent", None, "line 12: 'respondent' is blank"),
    ],
)
def test_a_bad_cell_is_named(long, save, row, column, value, message):
    table = long.astype(object)
    table.loc[row, column] = value
    with pytest.raises(hb.StudyError, match=f"choices.csv, {message}"):
        hb.read_choices(save(table))


def test_mistaken_columns_are_explained(long):
    mistakes = {
        "each row has its own task id": {"task": long.index},
        "'respondent' is different in every task": {"respondent": long.index // 3},
        "look like ranks, ratings or codes": {"choice": long["concept"]},
        "no task has both an answer": {"choice": np.nan},
    }
    for message, change in mistakes.items():
        with pytest.raises(hb.StudyError, match=message):
            hb.read_choices(long.assign(**change))


def test_too_many_concepts_or_tasks_are_refused():
    rows = np.arange(2004)
    table = pd.DataFrame({"id": 1, "task": rows // 2, "size": rows % 3 + 1, "choice": rows % 2})
    with pytest.raises(hb.StudyError, match="tasks a person: 1,002, and the limit is 1,000"):
        hb.read_choices(table)
    assert len(hb.read_choices(table[:2000]).label) == 1000
    with pytest.raises(hb.StudyError, match="concepts in a task: 2,004"):
        hb.read_choices(table.assign(task=1))


def test_private_columns_are_not_read(long):
    private = {
        "Password": "hunter2",
        "from": "10.1.2.3",
        "contact": "a@example.com",
        "sys_X": "zz9",
    }
    choices = hb.read_choices(long.assign(**private))
    assert list(choices.profiles.table) == ["Attribute 1", "Attribute 2"]
    assert all(
        name in choices.notes[0] and value not in choices.notes[0]
        for name, value in private.items()
    )


WIDE = pd.DataFrame({"Size": ["S", "M", "L", None], "Price": ["low", "mid", "high", "top"]})
TALL = WIDE.melt(var_name="attribute", value_name="label").dropna()


@pytest.mark.parametrize(
    "labels",
    [
        WIDE,
        TALL,
        TALL.assign(code=[1, 2, 3, 1, 2, 3, 4]).iloc[[2, 0, 1, 6, 5, 4, 3]],
        {"Size": ["S", "M", "L"], "Price": {1: "low", 2: "mid", 3: "high", 4: "top"}},
    ],
)
def test_labels_name_attributes_and_levels(long, labels):
    profiles = hb.read_choices(long, labels=labels).profiles
    assert profiles.declared == {"Size", "Price"}
    assert profiles.table["Size"].cat.categories.tolist() == ["S", "M", "L"]
    assert profiles.table["Price"].tolist() == WIDE["Price"][long["Attribute 2"] - 1].tolist()
    assert list(hb.read_choices(long, labels=labels, attributes="price").profiles.table) == [
        "Price"
    ]


def test_labels_give_values_and_order_words(read):
    labels = {"size": {"S": 10, "M": 20, "L": 40}}
    profiles = read("1,1,1,X,s,1 1,1,2,Y,L,0", labels=labels).profiles
    assert profiles.table["size"].cat.codes.tolist() == [0, 2]
    assert profiles.values == {"size": (10, 20, 40)}


@pytest.mark.parametrize(
    ("above", "below", "line"),
    [(",GB,EUR\n", "", 2), ("(name),(GB),€\n", "", 2), ("", "Total,2,2\n", 4)],
)
def test_units_and_totals_among_levels_draw_a_warning(save, above, below, line):
    with pytest.warns(hb.StudyWarning, match=f"line {line}: .* are read as levels"):
        declared_levels(save(f"Brand,RAM,Price\n{above}X,8,700\nY,16,900\n{below}"))


@pytest.mark.filterwarnings("error")
def test_levels_that_only_sound_like_margins_draw_none(save):
    levels = declared_levels(save("Brand,Shop,Tier\nEsso,In town,$\nBP,Mall,$$\nTotal,Web,$$$\n"))
    assert [level.label for level in levels["Brand"]] == ["Esso", "BP", "Total"]


def test_labels_that_do_not_fit_are_refused(long):
    for labels, message in [
        ({"Attribute 2": ["a", "b", "c"]}, "'Attribute 2' is 4, but its labels are for 1, 2, 3"),
        ({"Atribute 2": ["a"]}, "Did you mean 'Attribute 2'"),
        ({"Attribute 1": ["a", "b", "a"]}, "have 'a' twice"),
    ]:
        with pytest.raises(hb.StudyError, match=message):
            hb.read_choices(long, labels=labels)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("files", "response", "people", "tasks", "attributes", "nones"),
    [
        ("camera/choices.csv", "choice", 332, 5312, 10, 5312),
        ("carbon/responses.csv carbon/design.csv", "choice", 122, 976, 4, 0),
        ("cruise/Training.cho", "choice", 600, 9000, 6, 0),
        ("cruise/missing.cho", "choice", 600, 8998, 6, 0),
        ("cruise/none_option.cho", "choice", 600, 9000, 6, 15),
        ("solar/responses.csv solar/design.csv", "choice", 34, 544, 6, 544),
        ("chocolate/choices.csv", "choice", 403, 2418, 7, 0),
        ("electricity/electricity.csv", "choice", 361, 4308, 6, 0),
        ("pizza/pizza.csv", "allocation", 170, 2040, 7, 2040),
        ("rsg/choicedata.csv", "choice", 449, 3592, 9, 0),
        ("chapman_feit/minivan_cbc.csv", "choice", 200, 3000, 5, 0),
    ],
)
def test_real_studies_need_no_keywords(real, files, response, people, tasks, attributes, nones):
    choices = hb.read_choices(*(real / name for name in files.split()))
    assert (choices.response, len(choices.respondents), len(choices.label)) == (
        response,
        people,
        tasks,
    )
    assert (choices.profiles.table.shape[1], choices.is_none.sum()) == (attributes, nones)


@pytest.mark.reference
def test_real_label_tables(real):
    cruise = hb.read_choices(real / "cruise/Training.cho", labels=real / "cruise/labels.xlsx")
    assert cruise.profiles.table.iloc[0, :3].tolist() == [
        "Destination 2",
        "Company 5",
        "Duration 2",
    ]
