"""The studies that are timed: real ones where a folder is given, else generated look-alikes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, choose, numbered_levels
from hbconjoint.synthetic.ratings import rating_study

NAMES = ("camera", "cruise", "lenk")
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


def model_of(name: str, folder: Path | None) -> Any:
    """camera has bayesm's default prior, and the others ours."""
    if name == "camera":
        data = hb.read_choices(camera_table(folder))
        return hb.CBC(data, coded=["price"], prior_variance=1, prior_df=3)
    if name == "cruise" and folder:
        return hb.CBC(hb.read_choices(folder / "cruise" / "Training.cho"))
    if name == "cruise":
        return choice_model((6, 6, 5, 3, 2, 5), respondents=600, tasks=15)
    if folder:
        return hb.CVA(hb.read_ratings(folder / "lenk" / "long.csv", answer="rating"))
    ratings = rating_study(numbered_levels([2] * 13), respondents=201, cards=16, holdouts=0)
    return hb.CVA(hb.read_ratings(ratings.table))


def choice_model(levels: tuple[int, ...], **shape: Any) -> Any:
    """A generated study with four concepts a task."""
    return hb.CBC(hb.read_choices(choice_study(numbered_levels(levels), concepts=4, **shape).table))
