"""Run chains side by side until the run is long enough."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.samplers.crews import assisted, crew_size
from hbconjoint.samplers.engine import Engine
from hbconjoint.samplers.history import Capacity, History, split_rows
from hbconjoint.samplers.schemes import has_own_masses
from hbconjoint.samplers.settings import Settings
from hbconjoint.samplers.stopping import is_milestone, next_length, rough_rhat
from hbconjoint.samplers.summarising import make_posterior, make_trace
from hbconjoint.study.errors import StudyError
from hbconjoint.study.limits import check_memory
from hbconjoint.study.posterior import Posterior, Trace
from hbconjoint.study.study import Study

Judge = Callable[[Trace], tuple[float, float]]
"""The largest R-hat and the smallest bulk ESS."""

_ROUND_SECONDS = 0.25
_FIRST_DRAWS = 500
_LEAST_DRAWS = 8
_SETTLED_RHAT = 1.15
_LONGEST_BURN_IN = 10_000


class Runner:
    """A run in progress. Its chains are equally long between rounds, so it can be saved there."""

    def __init__(self, study: Study, settings: Settings) -> None:
        _check_memory(study, settings)
        started = time.perf_counter()
        self.study, self.settings = study, settings
        self.engine = Engine(study, settings.sampler, settings.target_acceptance)
        seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
        self.histories = [
            History(self.engine, settings, np.random.default_rng(seed), is_watched=number == 0)
            for number, seed in enumerate(seeds)
        ]
        self.burn_in = self.goal = settings.burn_in
        self.is_warm = self.was_cut_short = False
        self.seconds = time.perf_counter() - started
        self.seconds_each = math.inf
        self.judged: tuple[float, float] | None = None
        self.foreseen = 0.0  # the iterations that the last check, rough or not, points to
        self._earlier_seconds = 0.0
        self._checked: dict[int, Trace] = {}  # the last trace that was judged, by its length

    @property
    def done(self) -> int:
        return self.histories[0].chain.done

    @property
    def planned(self) -> int:
        """The iterations that the run will have, as far as is known."""
        first = self.burn_in + (self.settings.draws or _FIRST_DRAWS) * self.settings.thin
        return self.goal if self.is_warm else first

    def start(self) -> None:
        for history in self.histories:
            history.chain.start()

    def run(self, judge: Judge) -> Posterior:
        """From start to end, without a pause."""
        self.start()
        for _ in self.rounds(judge):
            pass
        return self.posterior()

    def rounds(self, judge: Judge) -> Iterator[None]:
        """Run to the end, pausing a few times a second."""
        count = 1
        with ThreadPoolExecutor(min(self.settings.threads, self.settings.chains)) as pool:
            while True:
                started = time.perf_counter()
                self._heed_time_limit()
                if self.done == self.goal:
                    self._plan(judge)
                is_over = self.done == self.goal
                if not is_over:
                    count = self._run_round(pool, min(count, self.goal - self.done))
                self.seconds += time.perf_counter() - started
                if is_over:
                    return
                yield

    def _run_round(self, pool: ThreadPoolExecutor, count: int) -> int:
        """Returns how many iterations the next round should have."""
        started, end = time.perf_counter(), self.done + count
        crew = crew_size(self.engine, self.settings.threads // self.settings.chains)

        def run(history: History) -> None:
            with assisted(history.chain, crew):
                history.run_to(end, self.burn_in)

        list(pool.map(run, self.histories))
        if not all(np.isfinite(h.chain.point.root).all() for h in self.histories):
            raise StudyError(
                f"The chain broke down by iteration {end:,}, because some values are too large or "
                "too alike. Declare columns of large numbers `linear`, and check the prior."
            )
        self.seconds_each = (time.perf_counter() - started) / count
        return max(1, int(_ROUND_SECONDS / self.seconds_each))

    def _plan(self, judge: Judge) -> None:
        """Set the next goal, if any. It depends on the draws alone, so a seed fixes the result."""
        settings = self.settings
        if not self.is_warm:
            if self._needs_more_burn_in(judge):
                self.burn_in = self.goal = 2 * self.burn_in
            else:
                self.goal, self.is_warm = self.planned, True
        elif settings.draws is None and self._time_used() < 1:
            self.goal = self.burn_in + self._length_needed(judge)

    def _length_needed(self, judge: Judge) -> int:
        used, settings, trace = self.done - self.burn_in, self.settings, self._trace(warmup=False)
        rhat, ess = rough_rhat(trace), settings.target_ess
        if not rhat > settings.target_rhat or is_milestone(used):
            self._checked = {self.done: trace}
            rhat, ess = self.judged = judge(trace)
            if rhat <= settings.target_rhat and ess >= settings.target_ess:
                return used
        # R-hat's excess over 1 shrinks with the run's length, as ESS grows with it.
        shortfalls = (rhat - 1) / (settings.target_rhat - 1), settings.target_ess / ess
        self.foreseen = self.burn_in + used * np.nan_to_num(max(shortfalls), nan=1, posinf=1)
        return next_length(used, *shortfalls)

    def _needs_more_burn_in(self, judge: Judge) -> bool:
        is_open = self.settings.sampler == "auto" and "burn_in" not in self.settings.given
        if not is_open or self.burn_in >= _LONGEST_BURN_IN or self._time_used() >= 0.5:
            return False
        return not judge(self._trace(warmup=True, skipped=0.5))[0] <= _SETTLED_RHAT

    def _time_used(self) -> float:
        return (self.seconds - self._earlier_seconds) / (self.settings.time_limit or math.inf)

    def _heed_time_limit(self) -> None:
        """Burn-in gets half of the time at most, so that there is always something to return."""
        planned = self.goal
        if not self.is_warm and self._time_used() >= 0.5:
            self.burn_in = self.goal = self.done
        elif self.is_warm and self._time_used() >= 1:
            least = self.burn_in + _LEAST_DRAWS * self.settings.thin
            self.goal = min(self.goal, max(self.done, least))
        self.was_cut_short |= self.goal < planned

    def _trace(self, warmup: bool, skipped: float = 0.0) -> Trace:
        kept = [history.warmup if warmup else history.trace for history in self.histories]
        first = int(skipped * len(kept[0].numbers))
        parts = split_rows(self.engine, np.stack([stream.rows[first:] for stream in kept]))
        iteration = kept[0].numbers[first:] + (0 if warmup else self.burn_in)
        return make_trace(self.study, iteration, parts)

    def posterior(self) -> Posterior:
        unpack, used = self.engine.seating.unpack, self.done - self.burn_in
        records = [history.chain.record for history in self.histories]
        means = {
            name: unpack(np.mean([getattr(record, name) for record in records], axis=0)) / used
            for name in ("sum_beta", "sum_squares", "sum_rlh")
        }
        beta, numbers = zip(*(history.respondent_draws() for history in self.histories))
        untied = [split_rows(self.engine, h.trace.rows)["mean_untied"] for h in self.histories]
        run = self.settings.as_run(self.burn_in, used, self.seconds)
        return make_posterior(
            self.study,
            replace(run, was_cut_short=self.was_cut_short),
            mean_beta=means["sum_beta"],
            mean_squares=means["sum_squares"],
            mean_rlh=means["sum_rlh"][:, 0],
            untied_mean=np.mean(untied, axis=(0, 1), dtype=float),
            beta=np.stack(beta),
            beta_iteration=numbers[0] + self.burn_in,
            trace=self._checked.get(self.done) or self._trace(warmup=False),
            warmup=self._trace(warmup=True),
            log=pd.DataFrame.from_dict(self.histories[0].log, orient="index"),
        )

    def snapshot(self) -> dict[str, Any]:
        progress = {name: getattr(self, name) for name in ("burn_in", "goal", "is_warm", "seconds")}
        return {"progress": progress, "chains": [history.snapshot() for history in self.histories]}

    def restore(self, saved: dict[str, Any]) -> None:
        """Continue from a `snapshot`, up to this run's own length."""
        vars(self).update(saved["progress"])
        self._earlier_seconds = self.seconds
        for history, part in zip(self.histories, saved["chains"]):
            history.restore(part)
        if self.is_warm and self.settings.draws is not None:
            self.goal = self.burn_in + self.settings.draws * self.settings.thin
            if self.goal < self.done:
                drawn = -((self.burn_in - self.done) // self.settings.thin)
                raise StudyError(
                    f"The checkpoint already has {drawn:,} draws, more than the "
                    f"{self.settings.draws:,} asked for. Ask for at least as many, or start afresh."
                )


def _check_memory(study: Study, settings: Settings) -> None:
    people, size, kept = (
        len(study.respondents) + 32,
        study.coding.size,
        Capacity.of(study, settings),
    )
    triangles = size * (size + 1) if settings.sampler == "auto" and has_own_masses(study) else 0
    each_person = 16 * size + triangles + 5 * kept.respondents * size
    trace = min(kept.trace, settings.draws or kept.trace) + kept.warmup
    each_chain = 4 * people * each_person + size * size * (8 * trace + 200)
    check_memory(
        settings.chains * each_chain + 2 * study.rows.x.nbytes,
        f"{settings.chains} chains on {len(study.respondents):,} people and {size:,} parameters",
        "Use fewer chains or saved draws, or sampler 'sawtooth', which keeps less a person.",
    )
