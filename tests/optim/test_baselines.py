"""The baselines that are run by name, and the kit for CVXPY."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASES, DATA, in_process

import bdris_compare as bc
from bdris_compare.processes import FAMILY

DIRECT = bc.Scenario(cells=8, groups=2, direct_link=True, noise_dbm=(-80, -77, -83, -80))
SMALL = {
    "cells": 4,
    "groups": 2,
    "direct_link": True,
    "trials": 2,
    "jobs": 1,
    "architectures": "single",
}


def mean_rate(problems, solver):
    scores = [bc.evaluate(problem, bc.solve(problem, solver)) for problem in problems]
    assert max(score.violation for score in scores) < 1e-9
    return np.mean([score.sum_rate for score in scores])


def reference(mode, architecture, count, reciprocal=False):
    draws = bc.read_channels(DATA / "rayleigh.mat")[:count]
    return [bc.Scenario(reciprocal=reciprocal).problem(mode, architecture, draw) for draw in draws]


@pytest.mark.parametrize("kind", ["zf", "rzf", "mrt"])
def test_a_linear_precoder_is_its_formula(kind):
    problem, phi = DIRECT.problem("hybrid", "group"), np.eye(8) / np.sqrt(2)
    solution = bc.solve(problem, "fixed-surface", precoder=kind)
    E = bc.effective_channel(problem, bc.Solution(None, phi, phi)) / np.sqrt(problem.noise)[:, None]
    W = E.conj().T
    if kind != "mrt":
        W = W @ np.linalg.inv(E @ W + (kind == "rzf") * 4 / problem.power * np.eye(4))
    W *= np.sqrt(problem.power) / np.linalg.norm(W)
    assert solution.precoder == pytest.approx(W)
    assert bc.best_precoder(problem, phi, phi, kind=kind) == pytest.approx(W)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"structural_scattering": True},
        {"loss_ohm": 2, "spacing": 0.5, "architectures": "tree"},
        {"bs_distance_m": 1},
        {"system": "sectors"},
        {"system": "active"},
    ],
    ids=str,
)
def test_no_surface_is_ok_and_does_not_depend_on_the_surface(settings):
    base = SMALL | {"solvers": "no-surface", "modes": "reflective"}
    plain, other = bc.run_study(**base), bc.run_study(**base | settings)
    assert set(other["status"]) == {"ok"}
    assert list(other["sum_rate"]) == pytest.approx(list(plain["sum_rate"]), rel=1e-5)


@pytest.mark.slow
def test_no_surface_has_no_components_and_serves_a_system_of_phases():
    base = SMALL | {"solvers": "no-surface", "modes": "hybrid"}
    free, costly = (
        bc.run_study(**base, objective=f"energy-efficiency[component_w={w}]") for w in (0, 1)
    )
    assert list(costly["objective_value"]) == pytest.approx(list(free["objective_value"]))
    coupled = bc.run_study(**base, system="coupled-phases", bs_distance_m=1)
    assert list(coupled["sum_rate"]) == pytest.approx(
        list(bc.run_study(**base)["sum_rate"]), rel=1e-4
    )
    assert set(bc.run_study(**base | {"direct_link": False})["reason"]) == {"needs a direct link"}


@pytest.mark.slow
@pytest.mark.parametrize("reciprocal", [False, True])
def test_pdd_is_near_joint_lbfgs_in_the_nine_cases(reciprocal):
    for case in CASES:
        problems = reference(*case, 1, reciprocal)
        assert mean_rate(problems, "pdd[starts=2]") >= 0.97 * mean_rate(problems, "joint-lbfgs")


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "share"), [("sdr-penalty", 0.97), ("relax-project", 0.9)])
def test_a_relaxation_is_near_joint_lbfgs(solver, share):
    problems = reference("reflective", "single", 1) + reference("hybrid", "single", 1)
    assert mean_rate(problems, solver) >= share * mean_rate(problems, "joint-lbfgs")


def test_split_surface_has_two_halves_and_reaches_the_yardstick():
    known = pd.read_csv(DATA / "systems.csv").query("system == 'split-surface'")
    draws = bc.read_channels(DATA / "four_users.mat")[: len(known)]
    halves = [bc.Channels(d.bs_to_surface, *np.split(d.reflective, 2, axis=1)) for d in draws]
    problems = [draw.problem(bc.Case("hybrid", "single"), 1e-2, 1e-11) for draw in halves]
    assert mean_rate(problems, "split-surface") >= 0.995 * known["sum_rate"].mean()
    assert abs(bc.solve(problems[0], "split-surface").phi_r) == pytest.approx([1] * 16 + [0] * 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"reciprocal": True}, {"direct_link": True, "direct_distance_m": 150}], ids=str
)
def test_nulling_leaves_a_millionth_of_the_signal(settings):
    for case in CASES:
        problem = bc.Scenario(power_dbm=30, **settings).problem(*case)
        solution = bc.solve(problem, "nulling[starts=1]")
        powers = abs(bc.effective_channel(problem, solution) @ solution.precoder) ** 2
        assert (powers.sum(axis=1) - np.diag(powers) < 1e-6 * np.diag(powers)).all()
        assert bc.evaluate(problem, solution).violation < 1e-9


class AtUnitScale(bc.Solver):
    unit_scale = True
    understands = frozenset({"any-objective", "min-sinr"})

    def solve(self, problem, rng):
        g, h = (np.mean(abs(a) ** 2) for a in (problem.bs_to_surface, problem.surface_to_users))
        assert (problem.power, *problem.noise, g / h) == pytest.approx([1] * 6)
        return bc.solve(problem, "joint-lbfgs", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "objective", ["sum-rate", "received-power", "energy-efficiency", "transmit-power"]
)
def test_the_problem_at_unit_scale_is_the_same_problem(objective):
    floors = (0,) if objective == "transmit-power" else ()
    problem = DIRECT.replace(objective=objective, min_sinr_db=floors).problem("hybrid", "full")
    scaled, own = bc.solve(problem, AtUnitScale()), bc.solve(problem, "joint-lbfgs", 0)
    value = bc.evaluate(problem, scaled).objective_value
    assert value == pytest.approx(bc.evaluate(problem, own).objective_value, rel=1e-3)
    assert scaled.history[-1] == pytest.approx(value, rel=1e-3)


def test_the_cascaded_channel_gives_the_effective_one():
    problem, phases = (
        bc.Scenario(cells=8).problem("reflective", "single"),
        np.exp(1j * np.arange(8)),
    )
    assert phases @ problem.cascaded == pytest.approx(
        bc.effective_channel(problem, bc.Solution(None, phases))
    )


def test_randomization_draws_from_the_covariance_and_keeps_the_best():
    covariance, seen = np.array([[2, 1j], [-1j, 1]]), []

    def project(x):
        seen.append(x)
        return x

    rng = np.random.default_rng(0)
    best = bc.gaussian_randomization(covariance, project, lambda x: x[0].imag, rng, samples=5000)
    assert np.cov(np.array(seen).T) == pytest.approx(covariance, abs=0.1)
    assert best[0].imag == max(x[0].imag for x in seen)


PROGRAM = """\
import cvxpy as cp, numpy as np, bdris_compare as bc
@bc.register("mine")
class Mine(bc.Solver):
    def solve(self, problem, rng):
        x = cp.Variable(3)
        bc.solve_convex({call})
        return bc.Solution(np.zeros(problem.precoder_shape), np.eye(problem.cells))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ("cp.Problem(cp.Minimize(0), [x >= 1, x <= 0])", "infeasible"),
        ("cp.Problem(cp.Minimize(cp.sum(x)), [x <= 0])", "unbounded"),
        ("cp.Problem(cp.Maximize(cp.sum_squares(x)))", "not DCP"),
        ("cp.Problem(cp.Minimize(cp.norm(x))), solver='GUROBI'", "GUROBI is not installed"),
        (
            "cp.Problem(cp.Minimize(cp.norm(x - 2, 1) + cp.norm(x))), eps=1e-14, max_iters=60",
            None,
        ),
    ],
)
def test_a_program_without_a_solution_is_an_error_row_with_its_line(call, reason):
    Path("mine.py").write_text(PROGRAM.format(call=call))
    row = bc.run_study(plugins="mine.py", solvers="mine", modes="reflective", **SMALL).iloc[0]
    if reason is None:
        assert (row["status"], row["diagnostics"]) == ("ok", '{"inaccurate_solves": 1}')
    else:
        assert (row["status"], np.isnan(row["sum_rate"])) == ("error", True)
        assert row["reason"].startswith("mine.py, line 6: ")
        assert reason in row["reason"]


@pytest.mark.slow
def test_the_sdr_starter_passes_the_check_and_is_near_sdr(capfd):
    in_process(capfd, "new", "mine.py", "--kind", "sdr")
    bc.load_plugin("mine.py")
    assert {finding.verdict for finding in bc.check_solver("mine")} == {"pass"}
    problems = reference("reflective", "single", 2)
    assert mean_rate(problems, "mine") >= 0.95 * mean_rate(problems, "sdr")


@pytest.mark.slow
def test_a_worker_imports_jax_only_when_it_is_asked_to():
    pytest.importorskip("jax")
    code = "import sys; from bdris_compare.optim.convex import import_cvxpy\n"
    code += "print(import_cvxpy().SCS, 'jax' in sys.modules, __import__('jax').__name__)"
    environment = {**os.environ, FAMILY: "somewhere"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.split() == [b"SCS", b"False", b"jax"]
