"""Choice studies whose true utilities are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

Means = Mapping[str, Mapping[object, float]]
"""The population's mean utility of each level of each attribute."""

LAPTOPS: Means = {
    "Brand": {"Aster": 0.7, "Boreal": 0.2, "Cinder": -0.2, "Dune": -0.7},
    "RAM": {"8 GB": -0.9, "16 GB": 0.3, "32 GB": 0.6},
    "Battery": {"8 hours": -0.6, "12 hours": 0.1, "18 hours": 0.5},
    "Weight": {"1.1 kg": 0.3, "1.6 kg": -0.3},
    "Price": {700: 1.2, 900: 0.4, 1100: -0.4, 1300: -1.2},
}


@dataclass(frozen=True)
class Generated:
    """A long `table` of answers, and the `truth`: a row a respondent, (attribute, level)."""

    table: pd.DataFrame
    truth: pd.DataFrame


def numbered_levels(counts: Sequence[int], seed: int = 0, spread: float = 0.8) -> Means:
    """Attributes a1, a2, ... with the levels 1..count and random mean utilities."""
    rng = np.random.default_rng(seed)
    return {
        f"a{number}": dict(enumerate(rng.normal(scale=spread, size=count).tolist(), 1))
        for number, count in enumerate(counts, 1)
    }


def true_utilities(
    means: Means,
    respondents: int,
    rng: np.random.Generator,
    heterogeneity: float = 0.8,
    linear: Sequence[str] = (),
) -> pd.DataFrame:
    """Utilities that sum to zero within attributes. A `linear` attribute varies only in slope."""
    blocks = {}
    for name, levels in means.items():
        mean = np.array(list(levels.values()))
        if name in linear:
            values = mean * rng.normal(1, heterogeneity / 2, (respondents, 1))
        else:
            values = rng.normal(mean, heterogeneity, (respondents, len(mean)))
        centred = values - values.mean(axis=1, keepdims=True)
        blocks[name] = pd.DataFrame(centred, columns=[str(level) for level in levels])
    truth = pd.concat(blocks, axis=1, names=["attribute", "level"])
    return truth.set_axis(pd.RangeIndex(1, respondents + 1, name="respondent"))


def random_tasks(
    means: Means, truth: pd.DataFrame, tasks: int, concepts: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """A design with little overlap within tasks, and its true utilities (N, tasks, concepts)."""
    shape = (len(truth), tasks, concepts)
    person, task, concept = (axis.ravel() for axis in np.indices(shape))
    table = {"respondent": truth.index[person], "task": task + 1, "concept": concept + 1}
    utility = np.zeros(len(person))
    for name, levels in means.items():
        deck = np.arange(len(levels) * (concepts // len(levels) + 1)) % len(levels)
        dealt = rng.permuted(np.tile(deck, (len(truth) * tasks, 1)), axis=1)[:, :concepts].ravel()
        table[name] = pd.Index(list(levels))[dealt]
        utility += truth[name].to_numpy()[person, dealt]
    return pd.DataFrame(table), utility.reshape(shape)


def choose(utility: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """1 for the concept that a logit chooser picks along the last axis, else 0."""
    noisy = utility + rng.gumbel(size=utility.shape)
    return (noisy == noisy.max(axis=-1, keepdims=True)).astype(int)


def choice_study(
    means: Means = LAPTOPS,
    *,
    respondents: int = 300,
    tasks: int = 12,
    concepts: int = 3,
    none: float | None = None,
    heterogeneity: float = 0.8,
    linear: Sequence[str] = (),
    seed: int = 0,
) -> Generated:
    """Single choices. With `none`, its mean utility, each task ends in a row of blanks."""
    rng = np.random.default_rng(seed)
    truth = true_utilities(means, respondents, rng, heterogeneity, linear)
    table, utility = random_tasks(means, truth, tasks, concepts, rng)
    if none is not None:
        truth["None", "None"] = outside = rng.normal(none, 1.5 * heterogeneity, respondents)
        utility = np.dstack([utility, np.broadcast_to(outside[:, None], utility.shape[:2])])
        blanks = table.loc[table["concept"] == 1, ["respondent", "task"]]
        table = pd.concat([table.convert_dtypes(), blanks.assign(concept=concepts + 1)])
        table = table.sort_values(["respondent", "task", "concept"], ignore_index=True)
    return Generated(table.assign(choice=choose(utility, rng).ravel()), truth)


def maxdiff_study(
    items: int = 12, *, respondents: int = 200, sets: int = 9, shown: int = 4, seed: int = 0
) -> Generated:
    """Best and worst answers. The worst is drawn from the items other than the best."""
    rng = np.random.default_rng(seed)
    names = [f"Item {number}" for number in range(1, items + 1)]
    means: Means = {"item": dict(zip(names, np.linspace(1.5, -1.5, items)))}
    truth = true_utilities(means, respondents, rng, heterogeneity=1.0)
    table, utility = random_tasks(means, truth, sets, shown, rng)
    best = choose(utility, rng)
    worst = choose(np.where(best, -np.inf, -utility), rng)
    return Generated(table.drop(columns="concept").assign(answer=(best - worst).ravel()), truth)


def anchored_study(kind: Literal["direct", "dual"], *, respondents: int = 200) -> Generated:
    """`maxdiff_study` with a column `anchor`, and the truth measured from each person's anchor.

    Direct answers are 1 or 0 where a person first sees an item. Dual ones are none, some or all.
    """
    study, rng = maxdiff_study(respondents=respondents), np.random.default_rng(1)
    table, truth = study.table, study.truth - rng.normal(0.3, 1.0, (respondents, 1))
    places = table["respondent"] - 1, truth["item"].columns.get_indexer(table["item"])
    noisy = truth.to_numpy()[places] + rng.gumbel(size=len(table))
    if kind == "direct":
        passes = pd.Series(noisy > rng.gumbel(size=len(table)), dtype="Int64")
        answers = passes.mask(table.duplicated(["respondent", "item"]))
    else:
        sets = noisy.reshape(-1, 4)
        passes = sets > rng.gumbel(size=(len(sets), 1))
        verdicts = passes.any(axis=1).astype(int) + passes.all(axis=1)
        answers = np.repeat(np.array(["none", "some", "all"])[verdicts], 4)
    return Generated(table.assign(anchor=answers), truth)


def segmented_study(
    sizes: Sequence[int], *, tasks: int = 12, spread: float = 0.8, seed: int = 0
) -> Generated:
    """Laptop choices by classes of these sizes, one after the other, with no differences within."""
    rng = np.random.default_rng(seed)
    classes = true_utilities(LAPTOPS, len(sizes), rng, spread)
    truth = classes.iloc[np.repeat(np.arange(len(sizes)), sizes)]
    truth = truth.set_axis(pd.RangeIndex(1, len(truth) + 1, name="respondent"))
    table, utility = random_tasks(LAPTOPS, truth, tasks, 3, rng)
    return Generated(table.assign(choice=choose(utility, rng).ravel()), truth)
