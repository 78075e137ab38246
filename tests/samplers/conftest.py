"""Small models of every kind, each with a log-likelihood written out by hand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression
from scipy.special import log_softmax

import hbconjoint as hb

PEOPLE = 40
PRICES = (10, 20, 40)


@dataclass
class Variety:
    model: object
    log_likelihood: object  # of a table of utilities, a row a respondent


def _design(rng, tasks):
    rows = [
        (person, task, concept, rng.choice(list("abc")), rng.choice(["S", "L"]), rng.choice(PRICES))
        for person, count in enumerate(tasks, 1)
        for task in range(1, count + 1)
        for concept in range(1, rng.integers(3, 6))
    ]
    return pd.DataFrame(rows, columns=["respondent", "task", "concept", "brand", "size", "price"])


def _totals(task, utility, transform):
    x = transform(task["price"].to_numpy(float)) - transform(np.array(PRICES, float)).mean()
    total = utility["brand"][task["brand"]].to_numpy() + utility["price", "price"] * x
    total += utility["size"][task["size"].fillna("S")].to_numpy() * task["size"].notna().to_numpy()
    if "brand x price" in utility:
        total += utility["brand x price"][task["brand"] + " x price"].to_numpy() * x
    if "brand x size" in utility:
        total += utility["brand x size"][task["brand"] + " x " + task["size"]].to_numpy()
    return total


def _single(u, task, utility):
    return log_softmax(u) @ task["answer"]


def _chips(u, task, utility):
    return 5 * log_softmax(u) @ task["answer"] / task["answer"].sum()


def _best_worst(u, task, utility):
    return log_softmax(u) @ (task["answer"] == 1) + log_softmax(-u) @ (task["answer"] == -1)


def _dual(u, task, utility):
    with_none = log_softmax(np.append(u, utility["None", "None"]))
    if task["buy"].iloc[0]:
        return with_none[:-1] @ task["answer"]
    return _single(u, task, utility) + with_none[-1]


def _none_when_unflagged(u, task, utility):
    answers = np.append(task["answer"], 1 - task["answer"].sum())
    return log_softmax(np.append(u, utility["None", "None"])) @ answers


def _tied(utility):
    utility = utility.copy()
    utility.iloc[:3] = isotonic_regression(utility["brand"].to_numpy()).x
    utility["price", "price"] = min(utility["price", "price"], 0)
    return utility


def _variety(name):
    rng = np.random.default_rng(1)
    table = _design(rng, [60, *rng.integers(1, 5, PEOPLE - 1)])
    by_task = table.groupby(["respondent", "task"])
    order = by_task["concept"].transform(lambda concepts: rng.permutation(len(concepts)))
    table["answer"] = (order == 0) * 1
    of_task, transform, tie, options = _single, lambda x: x, lambda u: u, {"linear": ["price"]}
    if name == "allocation":
        table["answer"], of_task = (order == 0) + rng.integers(4, size=len(table)), _chips
    elif name == "best-worst":
        table["answer"], of_task = (order == 0) * 1 - (order == 1), _best_worst
    elif name == "dual response":
        table["buy"], of_task = by_task["concept"].transform(lambda _: rng.integers(2)), _dual
    elif name == "none":
        table["answer"], of_task = (order == 2) * 1, _none_when_unflagged
    elif name == "partial profile":
        table["size"] = table["size"].where(rng.random(len(table)) < 0.6)
    elif name == "interactions":
        options["interactions"] = ["brand x price", ("brand", "size")]
    elif name == "loglinear, dummy":
        options, transform = {"loglinear": ["price"], "coding": "dummy"}, np.log
    elif name == "covariates":
        people = {"id": np.arange(1, PEOPLE + 1), "spend": rng.normal(5e3, 1e3, PEOPLE)}
        options["covariates"] = pd.DataFrame(people).assign(region=rng.choice(list("NSW"), PEOPLE))
    elif name == "constraints":
        options["constraints"], tie = ["brand: a < b < c", "price < 0"], _tied

    def log_likelihood(utilities):
        values = pd.Series(0.0, utilities.index)
        for person, answers in table.groupby("respondent"):
            utility = tie(utilities.loc[person])
            for _, task in answers.groupby("task"):
                values[person] += of_task(_totals(task, utility, transform), task, utility)
        return values.to_numpy()

    return Variety(hb.CBC(hb.read_choices(table), **options), log_likelihood)


@pytest.fixture(
    scope="session",
    params=[
        "choice",
        "none",
        "allocation",
        "best-worst",
        "dual response",
        "partial profile",
        "interactions",
        "loglinear, dummy",
        "covariates",
        "constraints",
    ],
)
def variety(request):
    return _variety(request.param)
