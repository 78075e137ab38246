"""Run independent jobs on any executor, and keep what has finished if a worker is lost."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from typing import TypeVar

from hbconjoint.study.errors import StudyError, counted, warn
from hbconjoint.study.limits import cores

T = TypeVar("T")


def run_jobs(
    jobs: Sequence[Callable[[], T]], executor: Executor | None, on_finished: Callable[[], object]
) -> list[T]:
    """The jobs' results in order. Those that `executor` loses are run again on local threads."""
    results: dict[int, T] = {}

    def gather(pool: Executor) -> list[Exception]:
        futures, failures = {}, []
        with suppress(BrokenExecutor):
            for number, job in enumerate(jobs):
                if number not in results:
                    futures[pool.submit(job)] = number
        try:
            for future in as_finished(futures):
                try:
                    results[futures[future]] = future.result()
                    on_finished()
                except StudyError:
                    raise
                except Exception as failure:
                    failures.append(failure)
        finally:
            for future in futures:
                future.cancel()
        return failures

    if executor is not None:
        failures = gather(executor)
        if lost := len(jobs) - len(results):
            cause = repr(failures[0]) if failures else "it is broken"
            warn(f"The executor lost {counted(lost, 'fit')}, which now run here: {cause}")
    with ThreadPoolExecutor(cores()) as threads:  # the kernels release the interpreter's lock
        if failures := gather(threads):
            raise failures[0]
    return [results[number] for number in range(len(jobs))]


def as_finished(futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    """In short waits, because on Windows a wait without a timeout does not hear Ctrl-C."""
    pending = set(futures)
    while pending:
        done, pending = wait(pending, 0.2, FIRST_COMPLETED)
        yield from done


@contextmanager
def dask_executor(scheduler: str) -> Iterator[Executor]:
    """An executor on the Dask cluster whose scheduler has this address."""
    try:
        from distributed import Client
    except ImportError:
        raise StudyError("A scheduler needs Dask. Install hbconjoint[dask].") from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(
            f"No Dask scheduler answers at {scheduler}: {error}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler has no workers yet. Start some with `dask worker {scheduler}`.")
        yield client.get_executor(pure=False)
