"""One study of choices, written in every layout and spelling, is read back as that study."""

import json
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import hbconjoint as hb
from hbconjoint.cli.data_flags import with_file_first
from hbconjoint.io.tables.people import read_people

LEVELS = {"brand": ["Aster", "Boreal", "Dune"], "price": [10, 25, 40], "size": ["big", "small"]}
MODES = ["train", "car", "bus"]


class Study:
    """`shown[attribute]` is (people, tasks, concepts); `picks` (people, tasks) counts from 1."""

    def __init__(self, seed=0, concepts=3, none=False):
        rng = self.rng = np.random.default_rng(seed)
        self.shape = shape = 14, 4, concepts
        self.ids = [f"R_{i:02}" for i in range(shape[0])]
        self.shown = {name: rng.choice(levels, shape) for name, levels in LEVELS.items()}
        self.picks = rng.integers(1, concepts + 1 + none, shape[:2])
        self.weight = rng.uniform(0.5, 2, shape[0]).round(3)
        self.none = none

    def long(self):
        person, task, concept = np.indices(self.shape).reshape(3, -1)
        columns = {"id": np.array(self.ids)[person], "task": task + 1, "concept": concept + 1}
        columns |= {name: cells.ravel() for name, cells in self.shown.items()}
        return pd.DataFrame(columns | {"choice": 1 * (self.picks[person, task] == concept + 1)})

    def read(self):
        return hb.read_choices(self.long(), none=self.none)

    def answers(self, names):
        return np.array([*names[: self.shape[2]], "None of these"])[self.picks - 1]

    def wide(self, form="{}_{}", names="123", answers=None):
        tasks = self.shape[1]
        columns = {"id": np.repeat(self.ids, tasks), "weight": np.repeat(self.weight, tasks)}
        for name, cells in self.shown.items():
            for j, concept in enumerate(names[: self.shape[2]]):
                columns[form.format(name, concept)] = cells[:, :, j].ravel()
        picks = self.picks if answers is None else self.answers(answers)
        return pd.DataFrame(columns | {"choice": picks.ravel()})

    def people(self, form="Q4.{}", answers=None):
        picks = self.picks if answers is None else self.answers(answers)
        columns = {"ResponseId": self.ids, "Status": 0, "Finished": 1, "weight": self.weight}
        return pd.DataFrame(columns | {form.format(t + 1): x for t, x in enumerate(picks.T)})

    def export(self, name="F-{t}-{r}", level="F-{t}-{j}-{r}", **answers):
        """Each person sees the attributes in their own order."""
        order = self.rng.permuted(np.tile(list(LEVELS), (len(self.ids), 1)), axis=1)
        columns = {}
        for t, j, r in np.ndindex(*self.shape[1:], len(LEVELS)):
            place = {"t": t + 1, "j": j + 1, "r": r + 1}
            columns[name.format(**place)] = order[:, r]
            columns[level.format(**place)] = [
                self.shown[x][i, t, j] for i, x in enumerate(order[:, r])
            ]
        return pd.concat([self.people(**answers), pd.DataFrame(columns)], axis=1)

    def design(self):
        design = self.long().drop(columns="choice").rename(columns={"id": "Version"})
        return design.assign(Version=pd.factorize(design["Version"])[0] + 1)


def with_headers(table, rows=3):
    """As Qualtrics saves it, with a preview on top."""
    texts = ["Which,\n\tof these?" if name[0] in "QC" else name for name in table]
    ids = [json.dumps({"ImportId": name}) for name in table]
    top = pd.DataFrame([texts, ids][: rows - 1], columns=table.columns)
    return pd.concat([top, table[:1].assign(ResponseId="R_trial", Status=1), table])


def legacy(table):
    return with_headers(table, 2).rename(columns={"ResponseId": "V1", "Status": "V7"})


def displayr(study):
    design = study.design().rename(columns={"task": "Question"})
    design.insert(1, "Task", np.arange(len(design)) // study.shape[2] + 1)
    numbers = np.arange(study.picks.size).reshape(study.picks.shape) + 1
    return study.people("Q{}").assign(
        **{f"task{t + 1}": x for t, x in enumerate(numbers.T)}
    ), design


def by_r(table):
    return table.set_axis(range(1, len(table) + 1)).rename_axis("").reset_index()


OPTIONS = ["Option A", "Option B", "Option C"]
FORMS = ["{}{}", "{}.{}", "{} {}", "{}-{}", "{} ({})", "{}_alt{}", "{1}_{0}", "Option {1} - {0}"]
LAYOUTS = {
    **{form: lambda s, form=form: [s.wide(form)] for form in FORMS},
    "prefix and row names": lambda s: [by_r(s.wide("alt{1}.{0}"))],
    "letters": lambda s: [s.wide("{}{}", "ABC", answers="ABC")],
    "letters, answered by number": lambda s: [s.wide("{1}_{0}", "abc")],
    "worded answers": lambda s: [s.wide(answers=OPTIONS)],
    "tasks in any order": lambda s: [
        s.wide().assign(task=np.tile(range(1, 5), 14)).sample(frac=1, random_state=0)
    ],
    "blocks": lambda s: [s.wide().assign(block=np.repeat(range(14), 4) % 3)],
    "three headers": lambda s: [with_headers(s.export(answers=OPTIONS))],
    "two headers": lambda s: [legacy(s.export())],
    "cleaned in R": lambda s: [by_r(s.export("K.{t}.{r}", "K.{t}.{j}.{r}"))],
    "Qualtrics's product": lambda s: [
        with_headers(s.export("f{r}.DISPLAY_NAME", "f{r}.{t}.{j}_CBCONJOINT", form="C{}"))
    ],
    "export and design": lambda s: [
        with_headers(s.people(answers=OPTIONS).assign(vers_CBCONJOINT=range(1, 15))),
        s.design(),
    ],
    "row names in both": lambda s: [
        by_r(s.people().assign(version=range(1, 15))),
        by_r(s.design()),
    ],
    "Displayr": displayr,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(2))
def test_every_layout_holds_the_same_study(layout, seed, save, content):
    study = Study(seed, concepts=3 - seed, none=bool(seed))
    files = [save(table, f"{i}.csv") for i, table in enumerate(LAYOUTS[layout](study))]
    choices = hb.read_choices(*files)
    assert content(choices) == content(study.read())
    weights = choices.context["weight"].astype(float).to_numpy()
    assert weights == pytest.approx(study.weight[choices.respondent])


@pytest.fixture
def study():
    return Study()


@pytest.mark.parametrize("rows", [2, 3])
def test_exports_as_frames_and_workbooks(study, rows, tmp_path, content):
    export = with_headers(study.export(), rows)
    export.to_excel(tmp_path / "export.xlsx", index=False)
    for source in (export, tmp_path / "export.xlsx"):
        choices = hb.read_choices(source)
        assert content(choices) == content(study.read())
        assert any("1 response marked as preview" in note for note in choices.notes)


def test_nothing_that_identifies_a_person_is_kept(study):
    secrets = {
        "IPAddress": [f"10.0.0.{i}" for i in range(14)],
        "LocationLatitude": 52.5 + np.arange(14) % 2,
        "PROLIFIC_PID": [f"5f{i}" for i in range(14)],
        "ticket": 7_000_000 + np.arange(14),
        "Q9": [f"{i} Elm Street" for i in range(14)],
    }
    export = with_headers(study.export().assign(**secrets))
    assert set(hb.read_choices(export).context) == {"Status", "Finished", "weight", "task"}
    people = read_people(export, pd.Index(study.ids))
    assert "weight" in people
    assert not set(secrets) & set(people)


@pytest.mark.parametrize("answer", ["Q4.*", "Q4", "q4.1:Q4.4", ["Q4.1", "Q4.2", "Q4.3:Q4.4"]])
def test_unclear_answers_are_listed_and_can_be_named(study, answer, content):
    export = study.export().assign(**{f"Q5.{t}": study.picks[::-1, 0] for t in range(1, 5)})
    with pytest.raises(hb.StudyError, match=r"hbconjoint cbc FILE --answer Q4.1 Q4.2 Q4.3 Q4.4 or"):
        hb.read_choices(export)
    assert content(hb.read_choices(export, answer=answer)) == content(study.read())


def test_a_file_may_still_follow_one_answer(save):
    file = str(save("a\n1\n"))
    assert with_file_first(["cbc", "--answer", "a", file]) == ["cbc", file, "--answer", "a"]


def test_a_pattern_describes_a_row_a_respondent(study, content):
    cells = {
        f"t{t + 1}_{name}{j + 1}": study.shown[name][:, t, j]
        for name in LEVELS
        for t, j in np.ndindex(study.shape[1:])
    }
    table = study.people().assign(**cells)
    with pytest.raises(hb.StudyError, match=r"row a respondent.*t1_brand1 to t1_brand3.*`pattern`"):
        hb.read_choices(table.drop(columns=study.people().columns[4:]))
    read = hb.read_choices(table, pattern="t{task}_{attribute}{concept}")
    assert content(read) == content(study.read())


def modes(study):
    """Named alternatives, some not offered, and a size that only two have."""
    offered = study.rng.random(study.shape) > 0.3
    offered |= study.picks[:, :, None] == [1, 2, 3]
    long = study.long().assign(concept=MODES * study.picks.size)[offered.ravel()]
    long = long.assign(size=long["size"].where(long["concept"] != "car"))
    flags = {f"av_{MODES[j]}": 1 * offered[:, :, j].ravel() for j in (2, 0, 1)}
    wide = study.wide(names=MODES).drop(columns="size_car").assign(**flags)
    return wide, hb.read_choices(long.rename(columns={"concept": "alternative"}))


def test_named_alternatives_have_constants_and_availability_settles_their_order(study, content):
    wide, expected = modes(study)
    assert "alternative" in expected.profiles.table
    named = wide.assign(choice=study.answers(MODES).ravel())
    prefixed = named.rename(columns=lambda x: "_".join(x.split("_")[::-1]))
    for table in (wide, named, prefixed, wide[sorted(wide)]):
        read = content(hb.read_choices(table))
        assert read["answer"] == content(expected)["answer"]
        assert read["levels"] == content(expected)["levels"]
    assert content(hb.read_choices(wide)) == content(expected)


def test_names_need_no_separator_and_flags_no_usual_heading(study, content):
    wide, expected = modes(study)
    wide = wide.assign(choice=study.answers(MODES).ravel())
    wide = wide.rename(columns=lambda x: x.replace("av_", "is available").replace("_", ""))
    assert content(hb.read_choices(wide)) == content(expected)


def test_a_rating_beside_each_concept_is_no_attribute(study, content):
    ratings = {f"rating_{j}": 3 + 4 * (study.picks.ravel() == j) for j in (1, 2, 3)}
    with pytest.warns(hb.StudyWarning, match="'rating'"):
        assert content(hb.read_choices(study.wide().assign(**ratings))) == content(study.read())


def test_an_attribute_may_be_spelt_in_several_ways(study, content):
    export = study.export()
    export.loc[0, "F-1-1"] = export.loc[0, "F-1-1"].upper() + ":"
    assert content(hb.read_choices(export)) == content(study.read())


def test_an_order_that_cannot_be_told_is_a_warning_and_a_keyword(study, tmp_path, content):
    wide = study.wide(names=MODES)
    with pytest.warns(hb.StudyWarning, match="1 is train, 2 is car, 3 is bus.*`alternatives`"):
        guessed = hb.read_choices(wide)
    turned = wide.assign(choice=4 - wide["choice"])
    assert content(hb.read_choices(turned, alternatives=MODES[::-1])) == content(guessed)
    labels = {"choice": dict(enumerate(MODES[::-1], 1))}
    pyreadstat.write_sav(turned, str(tmp_path / "wide.sav"), variable_value_labels=labels)
    assert content(hb.read_choices(tmp_path / "wide.sav")) == content(guessed)


def test_answers_from_zero_warn_and_can_be_turned(content):
    study = Study(concepts=2)
    wide = study.wide("alt{1}_{0}")
    with pytest.warns(hb.StudyWarning, match="0 is alt1, 1 is alt2"):
        read = hb.read_choices(wide.assign(choice=wide["choice"] - 1))
    turned = hb.read_choices(wide.assign(choice=2 - wide["choice"]), alternatives=["alt2", "alt1"])
    assert content(read) == content(turned) == content(study.read())


def test_a_flag_a_concept_ranks_and_best_worst(study, content):
    wide, long = study.wide().drop(columns="choice"), study.long()
    ranks = study.rng.permuted(np.tile([1, 2, 3], (len(wide), 1)), axis=1)
    flags = {f"chosen_{j}": 1 * (study.picks.ravel() == j) for j in (1, 2, 3)}
    assert content(hb.read_choices(wide.assign(**flags))) == content(study.read())
    ranked = content(hb.read_choices(long.assign(choice=ranks.ravel()), response="rank"))
    assert (
        content(hb.read_choices(wide.assign(**{f"rank{j + 1}": ranks[:, j] for j in range(3)})))
        == ranked
    )
    first, second, third = ranks.argsort().T + 1
    listed = wide.assign(a=first, b=second, c=third)
    assert content(hb.read_choices(listed, answer="a:c", response="rank")) == ranked
    both = content(hb.read_choices(long.assign(choice=2 - ranks.ravel())))
    assert content(hb.read_choices(wide.assign(best=first, worst=third))) == both
    flagged = long.assign(best=1 * (ranks.ravel() == 1), worst=1 * (ranks.ravel() == 3))
    assert (
        content(hb.read_choices(flagged.drop(columns="choice"), answer=["best", "worst"])) == both
    )


def test_an_answer_that_names_a_level_is_no_place(study, content):
    study.shown["brand"] = study.rng.permuted(np.tile(list("ABC"), (14, 4, 1)), axis=2)
    chosen = np.take_along_axis(study.shown["brand"], study.picks[:, :, None] - 1, axis=2)
    read = hb.read_choices(study.wide().assign(choice=chosen.ravel()))
    assert content(read) == content(study.read())


@pytest.mark.parametrize(
    "names", [["brand_A", "brand_B", "size_A", "size_B"], ["a1", "a2", "b1", "b2"]]
)
@pytest.mark.parametrize("headings", [["id", "task", "concept"], ["wer", "nr", "was"]])
@pytest.mark.parametrize("picks", [False, True])
def test_a_long_table_with_such_headings_stays_long(study, names, headings, picks):
    long = study.long()
    table = long.iloc[:, :3].set_axis(headings, axis=1)
    table[names] = study.rng.integers(1, 4, (len(long), 4))
    table["choice"] = np.repeat(study.picks, 3) if picks else long["choice"]
    assert list(hb.read_choices(table).profiles.table) == names


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda x: x.assign(choice=[*x["choice"][:-1], 9]),
            "row 56, respondent R_13: 'choice' is '9'",
        ),
        (lambda x: x.drop(columns="choice"), "row a task, with brand, price, size for 3 concepts"),
        (lambda x: x.rename(columns={"id": "brand_4"}).iloc[:, [*range(2, 12)]], "`respondent`"),
    ],
)
def test_a_wide_file_is_refused_in_its_own_words(study, change, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(hb.StudyError, match=message):
        hb.read_choices(change(study.wide()))


def test_a_wide_files_quantities_are_slopes_and_its_codes_are_levels():
    rng = np.random.default_rng(0)
    values = {"time": 10 * np.arange(2, 11), "brand": np.arange(1, 10), "size": [4, 8, 16]}
    cells = {
        f"{name}_{side}": rng.choice(own, 120) for name, own in values.items() for side in "AB"
    }
    wide = pd.DataFrame({"id": np.arange(120) // 6, "choice": rng.choice(["A", "B"], 120), **cells})
    with pytest.warns(hb.StudyWarning, match="'time' is taken as linear"):
        coding = hb.CBC(hb.read_choices(wide))._study.coding
    assert [coding[name].kind for name in values] == ["linear", "part-worth", "part-worth"]
    assert hb.CBC(hb.read_choices(wide), part_worth=["time"])._study.coding["time"].is_categorical
