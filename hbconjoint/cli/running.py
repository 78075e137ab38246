"""Carry out a plan, from the files to the folder of results."""

import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

from hbconjoint.cli import run_files
from hbconjoint.cli.announcing import announce_estimate, announce_fit
from hbconjoint.cli.options import Output
from hbconjoint.cli.plans import Plan, build_model
from hbconjoint.cli.wording import in_flags, reworded
from hbconjoint.io.file_names import distinct_names, file_name
from hbconjoint.io.folder import PLAIN_NAMES, claimed, staged
from hbconjoint.study.errors import StudyError, StudyWarning


def run_plan(plan: Plan, output: Output) -> None:
    """Sample; or, where the plan has a `method`, call that of the model with its `fit`."""
    name = file_name(output.name or plan.get("name") or Path(plan["data"]["source"]).resolve().stem)
    folder = output.out or Path(f"{name}-results")
    has_display = "method" not in plan and plan["fit"].get("progress", sys.stderr.isatty())
    has_own_summary = plan["product"] == "cva" and plan.get("method") == "ols"
    models = _described_models(plan, bool(output.check) or not (has_display or has_own_summary))
    plan = plan | {"name": name, "products": output.products or plan.get("products")}
    for model in models.values() if plan["products"] else ():
        _try_products(model._study, plan["products"])
    if output.check:
        print("Nothing was estimated or written. If all of this is right, leave out --check.")
    elif "method" in plan:
        _estimate(plan, models[""], folder, output)
    else:
        _sample(plan, models, folder, output)


def _described_models(plan: Plan, is_shown: bool) -> dict[str, Any]:
    """The model under '', or one for each dependent variable. The live display shows its own."""
    with warnings.catch_warnings(record=True) as caught:
        built = build_model(plan)
    models = built if isinstance(built, dict) else {"": built}
    for model in models.values():
        model._study = reworded(model._study)
    summaries = "\n\n".join(model.summary() for model in models.values())
    if is_shown or len(models) > 1:
        print(summaries, end="\n\n", flush=True)
    for warning in caught:
        if in_flags(warning.message) not in summaries:
            warnings.warn(warning.message, stacklevel=1)
    return models


def _try_products(study: Any, products: Path) -> None:
    """Now, so that a slip in them does not cost the run."""
    import numpy as np

    from hbconjoint.results.result import Result
    from hbconjoint.study.utilities import PartWorths

    nobody = np.zeros((1, len(study.coding.columns)))
    result = Result(PartWorths(study.coding, study.respondents[:1], nobody, nobody[:, 0]))
    result._findings(products)


def _estimate(plan: Plan, model: Any, folder: Path, output: Output) -> None:
    """An estimate without MCMC, whose files lie beside those of any other in the folder."""
    stem, overwrite = f"{plan['name']}_{plan['method']}", bool(output.overwrite)
    with claimed(folder, [f"{stem}_utilities.csv", f"{stem}.hbu"], overwrite):
        result = getattr(model, plan["method"])(**plan["fit"])
        prefix = run_files.prefix_of_plain_names(folder, stem)
        with staged(folder, overwrite) as staging:
            result._write(staging, stem)
            _write_reports(result, plan, staging / f"{prefix}report.html")
            _write_plan(plan, staging / f"{prefix}study.toml", folder)
    announce_estimate(result, folder / stem, folder / f"{prefix}report.html")


def _sample(plan: Plan, models: dict[str, Any], folder: Path, output: Output) -> None:
    name, may_replace = plan["name"], bool(output.overwrite or output.resume)
    places = {"": ""} if "" in models else distinct_names(models, PLAIN_NAMES)
    names = ["study.toml"] + [
        Path(places[label], file).as_posix()
        for label, model in models.items()
        for file in run_files.files_of_a_fit(model._study, name, plan["fit"])
    ]
    with claimed(folder):
        run_files.check_folder(folder, names, may_replace)
        fits, checkpoint = _fit_or_resume(models, plan["fit"], folder, output)
        adopted = run_files.adopted_checkpoints(checkpoint)
        unlisted = [*adopted.values(), *run_files.unlisted_files(folder, checkpoint) * may_replace]
        try:
            with staged(folder, may_replace, unlisted) as staging:
                for label, fit in fits.items():
                    (place := staging / places[label]).mkdir(exist_ok=True)
                    fit._write(place, name)
                    _write_reports(fit, plan, place / "report.html")
                    own = _as_repeatable(plan, fit, label)
                    _write_plan(own, place / "study.toml", folder / places[label])
                if "" not in fits:  # the checkpoints lie here, so this is the run to resume
                    _write_plan(plan, staging / "study.toml", folder)
                for file, lasting in adopted.items():
                    shutil.copyfile(file, staging / lasting)
        except StudyError as error:
            if checkpoint is None or not run_files.parts_of(checkpoint):
                raise
            remedy = "To write them without sampling again, repeat the command with --resume."
            raise StudyError(f"{error} {remedy}") from None
    for label, fit in fits.items():
        announce_fit(fit, folder / places[label], name)


def _fit_or_resume(
    models: dict[str, Any], options: dict[str, Any], folder: Path, output: Output
) -> tuple[dict[str, Any], Path | None]:
    """The fits, and the checkpoint that was used, unless the user named it."""
    from hbconjoint.fitting.checkpoints import AnotherRun

    candidates: list[Path | None] = [None]
    if options.get("sampler") != "nuts" and "checkpoint" not in options:
        candidates = [*run_files.checkpoints_to_try(folder, output)]
    for checkpoint in candidates:
        try:
            return _fit(models, {"checkpoint": checkpoint} | options), checkpoint
        except AnotherRun as error:
            refusal = error
    hint = f" `hbconjoint run {folder} --resume` has them." * (folder / "study.toml").exists()
    raise StudyError(f"{refusal}{hint}")


def _fit(models: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    from hbconjoint.fitting.estimation import Stopped

    try:
        with warnings.catch_warnings():  # the verdict closes the output instead
            warnings.filterwarnings("ignore", "NOT CONVERGED", StudyWarning)
            return {"": models[""].fit(**options)} if "" in models else models.fit(**options)  # type: ignore[attr-defined]
    except Stopped as stop:
        where = f"Stopped after iteration {stop.iteration:,} and saved in {stop.path}."
        flag = "--resume" if stop.path == options["checkpoint"] else f"--checkpoint {stop.path}"
        print(f"{where} To go on, repeat the command with {flag}.", file=sys.stderr)
        raise


def _as_repeatable(plan: Plan, fit: Any, dependent: str) -> Plan:
    fitting = {key: x for key, x in plan["fit"].items() if key not in ("checkpoint", "progress")}
    model = plan["model"] | ({"y": dependent} if dependent else {})
    if dependent:  # the other dependent variables are not among its predictors
        model["x"] = [attribute.name for attribute in fit._posterior.study.coding.attributes]
    return plan | {"model": model, "fit": fitting | {"seed": fit._posterior.run.seed}}


def _write_reports(result: Any, plan: Plan, page: Path) -> None:
    from hbconjoint.results.reporting import write_both

    write_both(result._findings(plan.get("products")), page, plan["name"])


def _write_plan(plan: Plan, path: Path, folder: Path) -> None:
    from hbconjoint.io.plans.study_file import write_plan

    write_plan(plan, path, base=folder)
