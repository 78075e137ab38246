"""The tables that the plots and the report both draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import NONE, Coding, level_index
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.thinning import evenly
from hbconjoint.study.utilities import PartWorths

INTERVAL = (0.05, 0.95)
MIDDLE = (0.1, 0.9)
"""The quantiles across people that stand for their spread."""
MOST_SHOWN_VALUES = 5
MOST_TRACE_POINTS = 200
_SPREAD_SAMPLE = 10_000


def shown_levels(attribute: Attribute) -> tuple[list[str], np.ndarray]:
    """Labels and design rows (n, l) that put any attribute on the scale of part-worths."""
    levels, tested = list(attribute.levels), attribute.tested
    if attribute.is_categorical or len(levels) == 1:
        return levels, tested
    levels = [x if len(x) < 10 else f"{value:.4g}" for x, value in zip(levels, attribute.values)]
    is_straight = attribute.kind in ("linear", "coded")
    if len(levels) == 2 or (is_straight and len(levels) > MOST_SHOWN_VALUES):
        return [f"{levels[-1]} vs {levels[0]}"], tested[-1:] - tested[:1]
    places = evenly(len(levels), MOST_SHOWN_VALUES)
    return [levels[place] for place in places], tested[places] - tested[places].mean(axis=0)


def shown_utilities(coding: Coding) -> tuple[pd.MultiIndex, np.ndarray]:
    """The (attribute, level) of each row of a chart, and the (L, rows) matrix that gives it."""
    labels, blocks = [], []
    for term in coding.terms:
        rows = term.crossed(lambda attribute: shown_levels(attribute)[1])
        block = np.zeros((len(coding.columns), len(rows)))
        block[term.columns] = rows.T
        blocks.append(block)
        labels += [(term.name, x) for x in term.labels(lambda a: tuple(shown_levels(a)[0]))]
    if coding.none:
        blocks.append(np.eye(len(coding.columns))[:, -1:])
        labels.append((NONE, NONE))
    return level_index(labels), np.hstack(blocks)


def spread_table(percentages: pd.DataFrame, weights: np.ndarray | None = None) -> pd.DataFrame:
    """Each column's mean over people, largest first, with the `low` and `high` of `MIDDLE`."""
    values = percentages.to_numpy()
    low, high = _middle(values, weights)
    columns = {"mean": np.average(values, 0, weights), "low": low, "high": high}
    table = pd.DataFrame(columns, percentages.columns)
    return table.sort_values("mean", ascending=False, kind="stable")


def part_worth_table(estimates: PartWorths, posterior: Posterior | None = None) -> pd.DataFrame:
    """The respondents' mean, `low` and `high` among them, and a fit's `lower` and `upper`."""
    coding, weights = estimates.coding, estimates.weights
    index, shown = shown_utilities(coding)
    columns = {"mean": np.average(estimates.values, 0, weights) @ shown}
    people = estimates.values[None] @ shown
    if posterior:
        draws, from_parameters = posterior.draws, coding.expansion @ shown
        means = posterior.trace.mean_beta.reshape(-1, coding.size)
        if weights is not None:
            means = (weights / weights.sum()).astype(draws.dtype) @ draws
        columns["lower"], columns["upper"] = np.quantile(means @ from_parameters, INTERVAL, axis=0)
        # Draws, since point estimates are shrunk and so understate how much people differ.
        some = evenly(len(draws), max(1, _SPREAD_SAMPLE // draws.shape[1]))
        people = draws[some] @ from_parameters
    repeated = None if weights is None else np.tile(weights, len(people))
    columns["low"], columns["high"] = _middle(np.concatenate(people), repeated)
    return pd.DataFrame(columns, index)


def _middle(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    if weights is None:
        return np.quantile(values, MIDDLE, axis=0)
    return np.quantile(values, MIDDLE, axis=0, method="inverted_cdf", weights=weights)


def covariate_table(posterior: Posterior) -> pd.DataFrame:
    """By (covariate, attribute, level): the shift in utility, and its draws' share above 0.

    A category is compared with its reference; a quantity rises by one standard deviation.
    """
    covariates, coding = posterior.study.covariates, posterior.study.coding
    index, shown = shown_utilities(coding)
    tables = {}
    for position, (name, values) in enumerate(zip(covariates.names, covariates.values.T)):
        is_category = ": " in name and (values.min(), values.max()) == (0, 1)
        step = 1.0 if is_category else values.std()
        theta = posterior.trace.theta[:, :, position].reshape(-1, coding.size)
        draws = step * theta @ coding.expansion @ shown
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        columns = {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
        label = name if is_category else f"{name} (+{step:,.{_decimals(step)}f})"
        tables[label] = pd.DataFrame(columns | {"positive": (draws > 0).mean(axis=0)}, index)
    return pd.concat(tables, names=["covariate"])


def _decimals(value: float) -> int:
    return max(0, 1 - int(np.floor(np.log10(value))))


@dataclass(frozen=True)
class Traces:
    """Thinned paths of the population's parameters, burn-in included.

    Attributes
    ----------
    iteration : (S,)
    paths
        By title, each (C, S).
    """

    iteration: np.ndarray
    burn_in: int
    paths: dict[str, np.ndarray]

    def limits(self, title: str) -> tuple[float, float]:
        """A range that shows the used draws well; the first steps may leave it."""
        settled = self.paths[title][:, self.iteration >= self.burn_in / 4]
        pad = 0.15 * np.ptp(settled) or 1.0
        return float(settled.min() - pad), float(settled.max() + pad)


def traces(posterior: Posterior, most: int) -> Traces:
    """The mean variance, any error's size, and as many of alpha's elements as `most` allows."""
    parts = posterior.warmup, posterior.trace
    stored = np.concatenate([part.iteration for part in parts])
    wanted = np.linspace(stored[0], stored[-1], MOST_TRACE_POINTS)
    kept = np.unique(np.searchsorted(stored, wanted).clip(max=len(stored) - 1))

    def joined(arrays: list) -> np.ndarray:
        return np.concatenate(arrays, axis=1)[:, kept]

    variances = joined([np.diagonal(part.D, axis1=2, axis2=3) for part in parts])
    paths = {"Average variance": variances.mean(axis=2)}
    if posterior.trace.sigma is not None:
        paths["Error standard deviation"] = joined([part.sigma for part in parts])
    alpha, names = joined([part.alpha for part in parts]), posterior.study.coding.parameters
    paths |= {names[k]: alpha[:, :, k] for k in evenly(len(names), most - len(paths))}
    return Traces(stored[kept], posterior.run.burn_in, paths)


def chance_goodness(study: Study) -> float | None:
    """The RLH of guessing; None for ratings."""
    rows = study.rows
    return float(np.exp(rows.chance / rows.weight.sum())) if isinstance(rows, LogitRows) else None
