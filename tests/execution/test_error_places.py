"""An error row names the last line of the user's code that the exception went through."""

import importlib
from contextlib import nullcontext
from pathlib import Path

import pytest

import bdris_compare as bc
from bdris_compare.execution.job import Job, run_job
from bdris_compare.model.solver import solvers

SOLVER = """\
import cvxpy as cp, numpy as np, bdris_compare as bc
@bc.register("mine")
class Mine(bc.Solver):
    def solve(self, problem, rng):
        {statement}
def helper():
    return np.linalg.inv(np.zeros((2, 2)))
"""
OBJECTIVE = """\
import bdris_compare as bc
import cost_terms
@bc.register("cost")
class Cost(bc.Objective):
    def value(self, link):
        return {expression}
"""


def reason_of(solver, **settings):
    scenario = bc.Scenario(cells=2, groups=1, **settings)
    job = Job(solver, {}, scenario, scenario.problem("reflective", "single").case, 0, 0, 1e-6)
    row = run_job(job, solvers.classes[solver], nullcontext())
    assert row["status"] == "error"
    return row["reason"]


@pytest.mark.parametrize(
    ("statement", "start", "line"),
    [
        ("cp.Variable(complex=True) >= 1", "ValueError: Inequality", 5),
        ("helper()", "LinAlgError: Singular", 7),
        ("rng.normal(scale=-1)", "ValueError: scale", 5),
        ("problem.power = 1", "FrozenInstanceError", 5),
        ("raise SystemExit(3)", "SystemExit: 3", 5),
        ("raise ValueError('long ' * 500)", "ValueError: long", 5),
        ("bc.solve(problem, 'nothing')", "", 5),
        ("bc.solve_convex(cp.Problem(cp.Minimize(cp.Variable())))", "mine.py, line 5: ", 5),
    ],
)
def test_a_solvers_error_names_its_last_line_once(statement, start, line):
    Path("mine.py").write_text(SOLVER.format(statement=statement))
    bc.load_plugin("mine.py")
    reason = reason_of("mine")
    assert reason.startswith(start)
    assert reason.count("mine.py") == reason.count(f"mine.py, line {line}") == 1


@pytest.mark.parametrize(
    ("expression", "place"),
    [("cost_terms.broken()", "cost_terms.py, line 2"), ("link.nothing", "cost.py, line 6")],
)
def test_an_objectives_error_beneath_a_built_in_solver_names_its_last_line_once(expression, place):
    Path("cost_terms.py").write_text("def broken():\n    return {}['key']\n")
    Path("cost.py").write_text(OBJECTIVE.format(expression=expression))
    bc.load_plugin("cost.py")
    assert reason_of("fixed-surface", objective="cost").count(place) == 1


def test_an_installed_plugin_is_the_users_code(monkeypatch):
    (folder := Path("site-packages").resolve()).mkdir()
    (folder / "installed_solver.py").write_text(SOLVER.format(statement="helper()"))
    monkeypatch.syspath_prepend(folder)
    importlib.import_module("installed_solver")
    assert reason_of("mine") == "LinAlgError: Singular matrix (installed_solver.py, line 7)"


def test_an_error_without_any_code_of_the_user_names_no_line(monkeypatch):
    monkeypatch.setattr(solvers.classes["fixed-surface"], "solve", divmod)
    assert ", line" not in reason_of("fixed-surface")
