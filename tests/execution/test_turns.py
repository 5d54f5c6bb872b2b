"""Quick solves go to a worker together, and each must still get its own row."""

import io
from contextlib import closing
from pathlib import Path

import loky
import pytest
from support import TINY, numbers, plugin

from bdris_compare import Scenario, load_plugin, run_study
from bdris_compare.execution import local
from bdris_compare.execution.job import Job
from bdris_compare.execution.sandbox import Limits, Sandbox
from bdris_compare.execution.worker import leave_row, take_rows
from bdris_compare.plugins.code import Code

FIRST_ENTRIES = [complex(Scenario(cells=4).draw(trial).bs_to_surface[0, 0]) for trial in range(90)]
FAULTY = f"""\
trial = dict(zip({FIRST_ENTRIES}, range(90))).get(problem.bs_to_surface[0, 0])
print('in trial', trial)
if trial is not None and Path('faults').exists():
    with open('calls', 'a') as calls: print(trial, file=calls)
    if trial == 20: 1 / 0
    if trial == 40: os._exit(3)
    if trial == 60: ctypes.PyDLL(None).sleep(600) if os.name == 'posix' else time.sleep(600)"""


@pytest.mark.slow
def test_a_fault_among_quick_solves_costs_its_own_row_and_none_is_solved_twice(monkeypatch):
    settings = TINY | {"plugins": plugin(mine=FAULTY), "solvers": "mine", "trials": 90, "jobs": 1}
    with monkeypatch.context() as one_by_one:
        one_by_one.setattr(local, "TURN_SECONDS", 0)
        expected = numbers(run_study(**settings)).drop([20, 40, 60])
    Path("faults").touch()
    monkeypatch.setattr(local, "TURN_SECONDS", 10)  # However slow this machine is.
    frame = numbers(run_study(out="out", timeout=1, **settings))
    assert list(frame["status"][[20, 40, 60]]) == ["error", "error", "timeout"]
    assert frame.drop([20, 40, 60]).equals(expected)
    assert sorted(map(int, Path("calls").read_text().split())) == list(range(90))
    printed = Path("out/tracebacks.txt").read_text().splitlines()
    assert {line for line in printed if line.startswith("in trial")} == {
        f"in trial {trial}" for trial in (20, 40, 60)
    }


@pytest.mark.slow
def test_a_replaced_worker_stops_before_a_solver_that_it_has_not_loaded(monkeypatch):
    genuine = loky.ProcessPoolExecutor
    pools = []
    monkeypatch.setattr(
        loky, "ProcessPoolExecutor", lambda *a, **k: pools.append((a, k)) or genuine(*a, **k)
    )
    load_plugin(plugin(old="", new="w *= 0.5"))
    scenario = Scenario(cells=4, groups=2)
    case = scenario.case("reflective", "single")
    old, new = (Job(name, {}, scenario, case, 0, 0, 1e-6) for name in ("old", "new"))
    delivered = []
    with closing(Sandbox(Limits())) as sandbox:
        expected = sandbox.run(Code.of("old"), old)["sum_rate"]
        sandbox._pool.shutdown()
        sandbox._pool = genuine(*pools[0][0], **pools[0][1])
        assert sandbox.run(Code.of("new"), new, [old], delivered.append)["status"] == "ok"
        assert delivered == []
        assert sandbox.run(Code.of("old"), old)["sum_rate"] == expected


def test_a_row_is_taken_once_and_only_when_it_is_whole():
    rows, written = [{"status": "ok", "history": bytes(n)} for n in (0, 300)], io.BytesIO()
    assert all(leave_row(written, row) for row in rows)
    data = written.getvalue()
    for cut in range(len(data)):
        first = take_rows(file := io.BytesIO(data[:cut]))
        (grown := io.BytesIO(data)).seek(file.tell())
        assert first + take_rows(grown) == rows
