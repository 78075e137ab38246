import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import hbconjoint as hb
from hbconjoint.synthetic.choices import numbered_levels
from hbconjoint.synthetic.ratings import rating_study

ATTRIBUTES = ["a1", "a2", "a3"]


def long_table(**keywords):
    keywords = {"respondents": 6, "cards": 9, "holdouts": 2} | keywords
    return rating_study(numbered_levels([3, 3, 2]), **keywords).table.round(2)


def wide(table, values="rating", prefix="q"):
    table = table.drop_duplicates(["respondent", "card"])
    answers = table.pivot(index="respondent", columns="card", values=values)
    return answers.add_prefix(prefix).reset_index()


def plan_of(table):
    return table.loc[table["respondent"] == 1, ["card", "holdout", *ATTRIBUTES]]


def ranked(table):
    ranks = table.groupby("respondent")["rating"].rank(ascending=False, method="first")
    return table.drop(columns="rating").assign(rank=ranks.astype(int))


def sequences(table):
    return wide(ranked(table).rename(columns={"card": "named", "rank": "card"}), "named", "PREF")


def assert_same(first, second):
    one, other = hb.CVA(first)._study, hb.CVA(second)._study
    assert one.respondents.equals(other.respondents)
    assert one.coding == other.coding
    for rows, others in ((one.rows, other.rows), (one.holdouts, other.holdouts)):
        for field in ("x", "y", "respondent", "label"):
            np.testing.assert_array_equal(getattr(rows, field), getattr(others, field))


def test_a_long_table_needs_no_keywords():
    table = long_table()
    data = hb.read_ratings(table)
    assert list(data.profiles.table.columns) == ATTRIBUTES
    assert set(data.label[data.holdout]) == {"10", "11"}
    read = pd.Series(data.answer, [data.respondents[data.respondent], data.label.astype(int)])
    assert read.sort_index().tolist() == table["rating"].tolist()


@settings(max_examples=10)
@given(st.integers(0, 1000), st.booleans())
def test_row_order_changes_nothing(seed, pairs):
    table = TABLES[pairs]
    assert_same(hb.read_ratings(table), hb.read_ratings(table.sample(frac=1, random_state=seed)))


TABLES = {pairs: long_table(pairs=pairs, versions=2) for pairs in (False, True)}


def test_keywords_name_unusual_columns():
    table = long_table()
    names = {"respondent": "wer", "rating": "note", "card": "karte", "holdout": "test"}
    data = hb.read_ratings(
        table.rename(columns=names).assign(time=range(len(table))),
        respondent="wer",
        answer="note",
        card="karte",
        status="test",
        attributes=ATTRIBUTES[::-1],
    )
    assert_same(data, hb.read_ratings(table))


def test_an_attribute_may_have_a_role_s_name():
    table = long_table().rename(columns={"a1": "status", "a3": "position"})
    data = hb.read_ratings(table, attributes=["status", "a2", "position"])
    assert data.left is None and list(data.profiles.table) == ["status", "a2", "position"]
    assert list(hb.read_ratings(table).profiles.table) == ["status", "a2", "position"]


@pytest.mark.parametrize("form", ["semicolons", "utf-16", "xlsx", "sav"])
def test_files_as_people_save_them(tmp_path, form):
    table = long_table()
    path = tmp_path / f"ratings.{form if form in ('xlsx', 'sav') else 'csv'}"
    if form == "semicolons":
        path.write_text("My study\r\n\r\n" + table.to_csv(sep=";", decimal=",", index=False))
    elif form == "utf-16":
        table.rename(columns={"rating": " RATING "}).to_csv(path, sep="\t", encoding=form)
    elif form == "xlsx":
        table.to_excel(path, index=False)
    else:
        pyreadstat.write_sav(table, str(path))
    assert_same(hb.read_ratings(path), hb.read_ratings(table))


def test_other_columns_are_set_aside_and_private_ones_reach_nothing():
    table = long_table()
    table = table.assign(buy=table["rating"] > 5, age=20.5 + table["respondent"])
    model = hb.CVA(hb.read_ratings(table.assign(password="hunter2")), covariates=["age"])
    assert [a.name for a in model._study.coding.attributes] == ATTRIBUTES
    assert list(model._data.people) == ["age"]
    assert "'buy' is set aside" in model.summary() and "hunter2" not in model.summary()


def test_blanks_are_counted_and_a_blank_respondent_is_named():
    table = long_table()
    table.loc[(table["respondent"] == 3) | (table.index == 0), "rating"] = np.nan
    model = hb.CVA(hb.read_ratings(table))
    assert "12 blank answers" in model.summary() and "no answers to fit: 3" in model.summary()
    assert list(model.ols().utilities.index) == [1, 2, 4, 5, 6]


def test_ids_and_levels_stay_as_typed():
    table = long_table()
    table["respondent"] = "00" + table["respondent"].astype(str)
    table["a1"] = table["a1"].map({1: "None", 2: "NA", 3: "価格"})
    utilities = hb.CVA(hb.read_ratings(table)).ols().utilities
    assert utilities.index[0] == "001" and list(utilities["a1"]) == ["NA", "None", "価格"]


def test_a_row_a_person_beside_a_plan():
    table = long_table()
    expected, answers, plan = hb.read_ratings(table), wide(table), plan_of(table)
    assert_same(hb.read_ratings(answers, plan[::-1]), expected)
    assert_same(hb.read_ratings(answers.iloc[::-1, ::-1].assign(age=30), plan), expected)
    assert_same(hb.read_ratings(answers.drop(columns="respondent"), plan), expected)
    assert_same(hb.read_ratings(answers, plan.drop(columns="card")), expected)
    timed = answers.merge(wide(table, "a1", "seconds"))
    assert_same(hb.read_ratings(timed, plan, answer="q"), expected)
    with pytest.raises(hb.StudyError, match="not clear which columns"):
        hb.read_ratings(timed, plan)


def test_a_row_an_answer_beside_a_plan():
    table = long_table()
    answers = table[["respondent", "card", "rating"]]
    assert_same(hb.read_ratings(answers, plan_of(table)), hb.read_ratings(table))


def versioned(pairs):
    table = long_table(pairs=pairs, versions=3)
    design = table[table["respondent"] <= 3].rename(columns={"respondent": "Version"})
    design = design.assign(Concept=1 + (design.get("side", "left") == "right"))
    design = design.rename(columns={"card": "Task"})[["Version", "Task", "Concept", *ATTRIBUTES]]
    answers = wide(table)
    answers.insert(1, "version", (answers["respondent"] - 1) % 3 + 1)
    return table, design, answers


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("headings", ["usual", "foreign"])
def test_sawtooth_design_with_versions(pairs, headings):
    table, design, answers = versioned(pairs)
    if headings == "foreign":
        design = design.rename(columns={"Version": "Fassung", "Task": "Frage", "Concept": "Seite"})
        answers = answers.rename(columns={"respondent": "wer", "version": "welche"})
    ours = hb.CVA(hb.read_ratings(answers, design), holdouts=[10, 11]).ols()
    assert_frame_equal(ours.utilities, hb.CVA(hb.read_ratings(table)).ols().utilities)


def test_a_pair_s_answer_may_stand_on_one_row():
    table = long_table(pairs=True)
    once = table.assign(rating=table["rating"].where(table["side"] == "left"))
    assert_same(hb.read_ratings(once), hb.read_ratings(table))


def test_a_pair_may_be_one_row():
    table = long_table(pairs=True)
    left, right = (table[table["side"] == side].drop(columns="side") for side in ("left", "right"))
    rows = left.merge(
        right, on=["respondent", "card", "holdout", "rating"], suffixes=["_left", "_right"]
    )
    assert_same(hb.read_ratings(rows), hb.read_ratings(table))
    assert_same(hb.read_ratings(rows.drop(columns="card")), hb.read_ratings(table))


def test_card_numbers_may_run_on():
    table = long_table()
    running = table.assign(card=range(101, 101 + len(table))).sample(frac=1, random_state=0)
    assert_same(hb.read_ratings(running, answer=["rating"]), hb.read_ratings(table))


def test_labels_name_the_levels_of_a_lighthouse_design():
    _, design, answers = versioned(pairs=False)
    design = design.rename(columns={name: f"Att {name[1]} - {name}" for name in ATTRIBUTES})
    data = hb.read_ratings(answers, design, labels={"a1": ["S", "M", "L"]})
    assert list(data.profiles.table) == ATTRIBUTES
    assert list(hb.CVA(data).ols().utilities["a1"]) == ["S", "M", "L"]


def test_ranks_and_sequences_agree():
    table = long_table()
    expected = hb.read_ratings(ranked(table))
    assert expected.kind == "rank"
    assert_same(hb.read_ratings(wide(ranked(table), "rank"), plan_of(table), kind="rank"), expected)
    assert_same(hb.read_ratings(sequences(table), plan_of(table), kind="sequence"), expected)


def test_unlabelled_permutations_get_a_warning():
    table = long_table()
    with pytest.warns(hb.StudyWarning, match="read as kind='sequence'"):
        hb.read_ratings(sequences(table), plan_of(table))
    with pytest.warns(hb.StudyWarning, match="read as kind='score'"):
        hb.read_ratings(wide(ranked(table), "rank"), plan_of(table))


def test_a_sequence_may_stop_early():
    table = long_table()
    data = hb.read_ratings(sequences(table).iloc[:, :6], plan_of(table), kind="sequence")
    assert sorted(data.answer[data.respondent == 0]) == [1, 2, 3, 4, 5]
    assert "Left out 36 blank answers." in data.notes


def test_spss_files_keep_their_labels_values_and_simulation_cards(tmp_path):
    table = long_table()
    plan = plan_of(table).rename(columns={"card": "CARD_", "holdout": "STATUS_"})
    extra = pd.DataFrame([[1, 2, 1, 3, 2], [2, 2, 3, 1, 1]], columns=plan.columns)
    labels = {"a1": {1: "Zed", 2: "Alpha", 3: "Mid"}, "a3": {1: "no", 2: "yes"}}
    plan = pd.concat([plan, extra]).astype(float)
    pyreadstat.write_sav(plan, str(tmp_path / "plan.sav"), variable_value_labels=labels)
    pyreadstat.write_sav(sequences(table), str(tmp_path / "prefs.sav"))

    data = hb.read_ratings(tmp_path / "prefs.sav", tmp_path / "plan.sav", kind="sequence")
    ols = hb.CVA(data, linear=["a3"]).ols()
    expected = hb.CVA(hb.read_ratings(ranked(table)), linear=["a3"]).ols().utilities
    np.testing.assert_allclose(ols.utilities, expected, atol=1e-12)
    assert list(ols.utilities["a1"]) == ["Zed", "Alpha", "Mid"]
    assert data.simulations.to_numpy().tolist() == [["Zed", "3", "yes"], ["Mid", "1", "no"]]
    with pytest.raises(hb.StudyError, match="answers first"):
        hb.read_ratings(tmp_path / "plan.sav", tmp_path / "prefs.sav")


def changed(table, row, column, value):
    table = table.astype({column: object})
    table.loc[table.index[row], column] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: changed(t, 12, "rating", "good"), "line 14, respondent 2: in 'rating', 'good'"),
        (lambda t: changed(t, 1, "card", 1), "respondent 1: card 1 comes twice"),
        (lambda t: changed(t, 3, "holdout", "maybe"), "line 5: 'holdout' is 'maybe'"),
        (lambda t: changed(t, 3, "respondent", None), "line 5: 'respondent' is blank"),
        (lambda t: t.assign(rating=np.nan), "every answer is blank"),
        (lambda t: t.drop(columns="rating"), "Say which it is with `answer`"),
        (lambda t: t.drop(columns=ATTRIBUTES), "no attributes"),
    ],
)
def test_a_bad_long_table_names_the_place(tmp_path, spoil, message):
    spoil(long_table()).to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(hb.StudyError, match=f"bad.csv.*{message}"):
        hb.read_ratings(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.iloc[1:], "one left and one right"),
        (lambda t: changed(t, 0, "rating", 99), "pair 1 has two answers"),
        (lambda t: t.drop(columns="side"), "if the two are a pair"),
        (lambda t: t.rename(columns={"rating": "rank"}), "scores, not ranks"),
    ],
)
def test_bad_pairs(spoil, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.read_ratings(spoil(long_table(pairs=True)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: changed(t, 1, "version", 7), "respondent 2: version 7 is not in"),
        (lambda t: t.drop(columns="version"), "no column says which version"),
        (lambda t: t.drop(columns="q11"), "10 answer columns .* 11 cards"),
        (lambda t: changed(t, 1, "respondent", 1), "this id came before"),
    ],
)
def test_responses_that_do_not_fit_the_design(spoil, message):
    _, design, answers = versioned(pairs=False)
    with pytest.raises(hb.StudyError, match=message):
        hb.read_ratings(spoil(answers), design)


def test_bad_sequences():
    table = long_table()
    order, plan = sequences(table), plan_of(table)
    with pytest.raises(hb.StudyError, match="respondent 2: 'PREF3' is 12, but the cards"):
        hb.read_ratings(changed(order, 1, "PREF3", 12), plan, kind="sequence")
    with pytest.raises(hb.StudyError, match=r"respondent 1: card .* is listed twice"):
        hb.read_ratings(order.assign(PREF2=order["PREF1"]), plan, kind="sequence")
    with pytest.raises(hb.StudyError, match="give `design`"):
        hb.read_ratings(order, kind="sequence")


def test_doubtful_input_gets_a_warning():
    table = long_table()
    with pytest.warns(hb.StudyWarning, match="Everybody has one answer"):
        hb.read_ratings(table.assign(respondent=range(len(table))))
    with pytest.warns(hb.StudyWarning, match="a rank of 99"):
        hb.read_ratings(changed(ranked(table), 0, "rank", 99))


_, DESIGN, ANSWERS = versioned(pairs=False)
CELLS = st.sampled_from([None, "", "x", "NA", 0, 1, 2, -1, 2.5, 99, "left", "1e400", "$3"])
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 99), CELLS), max_size=4)


def edited(table, edits):
    for row, column, value in edits:
        table = changed(table, row % len(table), table.columns[column % table.shape[1]], value)
    return table


@given(EDITS, EDITS, st.sampled_from([None, "rank", "sequence"]), st.integers(0, 2))
def test_damaged_tables_give_a_study_or_a_study_error(first, second, kind, layout):
    sources = [edited(ANSWERS, first), edited(DESIGN, second)]
    sources = sources if layout == 2 else [edited(TABLES[bool(layout)], first)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.StudyWarning)
        try:
            utilities = hb.CVA(hb.read_ratings(*sources, kind=kind)).ols().utilities
        except hb.StudyError:
            return
    assert np.isfinite(utilities.to_numpy()).all()
