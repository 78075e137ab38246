"""Several models that are fitted side by side."""

from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Protocol, Unpack

from hbconjoint.fitting.estimation import Stopped, deferred_interrupt
from hbconjoint.fitting.jobs import as_finished
from hbconjoint.results.fit import Fit
from hbconjoint.samplers.settings import FitOptions, make_settings
from hbconjoint.study.study import Study
from hbconjoint.study.summary import Summary


class Fittable(Protocol):
    _study: Study

    def summary(self) -> str: ...
    def fit(self, sampler: str = ..., **options: Unpack[FitOptions]) -> Fit: ...


class Several(dict[str, Fittable]):
    """A model for each dependent variable."""

    def summary(self) -> str:
        """The summaries of all the models."""
        return Summary("\n\n".join(model.summary() for model in self.values()))

    def fit(self, sampler: str = "auto", **options: Unpack[FitOptions]) -> dict[str, Fit]:
        """Fit the models in parallel; each gives what it would alone. See `Model.fit`."""
        checkpoint, fits = options.get("checkpoint"), {}
        stops: dict[str, Stopped] = {}
        threads = make_settings(next(iter(self.values()))._study, sampler, options).threads
        # PyMC keeps the model in use in a global, and a live display needs the terminal.
        workers = 1 if sampler == "nuts" or options.get("progress") else min(threads, len(self))

        def fit_one(name: str) -> None:
            own = options.copy()
            own["checkpoint"] = self._own(checkpoint, name) if checkpoint else None
            if workers > 1:
                own.update({"threads": threads // workers, "progress": False})
            try:
                if not stops:
                    fits[name] = self[name].fit(sampler, **own)
            except Stopped as stop:
                stops[name] = stop

        if workers == 1:
            list(map(fit_one, self))
        else:
            with deferred_interrupt(), ThreadPoolExecutor(workers) as pool:
                for future in as_finished([pool.submit(fit_one, name) for name in self]):
                    future.result()
        if stops:
            raise self._gathered(stops, checkpoint)
        return {name: fits[name] for name in self}

    def _own(self, checkpoint: str | PathLike, name: str) -> Path:
        """The file in which one model saves its part of a checkpoint."""
        path = Path(checkpoint).expanduser()
        return path.with_stem(f"{path.stem}-{list(self).index(name) + 1}")

    def _gathered(self, stops: dict[str, Stopped], checkpoint: str | PathLike | None) -> Stopped:
        """One stop, whose checkpoint resumes every model."""
        first = next(iter(stops.values()))
        path = Path(checkpoint or first.path).expanduser()
        for name, stop in stops.items():
            stop.path.replace(self._own(path, name))
        return Stopped(first.iteration, path)
