"""Carry out a plan, from the files to the folder of results."""

import re
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from hbconjoint.cli.options import Output
from hbconjoint.cli.plans import Plan, build_model
from hbconjoint.cli.wording import in_flags
from hbconjoint.io.folder import check_writable, staged
from hbconjoint.study.errors import StudyError, StudyWarning, listing

CHECKPOINT = "checkpoint.npz"
_PART_CHECKPOINTS = "checkpoint-[0-9]*.npz"  # one for each of several dependent variables


def run_plan(plan: Plan, output: Output) -> None:
    name, folder = _name_and_folder(plan, output)
    models = _described_models(plan, is_shown=not _has_display(plan))
    places = {label: folder / _file_name(label) if label else folder for label in models}
    for place in {folder, *places.values()}:
        _check_folder(place, name, may_replace=bool(output.overwrite or output.resume))

    options = dict(plan["fit"])
    if options.get("sampler") != "nuts" and "checkpoint" not in options:
        options["checkpoint"] = _own_checkpoint(folder, output)
    fits = _fit(models, options)
    for label, fit in fits.items():
        _export(fit, _as_repeatable(plan, fit, name, label), places[label], output)
        _announce(fit, places[label], name)
    if "" not in fits:  # the checkpoints lie here, so this is the run to resume
        _export(None, plan | {"name": name}, folder, output)


def estimate_classically(plan: Plan, output: Output, method: str, **options: Any) -> None:
    """The pooled logit or least squares, whose files lie beside those of any HB run."""
    name, folder = _name_and_folder(plan, output)
    has_summary = plan["product"] == "cva"
    result = getattr(_described_models(plan, is_shown=not has_summary)[""], method)(**options)
    result.export(folder, f"{name}_{method}", overwrite=bool(output.overwrite))
    if method == "logit":
        print(result)
    else:
        print(result.summary() if has_summary else _means("Importances", result.importances))
    print(f"\nThe results are in {folder / f'{name}_{method}'}_*")
    if (folder / "fit.nc").exists():
        print("The HB run in that folder stays, with its report and study.toml.")


def _name_and_folder(plan: Plan, output: Output) -> tuple[str, Path]:
    name = _file_name(
        output.name or plan.get("name") or Path(plan["data"]["source"]).resolve().stem
    )
    return name, output.out or Path(f"{name}-results")


def _file_name(text: str) -> str:
    return re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", text).strip(". ") or "study"


def _has_display(plan: Plan) -> bool:
    return plan["fit"].get("progress", sys.stderr.isatty())


def _described_models(plan: Plan, is_shown: bool) -> dict[str, Any]:
    """The model under '', or one for each dependent variable. The live display shows its own."""
    with warnings.catch_warnings(record=True) as caught:
        built = build_model(plan)
    models = built if isinstance(built, dict) else {"": built}
    for model in models.values():
        model._study = replace(model._study, notes=tuple(map(in_flags, model._study.notes)))
    summaries = "\n\n".join(model.summary() for model in models.values())
    if is_shown or len(models) > 1:
        print(summaries, end="\n\n", flush=True)
    for warning in caught:
        if in_flags(warning.message) not in summaries:
            warnings.warn(warning.message, stacklevel=1)
    return models


def _check_folder(folder: Path, name: str, may_replace: bool) -> None:
    check_writable(folder)
    ours = ("fit.nc", "report.html", f"{name}_utilities.csv", f"{name}.hbu", "study.toml")
    if not may_replace and (present := [file for file in ours if (folder / file).exists()]):
        raise StudyError(
            f"{folder} already holds {listing(present, 3)}. Name another folder with --out, "
            "replace that run with --overwrite, or extend it with --resume."
        )


def _own_checkpoint(folder: Path, output: Output) -> Path:
    saved = [*folder.glob(CHECKPOINT), *folder.glob(_PART_CHECKPOINTS)]
    if output.resume and not saved:
        is_part = any(folder.resolve().parent.glob(_PART_CHECKPOINTS))
        remedy = f"Resume {folder.parent} as a whole" if is_part else "Leave out --resume"
        raise StudyError(f"{folder} holds no {CHECKPOINT} to resume from. {remedy}.")
    if output.overwrite and not output.resume:
        for file in saved:
            file.unlink()
    elif saved:
        print(f"Resuming the run that is saved in {folder}.", flush=True)
    return folder / CHECKPOINT


def _fit(models: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    from hbconjoint.fitting.checkpoints import AnotherRun
    from hbconjoint.fitting.estimation import Stopped

    try:
        with warnings.catch_warnings():  # the verdict closes the output instead
            warnings.filterwarnings("ignore", "NOT CONVERGED", StudyWarning)
            return {"": models[""].fit(**options)} if "" in models else models.fit(**options)  # type: ignore[attr-defined]
    except AnotherRun as error:
        folder = Path(options["checkpoint"]).parent
        hint = f" `hbconjoint run {folder} --resume` has them." * (folder / "study.toml").exists()
        raise StudyError(f"{error}{hint}") from None
    except Stopped as stop:
        where = f"Stopped after iteration {stop.iteration:,} and saved in {stop.path}."
        print(f"{where} To go on, repeat the command with --resume.", file=sys.stderr)
        raise


def _as_repeatable(plan: Plan, fit: Any, name: str, dependent: str) -> Plan:
    fitting = {key: x for key, x in plan["fit"].items() if key not in ("checkpoint", "progress")}
    model = plan["model"] | ({"y": dependent} if dependent else {})
    if dependent:  # the other dependent variables are not among its predictors
        model["x"] = [attribute.name for attribute in fit._posterior.study.coding.attributes]
    return plan | {"name": name, "model": model, "fit": fitting | {"seed": fit._posterior.run.seed}}


def _export(fit: Any, plan: Plan, folder: Path, output: Output) -> None:
    from hbconjoint.io.plans.study_file import write_plan

    with staged(folder, bool(output.overwrite or output.resume)) as staging:
        if fit is not None:
            fit._write(staging, plan["name"])
        write_plan(plan, staging / "study.toml", base=folder)


def _announce(fit: Any, folder: Path, name: str) -> None:
    from rich.console import Console
    from rich.panel import Panel

    from hbconjoint.diagnostics import holdouts

    print(f"\n{_means(*fit._headline())}\n")
    if fit._posterior.study.holdouts is not None:
        held = fit.validate()
        print("{} {} ({}).".format(*holdouts.headline_figure(held)), holdouts.verdict(held))
    print(fit._sampling(), flush=True)
    for note in fit._posterior.study.notes:
        if note.startswith("Warning"):  # the summary has scrolled away
            print(note, flush=True)
    if fit.convergence.converged:
        print(fit.convergence.verdict)
    elif sys.stderr.isatty():
        Console(stderr=True, markup=False).print(Panel(fit.convergence.verdict, style="bold red"))
    else:
        print(f"Warning: {fit.convergence.verdict}", file=sys.stderr, flush=True)
    print(f"\nUtilities  {folder / f'{name}_utilities.csv'}\nReport     {folder / 'report.html'}")


def _means(title: str, table: Any) -> str:
    top = table.mean().sort_values(ascending=False).head(15)
    width = max(len(str(label)) for label in top.index)
    lines = [f"  {label!s:{width}}  {value:5.1f}" for label, value in top.items()]
    return "\n".join([title, *lines, *["  ..."] * (table.shape[1] > len(top))])
