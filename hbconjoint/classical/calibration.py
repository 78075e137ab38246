"""Rescale utilities so that the logit of a product's total is its purchase likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.utilities import PartWorths

LEAST_SLOPE = 0.01
_BELIEVED = (5, 95)


def logits(answer: np.ndarray) -> np.ndarray:
    """Stated likelihoods, from 0 to 100, as log odds. Nobody is believed to be certain."""
    percent = np.clip(answer, *_BELIEVED)
    return np.log(percent / (100 - percent))


def calibration_lines(raw: PartWorths, concepts: Concepts) -> pd.DataFrame:
    """Each person's regression of the logits of their answers on the concepts' total utility."""
    people, owner = len(raw.respondents), concepts.respondent
    count = np.bincount(owner, minlength=people)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner, values, people) / np.where(count > 0, count, np.nan)

    x, y = np.einsum("rl,rl->r", concepts.design, raw.values[owner]), logits(concepts.answer)
    dx, dy = x - mean(x)[owner], y - mean(y)[owner]
    xx, xy, yy = mean(dx * dx), mean(dx * dy), mean(dy * dy)
    has_slope = xx > 1e-18
    if not has_slope.any():
        raise StudyError(
            "Nobody rated two calibration concepts that differ in utility, so no slope can be "
            "found. Ask each person about several concepts, from poor to good."
        )
    slope = np.maximum(xy / np.where(has_slope, xx, np.nan), LEAST_SLOPE)
    slope = _filled(slope)
    explained = np.maximum(xy, 0) ** 2 / np.where(has_slope, np.maximum(xx * yy, 1e-30), np.nan)
    lines = {
        "intercept": _filled(mean(y) - slope * mean(x)),
        "slope": slope,
        "r_squared": explained,
        "concepts": count,
    }
    return pd.DataFrame(lines, raw.respondents)


def _filled(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nanmedian(values), values)


def warn_of_weak_lines(lines: pd.DataFrame) -> None:
    """Name the people whose own answers did not give their slope."""
    if len(unknown := lines.index[lines["r_squared"].isna()]):
        warn(
            f"The median slope stands in for {counted(len(unknown), 'respondent')} without two "
            f"different calibration concepts: {listing(unknown)}."
        )
    if len(flat := lines.index[lines["r_squared"].notna() & (lines["slope"] <= LEAST_SLOPE)]):
        warn(
            f"The slope is set to {LEAST_SLOPE} for {counted(len(flat), 'respondent')} whose "
            f"likelihood of buying does not rise with utility: {listing(flat)}."
        )


def calibrated(raw: PartWorths, concepts: Concepts, lines: pd.DataFrame) -> PartWorths:
    """Utilities times each person's slope, with the intercept shared out among them."""
    shares = _intercept_shares(raw, concepts)
    if not shares[:, : shares.shape[1] - raw.coding.none].any():
        return calibrated(_with_intercept(raw), concepts, lines)
    slope, intercept = (lines[[name]].to_numpy() for name in ("slope", "intercept"))
    shift = intercept * shares
    draws = None if raw.draws is None else (slope * raw.draws + shift).astype(raw.draws.dtype)
    return replace(raw, values=slope * raw.values + shift, draws=draws)


def _intercept_shares(raw: PartWorths, concepts: Concepts) -> np.ndarray:
    """(N, L): the fraction of the intercept that each utility takes.

    It goes to the attributes that all of a person's concepts had, so that their own concepts
    hold all of it, as every complete product does. None takes all of it, and keeps its rank.
    """
    shares = np.zeros(raw.values.shape)
    if raw.coding.none:
        shares[:, -1] = 1
    if raw.coding.intercept:
        shares[:, 0] = 1
        return shares
    spans = [t.columns for a, t in raw.coding.main_effects() if a.is_categorical and a.levels[1:]]
    always = np.ones((len(shares), len(spans)), bool)
    for a, span in enumerate(spans):
        always[concepts.respondent[~concepts.design[:, span].any(axis=1)], a] = False
    always[~always.any(axis=1)] = True
    for a, span in enumerate(spans):
        shares[:, span] = (always[:, a] / always.sum(axis=1))[:, None]
    return shares


def _with_intercept(raw: PartWorths) -> PartWorths:
    """Slopes alone have no level to which a constant could be added."""

    def widened(values: np.ndarray) -> np.ndarray:
        return np.insert(values, 0, 0, axis=-1)

    draws = None if raw.draws is None else widened(raw.draws)
    coding = replace(raw.coding, intercept=True)
    return replace(raw, coding=coding, values=widened(raw.values), draws=draws)
