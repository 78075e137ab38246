"""The models' keywords as flags."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hbconjoint.cli.options import MODEL, UPPER, Constraints, Names, Numbers, Rules, Switch


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class TaskModel:
    """
    Parameters
    ----------
    constraints
        Such as 'price < 0' or 'RAM: 8 GB < 16 GB < 32 GB'.
    holdouts
        Task numbers to validate on and not fit; by default, Lighthouse's fixed tasks.
    exclude
        Task numbers to leave out altogether.
    """

    constraints: Constraints = None
    holdouts: Annotated[Names, Parameter(negative="--no-holdouts")] = None
    exclude: Names = None


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class SlopeModel:
    """
    Parameters
    ----------
    linear
        Attributes with one slope.
    loglinear
        Attributes with one slope on their logarithm.
    """

    linear: Names = None
    loglinear: Names = None


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class CbcModel(TaskModel, SlopeModel):
    """
    Parameters
    ----------
    piecewise
        Attributes whose slope changes at breakpoints, such as 'Price: 650, 800'.
    coded
        Columns to use exactly as they are.
    part_worth
        Attributes with a utility a level, whatever their values look like.
    interactions
        Such as 'Brand x Price'.
    coding
        Part-worths sum to zero (effects, the default), or the last level is zero.
    task_weight
        How many choices a task is worth: 5 for allocations, and else 1.
    estimate_none
        Whether None has a parameter, or the utility 0.
    """

    piecewise: Rules = None
    coded: Names = None
    part_worth: Names = None
    interactions: Annotated[Rules, Parameter(alias="--interaction")] = None
    coding: Literal["effects", "dummy"] | None = None
    task_weight: float | None = None
    estimate_none: bool | None = None


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class CvaModel(SlopeModel):
    """
    Parameters
    ----------
    quadratic
        Attributes with an ideal or anti-ideal point.
    categorical
        Attributes with a utility a level, whatever their values look like.
    constraints
        Such as 'price < 0'. With --ols they are expected directions, whose reversals are counted.
    holdouts
        Card numbers to validate on and not fit; by default, those marked so.
    recode
        How to recode the answers; by default, not at all.
    scale
        The lowest and highest possible answer, for --recode.
    reverse
        Low answers are best, or in a pair favour the right side.
    """

    quadratic: Names = None
    categorical: Names = None
    constraints: Constraints = None
    holdouts: Annotated[Names, Parameter(negative="--no-holdouts")] = None
    recode: Literal["none", "logit", "zero-centred"] | None = None
    scale: tuple[float, float] | None = None
    reverse: Switch = None


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class AcaModel:
    """
    Parameters
    ----------
    fit_priors
        Fit the self-explicated priors as well as the pairs.
    constraints
        Which of each person's stated orders hold; all by default.
    """

    fit_priors: bool | None = None
    constraints: Literal["all", "within", "none"] | None = None


@Parameter(name="*", group=MODEL)
@dataclass(kw_only=True)
class RegressionModel(SlopeModel):
    """
    Parameters
    ----------
    y
        The dependent variable. Several run side by side, each into a folder of its own.
    x
        The independent variables; by default, all the other columns.
    categorical
        Variables with a coefficient a level.
    intercept
        Whether the model has a constant; it does by default.
    constraints
        Such as 'price < 0' or 'service > speed'.
    holdouts
        A column whose 1s mark the rows to validate on and not fit.
    rescale
        Whether variables far from single digits are rescaled inside; they are by default.
    """

    y: Annotated[Names, Parameter(name=("--y", "-y"))] = None
    x: Annotated[Names, Parameter(name=("--x", "-x"))] = None
    categorical: Names = None
    intercept: bool | None = None
    constraints: Constraints = None
    holdouts: str | None = None
    rescale: bool | None = None


@Parameter(name="*", group=UPPER)
@dataclass(kw_only=True)
class UpperFlags:
    """
    Parameters
    ----------
    covariates
        A table of id and covariates, or the names of columns in the data or in --demographics.
    demographics
        A table of id and variables, for --covariates and --filters to name.
    categorical_covariates
        Covariates that are categories, whatever their values look like.
    continuous_covariates
        Covariates that are quantities.
    filters
        Comparisons that a respondent must all meet, such as 'age >= 30'.
    weights
        A table of id and weight, or the name of a column in the data or in --demographics.
    tying
        Whether constraints act during estimation (the default) or after it.
    prior
        'learned' lets the answers set how much people differ; 'sawtooth', the default, is fixed.
    prior_variance
        2 for choices and 1 for ratings by default.
    prior_df
        Degrees of freedom beyond the number of parameters; 5 by default, and 0 for ACA.
    prior_covariance
        A file of K rows of K numbers, to replace the default matrix.
    prior_mean
        Of alpha: one number, or one a parameter.
    prior_mean_variance
        Of alpha; 100 by default.
    """

    covariates: Names = None
    demographics: Path | None = None
    categorical_covariates: Names = None
    continuous_covariates: Names = None
    filters: Annotated[Rules, Parameter(alias="--filter")] = None
    weights: str | None = None
    tying: Literal["simultaneous", "after"] | None = None
    prior: Literal["sawtooth", "learned"] | None = None
    prior_variance: float | None = None
    prior_df: float | None = None
    prior_covariance: Path | None = None
    prior_mean: Numbers = None
    prior_mean_variance: Numbers = None
