"""The kernels as PyMC step methods."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator

from hbconjoint.samplers.chain import NEVER, Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.history import split_rows
from hbconjoint.samplers.points import dispersed_start
from hbconjoint.samplers.pymc.coordinates import Coordinates
from hbconjoint.samplers.pymc.terms import is_extended
from hbconjoint.samplers.settings import make_settings
from hbconjoint.study.errors import StudyError, listing

_REMEDY = "Sample it with NUTS instead: pm.sample() without a step."


class _KernelStep(BlockedStep):
    """One whole iteration of a sampler, on all of a model's variables."""

    sampler: ClassVar[str]
    default_blocked = True

    def __init__(
        self,
        vars: Any = None,
        *,
        target_acceptance: float = 0.3,
        model: Any = None,
        rng: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        study = getattr(model, "hbconjoint_study", None)
        if study is None:
            raise StudyError(
                f"{type(self).__name__} samples the models of hbconjoint: make it inside "
                "`with model.pymc:`."
            )
        settings = make_settings(study, self.sampler, {"target_acceptance": target_acceptance})
        self._engine = Engine(study, self.sampler, settings.target_acceptance)
        self._coordinates = Coordinates(model)
        self.vars = list(model.value_vars)
        if vars is not None and len(vars) != len(self.vars):
            raise StudyError(f"{type(self).__name__} moves all the variables, or none.")
        self._check_same_posterior(model)
        self._default_start = model.initial_point()
        self.set_rng(rng)

    def _check_same_posterior(self, model: Any) -> None:
        study, rng = self._engine.study, np.random.default_rng(0)
        points = [dispersed_start(study, rng) for _ in range(4)]
        values = [self._coordinates.values(point) for point in points]
        if others := {variable.name for variable in self.vars} ^ set(values[0]):
            raise StudyError(
                f"{type(self).__name__} does not sample {listing(sorted(others))}. {_REMEDY}"
            )
        chain, log_density = Chain(self._engine, rng), model.compile_logp(mode="FAST_COMPILE")
        ours, theirs = np.empty(len(points)), np.array([log_density(value) for value in values])
        for at, point in enumerate(points):
            chain.move_to(point)
            ours[at] = chain.log_density() + self._coordinates.log_jacobian(point)
        # A potential can be flat at every point that was tried.
        if is_extended(model) or not np.ptp(ours - theirs) < 1e-3 + 2e-6 * abs(ours).max():
            raise StudyError(
                f"This model's density is not the one that {type(self).__name__} samples: a "
                f"potential or an observation was added, or the data were changed. {_REMEDY}"
            )

    def set_rng(self, rng: Any) -> None:
        """Begin a chain; PyMC 5 calls this."""
        self.rng, self.tune = get_random_generator(rng, copy=False), True
        self._chain: Chain | None = None
        self._last: dict[str, np.ndarray] = {}

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a chain; PyMC 6 calls this."""
        self.set_rng(rng)

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[dict]]:
        if self._chain is None:
            self._chain = Chain(self._engine, self.rng)
        if not self._last and _same(point, self._default_start):
            self._chain.start()
        elif not self._last or not _same(point, self._last):
            self._chain.move_to(self._coordinates.point(point))
        parts = split_rows(self._engine, self._chain.advance(1, NEVER if self.tune else 0)[0])
        self._last = self._coordinates.values(self._chain.point)
        statistics = {name: float(parts.get(name, np.nan)) for name in self.stats_dtypes_shapes}
        return point | self._last, [statistics]


def _same(point: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
    return all(np.array_equal(point[name], value) for name, value in other.items())


class SawtoothStep(_KernelStep):
    """Sawtooth's Gibbs and Metropolis scheme, for `pymc.sample`.

    The jump size adapts while PyMC tunes. ``acceptance`` and ``jump_size`` are recorded as
    sampler statistics. Unless given `initvals`, chains start where the papers do.

    Parameters
    ----------
    target_acceptance
        The share of respondents whose jump should be accepted.

    Raises
    ------
    StudyError
        If the model is not one of hbconjoint's, or has been changed.

    Examples
    --------
    >>> import hbconjoint as hb, pymc as pm
    >>> with hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).pymc:  # doctest: +SKIP
    ...     idata = pm.sample(5000, tune=5000, step=hb.SawtoothStep(), var_names=["alpha", "D"])
    """

    name = "sawtooth"
    sampler = "sawtooth"
    stats_dtypes_shapes: ClassVar[dict] = {"acceptance": (float, []), "jump_size": (float, [])}


class AutoStep(_KernelStep):
    """The default sampler's iteration, for `pymc.sample`. Tune for 300 iterations or more.

    ``acceptance`` (of respondents' moves) and ``population_acceptance`` are recorded as sampler
    statistics. Otherwise it is like `SawtoothStep`.

    Examples
    --------
    >>> import hbconjoint as hb, pymc as pm
    >>> with hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).pymc:  # doctest: +SKIP
    ...     idata = pm.sample(1000, tune=300, step=hb.AutoStep())
    """

    name = "auto"
    sampler = "auto"
    stats_dtypes_shapes: ClassVar[dict] = {
        "acceptance": (float, []),
        "population_acceptance": (float, []),
    }
