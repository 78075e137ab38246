"""How a run is controlled."""

import os
import secrets
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypedDict

from hbconjoint.study.errors import StudyError, lookup, whole_number
from hbconjoint.study.limits import cores
from hbconjoint.study.posterior import Run
from hbconjoint.study.study import Study

SAMPLERS = ("auto", "sawtooth", "nuts")
SAVED_DRAWS = 1000


class FitOptions(TypedDict, total=False):
    """The keywords of `Model.fit`, which documents them."""

    seed: int | None
    chains: int | None
    burn_in: int | None
    draws: int | None
    thin: int | None
    save_draws: bool | int | None
    checkpoint: str | os.PathLike | None
    progress: bool | None
    target_rhat: float | None
    target_ess: float | None
    time_limit: float | None
    target_acceptance: float | None
    log_every: int | None
    threads: int | None


@dataclass(frozen=True)
class Settings:
    """`FitOptions`, checked and completed; `given` names those that the user set.

    With `draws` None the run goes on until it has converged.
    """

    sampler: str
    seed: int
    given: frozenset[str]
    burn_in: int
    draws: int | None
    threads: int
    chains: int = 4
    thin: int = 1
    save_draws: int = 0
    checkpoint: Path | None = None
    progress: bool | None = None
    target_rhat: float = 1.01
    target_ess: float = 400
    time_limit: float | None = None
    target_acceptance: float = 0.3
    log_every: int = 100

    def as_run(self, burn_in: int, iterations: int, seconds: float) -> Run:
        """The record of a run with these settings."""
        return Run(
            *(self.sampler, self.seed, self.chains, burn_in, iterations, seconds),
            draws_saved=self.save_draws > 0,
            target_acceptance=self.target_acceptance if self.sampler == "sawtooth" else None,
            target_rhat=self.target_rhat,
            target_ess=self.target_ess,
        )


_LEAST = {"seed": 0, "burn_in": 0, "save_draws": 0, "draws": 4}
_COUNTS = (*_LEAST, "chains", "thin", "log_every", "threads")
_BETWEEN = {
    "target_rhat": (1, float("inf")),
    "target_ess": (0, float("inf")),
    "time_limit": (0, float("inf")),
    "target_acceptance": (0, 1),
}


def make_settings(study: Study, sampler: str, options: FitOptions) -> Settings:
    """Check the user's options, and fill in the sampler's and the product's defaults."""
    sampler = lookup(sampler, SAMPLERS, "a sampler")
    for name in options:
        lookup(name, FitOptions.__annotations__, "an option of fit")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if given.get("save_draws") is True:
        given["save_draws"] = SAVED_DRAWS
    for name, value in given.items():
        given[name] = _checked(name, value)
    burn_in, draws = {
        "auto": (300, None),
        "sawtooth": (5_000 if study.product == "ACA" else 10_000, 10_000),
        "nuts": (1_000, 1_000),
    }[sampler]
    defaults: dict[str, Any] = {
        "seed": secrets.randbelow(2**31),
        "burn_in": burn_in,
        "draws": draws,
        "threads": cores(),
        "time_limit": None if given.get("draws", draws) else 1800.0,
    }
    return Settings(sampler, given=frozenset(given), **(defaults | given))


def _checked(name: str, value: Any) -> Any:
    if name in _COUNTS:
        return whole_number(value, name, _LEAST.get(name, 1))
    if name in _BETWEEN:
        low, high = _BETWEEN[name]
        if not isinstance(value, Real) or not low < float(value) < high:
            raise StudyError(f"{name} is {value!r}; it must lie between {low} and {high}.")
        return float(value)
    return Path(value).expanduser() if name == "checkpoint" else bool(value)
