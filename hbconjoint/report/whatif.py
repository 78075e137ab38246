"""What the page's simulator needs: the coding, products to start from, and packed draws."""

import base64
from typing import Any

import numpy as np

from hbconjoint.diagnostics.summaries import MOST_SHOWN_VALUES
from hbconjoint.market import decisions
from hbconjoint.report.findings import Findings
from hbconjoint.report.products import Cell, shelf_of
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.errors import StudyError
from hbconjoint.study.thinning import evenly

BUDGET = 4_700_000
"""Characters for the draws, which keeps the page under 5 MB."""
LEAST_DRAWS = 8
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
    shelf = shelf_of(findings)
    description = {
        "noun": shelf.noun,
        "attributes": list(map(_described, coding.attributes, shelf.options)),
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
        "products": [
            (name if findings.scenario else None, list(map(_coded, cells, shelf.options)))
            for name, cells in shelf.products.items()
        ],
        "weights": None if estimates.weights is None else _base64(estimates.weights),
        "segments": [column.codes.tolist() for column in findings.segments.values()],
        "positiveOnly": estimates.positive_only,
        "price": _pricing(findings),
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


def _described(attribute: Attribute, options: dict[str, np.ndarray]) -> dict[str, Any]:
    offered = [
        {
            "label": label,
            "parts": [(int(level), row[level]) for level in row.nonzero()[0]],
            "value": row @ attribute.values if attribute.values and row.any() else None,
        }
        for label, row in options.items()
    ]
    names = ("name", "kind", "levels", "values", "origin")
    return {name: getattr(attribute, name) for name in names} | {"options": offered}


def _coded(cell: Cell, options: dict[str, np.ndarray]) -> Cell:
    return list(options).index(str(cell)) if options else cell


def _pricing(findings: Findings) -> dict[str, Any] | None:
    """What pricing.js needs, if one attribute is plainly a price."""
    coding = findings.part_worths.coding
    attributes = coding.attributes
    try:
        price = decisions.price_attribute(coding, None)
    except StudyError:
        return None
    changes = []
    for place, attribute in enumerate(attributes):
        if attribute != price:
            count = len(attribute.levels)
            shown = evenly(count, count if attribute.is_categorical else MOST_SHOWN_VALUES)
            cells = range(count) if attribute.is_categorical else attribute.values
            changes.append((place, [(attribute.levels[n], cells[n]) for n in shown]))
    return {
        "attribute": attributes.index(price),
        "points": decisions.CURVE_POINTS,
        "steps": (np.ptp(price.values) * decisions.STEPS).tolist(),
        "changes": changes,
        "ranges": [
            (attributes.index(coding[name]), coding[name].levels.index(level), low, high)
            for name, level, low, high in price.ranges
            if level in coding[name].levels
        ],
    }


def _base64(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode("ascii")
