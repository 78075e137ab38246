"""A chain together with what is kept of its past, in bounded memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hbconjoint.samplers.chain import Chain
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.kernels.layout import STATISTICS, WALK, WALK_INSIDE
from hbconjoint.samplers.monitor import monitored, monitored_fit, moving_average
from hbconjoint.samplers.packing import reseat
from hbconjoint.samplers.settings import Settings
from hbconjoint.study.study import Study
from hbconjoint.study.thinning import evenly

_TRACE_VALUES = 24_000_000
_RESPONDENT_VALUES = 16_000_000
_RESPONDENT_DRAWS = 400
_CHUNK_VALUES = 250_000


@dataclass(frozen=True)
class Capacity:
    """How many draws each chain keeps: of the upper level, of its burn-in, and of respondents."""

    trace: int
    warmup: int
    respondents: int

    @classmethod
    def of(cls, study: Study, settings: Settings) -> "Capacity":
        size, chains = study.coding.size, settings.chains
        trace = max(1000, _TRACE_VALUES // (size * (size + 3) + len(STATISTICS))) // chains
        affordable = _RESPONDENT_VALUES // (len(study.respondents) * size)
        draws = settings.save_draws or np.clip(affordable, 20, _RESPONDENT_DRAWS)
        return cls(max(trace, 100), int(np.clip(trace // 4, 50, 1000)), int(-(-draws // chains)))


class Thinned:
    """Every `stride`-th row of a stream. When too many are held, every other one is dropped."""

    def __init__(self, capacity: int, stride: int, width: int) -> None:
        self.capacity, self.stride, self.seen = capacity, stride, 0
        self._parts = [np.zeros((0, width), np.float32)]

    def add(self, rows: np.ndarray) -> None:
        self._parts.append(rows[(-self.seen - 1) % self.stride :: self.stride].astype(np.float32))
        self.seen += len(rows)
        while self.seen // self.stride > self.capacity:
            self._parts, self.stride = [self.rows[1::2].copy()], 2 * self.stride

    @property
    def rows(self) -> np.ndarray:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    @property
    def numbers(self) -> np.ndarray:
        """Of the rows held, counting from 1."""
        return self.stride * np.arange(1, self.seen // self.stride + 1)

    def snapshot(self) -> dict[str, Any]:
        return {"rows": self.rows, "stride": self.stride, "seen": self.seen}

    def restore(self, saved: dict[str, Any]) -> None:
        self._parts, self.stride, self.seen = [saved["rows"]], saved["stride"], saved["seen"]


class History:
    """Drives one chain. What it keeps depends on the iterations run, never on their batching."""

    def __init__(
        self, engine: Engine, settings: Settings, rng: np.random.Generator, is_watched: bool
    ) -> None:
        self.engine, self.is_watched, self.log_every = engine, is_watched, settings.log_every
        self.capacity = capacity = Capacity.of(engine.study, settings)
        chunk = int(np.clip(_CHUNK_VALUES // engine.row_width, 1, 1000))
        # Twice the room, so that the wanted number is still there just after a halving.
        self.chain = Chain(engine, rng, chunk, 2 * capacity.respondents)
        self.trace = Thinned(capacity.trace, settings.thin, engine.row_width)
        self.warmup = Thinned(capacity.warmup, 1, engine.row_width)
        self.beta_stride = settings.thin
        self.log: dict[int, dict[str, float]] = {}
        self.current: dict[str, float] = {}
        self.average: dict[str, float] = {}

    def run_to(self, iteration: int, burn_in: int) -> None:
        chain, draws = self.chain, self.chain.record.draws
        while chain.done < iteration:
            if chain.done + 1 - burn_in >= (len(draws) + 1) * self.beta_stride:
                draws[: len(draws) // 2] = draws[1::2]
                self.beta_stride *= 2
            is_warming = chain.done < burn_in
            stops = [
                iteration,
                chain.done + len(chain.record.rows),
                burn_in if is_warming else burn_in + (len(draws) + 1) * self.beta_stride - 1,
            ]
            if self.is_watched:
                stops.append((chain.done // self.log_every + 1) * self.log_every)
            before = chain.state.population.theta[:1, : self.engine.size].copy()
            rows = chain.advance(min(stops) - chain.done, burn_in, self.beta_stride)
            (self.warmup if is_warming else self.trace).add(rows)
            if self.is_watched:
                self._watch(rows, before)

    def _watch(self, rows: np.ndarray, alpha_before: np.ndarray) -> None:
        parts, study, done = split_rows(self.engine, rows), self.engine.study, self.chain.done
        alpha = np.concatenate([alpha_before, parts["theta"][:, 0]])
        values = monitored(study, parts, alpha, parts["D"])
        if done % self.log_every == 0 and not self.engine.problem.design.is_logit:
            seldom = monitored_fit(study, self.chain.point.beta)
            values = {name: np.full(self.log_every, x) for name, x in seldom.items()} | values
        for name, series in values.items():
            self.current[name] = float(series[-1])
            self.average[name] = moving_average(self.average.get(name), series)
        if done % self.log_every == 0:
            self.log[done] = {name: self.current[name] for name in values}

    def respondent_draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Draws (B, N, K) before tying, and their numbers among the used iterations."""
        chosen = evenly(self.trace.seen // self.beta_stride, self.capacity.respondents)
        beta = self.engine.seating.unpack(self.chain.record.draws[chosen])
        return beta, (chosen + 1) * self.beta_stride

    def snapshot(self) -> dict[str, Any]:
        """Everything that the rest of the run depends on."""
        return {
            "done": self.chain.done,
            "rng": self.chain.rng.bit_generator.state,
            "arrays": self._arrays(self.trace.seen // self.beta_stride),
            "trace": self.trace.snapshot(),
            "warmup": self.warmup.snapshot(),
            "beta_stride": self.beta_stride,
            "log": list(self.log.items()),
            "average": self.average,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.chain.done, self.chain.rng.bit_generator.state = saved["done"], saved["rng"]
        for name, array in self._arrays(len(saved["arrays"]["draws"])).items():
            source = saved["arrays"].get(name, array)  # an earlier release had fewer arrays,
            if source.shape == array.shape:
                array[...] = source
            elif array.size:  # and kept more in some
                reseat(*(x.swapaxes(0, int(name == "draws")) for x in (source, array)))
        self.trace.restore(saved["trace"])
        self.warmup.restore(saved["warmup"])
        self.beta_stride, self.log = saved["beta_stride"], dict(saved["log"])
        self.average = saved["average"]

    def _arrays(self, draws: int) -> dict[str, np.ndarray]:
        (people, population, tuning, bits, learned), record = self.chain.state, self.chain.record
        sums = {name: getattr(record, name) for name in ("sum_beta", "sum_squares", "sum_rlh")}
        state = people._asdict() | population._asdict() | tuning._asdict() | learned._asdict()
        return state | sums | {"bits": bits, "draws": record.draws[:draws]}


def split_rows(engine: Engine, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Name the parts of `Record.rows` (..., width), without the statistics that mean nothing."""
    size, lead, scheme = engine.size, rows.shape[:-1], engine.problem.scheme
    end = engine.row_width - engine.learned
    vectors = rows[..., len(STATISTICS) : end].reshape(*lead, 2 + engine.predictors + size, size)
    parts = {name: rows[..., at] for at, name in enumerate(STATISTICS)}
    if scheme.respondents not in (WALK, WALK_INSIDE):
        del parts["jump_size"]
    if not scheme.population_length:
        del parts["population_acceptance"]
    if engine.learned:
        parts |= {"prior_scale": np.exp(rows[..., end:-1]), "prior_weight": np.exp(rows[..., -1])}
    return parts | {
        "mean_beta": vectors[..., 0, :] / engine.respondents,
        "mean_untied": vectors[..., 1, :] / engine.respondents,
        "theta": vectors[..., 2:-size, :],
        "D": vectors[..., -size:, :],
    }
