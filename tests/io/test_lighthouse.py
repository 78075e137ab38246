import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb


@pytest.fixture
def study(layouts):
    return layouts()


def test_fixed_tasks_come_from_version_zero(study):
    fixed = study.design[3:6].assign(Version=0, Task=1)
    export = study.export
    export.insert(2, "CBC_Fixed1", 2)
    choices = hb.read_choices(export, pd.concat([study.design, fixed]))
    assert choices.label[:5].tolist() == ["1", "2", "3", "Fixed1", "1"]
    rows = choices.fixed[choices.task]
    assert choices.answer[rows].tolist() == [0, 1, 0] * 8
    assert choices.profiles.table[rows].astype(int).to_numpy().tolist() == 8 * [
        *fixed.iloc[:, 3:].to_numpy().tolist()
    ]
    with pytest.raises(hb.StudyError, match="Where the answers to fixed tasks lie"):
        hb.read_choices(study.dual.assign(d=1), pd.concat([study.design, fixed]))


def test_other_columns_of_an_export_are_not_read(study, content):
    export = study.export.assign(Password="hunter2", Other_Random1=9, sys_CBCVersion_Other=1)
    with pytest.raises(hb.StudyError, match="the exercises CBC, Other"):
        hb.read_choices(export, study.design)
    choices = hb.read_choices(export, study.design, exercise="cbc")
    assert content(choices) == content(hb.read_choices(study.long))


def test_answer_columns_can_be_named(study, content):
    export = study.dual.rename(columns={"V": "version"}).assign(age=30).iloc[:, [0, 5, 4, 3, 2, 1]]
    choices = hb.read_choices(export, study.design, answer=["a", "b", "c"])
    assert content(choices) == content(hb.read_choices(study.long))


def test_dual_response_in_both_layouts(study, content):
    buy = np.arange(8) % 2 + 1
    export = study.export.assign(**{f"CBC_Random{task}_none": buy for task in (1, 2, 3)})
    dual = export.iloc[:, [0, 4, 1, 5, 2, 6, 3, 7]].set_axis(["id", *"vabcdef"], axis=1)
    expected = content(hb.read_choices(study.long.assign(buy=study.long["respondent"] % 2)))
    assert content(hb.read_choices(export, study.design)) == expected
    assert content(hb.read_choices(dual, study.design)) == expected


@pytest.mark.parametrize("none", [False, True])
def test_allocation_has_a_column_a_concept(layouts, content, none):
    study = layouts(none=none)
    points = np.random.default_rng(0).multinomial(10, np.ones(3 + none) / (3 + none), 24)
    dual = study.dual[["Nr", "V"]].join(pd.DataFrame(points.reshape(8, -1)).add_prefix("c"))
    expected = hb.read_choices(study.long.assign(choice=points.ravel()))
    assert content(hb.read_choices(dual, study.design)) == content(expected)


def test_best_and_worst_have_a_column_each(study):
    dual = study.dual[["Nr", "V"]].assign(a=1, b=3, c=2, d=1, e=3, f=None)
    choices = hb.read_choices(dual, study.design, response="best-worst")
    assert choices.answer[:9].tolist() == [1, 0, -1, -1, 1, 0, 0, 0, 1]


def test_a_design_may_hold_none_rows(layouts, content):
    study = layouts(none=True)
    design = study.long.drop(columns="choice").fillna(0).set_axis(study.design.columns, axis=1)
    choices = hb.read_choices(study.dual, design.assign(Version=design["Version"] + 10))
    assert content(choices) == content(hb.read_choices(study.long))


def test_a_design_of_one_version_needs_no_version_column(study):
    design = study.design[:9].drop(columns="Version")
    choices = hb.read_choices(study.dual.drop(columns="V"), design)
    assert choices.profiles.table["Attribute 1"].astype(int).tolist() == 8 * [*design.iloc[:, 2]]


def test_someone_who_never_started_is_left_out(study):
    export = pd.concat([study.export, pd.DataFrame({"sys_RespNum": [99]})])
    assert hb.read_choices(export, study.design).notes == (
        "Left out 1 respondent with no answers: 99.",
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("sys_CBCVersion_CBC", 77, "version 77 is not in design.csv, which has 11 to 18"),
        ("CBC_Random2", 7, "in CBC_Random2, task 2 has the answer 7, but 3 concepts"),
        ("CBC_Random2", "two", "'CBC_Random2' is 'two', but the concepts are 1, 2, 3"),
        ("CBC_Random4", 1, "'CBC_Random4' is answered, but design.csv has no such task"),
    ],
)
def test_a_bad_response_is_named(study, save, column, value, message):
    export = study.export.astype(object)
    export.loc[2, column] = value
    with pytest.raises(hb.StudyError, match=f"data.csv, line 4, respondent 3: {message}"):
        hb.read_choices(save(export, "data.csv"), save(study.design, "design.csv"))


def test_a_lone_answer_past_the_last_concept_is_not_taken_for_none(layouts):
    study = layouts(respondents=30)
    export = study.export
    export.loc[2, "CBC_Random1"] = 4
    with pytest.raises(hb.StudyError, match=r"answer 4, but 3 concepts. If that is None"):
        hb.read_choices(export, study.design)
    assert hb.read_choices(export, study.design, none=True).is_none.sum() == 90


def test_files_that_do_not_belong_together_are_explained(study):
    export, design = study.export, study.design
    for message, files in {
        "give it as `design`": [export],
        "looks like a design": [design],
        "Give the responses first": [design, export],
        "task before task 3 is missing": [export, design[design["Task"] != 2]],
        "this version, task and concept came before": [export, pd.concat([design, design[:1]])],
        "this id came before": [pd.concat([export, export[:1]]), design],
        "no column says which version": [export.iloc[:, :4], design],
        "allocation or best-worst": [
            export.rename(columns={"CBC_Random1": "CBC_Random1_1"}),
            design,
        ],
    }.items():
        with pytest.raises(hb.StudyError, match=message):
            hb.read_choices(*files)
