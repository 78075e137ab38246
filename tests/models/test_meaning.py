"""Files that can be misread: each gives the clean file's result, or names the column."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import hbconjoint as hb
from hbconjoint.classical.logit import pooled_logit
from hbconjoint.cli import main
from hbconjoint.synthetic.choices import choice_study

pytestmark = pytest.mark.filterwarnings("error::hbconjoint.StudyWarning")
MEANS = {
    "brand": {"a": 0.7, "b": 0.1, "c": -0.2, "d": -0.6},
    "size": {1: -0.4, 2: 0.1, 3: 0.3},
    "price": {10: 0.7, 20: 0.0, 35: -0.7},
}
TASK = ["respondent", "task"]


def study(seed=0, **options):
    return generated(seed, **options).copy()


@cache
def generated(seed, **options):
    return choice_study(MEANS, **{"respondents": 40, "tasks": 8, "seed": seed} | options).table


def model(table, read=None, **options):
    return hb.CBC(hb.read_choices(table, **(read or {})), **options)


def assert_same(first, second):
    assert first._study.coding.parameters == second._study.coding.parameters
    one, other = (pooled_logit(each._study.rows) for each in (first, second))
    np.testing.assert_allclose(one.beta, other.beta, atol=1e-6)
    assert one.log_likelihood == pytest.approx(other.log_likelihood)


def warned(build, match):
    with pytest.warns(hb.StudyWarning, match=match):
        return build()


def by_task(table, values):
    return pd.Series(values, table.index).groupby([table[name] for name in TASK])


def profile(table):
    return table.groupby(list(MEANS), dropna=False).ngroup() + 1


def unavailable(table, rng):
    return (table["choice"] == 0) & (table["concept"] == 2) & (rng.random(len(table)) < 0.5)


STRAYS = {
    "about the person": lambda t, rng: rng.integers(18, 80, 99)[t["respondent"]],
    "about the task": lambda t, rng: by_task(t, rng.random(len(t))).transform("first"),
    "row number": lambda t, rng: rng.permutation(len(t)) + 1000,
    "profile number": lambda t, rng: profile(t),
    "profile name": lambda t, rng: "P" + profile(t).astype(str),
    "time": lambda t, rng: rng.lognormal(size=len(t)).round(3),
    "rating": lambda t, rng: rng.normal(3.3 + 2 * t["choice"], 1.1).round().clip(1, 7),
    "worded rating": lambda t, rng: pd.cut(
        rng.normal(2.5 * t["choice"]), [-9, 0, 1, 2, 9], labels=["poor", "fair", "good", "great"]
    ).astype(str),
    "rank": lambda t, rng: by_task(t, rng.random(len(t)) - t["choice"]).rank(),
    "the choice again": lambda t, rng: t["choice"].where(t["task"] < 3),
    "availability": lambda t, rng: 1 - unavailable(t, rng),
    "its opposite": lambda t, rng: unavailable(t, rng).map({True: "gone", False: "there"}),
    "copy": lambda t, rng: t["brand"].str.upper(),
    "price per unit": lambda t, rng: (t["price"].astype(float) / t["size"].astype(float)).round(2),
    "flag of two levels": lambda t, rng: (t["brand"].isin(["a"]) & t["size"].isin([3])) * 1,
}


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("kind", STRAYS)
def test_a_stray_column_changes_nothing_or_is_named(kind, seed):
    rng = np.random.default_rng(seed)
    table = study(seed, concepts=3 + seed // 2, none=0.0 if seed % 2 else None)
    clean, name = model(table), f"V{rng.integers(10, 99)}"
    table.insert(int(rng.integers(3, 8)), name, STRAYS[kind](table, rng))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read = model(table)
    if not any(name in str(warning.message) for warning in caught):
        assert_same(read, clean)


@pytest.mark.parametrize("heading", ["Rating", "q7_score", "likingOverall"])
def test_an_outcome_is_set_aside_but_an_attribute_so_headed_stays(heading):
    table = study()
    rated = table.assign(**{heading: STRAYS["rating"](table, np.random.default_rng(0))})
    assert_same(warned(lambda: model(rated), f"'{heading}' is set aside"), model(table))
    assert heading in model(rated, {"attributes": ["price", heading]}).logit().importances
    assert heading in model(table.rename(columns={"size": heading})).logit().importances


def test_would_buy_about_each_concept_is_no_dual_response():
    table = study()
    each = table.assign(
        buy=np.random.default_rng(0).random(len(table)) < 0.3 + 0.3 * table["choice"]
    )
    assert_same(warned(lambda: model(each), "'buy' is set aside"), model(table))


def test_profile_numbers_under_their_own_heading_need_no_warning():
    table = study()
    assert_same(model(table.assign(profileID=profile(table))), model(table))


@pytest.mark.parametrize(("words", "are_numbers"), [((1, 0), False), (("yes", "no"), True)])
def test_unavailable_concepts_are_left_out(words, are_numbers):
    table = study()
    absent = unavailable(table, np.random.default_rng(0))
    clean = model(table[~absent])
    if are_numbers:
        table["choice"] = by_task(table, table["choice"] * table["concept"]).transform("max")
    flags = np.where(absent, words[1], words[0])
    assert_same(model(table.assign(is_avail=flags)), clean)
    assert_same(model(table.assign(AV=flags), {"attributes": list(MEANS)}), clean)
    assert_same(model(table.assign(z=flags), {"available": "z"}), clean)
    assert_same(warned(lambda: model(table.assign(z=flags)), "'z' marks as not available"), clean)


@pytest.mark.parametrize("filler", [0, None])
def test_an_alternative_without_its_levels_was_not_available(filler):
    table = labelled().rename(columns={"concept": "mode"})
    absent = table["mode"].eq("bus") & (table["choice"] == 0) & (table["task"] > 3)
    emptied = table.assign(**{x: table[x].mask(absent, filler) for x in ("size", "price")})
    assert_same(model(emptied), model(table[~absent]))


def test_a_chosen_concept_must_be_available():
    table = study().assign(offered=lambda t: (t.index != t["choice"].idxmax()) * 1)
    with pytest.raises(hb.StudyError, match="respondent 1: the concept is chosen, but 'offered'"):
        hb.read_choices(table, available="offered")


@pytest.mark.parametrize("filler", [0, None, "NA"])
def test_padding_is_not_none(filler):
    table = study(concepts=4).astype(dict.fromkeys(MEANS, object))
    short = by_task(table, table["choice"] * (table["concept"] < 3)).transform("max") == 1
    pads = short & (table["concept"] > 2 + table["task"] % 2)
    padded = table.assign(**{name: table[name].mask(pads, filler) for name in MEANS})
    assert_same(model(padded), model(table[~pads]))


@pytest.mark.parametrize("heading", ["cs", "gid"])
def test_a_block_is_not_the_task(heading):
    table = study()
    blocked = table.rename(columns={"task": heading}).assign(block=table["respondent"] % 3)
    assert_same(model(blocked), model(table))
    assert_same(model(blocked.drop(columns="concept")), model(table))


def test_break_offs_are_not_none():
    table = study()
    gone = table["respondent"].isin([3, 9]) & (table["task"] > 4)
    zeroed = table.assign(choice=table["choice"] * ~gone)
    assert_same(warned(lambda: model(zeroed), "3, 9 may have broken off"), model(table[~gone]))
    assert_same(model(zeroed, {"none": False}), model(table[~gone]))
    picks = by_task(table, table["choice"] * table["concept"]).transform("max").mask(gone, 4)
    warned(lambda: model(table.assign(choice=picks)), "only respondent 3, 9 chose None")


def test_break_offs_are_found_among_real_nones():
    table = study(none=-1.0).query("concept < 4")
    gone = table["respondent"].isin([3, 9, 11, 20]) & (table["task"] > 4)
    model(table)
    warned(lambda: model(table.assign(choice=table["choice"] * ~gone)), "may have broken off")


def labelled():
    table = study(concepts=3).drop(columns="brand")
    return table.assign(concept=table["concept"].map({1: "car", 2: "bus", 3: "train"}))


def test_worded_alternatives_get_constants_and_may_be_the_answer():
    table = labelled()
    stated = model(table, {"attributes": ["concept", "size", "price"]})
    assert_same(model(table), stated)
    assert "To give each" not in stated.summary()
    named = by_task(table, table["concept"].where(table["choice"] == 1)).transform("first")
    assert_same(model(table.assign(choice=named.str.title())), stated)
    with pytest.raises(hb.StudyError, match="has the answer 'boat'"):
        hb.read_choices(table.assign(choice=named.mask(table.index < 3, "boat")))
    with_none = model(table.assign(choice=named.mask(table["task"] == 2, "None of these")))
    assert with_none._data.answer[with_none._data.is_none].sum() == 40


@pytest.mark.parametrize(
    "places", ["ABC", ["Option 1", "Option 2", "Option 3"], ["left", "middle", "right"]]
)
def test_words_that_only_count_places_get_no_constants(places):
    table = study()
    assert_same(
        model(table.assign(concept=np.array(list(places))[table["concept"] - 1])), model(table)
    )


def test_alternatives_that_have_their_constants_get_no_more():
    table = labelled()
    coded = table.assign(car=table["concept"].eq("car") * 1, bus=table["concept"].eq("bus") * 1)
    assert list(model(coded).logit().importances) == ["size", "price", "car", "bus"]


def test_numbered_alternatives_that_win_unequally_are_pointed_out():
    table = study()
    first = by_task(table, np.random.default_rng(0).random(len(table)) - table["choice"] / 2).rank()
    warned(lambda: model(table.assign(concept=first)), "'concept' is taken to number the concepts")


@pytest.mark.parametrize("filler", [0, None])
def test_an_opt_out_with_its_own_constant_is_none(filler):
    table = study(none=0.0).astype(dict.fromkeys(MEANS, object))
    is_none = table["concept"] == 4
    marked = table.assign(**{x: table[x].mask(is_none, filler) for x in MEANS}, k=is_none * 1)
    assert_same(model(marked, linear=["price"], coded=["k"]), model(table, linear=["price"]))


@pytest.mark.parametrize("sizes", [(0, 1, 2), (0, 15, 30)])
def test_zero_is_a_level_in_full_profiles(sizes):
    table = study()
    recoded = table.assign(size=np.array(sizes)[table["size"] - 1])
    np.testing.assert_allclose(model(recoded).logit().table, model(table).logit().table)


@pytest.mark.parametrize("word", [0, "NA"])
@pytest.mark.parametrize("pattern", ["whole tasks", "one brand"])
def test_gaps_that_follow_the_design_are_not_shown(word, pattern):
    table = study().astype({"size": object})
    gaps = table["task"] % 3 == 0 if pattern == "whole tasks" else table["brand"] == "a"
    worded, blank = (table.assign(size=table["size"].mask(gaps, x)) for x in (word, None))
    assert_same(model(worded), model(blank))
    if word:
        assert_same(model(worded, linear=["size"]), model(blank, linear=["size"]))


def test_a_stray_zero_or_na_is_pointed_out():
    table = study().astype({"size": object})
    for word, options in ((0, {}), ("NA", {"linear": ["size"]})):
        lost = table.assign(size=table["size"].mask(table.index % 97 == 5, word))
        with pytest.warns(hb.StudyWarning, match="not shown'? in"):
            model(lost, **options)


def test_a_code_for_does_not_apply_is_pointed_out():
    table = study()
    coded = table.assign(price=table["price"].mask(table["brand"] == "a", 999))
    warned(lambda: model(coded, linear=["price"]), "'price' holds 999")


def test_yes_and_no_may_be_one_and_two():
    table = study()
    for codes in (2 - table["choice"], 1 + table["choice"]):
        assert_same(model(table.assign(choice=codes)), model(table))
    pairs = study(concepts=2)
    coded = pairs.assign(choice=2 - pairs["choice"])
    assert_same(warned(lambda: model(coded), "1 is read as chosen"), model(pairs))
    assert_same(model(coded, {"response": "choice"}), model(pairs))
    alone = table[table["concept"] == 1].drop(columns="concept")
    none = {"none": True}
    assert_same(model(alone.assign(choice=2 - alone["choice"]), none), model(alone, none))


def test_a_tie_shares_one_choice():
    table = study(concepts=2)
    is_tie = (table["respondent"] + table["task"]) % 7 == 0
    halves, ones, zeros = (
        table.assign(choice=table["choice"].mask(is_tie, x)) for x in (0.5, 1, 0)
    )
    expected = model(halves, {"response": "allocation"}, task_weight=1)
    assert_same(model(halves), expected)
    assert_same(warned(lambda: model(ones), "'choice' marks several"), expected)
    warned(lambda: model(zeros), "may be ties")
    warned(lambda: model(halves.assign(choice=100 * halves["choice"])), "If those are ties")


def ranked(respondents=40):
    rng, table = np.random.default_rng(1), study(respondents=respondents, concepts=4)
    x = np.column_stack([table["brand"] == level for level in "abc"] + [table["price"]]) * 1.0
    utility = x @ [1.0, 0.5, 0.2, -0.05] + rng.gumbel(size=len(table))
    ranks = by_task(table, -utility).rank()
    return table.drop(columns=["choice", "size"]).assign(rank=ranks), x


@pytest.mark.parametrize("top", [4, 2])
def test_ranks_are_the_exploded_logit_and_recover_the_truth(top):
    table, x = ranked(300)
    fitted = model(
        table.assign(rank=table["rank"].where(table["rank"] <= top)),
        linear=["price"],
        coding="dummy",
    ).logit()
    effects = fitted.table.iloc[[0, 1, 2, 4]]
    assert (abs(effects["effect"] - [1.0, 0.5, 0.2, -0.05]) < 3.5 * effects["std_error"]).all()
    in_order = x[np.lexsort([table["rank"], table.index // 4])].reshape(-1, 4, 4)

    def loss(beta):
        utility = in_order @ beta
        return sum((logsumexp(utility[:, k:], 1) - utility[:, k]).sum() for k in range(top))

    assert fitted.log_likelihood == pytest.approx(-minimize(loss, np.zeros(4)).fun)


def test_a_zero_among_ranks_is_told_from_the_levels_and_other_headings_must_say():
    table = ranked()[0]
    full = model(table)
    assert_same(warned(lambda: model(table.assign(rank=table["rank"] - 1)), "as the best"), full)
    assert_same(warned(lambda: model(table.assign(rank=table["rank"] % 4)), "as unranked"), full)
    top_two = table.assign(rank=table["rank"] * (table["rank"] < 3))
    unnamed = top_two.rename(columns={"rank": "answer"})
    with pytest.raises(hb.StudyError, match=r"'answer' run from 1 to 2.*response='rank'"):
        hb.read_choices(unnamed)
    assert_same(model(unnamed, {"response": "rank"}), model(top_two))
    assert_same(model(table.assign(rank=table["rank"].clip(upper=3))), model(top_two))
    assert full.counts().loc["brand", "chosen"].sum() == 40 * 8


def test_filters_keep_tasks_concepts_and_people():
    table = study().assign(stated=lambda t: t["task"] > 2, old=lambda t: t["respondent"] % 2)
    kept = table.query("stated and old == 1")[study().columns]
    for read in ({}, {"attributes": list(MEANS)}):
        assert_same(model(table, read, filters=["stated = True", "old = 1"]), model(kept))
    assert_same(model(table, filters=["task > 2", "old = 1"]), model(kept))
    assert_same(
        model(table, filters="brand != d"), model(table.query("brand != 'd'"), {"none": False})
    )


def test_filters_keep_rows_of_ratings_and_regressions():
    stores = hb.example("hbreg")
    by_filter, by_hand = (
        hb.HBReg(table, y="sales", x=["price"], filters=filters)._study.rows
        for table, filters in (
            (stores, "advertising < 60"),
            (stores.query("advertising < 60"), None),
        )
    )
    np.testing.assert_array_equal(by_filter.y, by_hand.y)
    cards = hb.example("cva")
    by_filter = hb.CVA(hb.read_ratings(cards), filters="Price < 1300").ols()
    by_hand = hb.CVA(hb.read_ratings(cards.query("Price < 1300"))).ols()
    pd.testing.assert_frame_equal(by_filter.utilities, by_hand.utilities)


def test_a_column_about_people_is_no_attribute_and_may_be_weights():
    table = study().assign(age=lambda t: 20 + t["respondent"], wt=lambda t: 1 + t["respondent"] % 3)
    for options in ({"linear": ["age"]}, {"interactions": ["brand x age"]}):
        with pytest.raises(hb.StudyError, match=r"'age' is no attribute.*`covariates`"):
            model(table, **options)
    assert "'wt' looks like weights" in model(table).summary()
    weighted = model(table, {"attributes": list(MEANS)}, weights="wt", covariates=["age"])
    assert "looks like" not in weighted.summary() and "They can be" not in weighted.summary()
    chosen = (table["choice"] * table["wt"]).groupby(table["brand"]).sum()
    np.testing.assert_allclose(weighted.counts().loc["brand", "chosen"], chosen)


def test_an_unused_category_is_no_level_and_none_keeps_its_parameter():
    table = study(none=0.0)
    spare = table.assign(brand=pd.Categorical(table["brand"], [*"abcd", "Missing"]))
    assert_same(warned(lambda: model(spare), "never shows Missing"), model(table))


def test_covariates_are_checked_like_attributes():
    people = pd.DataFrame({"id": range(1, 41), "region": ["North", "South"] * 20})
    people["age"] = 20 + people["id"]
    table = study()
    model(table, covariates=people)
    warnings.filterwarnings("ignore", "The covariates single out")  # a far-off code does that too
    for column, rows, value, message in [
        ("region", range(0, 10, 2), "North.", "'North.' beside 'North'"),
        ("region", [1, 3, 5], "Soutth", "'Soutth' beside 'South'"),
        ("age", [4, 5], 999, "'age' is 999 for respondent 5, 6"),
        ("age", [4], -1, "'age' is -1"),
        ("region", [7], "West", r"too few people in 'West' \(1 member\)"),
    ]:
        slipped = people.assign(**{column: people[column].mask(people.index.isin(rows), value)})
        with pytest.warns(hb.StudyWarning, match=message):
            read = model(table, covariates=slipped)
    assert read._study.covariates.names == ("region: North", "region: South", "age")
    with pytest.raises(hb.StudyError, match="20 categories for 40 people"):
        model(table, covariates=people.assign(region=[f"Z{i % 20}x" for i in range(40)]))


def test_of_several_id_columns_the_respondents_own_is_joined():
    people = pd.DataFrame({"participant_id": range(901, 941), "ResponseId": range(40, 0, -1)})
    read = model(study(), demographics=people.assign(age=20.5 + people.index), covariates=["age"])
    assert read._study.covariates.values[0, 0] == 59.5


def test_the_case_is_not_the_week():
    stores = hb.example("hbreg").rename(columns={"store": "shop"}).drop(columns="visits")
    stores.insert(0, "week", stores.groupby("shop").cumcount() + 1)
    for table in (stores, stores.rename(columns={"week": "k"})):
        with pytest.warns(hb.StudyWarning, match="'shop' is taken as the id of the case, not"):
            assert len(hb.HBReg(table, y="sales")._study.respondents) == 80
    with pytest.raises(hb.StudyError, match="'shop' or of 'k'"):
        hb.HBReg(stores.rename(columns={"week": "k"}).drop(columns="location"), y="sales")
    assert len(hb.HBReg(stores.iloc[:, [1, 0, *range(2, 7)]], y="sales")._study.respondents) == 80


def test_strays_among_ratings():
    cards = hb.example("cva")
    attributes = list(hb.read_ratings(cards).profiles.table)
    again = (cards["rating"] + np.random.default_rng(0).normal(0, 0.7, len(cards))).round()
    for stray in (again, cards.groupby(attributes).ngroup()):
        with pytest.warns(hb.StudyWarning, match="'V9'"):
            hb.CVA(hb.read_ratings(cards.assign(V9=stray)))


@pytest.mark.parametrize(("command", "flag"), [("cbc", "--attributes"), ("maxdiff", "--item")])
def test_the_table_of_columns_names_only_the_commands_flags(tmp_path, capsys, command, flag):
    hb.example(command).assign(sys_note="x").to_csv(tmp_path / "data.csv", index=False)
    assert main([command, str(tmp_path / "data.csv"), "--check"]) == 0
    table = capsys.readouterr().out.split("Change with")[1]
    assert flag in table and "--respondent" in table and "`" not in table
    assert ("--attributes" in table) == (command == "cbc")
