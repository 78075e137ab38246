"""One Markov chain: its state, its randomness, and the call into the kernel."""

import gc
import math
import sys

import numpy as np
from numba import typeof
from numba.core import event

from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.kernels.iteration import iterate
from hbconjoint.samplers.points import Point, dispersed_start, papers_start

NEVER = 2**62


class Chain:
    """A chain that returns at most `chunk` iterations at a time, with room for `draws` of beta."""

    def __init__(
        self, engine: Engine, rng: np.random.Generator, chunk: int = 1, draws: int = 0
    ) -> None:
        self.engine, self.rng, self.done = engine, rng, 0
        self.state, self.work = engine.new_state(), engine.new_work()
        self.record = engine.new_record(chunk, draws)
        self.state.bits[:] = rng.integers(1, 2**32, self.state.bits.shape)

    def start(self) -> None:
        """Go to the sampler's own starting point."""
        study = self.engine.study
        is_papers = self.engine.sampler == "sawtooth"
        self.move_to(papers_start(study) if is_papers else dispersed_start(study, self.rng))

    def move_to(self, point: Point) -> None:
        size, population = self.engine.size, self.state.population
        self.state.people.beta[:] = self.engine.seating.pack(point.beta)
        population.theta[:, :size] = point.theta
        population.root[:, :size] = point.root
        population.whitener[:, :size] = np.tril(np.linalg.inv(point.root))
        population.error_precision[0] = (
            1 if self.engine.problem.design.is_logit else point.sigma**-2
        )
        if point.prior_scale is not None and point.prior_weight is not None:
            self.state.learned.logs[:] = np.log([*point.prior_scale, point.prior_weight])
        self.advance(0, NEVER)

    @property
    def point(self) -> Point:
        size, population = self.engine.size, self.state.population
        return Point(
            self.engine.seating.unpack(self.state.people.beta).astype(float),
            population.theta[:, :size].copy(),
            population.root[:, :size].copy(),
            population.error_precision[0] ** -0.5,
            *self._learned(),
        )

    def _learned(self) -> tuple[np.ndarray, float] | tuple[None, None]:
        values = np.exp(self.state.learned.logs)
        return (values[:-1], float(values[-1])) if len(values) else (None, None)

    def advance(self, count: int, burn_in: int, stride: int = NEVER) -> np.ndarray:
        """Iterate, and return a row of `Record.rows` for each; the next call overwrites them."""
        assert count <= len(self.record.rows)
        assert (self.done + count - burn_in) // stride <= len(self.record.draws)
        arrays = self.engine.problem, self.state, self.work, self.record
        iterate(*arrays, self.rng, int(self.done), int(count), int(burn_in), int(stride))
        self.done += count
        return self.record.rows[:count]

    def log_density(self) -> float:
        """Of (beta, theta, D, error precision) here, up to a constant, from the kernel's arrays.

        A learned prior's scales and weight count by their logarithms.
        """
        (people, population, *_), upper, size = (
            self.state,
            self.engine.problem.upper,
            self.engine.size,
        )
        theta, precision = population.theta, population.precision[:, :size]
        unpack, weight = self.engine.seating.unpack, population.error_precision[0]
        deviations = unpack(people.beta) - unpack(upper.z) @ theta[:, :size]
        prior_df, scale = self.engine.study.prior.wishart(*self._learned())
        scatter = scale + deviations.T @ deviations
        df = prior_df + upper.respondents + size + 1
        return float(
            weight * (people.log_likelihood.sum(dtype=float) - upper.sigma_scale / 2)
            + (upper.sigma_df / 2 - 1) * np.log(weight)
            - df * np.log(np.diag(population.root)).sum()
            - (scatter * precision).sum() / 2
            + self._log_prior_of_theta((theta - upper.mean)[:, :size])
            + (self._log_hyperprior(prior_df, scale) if self.engine.learned else 0)
        )

    def _log_prior_of_theta(self, distance: np.ndarray) -> float:
        study, prior = self.engine.study, self.engine.problem.hyperprior
        if not study.prior.learns_means:
            return -(distance**2 / study.theta_prior[1]).sum() / 2
        squares = distance @ prior.mean_metric[:, : self.engine.size] * distance
        squares *= prior.row_firmness[:, None]
        parts = squares[:1], squares[1:]
        return -sum((prior.mean_df + x.size) * np.log1p(x.sum() / prior.mean_df) for x in parts) / 2

    def _log_hyperprior(self, df: float, scale: np.ndarray) -> float:
        """With the inverse Wishart's constant, which is one no longer."""
        prior, logs = self.engine.problem.hyperprior, self.state.learned.logs
        covariance = prior.common_sd**2 + prior.own_sd**2 * np.eye(len(logs) - 1)
        return (
            df / 2 * np.linalg.slogdet(scale / 2)[1]
            - sum(math.lgamma((df - k) / 2) for k in range(len(scale)))
            - logs[:-1] @ np.linalg.solve(covariance, logs[:-1]) / 2
            - ((logs[-1] - prior.log_weight) / prior.weight_sd) ** 2 / 2
        )


def compile_kernel(chain: Chain, announce: bool) -> None:
    """Compile the kernel, or load it from the cache, saying so if that takes long."""
    arguments = (chain.engine.problem, chain.state, chain.work, chain.record, chain.rng, 0, 0, 0, 0)
    was_collecting = gc.isenabled()
    gc.disable()  # collecting among Numba's objects would take a tenth of the time
    try:
        with event.install_listener("numba:run_pass", _Announcer(announce)):
            iterate.compile(tuple(map(typeof, arguments)))
    finally:
        if was_collecting:
            gc.enable()


class _Announcer(event.Listener):
    def __init__(self, is_due: bool) -> None:
        self.is_due = is_due

    def on_start(self, happening: event.Event) -> None:
        if self.is_due and happening.data["qualname"].startswith("iterate"):
            self.is_due = False
            print("Compiling the sampler for this machine; later runs skip this.", file=sys.stderr)

    def on_end(self, happening: event.Event) -> None:
        pass
