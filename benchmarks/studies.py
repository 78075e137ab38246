"""The studies that are timed: real ones where a folder is given, else generated look-alikes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, choose, maxdiff_study, numbered_levels
from hbconjoint.synthetic.ratings import rating_study

CAMERA_FLAGS = ("--coded", "price", "--prior-variance", "1", "--prior-df", "3")


def camera_table(folder: Path | None) -> pd.DataFrame:
    """332 people, 16 tasks of 4 cameras and an outside good, 10 ready-coded columns."""
    if folder:
        return pd.read_csv(folder / "camera" / "choices.csv")
    rng, shape = np.random.default_rng(0), (332, 16, 4)
    x = np.zeros((332, 16, 5, 10))
    x[:, :, :4, :4] = np.eye(4)[rng.random(shape).argsort()]
    x[:, :, :4, 4:9] = rng.integers(2, size=(*shape, 5))
    x[:, :, :4, 9] = rng.choice([0.79, 1.29, 1.79, 2.29, 2.79], shape)
    beta = rng.normal([1.6] * 4 + [1.3] * 5 + [-3.5], [1.5] * 9 + [2.5], (332, 10))
    beta[:, :4] += rng.normal(0, 5, (332, 1))
    places = dict(zip(("id", "task", "alt"), 1 + np.indices(x.shape[:3]).reshape(3, -1)))
    columns = dict(zip([*(f"x{k}" for k in range(9)), "price"], x.reshape(-1, 10).T))
    choice = choose(np.einsum("ntjk,nk->ntj", x, beta), rng).ravel()
    return pd.DataFrame(places | columns).assign(choice=choice)


def camera(folder: Path | None) -> Any:
    """With bayesm's default prior; the other studies have ours."""
    data = hb.read_choices(camera_table(folder))
    return hb.CBC(data, coded=["price"], prior_variance=1, prior_df=3)


def cruise(folder: Path | None, **options: Any) -> Any:
    """600 people, 15 tasks of 4 concepts, 21 parameters."""
    if folder:
        return hb.CBC(hb.read_choices(folder / "cruise" / "Training.cho"), **options)
    levels = numbered_levels((6, 6, 5, 3, 2)).values()
    price = dict(enumerate([0.5, 0.3, 0.1, -0.2, -0.7], 1))
    means = {f"Attribute {number}": mean for number, mean in enumerate([*levels, price], 1)}
    table = choice_study(means, respondents=600, tasks=15, concepts=4).table
    return hb.CBC(hb.read_choices(table), **options)


def chocolate(folder: Path | None, **options: Any) -> Any:
    """A linear price, to which many people pay little heed."""
    if folder:
        data = hb.read_choices(folder / "chocolate" / "choices.csv")
    else:
        means = {**numbered_levels((4, 4, 3, 4, 3, 2)), "Price": {1: 0.2, 2: 0.0, 3: -0.2}}
        data = hb.read_choices(choice_study(means, respondents=400, tasks=8).table)
    return hb.CBC(data, linear=["Price"], **options)


def lenk(folder: Path | None) -> Any:
    """201 people, 16 ratings, 14 parameters."""
    if folder:
        return hb.CVA(hb.read_ratings(folder / "lenk" / "long.csv", answer="rating"))
    ratings = rating_study(numbered_levels([2] * 13), respondents=201, cards=16, holdouts=0)
    return hb.CVA(hb.read_ratings(ratings.table))


def maxdiff(items: int, people: int, sets: int) -> Any:
    """Sets of five items."""
    table = maxdiff_study(items, respondents=people, sets=sets, shown=5).table
    return hb.MaxDiff(hb.read_maxdiff(table))


def shelf() -> Any:
    """800 people, 12 tasks of 20 of 40 products, and a linear price."""
    prices = {1.99: 0.8, 2.49: 0.4, 2.99: 0.0, 3.49: -0.4, 3.99: -0.8}
    means = {"Product": numbered_levels([40])["a1"], "Price": prices}
    table = choice_study(means, respondents=800, concepts=20, linear=["Price"]).table
    return hb.CBC(hb.read_choices(table), linear=["Price"])


def hundred_parameters() -> Any:
    """1,000 people, 12 tasks of 4 concepts, 20 attributes of 6 levels."""
    means = numbered_levels([6] * 20, spread=0.8 * np.sqrt(8 / 20))
    return hb.CBC(hb.read_choices(choice_study(means, respondents=1000, concepts=4).table))


def choice_model(levels: tuple[int, ...], **shape: Any) -> Any:
    """A generated study with four concepts a task."""
    return hb.CBC(hb.read_choices(choice_study(numbered_levels(levels), concepts=4, **shape).table))


STUDIES: dict[str, Callable[[Path | None], Any]] = {
    "camera": camera,
    "cruise": cruise,
    "lenk": lenk,
    "cruise-ordered": partial(cruise, constraints=["Attribute 6: 5 < 4 < 3 < 2 < 1"]),
    "chocolate": chocolate,
    "chocolate-signed": partial(chocolate, constraints=["Price < 0"]),
    "interaction": partial(cruise, interactions=[("Attribute 1", "Attribute 2")]),
    "maxdiff": lambda _: maxdiff(items=60, people=500, sets=24),
    "shelf": lambda _: shelf(),
    "100-parameters": lambda _: hundred_parameters(),
}
"""Each makes its model, given the folder of real studies or None."""


def model_of(name: str, folder: Path | None) -> Any:
    return STUDIES[name](folder)
