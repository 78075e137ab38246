import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.choices import maxdiff_study

LONG = maxdiff_study(8, respondents=6, sets=3).table
LONG["item"] = LONG["item"].str.removeprefix("Item ").astype(int)
ITEMS, ANSWERS = (LONG[name].to_numpy().reshape(18, 4) for name in ("item", "answer"))
PLACES = np.column_stack([ANSWERS.argmax(axis=1), ANSWERS.argmin(axis=1)])
PICKS = np.take_along_axis(ITEMS, PLACES, axis=1)
SETS = LONG[::4].iloc[:, :2].assign(**{f"Item{i + 1}": ITEMS[:, i] for i in range(4)})
DESIGN = SETS.rename(columns={"respondent": "Version", "task": "Set"})


def export(picks, names=tuple(f"MXD_{task}_{side}" for task in (1, 2, 3) for side in "bw")):
    people = pd.DataFrame({"sys_RespNum": range(1, 7), "sys_MXDVersion_MXD": range(1, 7)})
    return people.join(pd.DataFrame(picks.reshape(6, 6), columns=names))


def answers(choices):
    items = choices.profiles.table.iloc[:, 0].astype(int)
    who = choices.respondents[choices.respondent[choices.task]]
    return sorted(zip(who, choices.label[choices.task].astype(int), items, choices.answer))


BARE = LONG.drop(columns="answer")
LAYOUTS = {
    "long": [LONG],
    "free headings": [LONG.set_axis(["Wer", "Frage", "Aussage", "Wahl"], axis=1)],
    "words": [LONG.assign(answer=LONG["answer"].map({1: "Best", -1: "Worst"}))],
    "flags": [BARE.assign(best=LONG["answer"] == 1, worst=(LONG["answer"] == -1) * 1)],
    "named items": [BARE.assign(best=PICKS[:, 0].repeat(4), worst=PICKS[:, 1].repeat(4))],
    "a row a set": [SETS.assign(best=PICKS[:, 0], worst=PICKS[:, 1])],
    "a row a set, positions": [SETS.assign(best=PLACES[:, 0] + 1, worst=PLACES[:, 1] + 1)],
    "export": [export(PICKS), DESIGN],
    "paper": [export(PICKS, [*"abcdef"]), DESIGN],
    "paper, positions": [export(PLACES + 1, [*"abcdef"]), DESIGN],
    "long design": [export(PICKS), BARE.set_axis(["Version", "Set", "Item"], axis=1)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_answers(layout):
    choices = hb.read_maxdiff(*LAYOUTS[layout])
    assert answers(choices) == sorted(LONG.itertuples(index=False, name=None))
    assert choices.response == "best-worst"
    assert choices.profiles.declared == set(choices.profiles.table)
    assert ("positions" in layout) == ("as positions" in " ".join(choices.notes))


def test_row_order_changes_nothing(content):
    assert content(hb.read_maxdiff(LONG.sample(frac=1, random_state=1))) == content(
        hb.read_maxdiff(LONG)
    )


def test_bests_alone_are_choices_and_empty_sets_are_left_out():
    bests = LONG.assign(answer=LONG["answer"].clip(0) * (LONG.index >= 4), item=LONG["item"] - 1)
    choices = hb.read_maxdiff(bests)
    assert (choices.response, len(choices.label), choices.is_none.sum()) == ("choice", 17, 0)
    assert choices.profiles.table["item"].cat.categories[0] == "0"


@pytest.mark.parametrize(
    "labels",
    [
        [*"hgfedcba"],
        dict(enumerate("hgfedcba", 1)),
        pd.DataFrame({"Statement": [*"hgfedcba"]}),
        pd.DataFrame({"item": range(8, 0, -1), "label": [*"abcdefgh"]}),
    ],
)
def test_labels_name_the_items(labels):
    items = hb.read_maxdiff(export(PICKS), DESIGN, labels=labels).profiles.table["item"]
    assert "".join(items.cat.categories) == "hgfedcba"
    assert (items.cat.codes + 1).tolist() == ITEMS.ravel().tolist()


def test_faults_are_named():
    absent, same = PICKS.copy(), PICKS.copy()
    absent[4, 0], same[4, 0] = 99, PICKS[4, 1]
    for message, files in {
        "respondent 2: in MXD_2_b, MXD_2_w, task 2 has item 99 as its best": [
            export(absent),
            DESIGN,
        ],
        "respondent 2: .* the same best and worst": [export(same), DESIGN],
        "respondent 2: task 2 has 99 in 'best'": [SETS.assign(best=absent[:, 0])],
        "row 1, respondent 1: task 1 has 2 answers marked best": [
            LONG.assign(answer=abs(LONG["answer"]))
        ],
        "set 1 shows '1' twice": [LONG.assign(item=1)],
        "the item is blank": [LONG.assign(item=LONG["item"].mask(LONG.index == 3))],
        "give it as `design`": [export(PICKS)],
    }.items():
        with pytest.raises(hb.StudyError, match=message):
            hb.read_maxdiff(*files)


@pytest.mark.reference
def test_real_counts_match_the_published_ones(real):
    choices = hb.read_maxdiff(real / "maxdiff_issues/issues.csv")
    answer = choices.answer[choices.profiles.table["issue"] == "economy"]
    assert ((answer == 1).sum(), (answer == -1).sum(), len(answer)) == (634, 119, 1400)


@pytest.mark.reference
def test_a_real_design(real):
    responses = pd.DataFrame({"sys_RespNum": [1], "sys_MXDVersion_M": 1, "M_2_b": 14, "M_2_w": 4})
    choices = hb.read_maxdiff(responses, real / "maxdiff_lighthouse/design.csv")
    assert answers(choices) == [(1, 2, 4, -1), (1, 2, 6, 0), (1, 2, 14, 1), (1, 2, 15, 0)]


def test_every_one_of_many_items_in_words_can_be_picked():
    items = np.reshape([f"item {i:03}" for i in range(120)], (40, 3))
    design = pd.DataFrame(items, columns=["Item1", "Item2", "Item3"])
    answers = pd.DataFrame({"id": [1, 2, 3]})
    for number, shown in enumerate(items, 1):
        answers[f"b{number}"], answers[f"w{number}"] = shown, np.roll(shown, 1)
    read = hb.read_maxdiff(answers, design)
    assert np.sum(read.answer == 1) == np.sum(read.answer == -1) == 120
