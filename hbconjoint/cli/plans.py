"""A plan holds the keywords of a reader, a model and `fit`; flags and study files both give one."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hbconjoint as hb
from hbconjoint.cli.options import keywords
from hbconjoint.study.errors import StudyError, lookup

Plan = dict[str, Any]
_METHODS = ("logit", "ols", "latent_class")
_READER_AND_MODEL = {
    "cbc": ("read_choices", "CBC"),
    "maxdiff": ("read_maxdiff", "MaxDiff"),
    "cva": ("read_ratings", "CVA"),
    "aca": ("read_aca", "ACA"),
    "hbreg": (None, "HBReg"),
}


def make_plan(
    product: str, file: Path, data: object, model: object, upper: object, fit: object
) -> Plan:
    """From the groups of flags."""
    from hbconjoint.io.tables.table import is_table

    sections = {"data": {"source": file} | keywords(data), "model": keywords(model, upper)}
    for name in ("answer", "best", "worst", "anchor"):
        if len(given := sections["data"].get(name, ())) == 1:
            sections["data"][name] = given[0]
    if len(named := sections["model"].get("covariates", ())) == 1 and is_table(named[0]):
        sections["model"]["covariates"] = Path(named[0])
    return {"product": product, **sections, "fit": keywords(fit)}


def plan_in(file: Path) -> Plan:
    """From a study.toml, a folder that holds one, or a .cbchb project."""
    if file.suffix.lower() == ".cbchb":
        from hbconjoint.io.plans.cbchb import read_project

        return {"name": file.stem} | read_project(file)
    from hbconjoint.io.plans.study_file import read_plan

    return read_plan(file / "study.toml" if file.is_dir() else file, _allowed_keys)


def choices_or_plan(file: Path, data: object, model: object, upper: object) -> Plan:
    """A CBC plan from flags; or the plan that `file` holds, with the flags overriding it."""
    plan = make_plan("cbc", file, data, model, upper, None)
    if not is_plan_file(file):
        return plan
    stored = plan_in(file)
    del plan["data"]["source"]
    if stored.pop("method", None):
        stored["fit"] = {}
    return stored | {part: stored[part] | plan[part] for part in ("data", "model")}


def is_plan_file(file: Path) -> bool:
    return file.suffix.lower() in (".toml", ".cbchb") or (file / "study.toml").is_file()


def _allowed_keys(product: str, method: str | None = None) -> dict[str, dict[str, Any]]:
    from hbconjoint.models.base import UpperOptions
    from hbconjoint.samplers.settings import FitOptions

    reader, model = _READER_AND_MODEL[product]
    columns = dict.fromkeys(["respondent", "sheet", "encoding"], str)
    reading = _parameters(getattr(hb, reader)) if reader else columns
    fitting = {"sampler": str} | FitOptions.__annotations__
    if method is not None:
        known = [name for name in _METHODS if hasattr(getattr(hb, model), name)]
        fitting = _parameters(getattr(getattr(hb, model), lookup(method, known, "a method")))
    return {
        "data": {"source": str} | reading,
        "model": _parameters(getattr(hb, model).__init__, skip=2) | UpperOptions.__annotations__,
        "fit": fitting,
    }


def _parameters(function: Callable, skip: int = 1) -> dict[str, Any]:
    rest = list(inspect.signature(function).parameters.values())[skip:]
    return {x.name: x.annotation for x in rest if x.kind != x.VAR_KEYWORD}


def build_model(plan: Plan) -> Any:
    """Read the data and declare the model."""
    model, data, options = declaration(plan)
    return model(data, **options)


def declaration(plan: Plan) -> tuple[Any, Any, dict[str, Any]]:
    """The model's class, its data and its keywords."""
    reader, model = _READER_AND_MODEL[plan["product"]]
    reading, modelling = dict(plan["data"]), dict(plan["model"])
    source = reading.pop("source")
    try:
        if reader is None:
            return getattr(hb, model), source, reading | modelling
        return getattr(hb, model), getattr(hb, reader)(source, **reading), modelling
    except OSError as error:
        raise StudyError(f"Cannot read {error.filename or source}: {error.strerror}.") from None
