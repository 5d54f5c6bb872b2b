"""A bare `table` reuses the built-in solvers' rows, and never a stale or a damaged one."""

import io
import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support import COMMAND, TINY, flags, in_process

from bdris_compare.execution import machine
from bdris_compare.storage import cache

pytestmark = pytest.mark.slow

TABLE = [
    "table",
    *flags(**TINY, jobs=1),
    "--solvers",
    "joint-lbfgs,random-phase",
    "--format",
    "csv",
]


def table(capfd, *more):
    """Its numbers, and how many rows it says that it reused."""
    status, out, err = in_process(capfd, *TABLE, *more)
    assert status == 0
    said = [line.split()[0] for line in err.splitlines() if "reused from this machine" in line]
    return pd.read_csv(io.StringIO(out)), int(said[0]) if said else 0


def files():
    return sorted(Path(os.environ["BDRIS_COMPARE_CACHE"], "rows").iterdir())


def test_a_second_table_has_the_same_rows_and_more_draws_add_to_them(capfd):
    (first, none), (second, reused) = table(capfd), table(capfd)
    assert (none, reused) == (0, 4)
    pd.testing.assert_frame_equal(first, second)
    assert [table(capfd, "--trials", count)[1] for count in ("1", "3", "3")] == [2, 4, 6]
    fresh, reused = table(capfd, "--fresh")
    assert (reused, list(fresh["sum_rate"])) == (0, list(first["sum_rate"]))
    assert (
        list(table(capfd)[0]["runtime_s"]) == list(fresh["runtime_s"]) != list(first["runtime_s"])
    )


def test_nothing_stale_is_reused(capfd, monkeypatch):
    table(capfd)
    for change in (["--seed", "1"], ["--power-dbm", "6"], ["--repair"], ["--out", "out"]):
        assert table(capfd, *change)[1] == 0
    assert table(capfd, "--solvers", "joint-lbfgs[starts=2],random-phase")[1] == 2
    with monkeypatch.context() as patch:
        patch.setattr(machine, "machine", lambda: {"host": "another", "cpu": "another"})
        assert table(capfd)[1] == 0
    monkeypatch.setattr(machine.metadata, "version", lambda name: "0")
    assert table(capfd)[1] == 0


def test_a_users_solver_is_always_solved_again(capfd):
    Path("mine.py").write_text(
        "import numpy as np, bdris_compare as bc\n@bc.register('mine')\nclass Mine(bc.Solver):\n"
        "    def solve(self, problem, rng):\n"
        "        return bc.Solution(np.zeros(problem.precoder_shape), np.eye(problem.cells))\n"
    )
    more = "--plugin", "mine.py", "--solvers", "mine,random-phase"
    assert [table(capfd, *more)[1] for _ in range(2)] == [0, 2]


def test_a_damaged_full_or_unusable_cache_costs_only_time(capfd, monkeypatch):
    rates = list(table(capfd)[0]["sum_rate"])
    one, other = files()
    one.write_bytes(other.read_bytes())
    other.write_bytes(other.read_bytes().replace(b'"sum_rate": ', b'"sum_rate": 1'))

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        frame, reused = table(capfd)
    assert (list(frame["sum_rate"]), reused) == (rates, 0)
    monkeypatch.setattr(cache, "MOST_BYTES", 0)
    table(capfd)
    assert files() == []
    monkeypatch.setenv("BDRIS_COMPARE_CACHE", __file__)
    assert [table(capfd)[1] for _ in range(2)] == [0, 0]


def test_two_runs_at_once_leave_a_cache_that_serves(capfd):
    runs = [subprocess.Popen([*COMMAND, *TABLE], stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(files()) == 2
    assert table(capfd)[1] == 4
