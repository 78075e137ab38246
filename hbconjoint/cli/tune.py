"""`hbconjoint tune`: cross-validation of the prior and of interactions."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import hbconjoint as hb
from hbconjoint.cli.data_flags import ChoiceData
from hbconjoint.cli.model_flags import CbcModel, UpperFlags
from hbconjoint.cli.options import UPPER, Numbers, Switch, flag_for, keywords
from hbconjoint.cli.plans import choices_or_plan, declaration
from hbconjoint.io.folder import claimed, staged

_FILES = ["tuning.csv", "tuning.png", "tuning.txt"]


@Parameter(name="*", group=UPPER)
@dataclass(kw_only=True)
class PriorGrid(UpperFlags):
    """
    Parameters
    ----------
    prior
        The one kind to set against the default; by default both are tried.
    prior_variance
        The values to try; by default 0.25, 0.5, 1, 2 and 4.
    prior_df
        The values to try; by default 5 and 50.
    """

    prior_variance: Numbers = None  # type: ignore[assignment]
    prior_df: Numbers = None  # type: ignore[assignment]


def tune(
    file: Path,
    /,
    *,
    folds: int = 4,
    seed: int = 0,
    burn_in: int = 200,
    draws: int = 600,
    scheduler: str | None = None,
    out: Annotated[Path, Parameter(alias="-o")] = Path("tuning"),
    overwrite: Switch = None,
    data: ChoiceData | None = None,
    model: CbcModel | None = None,
    upper: PriorGrid | None = None,
) -> None:
    """Find the prior and the interaction that best predict held-out tasks.

    Each of --interactions is a candidate; 'all' tries every pair of attributes.

    Parameters
    ----------
    file
        Choice data, as for cbc; or, for any product, a study.toml or a .cbchb project.
    folds
        Each person's tasks are dealt into so many parts, 4 by default; each is held out once.
    seed
        Of the deal and the fits; 0 by default.
    burn_in
        Of each fit; 200 by default.
    draws
        Of each fit; 600 by default.
    scheduler
        The address of a Dask scheduler. Without it, the fits run on this machine's cores.
    out
        The folder for the table and the plot; 'tuning' by default.
    overwrite
        Replace an earlier tuning there.
    """
    from hbconjoint.io.writing import write_csv

    plan = choices_or_plan(file, data, model, upper)
    for tuned in {"prior", "prior_variance", "prior_df"} - keywords(upper).keys():
        plan["model"].pop(tuned, None)  # a study file's one value is no grid
    with claimed(out, _FILES, overwrite):
        product, answers, options = declaration(plan)
        options |= {"folds": folds, "seed": seed, "burn_in": burn_in, "draws": draws}
        tuning = hb.tune(answers, product, scheduler=scheduler, **options)
        flags = [_flag(*keyword) for keyword in tuning.recommendation.items()]
        text = f"{tuning}\nAs flags: {' '.join(flags)}\n"
        with staged(out, bool(overwrite)) as folder:
            write_csv(tuning.table, folder / _FILES[0])
            tuning.plot().savefig(folder / _FILES[1], dpi=150)
            (folder / _FILES[2]).write_text(text, encoding="utf-8")
    print(f"{text}\nThe table and the plot are in {out}")


def _flag(name: str, value: Any) -> str:
    if name == "interactions":
        value = shlex.quote(" x ".join(value[0]))
    return f"{flag_for(name)} {value if isinstance(value, str) else format(value, 'g')}"
