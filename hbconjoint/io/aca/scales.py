"""The lengths of ACA's scales: as declared, else as the answers show, else the usual ones."""

import numpy as np

from hbconjoint.io.tables.roles import Roles
from hbconjoint.io.tables.table import Table
from hbconjoint.study.aca import USUAL_IMPORTANCE_SCALE, USUAL_SCALE
from hbconjoint.study.errors import StudyError, listing, warn, whole_number

_LONGEST_SCALE = 101


def declared_scale(table: Table, heading: str, name: str, given: object) -> int | None:
    """The keyword `name` if it was `given`, else what the column with that `heading` holds."""
    if given is None and (column := Roles(table).find(heading, [heading])):
        values = table.numbers(column)
        distinct = np.unique(values[~np.isnan(values)]).tolist()
        if len(distinct) > 1:
            raise StudyError(
                f"{table.source}: {column!r} holds {listing(f'{x:g}' for x in distinct)}. "
                "One study has one scale: keep the rows of one."
            )
        given = next((int(x) if x.is_integer() else x for x in distinct), None)
    return None if given is None else whole_number(given, name, 2)


def apparent_scale(answers: np.ndarray, notes: list[str]) -> int:
    """Nine points, unless the answers fill another scale and clearly centre on its middle.

    Sides are drawn at random, so the mean answer is near the middle of the true scale.
    """
    if not 1 <= answers.min() <= answers.max() <= _LONGEST_SCALE:
        return USUAL_SCALE  # and the caller refuses them
    top = int(answers.max())
    points, uses = np.unique(answers, return_counts=True)
    is_filled = len(points) == top and (points == np.arange(1, top + 1)).all() and uses[-1] > 1
    off_usual = abs(answers.mean() - (USUAL_SCALE + 1) / 2)
    is_clear = off_usual > 3 * answers.std() / np.sqrt(len(answers))
    if top > 1 and is_filled and is_clear and abs(answers.mean() - (top + 1) / 2) < off_usual:
        notes.append(f"Pairs are read as graded from 1 to {top}, as they run. If not, set `scale`.")
        return top
    if is_clear and off_usual > 0.75 and answers.max() <= USUAL_SCALE:
        notes.append(
            warn(
                f"The answers to pairs average {answers.mean():.1f}, far from the middle of "
                f"1 to {USUAL_SCALE}. If they were graded on another scale, set `scale`."
            )
        )
    return USUAL_SCALE


def apparent_importance_scale(importances: np.ndarray, notes: list[str]) -> int:
    """Four points, or as many as the highest importance."""
    top = int(np.ceil(np.nanmax(importances, initial=USUAL_IMPORTANCE_SCALE)))
    if top > USUAL_IMPORTANCE_SCALE:
        notes.append(f"Importances are read as 1 to {top}. If not, set `importance_scale`.")
    return top


def refuse_outside(table: Table, who: str, what: str, values: np.ndarray, top: float) -> None:
    """Stop at the first of a column's `values` that is not from 1 to `top`."""
    if (outside := (values < 1) | (values > top)).any():
        row = int(np.argmax(outside))
        keyword = {"answer": "scale", "importance": "importance_scale"}.get(what)
        remedy = f", or give the scale's length as `{keyword}`" if keyword else ""
        remedy = remedy if values[row] > top else ", or leave it blank"
        problem = f"the {what} {values[row]:g} is not from 1 to {top:g}. Correct it{remedy}."
        raise table.error(row, problem, who)
