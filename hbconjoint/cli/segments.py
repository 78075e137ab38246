"""`hbconjoint segments`: latent classes of a CBC or MaxDiff study."""

from dataclasses import dataclass, fields
from pathlib import Path

from cyclopts import Parameter

from hbconjoint.cli.data_flags import ChoiceData, MaxDiffData
from hbconjoint.cli.model_flags import CbcModel, TaskModel, UpperFlags
from hbconjoint.cli.options import DATA, SAMPLING, Output, Switch, WholeNumbers, flag_for, keywords
from hbconjoint.cli.plans import choices_or_plan, is_plan_file
from hbconjoint.cli.running import run_plan
from hbconjoint.study.errors import StudyError, listing

_GROUPS = {"cbc": (ChoiceData, CbcModel), "maxdiff": (MaxDiffData, TaskModel)}


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class EitherData(ChoiceData, MaxDiffData):
    """The flags of both readers."""


@Parameter(name="*", group=SAMPLING)
@dataclass(kw_only=True)
class SearchFlags:
    """
    Parameters
    ----------
    classes
        The numbers of classes to compare, 1 to 5 by default; or the one number to take.
    starts
        Random starts for each number; 30 by default.
    seed
        Of the starts; 0 by default.
    threads
        The most starts at once; by default, one a core.
    """

    classes: WholeNumbers = None
    starts: int | None = None
    seed: int | None = None
    threads: int | None = None


def segments(
    file: Path,
    /,
    *,
    maxdiff: Switch = None,
    search: SearchFlags | None = None,
    data: EitherData | None = None,
    model: CbcModel | None = None,
    upper: UpperFlags | None = None,
    output: Output | None = None,
) -> None:
    """Find segments by latent class logit. Covariates describe them; priors play no part.

    Parameters
    ----------
    file
        Answers, as for cbc or maxdiff; or a study.toml, its folder or a .cbchb project.
    maxdiff
        The answers are MaxDiff's, not CBC's.
    """
    plan = choices_or_plan(file, data, model, upper)
    given = keywords(data, model)
    if not is_plan_file(file) and (maxdiff or given.keys() - _flags_of("cbc")):
        plan["product"] = "maxdiff"
    if plan["product"] not in _GROUPS:
        raise StudyError(f"Latent classes need CBC or MaxDiff, and {file} is {plan['product']}.")
    if odd := sorted(given.keys() - _flags_of(plan["product"])):
        flags = listing(map(flag_for, odd))
        raise StudyError(f"{flags} is not for {plan['product']}. Leave that out.")
    run_plan(plan | {"method": "latent_class", "fit": keywords(search)}, output or Output())


def _flags_of(product: str) -> set[str]:
    return {field.name for group in _GROUPS[product] for field in fields(group)}
