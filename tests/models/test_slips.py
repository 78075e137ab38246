"""Slips that people make, each of which would otherwise give a plausible wrong answer."""

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study

MEANS = {"brand": {"a": 0.8, "b": 0.0, "c": -0.8}, "years": {0: 1.0, 1: 0.0, 5: -1.0}}


@pytest.fixture
def table():
    return choice_study(MEANS, respondents=60).table


def test_typos_and_blanks_are_noted(table):
    table.loc[8, "brand"] = "bb"
    table["years"] = table["years"].mask(table.index == 5)
    with pytest.warns(hb.StudyWarning, match="hardly ever shows bb"):
        model = hb.CBC(hb.read_choices(table), linear=["years"])
    assert "'years' is not shown in 1 row" in model.summary()


@pytest.mark.parametrize("kind", ["part_worth", "linear"])
def test_importances_do_not_depend_on_the_coding(table, kind):
    options = {kind: ["years"], "interactions": ["brand x years"]}
    effects, dummy = (
        hb.CBC(hb.read_choices(table), coding=coding, **options).logit().importances
        for coding in ("effects", "dummy")
    )
    np.testing.assert_allclose(effects, dummy)


def test_answers_that_count_from_zero_are_refused(table):
    design = table.drop(columns="choice").rename(columns={"respondent": "version"})
    picks = table[table["choice"] == 1].pivot(index="respondent", columns="task", values="concept")
    responses = (picks - 1).add_prefix("CBC_Random").assign(sys_CBCVersion_CBC=picks.index)
    with pytest.raises(hb.StudyError, match="count from 0"):
        hb.read_choices(responses.reset_index(), design)


def test_faults_in_covariates_are_named(table):
    data, ages = hb.read_choices(table), [str(age) for age in range(20, 80)]
    people = pd.DataFrame({"id": range(1, 61), "age": [*ages[:-1], "refused"]})
    with pytest.raises(hb.StudyError, match="respondent 60: 'refused' is not a number"):
        hb.CBC(data, linear=["years"], covariates=people)
    without_ids = pd.DataFrame({"children": [1, 2, 3] * 20, "region": ["N", "S", "W"] * 20})
    with pytest.raises(hb.StudyError, match="Put the ids first"):
        hb.CBC(data, linear=["years"], covariates=without_ids)


def test_missing_value_codes_and_unlabelled_ranks_among_ratings():
    table = hb.example("cva")
    answer = table.columns[-1]
    ranks = table.groupby("respondent")[answer].rank(method="first")
    with pytest.warns(hb.StudyWarning, match="kind='rank'"):
        hb.read_ratings(table.assign(**{answer: ranks}))
    table.loc[[5, 77], answer] = 99
    with pytest.warns(hb.StudyWarning, match="2 of .* far outside the rest: 99"):
        hb.CVA(hb.read_ratings(table))


def test_a_reversed_scale_of_pairs():
    tables = hb.example("aca")
    tables["pairs"] = tables["pairs"].assign(answer=10 - tables["pairs"]["answer"])
    with pytest.warns(hb.StudyWarning, match="contradict the priors"):
        hb.ACA(hb.read_aca(tables))


def test_slips_in_products():
    fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
    products = hb.example("cbc").iloc[:2, 3:-1]
    with pytest.raises(hb.StudyError, match="Two products are called A"):
        fit.simulate(products.assign(product="A"))
    with pytest.raises(hb.StudyError, match="'16 TB' is not a level"):
        fit.simulate(products.assign(RAM="16 TB"))
    with pytest.warns(hb.StudyWarning, match="raw utilities"):
        fit.simulate(products, "purchase_likelihood")
    with pytest.warns(hb.StudyWarning, match="read as codes"):
        coded = fit.simulate(products.assign(Brand=[2, 4]))
    assert coded.equals(fit.simulate(products.assign(Brand=["Boreal", "Dune"])))


def test_a_list_of_items_may_have_any_heading():
    pooled = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).logit()
    items = ["Item 1", "Item 5"]
    assert pooled.simulate(pd.DataFrame({"thing": items})).equals(pooled.simulate(items))


@pytest.mark.parametrize("product", ["cbc", "cva"])
def test_a_reversed_constraint_is_pointed_out(product):
    model, read = {"cbc": (hb.CBC, hb.read_choices), "cva": (hb.CVA, hb.read_ratings)}[product]
    data, right = read(hb.example(product)), ["Price < 0", "RAM: 8 GB < 16 GB < 32 GB"]
    assert "against" not in model(data, linear=["Price"], constraints=right).summary()
    with pytest.warns(hb.StudyWarning, match="against the constraint 'Price > 0'") as caught:
        model(data, linear=["Price"], constraints=["Price > 0", right[1]])
    assert [warning.filename for warning in caught] == [__file__]


def test_a_misspelt_keyword_gets_the_products_own_too(table):
    with pytest.raises(hb.StudyError, match="Did you mean 'linear'"):
        hb.CBC(hb.read_choices(table), linaer=["years"], part_worth=["years"])


def test_a_reversed_known_order():
    tables = hb.example("aca")
    assert "contradict" not in hb.ACA(hb.read_aca(tables)).summary()
    with pytest.warns(hb.StudyWarning, match="contradict the priors for 'Price'. "):
        hb.ACA(hb.read_aca(tables, known_orders="Price: 700 < 900 < 1100 < 1300"))


def test_an_attribute_is_not_taken_for_points_because_none_is_blank():
    with pytest.raises(hb.StudyError, match="name the right column"):
        hb.read_choices(hb.example("cbc"), answer="Price")
