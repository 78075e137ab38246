"""The real choice studies on which priors are compared. docs/validation.md has their sources."""

from pathlib import Path
from typing import Any

import pandas as pd

import hbconjoint as hb

_FILES = {
    "carbon": "carbon/responses.csv",
    "camera": "camera/choices.csv",
    "cruise": "cruise/Training.cho",
    "chocolate": "chocolate/choices.csv",
    "electricity": "electricity/electricity.csv",
    "rsg": "rsg/choicedata.csv",
    "maxdiff_issues": "maxdiff_issues/issues.csv",
    "swiss_routes": "wide/swiss_routes.csv",
    "immigration": "immigration/choices.csv",
}
_ROUTE = ["tt", "tc", "hw", "ch"]
_CODING: dict[str, dict[str, Any]] = {
    "camera": {"coded": ["price"]},
    "chocolate": {"linear": ["Price"]},
    "electricity": {"linear": ["pf", "cl"]},
    "swiss_routes": {"linear": _ROUTE},
}
NAMES = tuple(_FILES)


def real_model(name: str, folder: Path, **options: Any) -> Any:
    """One of `NAMES`, or 'candidates': 95 people whose five pairs carry 36 parameters."""
    if name == "candidates":
        answers = [f"Q2.{number}" for number in (3, 7, 10, 13, 16)]
        return hb.CBC(
            hb.read_choices(folder / "qualtrics/candidates.csv", answer=answers), **options
        )
    path = folder / _FILES[name]
    if name == "maxdiff_issues":
        return hb.MaxDiff(hb.read_maxdiff(path), **options)
    if name == "carbon":
        data = hb.read_choices(path, folder / "carbon/design.csv")
    else:
        data = hb.read_choices(_routes(path) if name == "swiss_routes" else path)
    return hb.CBC(data, **_CODING.get(name, {}), **options)


def _routes(path: Path) -> pd.DataFrame:
    """A row a route, without the columns that describe the traveller."""
    wide = pd.read_csv(path).assign(task=lambda table: table.groupby("ID").cumcount() + 1)
    long = pd.wide_to_long(wide, _ROUTE, ["ID", "task"], "concept").sort_index().reset_index()
    long["choice"] = (long["choice"] == long["concept"]).astype(int)
    return long[["ID", "task", "concept", *_ROUTE, "choice"]]
