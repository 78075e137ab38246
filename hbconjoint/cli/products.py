"""The commands that estimate a study."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from hbconjoint.cli.data_flags import AcaData, ChoiceData, MaxDiffData, RatingData, TableFlags
from hbconjoint.cli.model_flags import (
    AcaModel,
    CbcModel,
    CvaModel,
    RegressionModel,
    TaskModel,
    UpperFlags,
)
from hbconjoint.cli.options import SAMPLING, FitFlags, Output, keywords
from hbconjoint.cli.plans import make_plan, plan_in
from hbconjoint.cli.running import run_plan
from hbconjoint.study.errors import StudyError

Classical = Annotated[bool, Parameter(negative=(), group=SAMPLING)]


def cbc(
    file: Path,
    /,
    *,
    data: ChoiceData | None = None,
    model: CbcModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    logit: Classical = False,
    output: Output | None = None,
) -> None:
    """Choice-based conjoint (CBC/HB).

    Parameters
    ----------
    file
        A table with a row a concept or a task, a Qualtrics export, a .cho or .chs file, or
        responses that go with --design.
    logit
        Estimate the pooled logit and count the levels, instead of sampling.
    """
    _estimate(make_plan("cbc", file, data, model, upper, fit), output, "logit" if logit else None)


def maxdiff(
    file: Path,
    /,
    *,
    data: MaxDiffData | None = None,
    model: TaskModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    logit: Classical = False,
    output: Output | None = None,
) -> None:
    """Best-worst scaling of items.

    Parameters
    ----------
    file
        A table with a row for each item shown, or responses that go with --design.
    logit
        Estimate the pooled logit and count the items, instead of sampling.
    """
    plan = make_plan("maxdiff", file, data, model, upper, fit)
    _estimate(plan, output, "logit" if logit else None)


def cva(
    file: Path,
    /,
    *,
    data: RatingData | None = None,
    model: CvaModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    ols: Classical = False,
    output: Output | None = None,
) -> None:
    """Ratings or ranks of full profiles (CVA/HB, SPSS CONJOINT).

    Parameters
    ----------
    file
        A table with a row an answer, or responses that go with --design.
    ols
        Least squares for each subject, as SPSS does, instead of sampling.
    """
    _estimate(make_plan("cva", file, data, model, upper, fit), output, "ols" if ols else None)


def aca(
    file: Path,
    /,
    *,
    data: AcaData | None = None,
    model: AcaModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    ols: Classical = False,
    ols_weights: Annotated[Literal["equal", "calibration"], Parameter(group=SAMPLING)] = "equal",
    output: Output | None = None,
) -> None:
    """Adaptive conjoint analysis (ACA/HB).

    Parameters
    ----------
    file
        A folder or workbook with the tables priors, pairs and perhaps calibration.
    ols
        Least squares for each person, instead of sampling.
    ols_weights
        How --ols weighs priors against pairs; equally by default.
    """
    plan = make_plan("aca", file, data, model, upper, fit)
    _estimate(plan, output, "ols" if ols else None, weights=ols_weights)


def hbreg(
    file: Path,
    /,
    *,
    data: TableFlags | None = None,
    model: RegressionModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    output: Output | None = None,
) -> None:
    """Regression with coefficients for each case (HB-Reg).

    Parameters
    ----------
    file
        A table with a case id and a row an observation.
    """
    _estimate(make_plan("hbreg", file, data, model, upper, fit), output, None)


def run(
    file: Path,
    /,
    *,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
    output: Output | None = None,
) -> None:
    """Run a study.toml or a CBC/HB project. Flags override its settings.

    Parameters
    ----------
    file
        A study.toml, the folder that holds one, or a .cbchb file.
    """
    plan = plan_in(file)
    plan["model"] |= make_plan(plan["product"], file, None, None, upper, None)["model"]
    if fit and fit.sampler not in (None, plan["fit"].get("sampler", "auto")):
        for length in ("burn_in", "draws", "thin"):  # they were chosen for the other sampler
            plan["fit"].pop(length, None)
    if fit and (fit.target_ess or fit.target_rhat) and plan["fit"].get("sampler", "auto") == "auto":
        plan["fit"].pop("draws", None)  # it would stop the run short of the new targets
    if "method" not in plan:
        plan["fit"] |= keywords(fit)
    elif keywords(fit):
        raise StudyError(
            f"{file} asks for {plan['method']!r}, which takes no flags for sampling. Leave them "
            "out, or remove its line `method = ...` and its [fit] section."
        )
    output = output or Output()
    if output.resume and not output.out and file.suffix.lower() != ".cbchb":
        output.out = file if file.is_dir() else file.parent
    run_plan(plan, output)


def demo(*, fit: FitFlags | None = None, output: Output | None = None) -> None:
    """Generate a study of laptop choices, save its input as an example, and estimate it.

    The folder is hbconjoint-demo by default. An earlier demo there is replaced.
    """
    from hbconjoint.cli.demonstration import run_demo

    run_demo(fit, output or Output())


def _estimate(plan: dict, output: Output | None, classical: str | None, **options: Any) -> None:
    if classical:
        plan |= {"method": classical, "fit": options}
    run_plan(plan, output or Output())
