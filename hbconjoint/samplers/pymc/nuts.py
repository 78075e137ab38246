"""NUTS on the PyMC model: nutpie where it is installed, and else PyMC's own."""

import importlib.util
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from hbconjoint.samplers.history import Capacity
from hbconjoint.samplers.monitor import monitored, monitored_fit
from hbconjoint.samplers.pymc.linking import CallerCompiler
from hbconjoint.samplers.settings import Settings
from hbconjoint.samplers.summarising import make_posterior, make_trace
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.limits import check_memory
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study
from hbconjoint.study.thinning import evenly


def sample_nuts(study: Study, model: Any, settings: Settings, show_progress: bool) -> Posterior:
    assert settings.draws is not None
    iterations = settings.draws * settings.thin
    _refuse_what_nuts_cannot_do(study, settings, iterations)
    with warnings.catch_warnings(), _heeding_ctrl_c() as heed:
        warnings.filterwarnings("ignore", message=".*np.dot.. is faster")
        idata, seconds = _draw(model, settings, iterations, show_progress, heed)
    drawn = {name: values.to_numpy() for name, values in idata.posterior.data_vars.items()}
    untied = drawn["beta_untied" if study.ties else "beta"]
    parts = _upper_level(drawn, untied)
    parts["diverging"] = idata.sample_stats["diverging"].to_numpy()

    people = len(study.respondents)
    squares, rlh = np.zeros((people, len(study.coding.columns))), np.zeros(people)
    parts["log_likelihood"] = np.zeros(untied.shape[:2])
    for at in np.ndindex(untied.shape[:2]):
        squares += (drawn["beta"][at] @ study.coding.expansion) ** 2
        seen = drawn["beta"][at] if study.likelihood_ties else untied[at]
        if isinstance(study.rows, LogitRows):
            each = study.rows.log_likelihood(seen)
            rlh += np.exp(each / np.bincount(study.rows.respondent, study.rows.task_weight))
        else:
            each = -0.5 * (study.rows.y - study.rows.predict(seen)) ** 2
        parts["log_likelihood"][at] = each.sum()

    numbers = settings.burn_in + np.arange(1, iterations + 1)
    stored = slice(settings.thin - 1, None, settings.thin)
    chosen = (
        evenly(settings.draws, Capacity.of(study, settings).respondents) + 1
    ) * settings.thin - 1
    return make_posterior(
        study,
        settings.as_run(settings.burn_in, iterations, seconds),
        mean_beta=drawn["beta"].mean(axis=(0, 1)),
        mean_squares=squares / (settings.chains * iterations),
        mean_rlh=rlh / (settings.chains * iterations),
        untied_mean=untied.mean(axis=(0, 1, 2)),
        beta=untied[:, chosen].astype(np.float32),
        beta_iteration=numbers[chosen],
        trace=make_trace(study, numbers[stored], {n: x[:, stored] for n, x in parts.items()}),
        warmup=make_trace(study, numbers[:0], {n: x[:, :0] for n, x in parts.items()}),
        log=_log(
            study, {n: x[0] for n, x in parts.items()}, untied[0], numbers, settings.log_every
        ),
    )


def _refuse_what_nuts_cannot_do(study: Study, settings: Settings, iterations: int) -> None:
    if study.orders is not None:
        raise StudyError(
            "NUTS follows gradients, and ACA's constraints are walls that have none. Use "
            "sampler 'auto', which draws exactly inside them, or constraints=None."
        )
    if unusable := settings.given & {"checkpoint", "time_limit"}:
        raise StudyError(f"NUTS runs in one piece, so it has no {listing(sorted(unusable))}.")
    values = settings.chains * (settings.burn_in + iterations) * len(study.respondents)
    check_memory(
        24 * values * study.coding.size, "NUTS, which keeps every draw,", "Use sampler 'auto'."
    )


@contextmanager
def _heeding_ctrl_c() -> Iterator[Callable[..., None]]:
    """Both samplers swallow Ctrl-C, and go on with half a trace. This raises it again.

    So does the function that it gives, once Ctrl-C has been pressed.
    """
    pressed = threading.Event()

    def heed(*_: object, **__: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt("NUTS was stopped. It has no checkpoint to resume.") from None

    def press(*_: object) -> None:
        pressed.set()
        heed()

    is_main = threading.current_thread() is threading.main_thread()
    usual = signal.signal(signal.SIGINT, press) if is_main else None
    try:
        yield heed
    finally:
        if is_main:
            signal.signal(signal.SIGINT, usual or signal.default_int_handler)
        heed()


def _draw(
    model: Any, settings: Settings, draws: int, show_progress: bool, heed: Callable[..., None]
) -> tuple[Any, float]:
    """The draws, and the seconds that they took without compiling."""
    shared = {
        "draws": draws,
        "tune": settings.burn_in,
        "chains": settings.chains,
        "cores": min(settings.threads, settings.chains),
    }
    if importlib.util.find_spec("nutpie") is None:
        idata = pm.sample(
            **shared,
            model=model,
            random_seed=settings.seed,
            progressbar=show_progress,
            compute_convergence_checks=False,
            callback=heed,  # or it would go on to the next chain
        )
        return idata, idata.posterior.attrs["sampling_time"]
    import nutpie

    compiled = nutpie.compile_pymc_model(model, pipeline_class=CallerCompiler)
    heed()  # the compiler can swallow it too
    started = time.perf_counter()
    idata = nutpie.sample(
        compiled, **shared, seed=settings.seed, progress_bar=show_progress, save_warmup=False
    )
    return idata, time.perf_counter() - started


def _upper_level(drawn: dict[str, np.ndarray], untied: np.ndarray) -> dict[str, np.ndarray]:
    rows = [drawn["alpha"][:, :, None], *([drawn["theta_white"]] if "theta" in drawn else [])]
    return {
        "theta": np.concatenate(rows, axis=2),
        "D": drawn["D"],
        "mean_beta": drawn["beta"].mean(axis=2),
        "sum_of_squares": np.einsum("csnk,csnk->cs", untied, untied),
        "error_precision": drawn.get("error_precision", np.ones(untied.shape[:2])),
        **{name: drawn[name] for name in ("prior_scale", "prior_weight") if name in drawn},
    }


def _log(
    study: Study, parts: dict[str, np.ndarray], beta: np.ndarray, numbers: np.ndarray, every: int
) -> pd.DataFrame:
    alpha, logged = parts["theta"][:, 0], numbers % every == 0
    often = pd.DataFrame(
        monitored(study, parts, np.vstack([alpha[:1], alpha]), parts["D"]), numbers
    )
    seldom = pd.DataFrame([monitored_fit(study, draw) for draw in beta[logged]], numbers[logged])
    return pd.concat([seldom, often[logged]], axis=1)
