"""Ratings and regressions whose true coefficients are known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbconjoint.synthetic.choices import LAPTOPS, Generated, Means, true_utilities

PAPER_MEANS = np.array([2.0, 1.0, 0.0, -1.0, -2.0])
_DESIGNS_TRIED = 200


def rating_study(
    means: Means = LAPTOPS,
    *,
    respondents: int = 200,
    cards: int = 18,
    holdouts: int = 4,
    versions: int = 1,
    pairs: bool = False,
    error: float = 1.0,
    heterogeneity: float = 0.6,
    linear: Sequence[str] = (),
    seed: int = 0,
) -> Generated:
    """Unrounded ratings around 5 of single cards, or of `pairs` with high for the right.

    Each of the `versions` has its own `cards`; the `holdouts` that follow are common to all.
    """
    rng = np.random.default_rng(seed)
    truth = true_utilities(means, respondents, rng, heterogeneity, linear)
    counts, sides = [len(levels) for levels in means.values()], 1 + pairs
    common = _balanced(counts, holdouts, sides, rng)
    designs = [np.vstack([_efficient(counts, cards, sides, rng), common]) for _ in range(versions)]
    shape = (respondents, cards + holdouts, sides)
    person, card, side = np.indices(shape)
    shown = np.array(designs)[person % versions, card, side]

    table = {"respondent": person + 1, "card": card + 1, "holdout": (card >= cards).astype(int)}
    if pairs:
        table["side"] = np.array(["left", "right"])[side]
    utility = np.zeros(shape)
    for (name, levels), level in zip(means.items(), np.moveaxis(shown, -1, 0)):
        table[name] = np.array(list(levels))[level]
        utility += truth[name].to_numpy()[person, level]
    intercept = rng.normal(5, heterogeneity, respondents)
    truth.insert(0, ("Intercept", "Intercept"), intercept)
    rating = rng.normal(intercept[:, None] + _contrast(utility, axis=2), error)
    table["rating"] = rating[person, card]
    return Generated(pd.DataFrame({name: part.ravel() for name, part in table.items()}), truth)


def _contrast(values: np.ndarray, axis: int) -> np.ndarray:
    """The only card's values, or the right card's less the left's."""
    return (np.diff(values, axis=axis) if values.shape[axis] == 2 else values).squeeze(axis)


def _balanced(counts: list[int], cards: int, sides: int, rng: np.random.Generator) -> np.ndarray:
    """(cards, sides, attributes): every level about equally often."""
    columns = [rng.permutation(np.resize(rng.permutation(n), cards * sides)) for n in counts]
    return np.stack(columns, axis=-1).reshape(cards, sides, len(counts))


def _efficient(counts: list[int], cards: int, sides: int, rng: np.random.Generator) -> np.ndarray:
    """The most informative of many balanced designs."""

    def information(design: np.ndarray) -> float:
        dummies = np.concatenate([np.eye(n)[design[..., i]] for i, n in enumerate(counts)], axis=2)
        x = np.column_stack([np.ones(cards), _contrast(dummies, axis=1)])
        return np.linalg.slogdet(x.T @ x + 0.01 * np.eye(x.shape[1]))[1].round(6)

    return max(
        (_balanced(counts, cards, sides, rng) for _ in range(_DESIGNS_TRIED)), key=information
    )


def example_ratings() -> pd.DataFrame:
    """Laptops rated from 0 to 10."""
    table = rating_study(linear=["Price"]).table
    return table.assign(rating=table["rating"].round().clip(0, 10).astype(int))


def regression_study(
    observations: int = 10,
    *,
    respondents: int = 300,
    values: Sequence[int] = range(1, 10),
    correlation: float = 0.0,
    two_populations: bool = False,
    seed: int = 0,
) -> Generated:
    """The HB-Reg paper's synthetic data: y from x1 to x5, with no constant and unit error.

    Coefficients are `PAPER_MEANS` plus standard normal deviations, and each x is one of `values`.
    Table 2 adds a common normal term that gives the variables a `correlation` of 0.85; in
    Table 3's `two_populations`, every other respondent has the opposite means.
    """
    rng = np.random.default_rng(seed)
    ids = pd.RangeIndex(1, respondents + 1, name="respondent")
    signs = np.resize([1, -1] if two_populations else [1], respondents)
    beta = rng.normal(signs[:, None] * PAPER_MEANS)
    x = rng.choice(np.array(values), (respondents, observations, len(PAPER_MEANS)))
    if correlation:
        common = np.sqrt(np.var(values) * correlation / (1 - correlation))
        x = x + rng.normal(0, common, (respondents, observations, 1))
    y = rng.normal(np.einsum("nok,nk->no", x, beta))
    names = [f"x{number}" for number in range(1, len(PAPER_MEANS) + 1)]
    table = pd.DataFrame(x.reshape(-1, len(names)), columns=names).assign(y=y.ravel())
    table.insert(0, "respondent", ids.repeat(observations))
    columns = pd.MultiIndex.from_arrays([names, names], names=["attribute", "level"])
    return Generated(table, pd.DataFrame(beta, ids, columns))


def example_regression() -> pd.DataFrame:
    """Weekly sales of 80 stores, each with its own response to price and promotion."""
    rng = np.random.default_rng(0)
    store = np.repeat(np.arange(80), 12)
    urban = rng.random(80) < 0.5
    beta = rng.normal([900, -110, 2.5, 60, 130], [90, 25, 1.0, 30, 40], (80, 5))
    beta[:, 1] += 40 * urban
    price = rng.uniform(2, 5, len(store)).round(2)
    advertising = rng.integers(0, 90, len(store))
    display = rng.integers(0, 3, len(store))
    x = np.column_stack([np.ones(len(store)), price, advertising, display == 1, display == 2])
    sales = rng.normal(np.sum(x * beta[store], axis=1), 40)
    return pd.DataFrame(
        {
            "store": store + 1,
            "location": np.where(urban, "urban", "rural")[store],
            "price": price,
            "advertising": advertising,
            "display": np.array(["aisle", "end cap", "entrance"])[display],
            "sales": sales.round().astype(int),
            "visits": rng.normal(3000 + sales + 8 * advertising, 150).round().astype(int),
        }
    )
