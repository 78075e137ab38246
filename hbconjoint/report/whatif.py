"""What the page's simulator needs: the coding, products to start from, and packed draws."""

import base64
from typing import Any

import numpy as np

from hbconjoint.report.findings import Findings
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.rows import PRIOR, LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.thinning import evenly

BUDGET = 4_700_000
"""Characters for the draws, which keeps the page under 5 MB."""
LEAST_DRAWS = 8
MOST_STARTING_PRODUCTS = 4
FEW_CHOICES = 100_000
"""With fewer draws times people than this, rounding would show in first-choice shares."""
_STEPS = 32
_ZERO = ord("^")  # 32 steps either side are printable, and none of them is '<'
_OVERHEAD = 11  # characters for a parameter's mean and step


def simulator_data(findings: Findings) -> tuple[dict[str, Any], str]:
    """The description that simulator.js reads as JSON, and the draws as text."""
    estimates, coding = findings.part_worths, findings.part_worths.coding
    stored, expansion = estimates.values[None], np.eye(len(coding.columns))
    if findings.sampling:
        stored, expansion = findings.sampling.posterior.draws, coding.expansion
    mean, step, codes = pack(stored)
    parameter, column = np.nonzero(expansion)
    description = {
        "attributes": [_described(attribute) for attribute in coding.attributes],
        "terms": [[coding.attributes.index(a) for a in term.attributes] for term in coding.terms],
        "intercept": coding.intercept,
        "none": coding.none or coding.none_is_zero,
        "noneHasUtility": coding.none,
        "expansion": list(
            zip(parameter.tolist(), column.tolist(), expansion[parameter, column].tolist())
        ),
        "shape": codes.shape[1:],
        "stored": len(stored),
        "zero": _ZERO,
        "mean": _base64(mean),
        "step": _base64(step),
        "products": starting_products(findings.study)
        if findings.study
        else [[0] * len(coding.attributes)],
        "predicts": findings.chance is None and coding.intercept,
    }
    return description, codes.tobytes().decode("ascii")


def pack(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws (S, N, K) as mean + step * (code - zero), with codes (1, S, N, K) that are characters.

    A small study gets a second layer of codes, which count 64ths of a step. Where the draws
    do not all fit, those that do are given each person's mean and standard deviation over them
    all, which removes most of the error of thinning.
    """
    mean = draws.mean(axis=0, dtype=float).astype(draws.dtype)
    kept = draws[evenly(len(draws), max(LEAST_DRAWS, BUDGET // mean.size - _OVERHEAD))]
    kept -= kept.mean(axis=0, dtype=float).astype(draws.dtype)
    reach = np.maximum(np.maximum(kept.max(axis=0), -kept.min(axis=0)), 1e-30)
    step = reach / _STEPS
    if len(kept) < len(draws):
        step *= draws.std(axis=0) / np.maximum(kept.std(axis=0), 1e-30)
    kept *= _STEPS / reach
    layers = [kept.round()]
    if len(kept) * len(mean) < FEW_CHOICES and 2 * kept.size < BUDGET - _OVERHEAD * mean.size:
        layers.append((2 * _STEPS * (kept - layers[0])).round())
    return mean, step, (np.stack(layers) + _ZERO).astype(np.uint8)


def starting_products(study: Study) -> list[list[int]]:
    """Each attribute's level, or -1 for none, in concepts that somebody saw and so make sense."""
    coding, rows = study.coding, study.rows
    if isinstance(rows, LogitRows):
        x = rows.x[: rows.size[0]]
        x = x[x[:, -1] == 0 if coding.none else x.any(axis=1) | (not coding.none_is_zero)]
    else:
        x = rows.x[np.flatnonzero(rows.label != PRIOR)[:3]] / coding.response_scale
    products = []
    for number, row in enumerate(
        x[: MOST_STARTING_PRODUCTS - (coding.none or coding.none_is_zero)]
    ):
        levels = []
        for attribute, term in coding.main_effects():
            coded = attribute.tested @ attribute.expansion.T + attribute.intercept_share
            distance = abs(coded - row[term.parameters]).sum(axis=1)
            if attribute.is_categorical and distance.min() > 0 and not row[term.parameters].any():
                levels.append(-1 if study.product == "CBC" else number % len(coded))
            else:
                levels.append(int(distance.argmin()))
        products.append(levels)
    return products


def _described(attribute: Attribute) -> dict[str, Any]:
    names = ("name", "kind", "levels", "values", "origin")
    return {name: getattr(attribute, name) for name in names}


def _base64(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode("ascii")
