import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import hbconjoint as hb
from hbconjoint.results.result import Result
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.utilities import PartWorths

BRAND = Attribute("Brand", "part-worth", ("A", "B", "C"))
SIZE = Attribute("Size", "part-worth", ("S", "L"))
PRICE = Attribute("Price", "linear", ("10", "30"), (10, 30), centre=20, scale=20, origin=20)
PRODUCTS = pd.DataFrame({"Brand": list("ABCA"), "Size": list("SLLL"), "Price": [10, 30, 15, 22]})
INTERCEPTS, SLOPES = np.array([[-0.5], [0.3], [0]]), np.array([[0.4], [0.9], [0.2]])
CODINGS = {
    "part-worths": Coding((BRAND, SIZE)),
    "choice": Coding((BRAND, SIZE, PRICE), (("Brand", "Size"),), none=True),
    "slopes only": Coding((PRICE,), none=True),
    "ratings": Coding((BRAND, PRICE), intercept=True),
}


def result(coding=CODINGS["part-worths"]):
    rng = np.random.default_rng(1)
    draws = rng.normal(0, 0.6, (2, 3, coding.size)) @ coding.expansion
    ids = pd.Index([5, 7, 9], name="respondent")
    return Result(PartWorths(coding, ids, draws.mean(axis=0), np.ones(3), draws))


def totals(of, products=PRODUCTS):
    return of.utilities.to_numpy() @ of._part_worths.coding.design(products).T


def exact_answers(raw, products=PRODUCTS):
    answers = 100 * expit(INTERCEPTS + SLOPES * totals(raw, products))
    rows = [products.assign(respondent=who, answer=x) for who, x in zip([5, 7, 9], answers)]
    return pd.concat(rows, ignore_index=True)


@pytest.mark.parametrize("coding", CODINGS.values(), ids=CODINGS)
def test_calibrated_utilities_give_back_the_stated_likelihoods(coding):
    raw = result(coding)
    before, concepts = raw.utilities, exact_answers(raw)
    calibrated = raw.calibrate(concepts)
    lines = calibrated.calibration[["intercept", "slope", "r_squared"]]
    np.testing.assert_allclose(lines, np.c_[INTERCEPTS, SLOPES, np.ones(3)], atol=1e-9)
    shares = calibrated.simulate(PRODUCTS, "purchase_likelihood", draws=False)["share"]
    np.testing.assert_allclose(shares, concepts["answer"].to_numpy().reshape(3, 4).mean(axis=0))
    np.testing.assert_allclose(calibrated._part_worths.draws.mean(axis=0), calibrated.utilities)
    pd.testing.assert_frame_equal(calibrated.raw.utilities, before)
    pd.testing.assert_frame_equal(calibrated.calibrate(concepts).utilities, calibrated.utilities)


def test_noisy_answers_follow_the_papers_rule():
    raw, answers = result(), np.array([[0, 100, 40, 70], [20, 30, 90, 55], [50, 10, 10, 60]])
    answers = np.take_along_axis(np.sort(answers), totals(raw).argsort().argsort(), axis=1)
    calibrated = raw.calibrate(exact_answers(raw).assign(answer=answers.ravel()))
    for at, (x, y) in enumerate(zip(totals(raw), answers)):
        slope, intercept = np.polyfit(x, logit(np.clip(y, 5, 95) / 100), 1)
        expected = slope * raw.utilities.iloc[at] + intercept / 2
        np.testing.assert_allclose(calibrated.utilities.iloc[at], expected)


def test_none_keeps_its_place_among_the_products():
    raw = result(CODINGS["choice"])
    calibrated = raw.calibrate(exact_answers(raw))
    before, after = (totals(x) - x.utilities[["None"]].to_numpy() for x in (raw, calibrated))
    np.testing.assert_allclose(after, SLOPES * before)


def test_partial_concepts_and_whole_products_both_hold_the_intercept():
    raw, partial = result(), PRODUCTS.assign(Size=None)
    calibrated = raw.calibrate(exact_answers(raw, partial))
    for products in (partial, PRODUCTS):
        expected = INTERCEPTS + SLOPES * totals(raw, products)
        np.testing.assert_allclose(totals(calibrated, products), expected)


def test_a_falling_line_is_flattened_and_a_missing_one_borrowed():
    raw = result()
    concepts = exact_answers(raw).query("respondent != 9")
    concepts.loc[concepts["respondent"] == 7, "answer"] = 100 - concepts["answer"]
    with pytest.warns(hb.StudyWarning) as caught:
        calibrated = raw.calibrate(concepts)
    assert [str(each.message)[-2] for each in caught] == ["9", "7"]
    assert calibrated.calibration["slope"].tolist() == pytest.approx([0.4, 0.01, 0.205])
    stated = logit(concepts.query("respondent == 7")["answer"] / 100)
    assert totals(calibrated)[1].mean() == pytest.approx(stated.mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: None, "no calibration concepts of its own"),
        (lambda table: table.assign(answer=table["answer"] / 100), "multiply it by 100"),
        (lambda table: table.assign(respondent=1), "same ids"),
        (lambda table: table.assign(Brand="A", Size="S"), "no slope"),
        (lambda table: table.replace("C", "D"), "row 3, respondent 5: 'D' is not a level"),
    ],
)
def test_unusable_concepts_are_refused(change, message):
    with pytest.raises(hb.StudyError, match=message):
        result().calibrate(change(exact_answers(result())))
