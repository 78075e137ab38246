"""Whole-number weights must equal repeated respondents, wherever people are summed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import main
from hbconjoint.diagnostics import holdouts
from hbconjoint.synthetic.choices import choice_study

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
SHORT = {"seed": 1, "chains": 1, "burn_in": 50, "draws": 50}
WEIGHTS = pd.Series(np.arange(20) % 3 + 1, range(1, 21))
CHOICES, RATINGS = choice_study(respondents=20).table, hb.example("cva").head(440)


def repeated(table):
    copies = [table[table["respondent"].map(WEIGHTS) > n] for n in range(3)]
    return pd.concat(x.assign(respondent=10 * x["respondent"] + n) for n, x in enumerate(copies))


def test_weights_leave_the_chain_alone_and_are_stored(tmp_path):
    own = CHOICES.assign(w=CHOICES["respondent"].map(WEIGHTS))
    plain = hb.CBC(hb.read_choices(CHOICES)).fit(**SHORT)
    people = pd.DataFrame({"id": WEIGHTS.index, "w": WEIGHTS})[::-1]
    ways = [
        (own, {"weights": "w"}),
        (CHOICES, {"weights": WEIGHTS[::-1]}),
        (CHOICES, {"weights": "w", "demographics": people}),
        (CHOICES, {"weights": "w", "covariates": people}),
    ]
    for table, options in ways:
        fit = hb.CBC(hb.read_choices(table), **options).fit(**SHORT)
        assert fit.utilities.equals(plain.utilities)
        assert fit._part_worths.weights.tolist() == WEIGHTS.tolist()
    again, products = hb.load(fit.export(tmp_path)), CHOICES.head(3)
    assert again.simulate(products).equals(plain.simulate(products, weights=WEIGHTS))
    as_if = plain.utilities.loc[WEIGHTS.index.repeat(WEIGHTS)]
    np.testing.assert_allclose(again.population["constrained"], as_if.mean())
    means = again._findings().headline_table["mean"]
    np.testing.assert_allclose(means, plain.importances.loc[as_if.index].mean()[means.index])


@pytest.mark.parametrize(
    ("model", "read", "table"),
    [(hb.CBC, hb.read_choices, CHOICES), (hb.CVA, hb.read_ratings, RATINGS)],
)
def test_holdout_scores_equal_those_of_repeated_respondents(model, read, table):
    fit = model(read(table), weights=WEIGHTS, holdouts=[1, 2]).fit(**SHORT)
    each, posterior = np.arange(20).repeat(WEIGHTS), fit._posterior
    study = model(read(repeated(table)), holdouts=[1, 2])._study
    copies = replace(
        posterior, study=study, mean=posterior.mean[each], beta=posterior.beta[:, :, each]
    )
    columns = fit.validate().columns.difference(["share_error"])
    np.testing.assert_allclose(
        fit.validate()[columns], holdouts.validate(copies)[columns], 1e-5, 1e-8
    )


def test_the_group_of_least_squares_and_the_counts_equal_those_of_repeated_respondents():
    weighted = hb.CVA(hb.read_ratings(RATINGS), weights=WEIGHTS).ols().group
    as_if = hb.CVA(hb.read_ratings(repeated(RATINGS))).ols().group
    np.testing.assert_allclose(weighted.part_worths["utility"], as_if.part_worths["utility"])
    np.testing.assert_allclose(weighted.importances, as_if.importances)
    counts = hb.CBC(hb.read_choices(CHOICES), weights=WEIGHTS).counts()
    np.testing.assert_allclose(counts, hb.CBC(hb.read_choices(repeated(CHOICES))).counts())


def test_a_column_that_looks_like_weights_can_still_weight_the_simulator(tmp_path):
    model = hb.CBC(hb.read_choices(CHOICES.assign(weight=CHOICES["respondent"].map(WEIGHTS))))
    assert "'weight' looks like weights" in model.summary()
    fit, products = model.fit(**SHORT), CHOICES.head(3)
    assert fit.simulate(products, weights="weight").equals(fit.simulate(products, weights=WEIGHTS))


def test_only_those_who_are_kept_need_a_weight():
    data, people = (
        hb.read_choices(CHOICES),
        pd.DataFrame({"id": WEIGHTS.index, "age": WEIGHTS.index}),
    )
    with pytest.raises(hb.StudyError, match="Respondent 1: the weight is missing"):
        hb.CBC(data, weights=WEIGHTS[1:])
    model = hb.CBC(data, weights=WEIGHTS[1:], demographics=people, filters=["age > 1"])
    assert model._study.weights.tolist() == WEIGHTS[1:].tolist()


def test_a_table_of_weights_on_the_command_line_is_repeated_by_the_study_file(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    CHOICES.to_csv("c.csv", index=False)
    WEIGHTS.rename("w").to_csv("w.csv", index_label="id")
    assert main(["cbc", "c.csv", "--logit", "--weights", "w.csv", "--out", "a"]) == 0
    monkeypatch.chdir("a")
    assert main(["run", ".", "--out", "b"]) == 0
    expected = hb.CBC(hb.read_choices(repeated(CHOICES))).logit().table["effect"]
    np.testing.assert_allclose(pd.read_csv("b/c_logit_effects.csv")["effect"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("hits", "log_likelihoods", "words"),
    [
        ([60, 50, 33], [-70, -80, -99], "better than a model"),
        ([60, 50, 33], [-120, -80, -99], "more often than chance, but"),
        ([60, 50, 33], [-85, -80, -99], "more often than a model that treats everybody alike, but"),
        ([50.2, 50, 33], [-70, -80, -99], "no more often than a model"),
        ([30, 50, 33], [-120, -80, -99], "no better than chance"),
    ],
)
def test_the_holdout_verdict_agrees_with_the_hit_rate(hits, log_likelihoods, words):
    table = pd.DataFrame({"hit_rate": hits, "log_likelihood": log_likelihoods})
    assert words in holdouts.verdict(table)


def test_tuning_scores_people_by_their_weights():
    data, run = hb.read_choices(CHOICES), {"folds": 2, "burn_in": 20, "draws": 30}
    run |= {"prior": "sawtooth", "prior_variance": 2, "prior_df": 5}
    first = (WEIGHTS.index <= 5) * 1 + 0 * WEIGHTS
    few, rest, everybody = (
        hb.tune(data, weights=weights, **run).table["log_likelihood"].item()
        for weights in (first, 1 - first, None)
    )
    assert few != rest and everybody == pytest.approx(0.25 * few + 0.75 * rest)


def test_people_who_are_filtered_out_are_counted_nowhere():
    few = {"demographics": pd.DataFrame({"id": range(1, 301), "age": range(1, 301)})}
    few["filters"] = ["age <= 8"]
    model = hb.CBC(hb.read_choices(CHOICES), exclude=[1], **few)
    alone = hb.CBC(hb.read_choices(CHOICES.query("respondent <= 8 and task > 1")))
    pd.testing.assert_frame_equal(model.counts(), alone.counts())
    assert dict(model._study.facts)["Tasks"].startswith("88: 11 a person")
    facts = dict(hb.CVA(hb.read_ratings(RATINGS), **few)._study.facts)
    assert (facts["Observations"], facts["Holdouts"]) == ("144, 18 a respondent", "32 observations")
    tables = hb.example("aca")
    pairs = len(tables["pairs"].query("respondent <= 8")) // 2
    assert dict(hb.ACA(hb.read_aca(tables), **few)._study.facts)["Pairs"].startswith(f"{pairs} (")
