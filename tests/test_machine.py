"""Machines that differ from ours: containers, damaged caches, and waits that must hear Ctrl-C."""

import importlib.util
import sys
from concurrent.futures import Future

import psutil
import pytest

from hbconjoint.fitting import jobs
from hbconjoint.study import limits

MODULE = """
from numba import njit
from hbconjoint.samplers.kernels.compiling import cached
double = cached(njit(lambda x: 2 * x))
"""


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "1000000", "cpu.max": "50000 100000"},
        {
            "memory/memory.limit_in_bytes": "1000000",
            "cpu/cpu.cfs_quota_us": "100000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_a_containers_limits_are_heeded(files, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    unlimited = {"memory.max": "max", "cpu.max": "max 100000", "cpu/cpu.cfs_quota_us": "-1"}
    for written, expected in ((unlimited, (psutil.virtual_memory().total, 64)), (files, (1e6, 1))):
        for name, text in written.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        assert (limits.machine_memory(), limits.cores()) == expected


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    (file := tmp_path / "doubling.py").write_text(MODULE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", file)
        monkeypatch.setitem(
            sys.modules, "doubling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        assert module.double(2) == 4
        return module.double.stats

    for setting in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES"):
        monkeypatch.setattr(f"numba.config.{setting}", "")
    return load


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_truncated_cache_is_compiled_again_and_mended(kind, compile_anew, tmp_path):
    compile_anew()
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:60])
    assert not compile_anew().cache_hits
    assert compile_anew().cache_hits


@pytest.mark.parametrize(
    "step", ["pathlib.Path.touch", "numba.core.caching.IndexDataCacheFile.save"]
)
def test_a_cache_that_cannot_be_written_is_done_without(step, compile_anew, monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError("Read-only file system")

    monkeypatch.setattr(step, refuse)
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    assert compile_anew().cache_misses
    assert not list(tmp_path.rglob("*.nbc"))


def test_waiting_for_jobs_returns_to_python_now_and_then(monkeypatch):
    future, timeouts = Future(), []

    def wait(futures, timeout, when, original=jobs.wait):
        timeouts.append(timeout)
        if len(timeouts) == 2:
            future.set_result(1)
        return original(futures, timeout, when)

    monkeypatch.setattr(jobs, "wait", wait)
    assert list(jobs.as_finished([future])) == [future]
    assert max(timeouts) < 1
