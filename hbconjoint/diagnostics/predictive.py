"""Predictive checks: shares of the answers, beside those of answers replicated from the fit."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pandas as pd

from hbconjoint.diagnostics.pointwise import Predictions, answers_of, in_places, mean_probabilities
from hbconjoint.study.anchoring import is_anchored
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import NONE, Coding, level_index
from hbconjoint.study.errors import listing
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import PRIOR, LogitRows, NormalRows
from hbconjoint.study.thinning import evenly

LEVELS, POSITIONS, CALIBRATION = "Level", "Position", "Holdout probability"
ANSWERS, RESIDUALS = "Answer", "Residual"
_REPLICATES = 100
_FALSE_ALARMS = 0.01
_PERCENT_EDGES = (5, 10, 20, 30, 40, 50, 60, 70, 80, 90)
_RESIDUAL_EDGES = (-3, -2, -1, 0, 1, 2, 3)
_MOST_ANSWERS = 11

Edges = Sequence[float] | np.ndarray
Grouping = tuple[str, list[str], np.ndarray]
"""A check, the labels of its groups, and each concept's group (R,) or -1."""


def predictive_checks(posterior: Posterior) -> pd.DataFrame:
    """The table of `Fit.predictive_checks`."""
    study, rng = posterior.study, np.random.default_rng(0)
    chosen = evenly(len(posterior.draws), _REPLICATES)
    beta = posterior.draws[chosen].astype(np.float32)
    if isinstance(study.rows, NormalRows):
        rated = study.rows.select(study.rows.label != PRIOR)
        sigma = _sigma(posterior)[chosen]
        return _judged(_rating_checks(rated, Predictions(rated, beta, sigma), rng))
    asked = _as_asked(study.rows, study.coding)
    groupings = _design_groups(asked, study.coding)
    tables = [_choice_checks(asked, beta, groupings, rng)]
    if isinstance(study.holdouts, LogitRows) and len(study.holdouts.size):
        held = _as_asked(study.holdouts, study.coding)
        tables.append(_choice_checks(held, beta, [_probability_groups(held, beta)], rng))
    return _judged(pd.concat(tables))


def verdict(table: pd.DataFrame) -> str:
    """What that table comes to, in words."""
    missed = table[table["surprising"]].sort_values("z", key=abs, ascending=False)
    if missed.empty:
        return f"Answers replicated from the model match all {len(table)} observed shares."
    cases = [
        f"{row.Index[0].lower()} {row.Index[1]} ({row.observed:.1f}% against {row.replicated:.1f}%)"
        for row in missed.itertuples()
    ]
    return (
        f"The answers differ from those replicated from the model in {len(missed)} of "
        f"{len(table)} shares: {listing(cases, 3)}."
    )


def for_report(table: pd.DataFrame) -> tuple[str, str, pd.DataFrame]:
    """A title, a lead and that table, for a reader who has no use for z."""
    reading = (
        "Each row gives how often such answers, or residuals, occur. People use a rating scale "
        "more unevenly than normal errors do, so small differences are usual."
        if ANSWERS in table.index
        else "Each row gives how often such concepts were chosen when shown. A difference by "
        "position is an effect of order, one by level of a linear attribute is a bend, and one on "
        "the holdouts means that the probabilities are too bold or too timid."
    )
    columns = {
        "Observed, %": table["observed"],
        "Replicated, %": table["replicated"],
        "90% of replicates": [f"{row.lower:.1f} to {row.upper:.1f}" for row in table.itertuples()],
        "Verdict": np.where(table["surprising"], "differs", ""),
    }
    return "Model check", f"{verdict(table)} {reading}", pd.DataFrame(columns)


def _as_asked(rows: LogitRows, coding: Coding) -> LogitRows:
    """One task for each question: the first of its largest.

    That is the best of best and worst, the first rank, and a dual response's choice with None.
    Which further tasks a question has, or what they show, can depend on the answer. So can
    whether a set holds MaxDiff's anchor.
    """
    if is_anchored(coding):
        is_plain = np.bincount(rows.task, ~rows.x.any(axis=1)) == 0
        rows = rows.select(is_plain) if is_plain.any() else rows
    question = pd.factorize(rows.label)[0] * (rows.respondent.max() + 1) + rows.respondent
    order = np.lexsort((-rows.size, question))
    keep = np.zeros(len(order), bool)
    keep[order[np.diff(question[order], prepend=-1) > 0]] = True
    return rows.select(keep)


def _design_groups(rows: LogitRows, coding: Coding) -> list[Grouping]:
    is_none = np.zeros(len(rows.x), bool)
    if coding.none:
        is_none = rows.x[:, -1] == 1
    elif coding.none_is_zero:
        is_none = ~rows.x.any(axis=1) & (rows.position == rows.size[rows.task])
    groupings = [
        (
            LEVELS,
            [f"{attribute.name}: {level}" for level in attribute.levels],
            np.where(is_none, -1, _levels_shown(attribute, rows.x[:, term.parameters])),
        )
        for attribute, term in coding.main_effects()
    ]
    places = [*map(str, range(1, rows.size.max() + 1)), NONE]
    return [*groupings, (POSITIONS, places, np.where(is_none, len(places), rows.position) - 1)]


def _levels_shown(attribute: Attribute, x: np.ndarray) -> np.ndarray:
    """(R,) the level that coded rows (R, k) show, or for a number the nearest tested value."""
    probe = np.random.default_rng(0).random(x.shape[1])
    own, known = x @ probe, attribute.tested @ attribute.expansion.T @ probe
    order = np.argsort(known)
    level = order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, own)]
    is_between = (own != 0) & (not attribute.is_categorical)
    return np.where((abs(own - known[level]) < 1e-9) | is_between, level, -1)


def _probability_groups(rows: LogitRows, beta: np.ndarray) -> Grouping:
    group = np.digitize(100 * mean_probabilities(rows, beta), _PERCENT_EDGES)
    return CALIBRATION, _ranges(_PERCENT_EDGES, "{:g}%"), group


def _choice_checks(
    rows: LogitRows, beta: np.ndarray, groupings: list[Grouping], rng: np.random.Generator
) -> pd.DataFrame:
    """Of the times that a group's concepts were shown, the share in which they won."""
    names = [(check, label) for check, labels, _ in groupings for label in labels]
    firsts = np.cumsum([0, *(len(labels) for _, labels, _ in groupings)])
    numbered = [np.where(own < 0, -1, own + first) for (*_, own), first in zip(groupings, firsts)]
    groups, answers = in_places(rows, np.column_stack(numbered), -1), answers_of(rows)
    offered = in_places(rows, rows.task_weight[rows.task])
    shown, observed = np.zeros((2, len(names) + 1))  # the last is for concepts in no group
    replicated = np.zeros((len(names) + 1, len(beta)))
    for block, won in Predictions(rows, beta, precision=np.float32).replicated(rng):
        own = groups[block].reshape(-1, len(groupings)).T
        members = np.zeros((len(shown), own.shape[1]), np.float32)
        members[own, np.arange(own.shape[1])] = 1
        shown += members @ offered[block].ravel()
        observed += members @ answers[block].ravel()
        replicated += members @ won.reshape(-1, len(beta))
    return _shares(names, shown[:-1], observed[:-1, None], replicated[:-1])


def _sigma(posterior: Posterior) -> np.ndarray:
    """(C * B,) at the iterations of the respondents' draws, or the nearest kept before them."""
    assert posterior.trace.sigma is not None
    at = np.searchsorted(posterior.trace.iteration, posterior.beta_iteration, "right") - 1
    return posterior.trace.sigma[:, np.maximum(at, 0)].ravel()


def _rating_checks(
    rows: NormalRows, predictions: Predictions, rng: np.random.Generator
) -> pd.DataFrame:
    """The distributions of the answers, and of their residuals in units of each draw's sigma."""
    labels, edges = _answer_groups(rows.y)
    names = [(ANSWERS, label) for label in labels]
    names += [(RESIDUALS, label) for label in _ranges(_RESIDUAL_EDGES, "{:g} σ")]
    counts = np.zeros((2, len(names), len(predictions.beta)))
    assert predictions.sigma is not None
    for block, mean in predictions.expected():
        noise = predictions.sigma * rng.standard_normal(mean.shape)
        for count, y in zip(
            counts, [np.broadcast_to(rows.y[block, None], mean.shape), mean + noise]
        ):
            count[: len(labels)] += _histograms(y, edges)
            count[len(labels) :] += _histograms((y - mean) / predictions.sigma, _RESIDUAL_EDGES)
    return _shares(names, np.full(len(names), len(rows.y)), *counts)


def _answer_groups(y: np.ndarray) -> tuple[list[str], Edges]:
    """A short scale's own points, or else ranges. The edges round replicates as answers are."""
    points = np.unique(y)
    if len(points) <= _MOST_ANSWERS:
        return [f"{point:g}" for point in points], (points[1:] + points[:-1]) / 2
    low, high = np.quantile(points, [0.02, 0.98])
    power = 10 ** np.floor(np.log10((high - low) / _MOST_ANSWERS))
    step = min(x * power for x in (1, 2, 5, 10) if x * power * _MOST_ANSWERS >= high - low)
    edges = step * np.arange(np.floor(low / step) + 1, high / step)
    is_rounded = step >= 1 and not (points % 1).any()
    return _ranges(edges, "{:z,.10g}"), edges - 0.5 * is_rounded


def _histograms(values: np.ndarray, edges: Edges) -> np.ndarray:
    """(groups, S) counts of values (M, S)."""
    below = [(values < edge).sum(axis=0) for edge in edges]
    return np.diff(
        [np.zeros(values.shape[1]), *below, np.full(values.shape[1], len(values))], axis=0
    )


def _ranges(edges: Edges, style: str) -> list[str]:
    texts = [style.format(edge) for edge in edges]
    between = [f"{low} to {high}" for low, high in pairwise(texts)]
    return [f"below {texts[0]}", *between, f"{texts[-1]} or more"]


def _shares(
    names: list[tuple[str, str]], cases: np.ndarray, observed: np.ndarray, replicated: np.ndarray
) -> pd.DataFrame:
    """Counts (groups, S) as percentages of `cases` (groups,). Empty groups are left out."""
    # Half a case keeps a share that hardly varies from looking certain.
    spread = np.hypot((replicated - observed).std(axis=1), 0.5)
    seen, mean, margin = observed.mean(axis=1), replicated.mean(axis=1), 1.645 * spread
    counts = {
        "observed": seen,
        "replicated": mean,
        "lower": np.maximum(mean - margin, 0),
        "upper": np.minimum(mean + margin, cases),
    }
    index = pd.MultiIndex.from_tuples(names, names=["check", "group"])
    table = 100 * pd.DataFrame(counts, index).div(cases, axis=0)
    return table.assign(z=(seen - mean) / spread)[cases > 0]


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    """Under a true model, any share at all is surprising in about one study of a hundred."""
    limit = -NormalDist().inv_cdf(_FALSE_ALARMS / 2 / max(len(table), 1))
    index = level_index(list(table.index)).set_names(["check", "group"])
    return table.assign(surprising=table["z"].abs() > limit).set_axis(index)
