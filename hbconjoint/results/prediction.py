"""Posterior predictions of a linear model, for the cases that were fitted and for new ones."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from hbconjoint.io.tables.headings import RESPONDENT_NAMES
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.market.uncertainty import checked_interval
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.errors import StudyError, lookup, warn
from hbconjoint.study.labels import label_of
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.study import Study

ID_FACT = "Id column"
"""The line of a study's summary that says where a table holds the ids."""
_DRAWS = 4000
_UPPER_DRAWS = 400
_ROWS_AT_ONCE = 500


def predict(
    posterior: Posterior, source: Source, respondent: str | None, interval: float
) -> pd.DataFrame:
    """What `RegressionFit.predict` documents."""
    interval = checked_interval(interval)
    study, table = posterior.study, read_table(source)
    design = _design(study, table)
    x = design @ study.coding.expansion.T
    person = _positions(study, table, respondent)
    rng = np.random.default_rng(posterior.run.seed)
    errors, tails = _errors(posterior, rng), [(1 - interval) / 2, (1 + interval) / 2]

    values = np.empty((len(table), 5))
    for rows, beta in _cases(posterior, table, person, rng):
        for some in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
            expected = x[some] @ beta.T
            observed = np.tile(expected, -(-_DRAWS // len(beta)))[:, :_DRAWS] + errors
            (low, high), inner = (np.quantile(d, tails, axis=1) for d in (observed, expected))
            # Where the error adds little, Monte Carlo noise could make its interval the narrower.
            outer = np.minimum(low, inner[0]), np.maximum(high, inner[1])
            values[some] = np.column_stack([expected.mean(axis=1), *outer, *inner])
    # The running means have used every iteration; the stored draws give only the spread.
    drift = values[:, 0] - np.sum(design * posterior.mean[person], axis=1)
    values -= np.where(person >= 0, drift, 0)[:, None]
    names = ["prediction", "lower", "upper", "mean_lower", "mean_upper"]
    result = pd.DataFrame(values, columns=names).assign(known=person >= 0)
    if not isinstance(source, pd.DataFrame):
        return result
    every_row = result.set_axis(table.frame.index - 1).reindex(range(len(source)))
    return every_row.assign(known=every_row["known"].eq(True)).set_axis(source.index)


def _design(study: Study, table: Table) -> np.ndarray:
    """(R, L). A blank means no prediction in a regression, and 'not shown' on a card."""
    is_card = study.product == "CVA"
    design = np.ones((len(table), len(study.coding.columns)))
    for attribute, term in study.coding.main_effects():
        name = str(table.find(attribute.name))
        column = table.levels(name)[0]
        labels = list(column.categories)
        if attribute.is_categorical or set(labels) <= set(attribute.levels):
            if not is_card:  # a category that was never fitted has no coefficient
                labels = [lookup(x, attribute.levels, f"a value of {name!r}") for x in labels]
            block, blank = attribute.design([*labels, ""])[column.codes], column.codes < 0
        else:
            numbers = table.numbers(name)
            block, blank = _design_of_numbers(attribute, numbers, is_card), np.isnan(numbers)
        design[:, term.columns] = np.where(blank[:, None] & (not is_card), np.nan, block)
    return design


def _design_of_numbers(attribute: Attribute, numbers: np.ndarray, is_card: bool) -> np.ndarray:
    if attribute.kind == "loglinear" and (numbers <= 0).any():
        raise StudyError(f"{attribute.name!r} is log-linear, so it must be above 0 in every row.")
    low, high = min(attribute.values), max(attribute.values)
    # Any sample of a continuous variable leaves some later values a little outside its range.
    margin = 0 if is_card else (high - low) / 4
    if len(outside := numbers[(numbers < low - margin) | (numbers > high + margin)]):
        warn(
            f"{attribute.name} = {outside[0]:g} lies outside the fitted range, {low:g} to "
            f"{high:g}; the prediction is extrapolated."
        )
    return attribute.design_of_numbers(numbers)


def _positions(study: Study, table: Table, respondent: str | None) -> np.ndarray:
    """(R,) each row's case among those fitted, or -1."""
    variables = [table.find(attribute.name) for attribute in study.coding.attributes]
    usual = [text for label, text in study.facts if label == ID_FACT]
    name = table.find(respondent, [*usual, *RESPONDENT_NAMES], variables)
    position = np.full(len(table), -1)
    if name is not None and (given := table[name].codes >= 0).any():
        case, ids = table.take(given).ranks(name)
        position[given] = study.respondents.map(label_of).get_indexer(ids)[case]
    return position


def _errors(posterior: Posterior, rng: np.random.Generator) -> np.ndarray:
    """(_DRAWS,) of the error term, evenly spread so that few are enough."""
    assert posterior.trace.sigma is not None
    normal = [NormalDist().inv_cdf((i + 0.5) / _DRAWS) for i in range(_DRAWS)]
    return rng.permutation(normal) * rng.choice(posterior.trace.sigma.ravel(), _DRAWS)


def _cases(
    posterior: Posterior, table: Table, person: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of each known case, and of each kind of new one, with draws (S, K) for them."""
    study = posterior.study
    for case, rows in pd.Series(person).groupby(person).indices.items():
        if case >= 0:
            yield rows, posterior.draws[:, case]
    new = np.flatnonzero(person < 0)
    if len(new):
        average, theta = _population(posterior, rng)
        kinds, kind = np.unique(_covariates(study, table.take(new)), axis=0, return_inverse=True)
        for number, covariates in enumerate(kinds):
            yield new[kind.ravel() == number], study.tied(average + covariates @ theta)


def _population(posterior: Posterior, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Untied draws (_DRAWS, K) of a new average respondent, and of theta (_DRAWS, Q, K)."""
    trace = posterior.trace
    chain, draw = (rng.integers(size, size=_UPPER_DRAWS) for size in trace.alpha.shape[:2])
    each = _DRAWS // _UPPER_DRAWS
    normal = rng.standard_normal((_UPPER_DRAWS, each, trace.alpha.shape[-1]))
    roots = np.linalg.cholesky(trace.D[chain, draw].astype(float))
    beta = np.concatenate(trace.alpha[chain, draw, None] + normal @ roots.mT)
    theta = trace.theta[chain, draw].repeat(each, axis=0)
    return (
        beta - beta.mean(axis=0) + trace.alpha.mean(axis=(0, 1)),
        theta - theta.mean(axis=0) + trace.theta.mean(axis=(0, 1)),
    )


def _covariates(study: Study, table: Table) -> np.ndarray:
    """(R, Q) less the fitted respondents' means; 0 where the table does not say."""
    names = study.covariates.names
    values = np.full((len(table), len(names)), np.nan)
    for variable, fitted in () if study.people is None else study.people.items():
        name = table.find(None, [variable])
        if name is not None and variable in names:
            values[:, names.index(variable)] = table.numbers(name)
        elif name is not None and any(x.startswith(f"{variable}: ") for x in names):
            column = table.levels(name)[0]
            known = [str(level) for level in fitted.dropna().unique()]
            levels = [lookup(x, known, f"a value of {name!r}") for x in column.categories]
            for at in [i for i, x in enumerate(names) if x.startswith(f"{variable}: ")]:
                flags = [f"{variable}: {level}" == names[at] for level in levels]
                values[:, at] = np.array([*flags, np.nan])[column.codes]
    return np.nan_to_num(values - study.covariates.values.mean(axis=0))
