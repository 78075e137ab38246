"""The flags of every run, and the kinds of flag. A flag has the name of its keyword."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

DATA, MODEL, UPPER, SAMPLING, OUTPUT = (
    Group(name, sort_key=place)
    for place, name in enumerate(("Data", "Model", "Upper level", "Sampling", "Output"))
)


def _split_at_commas(_: Any, tokens: Any) -> list[str]:
    return [name.strip() for token in tokens for name in token.value.split(",") if name.strip()]


Names = Annotated[list[str] | None, Parameter(consume_multiple=True, converter=_split_at_commas)]
Rules = Annotated[list[str] | None, Parameter(consume_multiple=True)]
Numbers = Annotated[list[float] | None, Parameter(consume_multiple=True)]
WholeNumbers = Annotated[list[int] | None, Parameter(consume_multiple=True)]
Switch = Annotated[bool | None, Parameter(negative=())]
Out = Annotated[Path | None, Parameter(alias="-o")]
Constraints = Annotated[Rules, Parameter(alias="--constraint")]


def keywords(*groups: object) -> dict[str, Any]:
    """The flags that were given. A switch like `no_buy` becomes ``buy=False``."""
    flags = {name: value for group in groups if group for name, value in vars(group).items()}
    given = {name: value for name, value in flags.items() if value is not None}
    for name in [name for name in given if name.startswith("no_")]:
        if given.pop(name):
            given[name.removeprefix("no_")] = False
    return given


def flag_for(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


@Parameter(name="*", group=SAMPLING)
@dataclass(kw_only=True)
class FitFlags:
    """
    Parameters
    ----------
    sampler
        auto (the default) runs until converged; sawtooth is the papers' scheme.
    seed
        Makes the run repeatable. study.toml records it in any case.
    chains
        4 by default.
    burn_in
        Iterations of each chain before any is used.
    draws
        Draws to use from each chain; with this, auto stops there.
    thin
        Iterations for each stored draw.
    save_draws
        Write this many draws of each respondent.
    target_rhat
        1.01 by default.
    target_ess
        400 by default.
    time_limit
        Seconds after which to stop and report; 1800 for auto.
    target_acceptance
        Of sawtooth's Metropolis step; 0.3 by default.
    log_every
        Iterations between the rows of the log; 100 by default.
    threads
        The most chains at once; by default, one a core.
    checkpoint
        Where the run is saved as it goes; by default, in the output folder.
    progress
        Show the live display; by default, only on a terminal.
    """

    sampler: Literal["auto", "sawtooth", "nuts"] | None = None
    seed: int | None = None
    chains: int | None = None
    burn_in: int | None = None
    draws: int | None = None
    thin: int | None = None
    save_draws: int | None = None
    target_rhat: float | None = None
    target_ess: float | None = None
    time_limit: float | None = None
    target_acceptance: float | None = None
    log_every: int | None = None
    threads: int | None = None
    checkpoint: Path | None = None
    progress: bool | None = None


@Parameter(name="*", group=OUTPUT)
@dataclass(kw_only=True)
class Output:
    """
    Parameters
    ----------
    out
        The folder for the results; by default, NAME-results.
    name
        Begins the files' names, and heads the report; by default, the name of the data file.
    overwrite
        Replace an earlier run in the folder. HB runs and classical estimates lie side by side.
    resume
        Go on with the run in the folder, whether it was stopped or is to be extended.
    products
        A file of products, with which the reports' simulators start.
    check
        Only show how the data are read, and what each column is taken for.
    """

    out: Out = None
    name: str | None = None
    overwrite: Switch = None
    resume: Switch = None
    products: Path | None = None
    check: Switch = None
