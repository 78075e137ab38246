"""Simulated people, and their answers to a design."""

import numpy as np
import pandas as pd

from hbconjoint.design.questionnaire import HOLDOUT, Design
from hbconjoint.study.coding import Coding
from hbconjoint.study.rows import spans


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
    x, number = design.space.encode(design.levels), design.number
    versions = np.unique(design.version[design.version != HOLDOUT])
    version, names = np.resize(versions, len(beta)), design.headings
    table = np.full((len(beta), len(names)), np.nan)
    table[:, 0], table[:, 1] = np.arange(len(beta)) + 1, version
    before = number[design.version != HOLDOUT].max()
    for task, own in enumerate(design.version):
        who = np.flatnonzero((version == own) | (own == HOLDOUT))
        rows = spans(design.start[task : task + 1], design.size[task : task + 1])
        utility = beta[who, : x.shape[1]] @ x[rows].T
        if design.product == "cva":
            table[who, number[task]] = rng.normal(utility[:, 0])
        elif design.product == "cbc":
            offered = np.column_stack([utility, beta[who, x.shape[1] :]])
            table[who, 1 + number[task] + before * (own == HOLDOUT)] = _picked(offered, rng) + 1
        elif own != HOLDOUT:
            best = _picked(utility, rng)
            utility[np.arange(len(who)), best] = np.inf
            table[who, 2 * number[task]] = design.levels[rows[best], 0] + 1
            table[who, 2 * number[task] + 1] = design.levels[rows[_picked(-utility, rng)], 0] + 1
    return pd.DataFrame(table, columns=names)


def _picked(utility: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)
