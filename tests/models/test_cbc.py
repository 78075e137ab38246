import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression, minimize
from scipy.special import log_softmax, softmax

import hbconjoint as hb
from hbconjoint.synthetic.choices import (
    choice_study,
    choose,
    numbered_levels,
    random_tasks,
    true_utilities,
)

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
MEANS = {"brand": {"a": 0.8, "b": 0.0, "c": -0.8}, "price": {10: 1.0, 20: 0.0, 30: -1.0}}
SHORT = {"seed": 1, "chains": 2, "burn_in": 100, "draws": 100}


def _tasks(rng, truth=None, concepts=4):
    truth = true_utilities(MEANS, 250, rng, 0.6, linear=["price"]) if truth is None else truth
    return truth, *random_tasks(MEANS, truth, 10, concepts, rng)


def _fit(table, **options):
    return hb.CBC(hb.read_choices(table), prior_variance=0.5, **options).fit(seed=1)


def _assert_recovered(fit, truth):
    """Errors in units of the posterior SD are standard normal, and the sample's means are met."""
    errors = (fit.utilities[truth.columns] - truth) / fit.utilities_sd[truth.columns]
    assert 0.8 < np.sqrt((errors**2).mean(axis=None)) < 1.15
    columns = fit.utilities.columns.get_indexer(truth.columns)
    means = fit._part_worths.draws[..., columns].mean(axis=1)
    assert (abs(means.mean(axis=0) - truth.mean()) < 4 * means.std(axis=0)).all()


def _with_slope(truth, per_unit=20):
    slope = (truth["price", "30"] - truth["price", "10"]) / per_unit
    return pd.concat([truth[["brand"]], slope.rename(("price", "price"))], axis=1)


@pytest.mark.parametrize(
    "response", ["choice", "allocation", "best-worst", "dual response", "rank"]
)
def test_each_response_type_recovers_the_truth(response):
    rng = np.random.default_rng(1)
    truth, table, utility = _tasks(rng)
    answers = choose(utility, rng)
    if response == "allocation":
        answers = rng.multinomial(5, softmax(utility, axis=-1))
    elif response == "best-worst":  # the model's two are independent, so each gets its own task
        answers[:, 1::2] = -choose(-utility, rng)[:, 1::2]
    elif response == "rank":
        answers = 1 + np.argsort(np.argsort(-utility - rng.gumbel(size=utility.shape)))
    elif response == "dual response":
        truth["None", "None"] = none = rng.normal(1.5, 0.7, len(truth))
        odds = np.exp(utility).sum(axis=-1) / np.exp(none)[:, None]
        table["buy"] = np.repeat(rng.random(odds.shape) < odds / (1 + odds), 4) * 1
    fit = _fit(table.assign(**{"rank" if response == "rank" else "answer": answers.ravel()}))
    _assert_recovered(fit, truth.drop(columns="price", level=0))


def test_partial_profiles_and_linear_terms_recover_the_truth():
    rng = np.random.default_rng(2)
    truth, table, utility = _tasks(rng)
    hidden = rng.random(len(table)) < 0.3
    brand = truth["brand"].stack()[pd.MultiIndex.from_frame(table[["respondent", "brand"]])]
    utility -= (hidden * brand.to_numpy()).reshape(utility.shape)
    table = table.assign(brand=table["brand"].mask(hidden), answer=choose(utility, rng).ravel())
    fit = _fit(table, linear=["price"])
    _assert_recovered(fit, _with_slope(truth))
    assert list(fit.utilities["price"].columns) == ["price"]


def test_an_interaction_is_recovered():
    rng = np.random.default_rng(3)
    _, table, utility = _tasks(rng)
    effect = table["brand"].map({"a": 0.05, "b": 0.0, "c": -0.05}) * (table["price"] - 20)
    table["answer"] = choose(utility + effect.to_numpy().reshape(utility.shape), rng).ravel()
    fit = _fit(table, linear=["price"], interactions=["brand x price"])
    means = fit._part_worths.draws[..., -3:].mean(axis=1)
    assert (abs(means.mean(axis=0) - [0.05, 0, -0.05]) < 4 * means.std(axis=0)).all()
    assert means.std(axis=0).max() < 0.01


def test_covariates_are_joined_by_id_and_recovered_in_the_users_units():
    rng = np.random.default_rng(4)
    truth = true_utilities(MEANS, 250, rng, 0.6)
    people = pd.DataFrame({"id": truth.index, "region": rng.integers(1, 3, 250)})
    people["spend"] = rng.normal(5000, 1000, 250).round()
    shift = ((people["region"] == 1) + 4e-4 * (people["spend"] - 5000)).to_numpy()
    truth["brand", "a"] += shift
    truth["brand", "c"] -= shift
    _, table, utility = _tasks(rng, truth)
    table["answer"] = choose(utility, rng).ravel()
    with pytest.warns(hb.StudyWarning, match="missing for respondent 7;"):
        theta = _fit(
            table, covariates=people[people["id"] != 7].sample(frac=1, random_state=0)
        ).theta
    expected = np.outer([1, 4e-4], [1, 0, -1, 0, 0, 0]).ravel()
    assert (abs(theta["mean"] - expected) < 4 * theta["sd"]).all()
    assert list(theta.index.unique("covariate")) == ["region: 1", "spend"]
    assert list(theta["share_above_zero"].iloc[[0, 2, 6, 8]].round(2)) == [1, 0, 1, 0]


def test_simultaneous_tying_recovers_the_tied_and_the_untied_truth():
    rng = np.random.default_rng(5)
    truth = true_utilities(MEANS, 250, rng, 0.8)
    untied = truth.mean()
    truth["price"] = np.array(
        [isotonic_regression(row, increasing=False).x for row in truth["price"].to_numpy()]
    )
    _, table, utility = _tasks(rng, truth)
    fit = _fit(
        table.assign(answer=choose(utility, rng).ravel()), constraints=["price: 10 > 20 > 30"]
    )
    _assert_recovered(fit, truth)
    alpha = fit.idata.posterior["alpha"].to_numpy() @ fit._part_worths.coding.expansion
    assert (abs(fit.population["unconstrained"] - untied) < 4 * alpha.std(axis=(0, 1))).all()


@settings(max_examples=12)
@given(
    st.permutations("abc"),
    st.sampled_from(["simultaneous", "after"]),
    st.sampled_from(["auto", "sawtooth"]),
    st.booleans(),
)
def test_every_constrained_draw_obeys_every_constraint(order, tying, sampler, interacts):
    data = hb.read_choices(choice_study(MEANS, respondents=15, tasks=5).table)
    rules = [f"brand: {' < '.join(order)}", "price > 0"]
    pairs = ["brand x price"] * interacts
    model = hb.CBC(data, linear=["price"], interactions=pairs, constraints=rules, tying=tying)
    fit = model.fit(sampler, **SHORT)
    utilities = np.concatenate([fit._part_worths.draws, [fit.utilities]])
    assert (np.diff(utilities[..., ["abc".index(level) for level in order]]) >= 0).all()
    assert (utilities[..., [3]] + (utilities[..., 4:] if interacts else 0) >= 0).all()


def test_tying_after_estimation_leaves_the_chain_unconstrained():
    data = hb.read_choices(choice_study(MEANS, respondents=30).table)
    free = hb.CBC(data).fit(**SHORT)
    after = hb.CBC(data, constraints=["brand: a < b"], tying="after").fit(**SHORT)
    assert after.idata.posterior.equals(free.idata.posterior)
    np.testing.assert_allclose(after.population["unconstrained"], free.utilities.mean(), atol=1e-5)


def test_allocation_equals_its_expanded_tasks():
    rng = np.random.default_rng(6)
    _, table, utility = _tasks(rng, true_utilities(MEANS, 20, rng))
    table["answer"] = rng.multinomial(4, softmax(utility, axis=-1)).ravel()
    chips = table.loc[table.index.repeat(table["answer"]), ["respondent", "task", "concept"]]
    chips["number"] = chips.groupby("respondent").cumcount() + 1
    expanded = chips.merge(table, on=["respondent", "task"], suffixes=("_chosen", ""))
    expanded["answer"] = (expanded["concept"] == expanded["concept_chosen"]) * 1
    expanded = expanded.assign(task=expanded["number"])[table.columns]
    models = hb.CBC(hb.read_choices(table), task_weight=4), hb.CBC(hb.read_choices(expanded))
    pd.testing.assert_frame_equal(models[0].logit().table, models[1].logit().table)
    assert hb.compare(*(model.fit(seed=1) for model in models)).table["max_difference"].max() < 4


def test_the_units_of_price_change_only_the_slope():
    table = choice_study(MEANS, respondents=40, none=0.0).table
    cents, euros = (
        hb.CBC(hb.read_choices(table.assign(price=table["price"] * unit)), linear=["price"]).fit(
            **SHORT
        )
        for unit in (100, 1)
    )
    np.testing.assert_allclose(cents.utilities * [1, 1, 1, 100, 1], euros.utilities, atol=1e-4)
    np.testing.assert_allclose(cents.importances, euros.importances, atol=1e-3)


def test_row_order_changes_nothing():
    table = choice_study(MEANS, respondents=40, none=0.0).table
    fits = [
        hb.CBC(hb.read_choices(t)).fit(**SHORT)
        for t in (table, table.sample(frac=1, random_state=1))
    ]
    pd.testing.assert_frame_equal(fits[0].utilities, fits[1].utilities, check_exact=True)


def test_holdouts_exclusions_and_filters():
    table = choice_study(MEANS, respondents=40, tasks=6).table
    table["wave"] = np.where(table["respondent"] <= 30, "first", "second")
    model = hb.CBC(hb.read_choices(table), holdouts=[2], exclude=[5, 6], filters=["wave = first"])
    by_hand = table.query("wave == 'first' and task in (1, 3, 4)").drop(columns="wave")
    pd.testing.assert_frame_equal(
        model.logit().table, hb.CBC(hb.read_choices(by_hand)).logit().table
    )
    assert list(model._study.holdouts.label) == ["2"] * 30
    assert "Left out 10 respondents by filter" in model.summary()


def test_pooled_logit_is_the_maximum_likelihood():
    table = choice_study(MEANS, respondents=50).table
    x = np.column_stack([table["brand"] == "a", table["brand"] == "b", table["price"]]).astype(
        float
    )
    x, chosen = x.reshape(-1, 3, 3), table["choice"].to_numpy().reshape(-1, 3)
    best = minimize(lambda b: -(log_softmax(x @ b, axis=1) * chosen).sum(), np.zeros(3), tol=1e-9)
    model = hb.CBC(hb.read_choices(table), linear=["price"], coding="dummy")
    assert model.logit().log_likelihood == pytest.approx(-best.fun)
    np.testing.assert_allclose(model.logit().table["effect"].iloc[[0, 1, 3]], best.x, atol=1e-4)
    counted = table.groupby("brand")["choice"].agg(["size", "sum", "mean"])
    np.testing.assert_allclose(model.counts().loc["brand"], counted)


def test_what_the_design_cannot_identify_is_named():
    table = choice_study(MEANS, respondents=20).table
    twins = table.assign(logo=table["brand"].str.upper())
    with pytest.warns(hb.StudyWarning, match="brand, logo.*move together"):
        model = hb.CBC(hb.read_choices(twins))
    assert list(model.logit().table["std_error"].isna()) == [True] * 3 + [False] * 3 + [True] * 3
    unseen = table.assign(brand=pd.Categorical(table["brand"], list("abzc")))
    with pytest.warns(hb.StudyWarning, match="'brand' never shows z"):
        hb.CBC(hb.read_choices(unseen))


def test_an_outside_good_among_ready_coded_columns_needs_no_parameter():
    table = choice_study(MEANS, respondents=20, none=0.0).table
    coded = pd.get_dummies(table.drop(columns="price"), columns=["brand"], dtype=int)
    model = hb.CBC(hb.read_choices(coded))
    assert list(model.fit(**SHORT).utilities.columns.get_level_values(0)) == [
        f"brand_{x}" for x in "abc"
    ]
    assert "None has no parameter" in model.summary()


@pytest.mark.filterwarnings("ignore:Nobody chose None")
@pytest.mark.parametrize("sampler", ["auto", "sawtooth"])
@pytest.mark.parametrize(
    "study",
    [
        choice_study(numbered_levels([2]), respondents=20, concepts=2),
        choice_study(MEANS, respondents=1, tasks=20),
        choice_study(MEANS, respondents=20, none=-50),
    ],
    ids=["one parameter", "one respondent", "nobody picks None"],
)
def test_extreme_studies_fit(study, sampler):
    fit = hb.CBC(hb.read_choices(study.table)).fit(sampler, seed=1)
    assert np.isfinite(fit.utilities).all(axis=None)
    assert fit.rlh.mean() > 1 / study.table["concept"].max()
    assert fit.convergence.converged or sampler == "sawtooth"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": ["prise"]}, "Did you mean 'price'"),
        ({"linear": ["brand"]}, r"line \d+: 'brand' is linear, but 'a' is not a number"),
        ({"linear": ["price"], "coded": ["price"]}, "Keep one"),
        ({"interactions": ["brand"]}, "two attributes"),
        ({"holdouts": [13]}, "'13' is not a task"),
        ({"holdouts": range(1, 13)}, "Every task"),
        ({"task_weight": 0}, "above 0"),
        ({"estimate_none": True}, "No task offers None"),
        ({"covariates": ["age"]}, "'age' is not a column that describes"),
        (
            {"interactions": ["brand x price"], "coding": "dummy", "constraints": ["brand: a < b"]},
            "effects",
        ),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(hb.StudyError, match=message):
        hb.CBC(hb.read_choices(choice_study(MEANS, respondents=5).table), **options)


def test_maxdiff_recovers_items_shown_unequally_often():
    rng = np.random.default_rng(7)
    items = {"item": dict(zip("abcdefgh", np.linspace(1.5, -1.5, 8)))}
    truth = true_utilities(items, 150, rng, 1.0)
    table, utility = random_tasks(items, truth, 20, 4, rng)
    answers = np.where(np.arange(20)[:, None] % 2, choose(utility, rng), -choose(-utility, rng))
    table = table.drop(columns="concept").assign(answer=answers.ravel())
    rare = table.groupby(["respondent", "task"])["item"].transform(lambda shown: "a" in set(shown))
    fit = hb.MaxDiff(hb.read_maxdiff(table[~rare | (table["task"] < 7)])).fit(seed=1)
    raw = fit.utilities["item"]
    _assert_recovered(fit, truth)
    np.testing.assert_allclose(raw.sum(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(fit.probability_scores, 100 * np.exp(raw) / (np.exp(raw) + 3))
    np.testing.assert_allclose(fit.scores.sum(axis=1), 100)
