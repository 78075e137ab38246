"""One MaxDiff study, written in every layout, is read back as that study."""

import json

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb

ITEMS = np.array(["Apple", "Berry", "Cherry", "Date - dried", "Elder", "Fig"])
WORDS = {1: "Most important", -1: "Least important", 0: ""}
PEOPLE, SETS, SIZE = 8, 3, 4


class Study:
    """`shown` and `answer` are (people, sets, places). Everybody sees the same sets if `fixed`."""

    def __init__(self, seed, fixed=False):
        rng = np.random.default_rng(seed)
        self.shown = rng.permuted(np.tile(range(6), (PEOPLE, SETS, 1)), axis=2)[:, :, :SIZE]
        if fixed:
            self.shown[:] = [[0, 1, 2, 3], [1, 2, 4, 5], [0, 3, 4, 5]]
        self.answer = rng.permuted(np.tile([1, -1, 0, 0], (PEOPLE, SETS, 1)), axis=2)
        self.ids = [f"R_{i}" for i in range(PEOPLE)]

    def expected(self, items=ITEMS):
        person, task, _ = np.indices(self.shown.shape).reshape(3, -1)
        cells = (np.array(self.ids)[person], items[self.shown.ravel()], self.answer.ravel())
        return sorted(zip(cells[0], task, map(str, cells[1]), cells[2]))

    def by_item(self, marks):
        cells = np.full((PEOPLE, SETS, 6), "", object)
        np.put_along_axis(cells, self.shown, np.vectorize(marks.get)(self.answer), axis=2)
        return cells

    def export(self, columns):
        """`columns` maps a heading and a question's text to the cells."""
        columns = {("ResponseId", "Response ID"): self.ids} | columns
        ids = json.dumps({"ImportId": "x"})
        return pd.DataFrame({name: [text, ids, *x] for (name, text), x in columns.items()})

    def grid(self, marks=WORDS, order="Q{}_DO", names=range(1, 7), dash=" - "):
        cells, columns = self.by_item(marks), {}
        for t in range(SETS):
            for i in np.unique(self.shown[:, t]) if order == "fixed" else range(6):
                columns[f"Q{9 - t}_{i + 1}", f"Set {t}: most, least?{dash}{ITEMS[i]}"] = cells[
                    :, t, i
                ]
                if order == "split":
                    places = [(x == i) @ range(1, 5) or "" for x in self.shown[:, t]]
                    columns[f"Q{9 - t}_DO_{i + 1}", "Display Order"] = places
            if "{}" in order:
                lists = ["|".join(str(names[i]) for i in x) for x in self.shown[:, t]]
                columns[order.format(9 - t), "Display Order"] = lists
        return self.export(columns)

    def product(self, with_items=True):
        columns = {}
        for t, k in np.ndindex(SETS, SIZE):
            field = f"{t + 1}.{k + 1}_MAXDIFF"
            columns[f"C{t + 1}_{k + 1}", f"Pick - [Field-{field}]"] = map(
                WORDS.get, self.answer[:, t, k]
            )
            columns |= {(field, field): ITEMS[self.shown[:, t, k]]} if with_items else {}
        return self.export(columns)

    def item_columns(self, marks):
        table = pd.DataFrame(self.by_item(marks).reshape(-1, 6), columns=ITEMS)
        return table.assign(id=np.repeat(self.ids, SETS), female=np.repeat(range(PEOPLE), SETS) % 2)

    def picks(self, best="b{}", worst="w{}", named=False):
        columns = {"id": self.ids, "age": range(PEOPLE), "pet": 1}
        for t, (form, mark) in [(t, x) for x in ((best, 1), (worst, -1)) for t in range(SETS)]:
            place = np.argmax(self.answer[:, t] == mark, axis=1)
            columns[form.format(t + 1)] = ITEMS[self.shown[0, t, place]] if named else place + 1
        return pd.DataFrame(columns)

    def sets(self):
        return pd.DataFrame(ITEMS[self.shown[0]], columns=["V1", "V2", "V3", "V4"])


def cells(choices):
    who, task = choices.respondents[choices.respondent], choices.label.astype(int) - 1
    items = choices.profiles.table.iloc[:, 0]
    return sorted(zip(who[choices.task], task[choices.task], items, choices.answer))


CODES = {1: "2", -1: "1", 0: ""}
LAYOUTS = {
    "grid": lambda s: (s.grid(), {}),
    "older grid": lambda s: (s.grid(CODES, "DO-Q-Q{}", dash="-"), {"best": 2}),
    "1 is best": lambda s: (s.grid({1: "1", -1: "2", 0: ""}), {"best": "1"}),
    "order in words": lambda s: (s.grid(names=ITEMS), {}),
    "order in columns": lambda s: (s.grid(order="split"), {}),
    "seen but not picked": lambda s: (s.grid(WORDS | {0: "-99"}, order=""), {}),
    "product": lambda s: (s.product(), {}),
    "a column an item": lambda s: (s.item_columns({1: "1.0", -1: "-1", 0: "0"}), {}),
    "worded items": lambda s: (s.item_columns({1: "Best", -1: "Worst", 0: "0"}), {}),
}
FIXED_LAYOUTS = {
    "a question a set": lambda s: (s.grid(order="fixed"), {}),
    "support.BWS": lambda s: (s.picks(), {"design": s.sets()}),
    "named items": lambda s: (s.picks("Q{}_most", "Q{}_least", True), {"design": s.sets()}),
    "patterns": lambda s: (s.picks("x{}", "y{}"), {"design": s.sets(), "best": "x*", "worst": "y"}),
    "grid and design": lambda s: (s.product(with_items=False), {"design": s.sets()}),
}


@pytest.mark.parametrize("layout", LAYOUTS | FIXED_LAYOUTS)
@pytest.mark.parametrize("seed", range(2))
def test_every_layout_holds_the_same_study(layout, seed, save):
    study = Study(seed, fixed=layout in FIXED_LAYOUTS)
    table, keywords = (LAYOUTS | FIXED_LAYOUTS)[layout](study)
    assert cells(hb.read_maxdiff(save(table), **keywords)) == study.expected()


def test_a_bare_matrix_whose_first_items_count_up_has_no_set_numbers(save):
    study = Study(0)
    study.shown[:] = [[0, 1, 3, 5], [1, 2, 4, 0], [2, 3, 5, 1]]
    sets = pd.DataFrame(study.shown[0] + 1, range(1, 4), ["V1", "V2", "V3", "V4"])
    read = hb.read_maxdiff(study.picks(), save(sets.to_csv()))
    assert cells(read) == study.expected(np.arange(1, 7))


def test_codes_that_do_not_say_which_is_best_warn_with_the_command(save):
    study = Study(0)
    with pytest.warns(hb.StudyWarning, match="2 is taken as best.*maxdiff choices.csv --best 1"):
        assert cells(hb.read_maxdiff(save(study.grid(CODES)))) == study.expected()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda s: s.grid({1: "Ja", -1: "Nein", 0: ""}), "--best Nein or .* --best Ja"),
        (lambda s: s.grid(order=""), "does not say which items were shown"),
        (lambda s: s.grid(names=range(2, 8)), "'Q9_DO' lists '7'"),
        (lambda s: s.grid(names=range(6, 0, -1)), "is marked, but was not shown"),
        (lambda s: s.item_columns({1: "1", -1: "-1", 0: ""}), "Write 0 for the other items"),
        (lambda s: s.picks(), "row a respondent.*b1 to b3, w1 to w3.*`design`"),
    ],
)
def test_what_cannot_be_told_is_refused(write, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.read_maxdiff(write(Study(0)))


def test_maxdiff_given_as_choices_is_named():
    with pytest.raises(hb.StudyError, match="looks like MaxDiff"):
        hb.read_choices(Study(0).product())
