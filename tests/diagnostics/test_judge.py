"""ArviZ gives the same verdict from a second process, and that process is never needed."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

from hbconjoint.diagnostics import judge

DRAWS = np.random.default_rng(0).normal(size=(4, 300, 50)).cumsum(axis=1)
EXPECTED = array_stats.ess(DRAWS, chain_axis=0, draw_axis=1, method="mean")


def test_the_second_process_answers_and_ends_with_the_first(monkeypatch):
    monkeypatch.setattr(judge, "_compute", lambda *_: pytest.fail("computed in this process"))
    with judge.judging_beside():
        (process,) = judge._beside
        for _ in range(2):
            assert (judge.statistic("ess", DRAWS, method="mean") == EXPECTED).all()
        process.stdin.close()
        process.wait(timeout=60)


def test_a_killed_second_process_costs_no_answer():
    with judge.judging_beside():
        judge._beside[0].kill()
        for _ in range(2):
            assert (judge.statistic("ess", DRAWS, method="mean") == EXPECTED).all()


def test_nor_does_one_that_cannot_start(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    with judge.judging_beside():
        assert (judge.statistic("ess", DRAWS, method="mean") == EXPECTED).all()
