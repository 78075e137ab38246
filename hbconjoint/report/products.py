"""The products that a report's simulator starts with, and what they can be changed to."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.market.scenario import Scenario
from hbconjoint.report.findings import Findings
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyWarning
from hbconjoint.study.labels import label_of
from hbconjoint.study.rows import PRIOR, LogitRows
from hbconjoint.study.study import Study

ABSENT = "(does not apply)"
MOST_STARTING_PRODUCTS = 4
Cell = str | float


@dataclass(frozen=True)
class Shelf:
    """The products, which are called by this `noun`.

    Attributes
    ----------
    products
        By name, a cell an attribute: one of its `options`, or a number where it has none.
    options
        For each attribute, the design row (l,) of each label on offer.
    """

    noun: str
    products: dict[str, list[Cell]]
    options: list[dict[str, np.ndarray]]

    def design(self, coding: Coding) -> np.ndarray:
        """(P, L) of the products, and of None if the study had it."""
        names = [attribute.name for attribute in coding.attributes]
        table = pd.DataFrame(list(self.products.values()), columns=names, dtype=object)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StudyWarning)  # reading the products has issued them
            rows = coding.design(table.mask(table == ABSENT))
        none = np.eye(len(coding.columns))[-1:] * coding.none
        return np.vstack([rows, none]) if coding.none or coding.none_is_zero else rows


def shelf_of(findings: Findings) -> Shelf:
    attributes = findings.part_worths.coding.attributes
    noun = {"HB-Reg": "Scenario", "MaxDiff": "Item"}.get(findings.product, "Product")
    options = [dict(zip(a.levels, a.tested)) if a.is_categorical else {} for a in attributes]
    if findings.scenario:
        return Shelf(noun, _given(findings.scenario, options), options)
    plain = [[n % len(a.levels) for a in attributes] for n in range(2)]
    products = {}
    for number, levels in enumerate(_shown(findings.study) if findings.study else plain, 1):
        cells: list[Cell] = []
        for attribute, offered, level in zip(attributes, options, levels):
            if level < 0:
                offered[ABSENT] = np.zeros(len(attribute.levels))
            known = (*attribute.levels, ABSENT) if attribute.is_categorical else attribute.values
            cells.append(known[level])
        products[f"{noun} {number}"] = cells
    return Shelf(noun, products, options)


def _given(scenario: Scenario, options: list[dict[str, np.ndarray]]) -> dict[str, list[Cell]]:
    """The user's products. A number between two levels joins the `options`."""
    products: dict[str, list[Cell]] = {}
    for place in np.flatnonzero(~scenario.is_none):
        cells = products[str(scenario.products.index[place])] = []
        for (attribute, term), offered in zip(scenario.coding.main_effects(), options):
            row, written = scenario.design[place, term.columns], scenario.products.iloc[place]
            if not attribute.is_categorical:
                cells.append(_number_of(attribute, row))
                continue
            same = [label for label, known in offered.items() if np.array_equal(known, row)]
            is_blank = pd.isna(written[attribute.name]) or not row.any()
            label = same[0] if same else ABSENT if is_blank else label_of(written[attribute.name])
            offered[label] = row
            cells.append(label)
    return products


def _number_of(attribute: Attribute, row: np.ndarray) -> float:
    x = row[0] + attribute.origin
    return float(f"{np.exp(x) if attribute.kind == 'loglinear' else x:.12g}")


def _shown(study: Study) -> list[list[int]]:
    """Each attribute's level, or -1 for none, in concepts that somebody saw and so make sense."""
    coding, rows = study.coding, study.rows
    if isinstance(rows, LogitRows):
        x = rows.x[: rows.size[0]]
        x = x[x[:, -1] == 0 if coding.none else x.any(axis=1) | (not coding.none_is_zero)]
    else:
        x = rows.x[np.flatnonzero(rows.label != PRIOR)[:3]] / coding.response_scale
    products = []
    most = MOST_STARTING_PRODUCTS - (coding.none or coding.none_is_zero)
    for number, row in enumerate(x[:most]):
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
