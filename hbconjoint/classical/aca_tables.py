"""The questions of an interview, and the tables that their answers fill."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbconjoint.classical.aca_plan import Plan
from hbconjoint.study.aca import USUAL_IMPORTANCE_SCALE, USUAL_SCALE, Stated


@dataclass(frozen=True)
class Question:
    """One screen of an interview. `dataclasses.asdict` makes it ready for JSON.

    Attributes
    ----------
    number, total
        Its place, from 1, and the length of the interview.
    kind
        ``"rating"``, ``"rank"``, ``"importance"``, ``"pair"`` or ``"calibration"``.
    concepts
        What to show, as levels by attribute: each level to rate or rank; the best and the worst
        level, for an importance; the left and the right of a pair; or one calibration concept.
    lowest, highest
        The ends of the scale.
    """

    number: int
    total: int
    kind: str
    concepts: list[dict[str, str]]
    lowest: int
    highest: int


def answer_tables(
    plan: Plan,
    respondent: int | str,
    stated: Stated,
    known: np.ndarray,
    history: list[tuple[Question, list[float]]],
) -> dict[str, pd.DataFrame]:
    """One person's rows. A scale gets a column where the reader would not assume it."""
    pairs, concepts = ([x for x in history if x[0].kind == k] for k in ("pair", "calibration"))
    tables = {
        "priors": _priors(plan, stated, known),
        "pairs": pd.DataFrame(
            [
                {"pair": number, "side": side, **concept, "answer": answer}
                for number, (question, (answer,)) in enumerate(pairs, 1)
                for side, concept in zip(("left", "right"), question.concepts)
            ],
            columns=["pair", "side", *plan.attributes, "answer"],
        ),
        "calibration": pd.DataFrame(
            [
                {"concept": number, **question.concepts[0], "answer": answer}
                for number, (question, (answer,)) in enumerate(concepts, 1)
            ],
            columns=["concept", *plan.attributes, "answer"],
        ),
    }
    if plan.scale != USUAL_SCALE:
        tables["priors"]["pair_scale"] = plan.scale
    if plan.importance_scale not in (None, USUAL_IMPORTANCE_SCALE):
        tables["priors"]["importance_scale"] = plan.importance_scale
    if not plan.concepts:
        del tables["calibration"]
    for table in tables.values():
        table.insert(0, "respondent", respondent)
    return tables


def _priors(plan: Plan, stated: Stated, known: np.ndarray) -> pd.DataFrame:
    counts = [len(levels) for levels in plan.attributes.values()]
    rating, is_known = stated.rating[0], ~np.isnan(known)
    columns = {
        "attribute": np.repeat(list(plan.attributes), counts),
        "level": [level for levels in plan.attributes.values() for level in levels],
    }
    if plan.priors == "rating":
        columns["rating"] = np.where(is_known, np.nan, rating)
    if plan.priors == "rank" or is_known.any():
        asked = -rating if plan.priors == "rank" else np.nan
        columns["rank"] = np.where(is_known, np.repeat(counts, counts) + 1 - known, asked)
    if plan.importance_scale:
        columns["importance"] = np.repeat(stated.importance[0], counts)
    return pd.DataFrame(columns)
