"""The workbook's simulator: drop-down lists on one sheet, and formulas without macros on another.

Both sheets give product p the same column. `Calculation` has the design at its top, a row a
utility, and below that a row a respondent.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from hbconjoint.market.rules import all_positive, chances
from hbconjoint.report.findings import Findings
from hbconjoint.report.products import Cell, Shelf, shelf_of
from hbconjoint.report.sheets import BLUE, Sheet
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import NONE, Coding

LEAST_PLACES = 6
RULES = ("Share of preference", "First choice")
_RULE, _EXPONENT, _NAMES, _RESULTS, _OFFERED, _LEVELS = 3, 4, 6, 7, 8, 9  # rows of the simulator
_FIRST_UTILITY = 2  # row of the sheet Utilities


def add_simulator(face: Sheet, back: Sheet, findings: Findings) -> None:
    coding, shelf = findings.part_worths.coding, shelf_of(findings)
    given = list(shelf.products.items())
    spare = [(f"{shelf.noun} {n + 1}", given[-1][1]) for n in range(len(given), LEAST_PLACES)]
    has_none = coding.none or coding.none_is_zero
    names = [name for name, _ in given + spare] + [NONE] * has_none
    is_offered = np.array([True] * len(given) + [False] * len(spare) + [True] * has_none)
    predicts = findings.product == "HB-Reg"

    _lay_out(face, names, is_offered, predicts)
    lists = []
    for at, (attribute, options) in enumerate(zip(coding.attributes, shelf.options)):
        lists.append(_list(back, 2 * len(names) + 5 + at, attribute, options or attribute.values))
        _choices(face, _LEVELS + at, attribute, lists[at], [x[at] for _, x in given + spare])
    left_out = f'={xl_rowcol_to_cell(_OFFERED, 1, row_abs=True)}<>"Yes"'
    faint = {"type": "formula", "criteria": left_out, "format": face.book.style("faint")}
    face.cells.conditional_format(_LEVELS, 1, _LEVELS + len(lists) - 1, len(given + spare), faint)
    for column in range(1, len(given + spare) + 1):
        _design(back, column, coding, shelf, lists)
        caution = _caution(column, coding)
        face.formula(_LEVELS + len(coding.attributes), column, caution, "caution")
    back.row(0, 0, ["Design", *names], "head")
    for row, (attribute, level) in enumerate(coding.columns, 1):
        back.put(row, 0, f"{attribute}: {level}")
        if has_none:
            back.put(row, len(names), int(coding.none and row == len(coding.columns)))

    formulas = _results(back, findings, len(names), predicts)
    starting = _starting_results(findings, shelf, is_offered, predicts)
    for column, (formula, value) in enumerate(zip(formulas, starting), 1):
        shown = f'IF({_is_offered(column)},{formula},"")'
        face.formula(_RESULTS, column, shown, "result", "" if np.isnan(value) else value)
    chart = face.book.bar_chart("Predicted answer" if predicts else "Share, %", len(names) + 5)
    places = {"categories": _NAMES, "values": _RESULTS}
    series = {part: [face.name, row, 1, row, len(names)] for part, row in places.items()}
    chart.add_series(series | {"fill": {"color": BLUE}, "gap": 45})
    face.cells.insert_chart(_LEVELS + len(coding.attributes) + 2, 1, chart)
    back.widths(30, *[13] * (2 * len(names) + 4 + len(lists)))


def _lay_out(face: Sheet, names: list[str], is_offered: np.ndarray, predicts: bool) -> None:
    lead = "Change a yellow cell. Results are from point estimates; the page gives intervals."
    face.widths(24, *[19] * len(names))
    face.heading("What if?", lead)
    if not predicts:
        face.put(_RULE, 0, "Rule")
        face.put(_RULE, 1, RULES[0], "choice")
        face.cells.data_validation(_RULE, 1, _RULE, 1, {"validate": "list", "source": list(RULES)})
        face.put(_EXPONENT, 0, "Exponent")
        face.put(_EXPONENT, 1, 1, "amount")
        positive = {"validate": "decimal", "criteria": ">", "value": 0}
        face.cells.data_validation(_EXPONENT, 1, _EXPONENT, 1, positive)
    face.put(_NAMES, 0, "", "head")
    face.row(_NAMES, 1, names, "name")
    face.put(_RESULTS, 0, "Predicted answer" if predicts else "Share, %")
    face.cells.set_row(_RESULTS, 24)
    face.put(_OFFERED, 0, "Included")
    face.row(_OFFERED, 1, ["Yes" if x else "No" for x in is_offered], "choice")
    yes_or_no = {"validate": "list", "source": ["Yes", "No"]}
    face.cells.data_validation(_OFFERED, 1, _OFFERED, len(names), yes_or_no)
    face.cells.ignore_errors({"number_stored_as_text": "A1:XFD2000"})


def _list(back: Sheet, column: int, attribute: Attribute, entries: Iterable[Cell]) -> list[str]:
    """Write what a drop-down list offers, and return the entries' addresses."""
    back.put(0, column, attribute.name, "head")
    addresses = []
    for row, entry in enumerate(entries, 1):
        back.put(row, column, entry)
        addresses.append(_at(row, column))
    return addresses


def _choices(
    face: Sheet, row: int, attribute: Attribute, entries: list[str], cells: list[Cell]
) -> None:
    face.put(row, 0, attribute.name)
    face.row(row, 1, cells, "choice" if attribute.is_categorical else "amount")
    source = f"=Calculation!{entries[0]}:{entries[-1]}"
    rule = {"validate": "list", "source": source, "show_error": attribute.is_categorical}
    face.cells.data_validation(row, 1, row, len(cells), rule)


def _design(back: Sheet, column: int, coding: Coding, shelf: Shelf, lists: list[list[str]]) -> None:
    """One product's design row, downwards. What is no level gives #N/A, and never a share."""
    formulas = ["1"] * coding.intercept
    own = {}
    for at, ((attribute, term), options) in enumerate(zip(coding.main_effects(), shelf.options)):
        cell = _on_face(_LEVELS + at, column)
        own[attribute.name] = [_at(1 + j, column) for j in range(len(coding.columns))[term.columns]]
        if attribute.is_categorical:
            entries = lists[at]
            for weights in np.transpose(list(options.values())):
                used = [(x, entry) for x, entry in zip(weights, entries) if x]
                formulas.append("+".join(f"{x:.15g}*EXACT({cell},{entry})" for x, entry in used))
            formulas[-1] += f"+IF(SUMPRODUCT(1*EXACT({cell},{entries[0]}:{entries[-1]})),0,NA())"
        else:
            x = f"LN({cell})" if attribute.kind == "loglinear" else cell
            centred = f"IF(ISNUMBER({cell}),{x}-({attribute.origin!r}),NA())"
            formulas += [f"{centred}^{power + 1}" for power in range(len(attribute.columns))]
    for term in coding.terms[len(coding.attributes) :]:
        formulas += map("*".join, product(*(own[attribute.name] for attribute in term.attributes)))
    for row, formula in enumerate(formulas + ["0"] * coding.none, 1):
        back.formula(row, column, f"IF({_is_offered(column)},{formula},0)")


def _caution(column: int, coding: Coding) -> str:
    outside = [
        f"{cell}<{min(attribute.values)!r},{cell}>{max(attribute.values)!r}"
        for at, attribute in enumerate(coding.attributes)
        if not attribute.is_categorical and (cell := _at(_LEVELS + at, column))
    ]
    return f'IF(OR({",".join(outside[:100]) or "FALSE"}),"Outside the tested range","")'


def _results(back: Sheet, findings: Findings, places: int, predicts: bool) -> list[str]:
    """Write each respondent's totals and odds, and return the formula of each product's result."""
    estimates = findings.part_worths
    people, size = estimates.values.shape
    top, last = size + 5, size + 4 + people
    offered = xl_range_abs(size + 1, 1, size + 1, places)
    back.put(size + 1, 0, "Included")
    for column in range(1, places + 1):
        back.formula(size + 1, column, f"1*({_is_offered(column)})")

    def block(first: int, width: int, heading: str, formula: str) -> str:
        back.row(top - 1, first, [heading] + [""] * (width - 1), "head")
        area = top, first, last, first + width - 1
        back.cells.write_array_formula(*area, f"{{={formula}}}", None, "")
        return xl_range_abs(*area)

    def of_people(first: int, end: int) -> str:
        return f"Utilities!{xl_range_abs(_FIRST_UTILITY, first, _FIRST_UTILITY + people - 1, end)}"

    design = xl_range_abs(1, 1, size, places)
    summed = f"MMULT({of_people(1, size)},{design})"
    totals = block(1, places, "Total utility", f"{summed}-1E+30*(1-{offered})")
    weight = f"1+0*{of_people(1, 1)}"
    if estimates.weights is not None:
        weight = of_people(size + 1, size + 1)
    rule, exponent = f'{_on_face(_RULE, 1)}="{RULES[0]}"', _on_face(_EXPONENT, 1)
    if estimates.positive_only and not predicts:
        positive = f"MMULT(1*({totals}>1E-9),TRANSPOSE({offered}))=SUM({offered})"
        weight = f"({weight})*IF({rule},1*({positive}),1)"
    weights = block(places + 1, 1, "Weight", weight)
    first, scale = 1, weights
    if not predicts:
        back.put(top - 1, places + 2, "Best", "head")
        for row in range(top, last + 1):
            back.formula(row, places + 2, f"MAX({xl_range_abs(row, 1, row, places)})")
        gap, first = f"({totals}-{xl_range_abs(top, places + 2, last, places + 2)})", places + 3
        odds = f"IF({rule},EXP(IF({exponent}*{gap}<-700,-700,{exponent}*{gap})),1*({gap}>-1E-9))"
        odds = block(first, places, "Odds", f"{odds}*{offered}")
        all_odds = f"MMULT({odds},TRANSPOSE({offered}))"
        scale = block(first + places, 1, "Scale", f"100*{weights}/{all_odds}")
    own = (f"{back.name}!{xl_range_abs(top, first + p, last, first + p)}" for p in range(places))
    return [f"SUMPRODUCT({x},{back.name}!{scale})/SUM({back.name}!{weights})" for x in own]


def _starting_results(
    findings: Findings, shelf: Shelf, is_offered: np.ndarray, predicts: bool
) -> np.ndarray:
    """(places,) what the formulas give at first; NaN for what is not included."""
    estimates, results = findings.part_worths, np.full(len(is_offered), np.nan)
    totals = shelf.design(estimates.coding) @ estimates.values.T
    weights = np.ones(totals.shape[1]) if estimates.weights is None else estimates.weights
    if estimates.positive_only:
        weights = weights * all_positive(totals)
    if weights.any():
        each = totals if predicts else 100 * chances("logit", totals)
        results[is_offered] = np.average(each, 1, weights)
    return results


def _at(row: int, column: int) -> str:
    return xl_rowcol_to_cell(row, column, row_abs=True, col_abs=True)


def _on_face(row: int, column: int) -> str:
    return f"Simulator!{_at(row, column)}"


def _is_offered(column: int) -> str:
    return f'{_on_face(_OFFERED, column)}="Yes"'
