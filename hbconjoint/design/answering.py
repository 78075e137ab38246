"""Simulated people, and their answers to a design."""

import numpy as np
import pandas as pd

from hbconjoint.design.questionnaire import Design
from hbconjoint.study.coding import Coding


def varying(coding: Coding, sd: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, K) parameters whose part-worths are drawn with this SD, and then centred.

    Interactions vary half as much.
    """
    scale = np.full(len(coding.columns), float(sd))
    for term in coding.terms:
        scale[term.columns] /= len(term.attributes)
    return rng.normal(0, scale, (count, len(scale))) @ np.linalg.pinv(coding.expansion)


def answers(design: Design, beta: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The table of responses, filled in by N people who get the versions in turn.

    `beta` (N, K) has None's utility last, if that is offered. Choices follow the logit, a worst
    item is picked from those that were not best, and ratings have an error of SD 1.
    """
    x, ids = design.space.encode(design.levels), np.arange(len(beta)) + 1
    version = np.resize(np.unique(design.version[design.is_fitted]), len(ids))
    leading = [ids] if design.product == "cva" else [ids, version]
    cells = np.full((len(ids), len(design.headings) - len(leading)), np.nan)
    place = design.number - 1
    if design.product == "cbc":
        place[~design.is_fitted] += place[design.is_fitted].max() + 1
    for task, is_fitted in enumerate(design.is_fitted):
        who = np.flatnonzero((version == design.version[task]) | ~is_fitted)
        rows = design.start[task] + np.arange(design.size[task])
        utility = beta[who, : x.shape[1]] @ x[rows].T
        if design.product == "cva":
            cells[who, place[task]] = rng.normal(utility[:, 0])
        elif design.product == "cbc":
            offered = np.column_stack([utility, beta[who, x.shape[1] :]])
            cells[who, place[task]] = _picked(offered, rng) + 1
        elif is_fitted:
            best, codes = _picked(utility, rng), design.levels[rows, 0] + 1
            utility[np.arange(len(who)), best] = np.inf
            cells[who, 2 * place[task]] = codes[best]
            cells[who, 2 * place[task] + 1] = codes[_picked(-utility, rng)]
    return pd.DataFrame(np.column_stack([*leading, cells]), columns=design.headings)


def _picked(utility: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)
