from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_expit, log_softmax

import hbconjoint as hb
from hbconjoint.synthetic.choices import anchored_study

ITEMS = [f"Item {number}" for number in range(1, 13)]


@cache
def small(kind):
    return anchored_study(kind, respondents=80).table


def logit(*source, **options):
    return hb.MaxDiff(hb.read_maxdiff(*source, **options)).logit()


@pytest.mark.parametrize("kind", ["direct", "dual"])
def test_the_likelihood_is_the_documented_one(kind):
    table = small(kind).query("respondent <= 12")
    result = logit(table)
    raw = result.utilities["item"].iloc[0]
    assert raw["Anchor"] == 0
    total = 0
    for _, rows in table.groupby(["respondent", "task"]):
        u, answer, said = raw[rows["item"]].to_numpy(), rows["answer"].to_numpy(), rows["anchor"]
        verdict = said.iloc[0] if kind == "dual" else ""
        shown = np.append(u, 0) if verdict == "some" else u
        total += log_softmax(shown)[answer.argmax()] + log_softmax(-shown)[answer.argmin()]
        if verdict in ("none", "all"):
            total += log_softmax(np.append(u if verdict == "none" else -u, 0))[-1]
        if kind == "direct":
            total += log_expit(u[said.notna()] * (2 * said.dropna().to_numpy(int) - 1)).sum()
    assert result.log_likelihood == pytest.approx(total)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
@pytest.mark.parametrize("kind", ["direct", pytest.param("dual", marks=pytest.mark.slow)])
def test_a_fit_recovers_which_items_pass(kind, tmp_path):
    study = anchored_study(kind)
    fit = hb.MaxDiff(hb.read_maxdiff(study.table)).fit(seed=1, chains=2, burn_in=200, draws=300)
    passes = study.truth["item"] > 0
    agreement = ((fit.anchored_probability > 100) == passes).to_numpy().mean()
    miss = abs(fit.passing - 100 * passes.mean()).mean()
    same_for_all = ((passes.mean() > 0.5) == passes).to_numpy().mean()
    assert agreement > same_for_all + 0.07 and miss < 5
    assert list(fit.scores) == ITEMS and np.allclose(fit.scores.sum(axis=1), 100)
    folder = fit.export(tmp_path, "x")
    for again in (hb.load(folder), hb.read_utilities(folder / "x.hbu", set_size=4)):
        np.testing.assert_allclose(again.anchored_probability, fit.anchored_probability, atol=0.01)
    np.testing.assert_allclose(fit.zero_centred_diffs["item"][ITEMS], fit.anchored_interval)
    page = (folder / "report.html").read_text("utf-8")
    assert "Passes for" in page and "Portfolios" in page


def test_every_layout_of_direct_answers_is_one_study():
    table = small("direct")
    sets, asked = table.drop(columns="anchor"), table.dropna()
    wide = asked.pivot(index="respondent", columns="item", values="anchor")
    numbered = wide.rename(columns=lambda name: f"Q10_r{name[5:]}_c1")
    pairs = asked.assign(task=asked.index + 100, answer=asked["anchor"]).drop(columns="anchor")
    other = pairs.assign(item="anchor", answer=1 - pairs["answer"])
    both_sides = pd.concat([pairs, other]).assign(answer=lambda x: 2 * x["answer"] - 1)
    results = [
        logit(sets, anchor=wide[::-1]),
        logit(sets, anchor=2 - numbered, anchor_codes=[2, 1]),
        logit(sets.join(numbered, on="respondent"), anchor="Q10_*"),
        logit(pd.concat([sets, pairs, other])),
        logit(pd.concat([sets, both_sides]).replace("anchor", "Buy"), anchor="Buy"),
    ]
    expected = logit(table)
    for result in results:
        assert result.log_likelihood == pytest.approx(expected.log_likelihood)
        pd.testing.assert_frame_equal(result.anchored_probability, expected.anchored_probability)


def test_dual_responses_beside_a_design():
    table = small("dual").assign(item=lambda x: x["item"].str[5:].astype(int))
    shown = table["item"].to_numpy().reshape(-1, 4)
    sets = table.iloc[::4]
    design = pd.DataFrame(shown, columns=[f"Item{n}" for n in range(1, 5)])
    design.insert(0, "Set", sets["task"].to_numpy())
    design.insert(0, "Version", sets["respondent"].to_numpy())
    answers = {
        "b": table.query("answer == 1")["item"],
        "w": table.query("answer == -1")["item"],
        "anchor": sets["anchor"].map({"all": 1, "some": 2, "none": 3}),
    }
    responses = pd.DataFrame({"sys_RespNum": range(1, 81), "sys_MaxDiffVersion_Q": range(1, 81)})
    for side, values in answers.items():
        responses[[f"Q_{n}_{side}" for n in range(1, 10)]] = values.to_numpy().reshape(80, 9)
    found = logit(responses, design, anchor="Q_*_anchor", anchor_codes=[3, 2, 1])
    assert found.log_likelihood == pytest.approx(logit(table).log_likelihood)
    with (
        pytest.warns(hb.StudyWarning, match="read as none"),
        pytest.raises(hb.StudyError, match="worst sets"),
    ):
        hb.read_maxdiff(responses, design, anchor="Q_*_anchor")


@pytest.mark.parametrize("kind", ["direct", "dual"])
def test_counts_and_holdouts_keep_to_the_sets(kind):
    table = small(kind)
    model = hb.MaxDiff(hb.read_maxdiff(table), holdouts=[9])
    pd.testing.assert_frame_equal(
        model.counts(), hb.MaxDiff(hb.read_maxdiff(table, anchor=False)).counts()
    )
    assert set(model._study.holdouts.label) == {"9"} and "9" not in model._study.rows.label


def test_an_ordinary_item_called_anchor_stays_one():
    table = hb.example("maxdiff").replace("Item 3", "Anchor")
    with pytest.warns(hb.StudyWarning, match="like any other item"):
        result = logit(table)
    assert "Anchor" in result.scores
    with pytest.raises(hb.StudyError, match="has no anchor"):
        _ = result.passing


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.where(x == "none", "maybe"), {}, "holds maybe.*`anchor_codes`"),
        (lambda x: x.mask(x.index == 1, "all").mask(x.index == 2, "none"), {}, "within a set"),
        (lambda x: x.map({"all": 1}), {}, "only 1"),
        (lambda x: x, {"anchor": "Q9"}, "not a column of the DataFrame or an item"),
        (lambda x: x, {"anchor_codes": [1]}, "cannot be the anchor's codes"),
        (lambda x: x, {"anchor": pd.DataFrame({"id": [1], "a": [0], "b": [1]})}, "match no item"),
    ],
)
def test_unclear_anchors_are_refused(change, options, message):
    table = small("dual")
    with pytest.raises(hb.StudyError, match=message):
        hb.read_maxdiff(table.assign(anchor=change(table["anchor"])), **{"anchor": True} | options)


def test_an_unasked_for_column_that_is_no_anchor_is_only_pointed_out():
    with pytest.warns(hb.StudyWarning, match="anchor is not used.*holds port"):
        assert "Anchor" not in logit(small("dual").assign(anchor="port")).utilities["item"]


@pytest.mark.reference
@pytest.mark.filterwarnings("ignore:.*(does not name its attributes|hold no utilities)")
def test_the_scales_of_lighthouse_utilities(real):
    result = hb.read_utilities(real / "lighthouse_utilities" / "maxdiff.csv", set_size=4)
    means = result.anchored_probability.mean()[:4], result.anchored_interval.mean()[:4]
    expected = [[154.42, 163.24, 184.71, 141.09], [-5.75, 1.29, 5.59, -4.76]]
    np.testing.assert_allclose(means, expected, atol=0.005)
    assert result.passing.max() == pytest.approx(85 / 1.18)
