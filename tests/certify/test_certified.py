"""The certified bound is a proof, and sdr-lowrank solves sdr's relaxation."""

import itertools
import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import CASES, TINY, flags, in_process, problems

import bdris_compare as bc
from bdris_compare.certify.barrier import minimise
from bdris_compare.certify.bound import certify
from bdris_compare.certify.relaxation import Dual
from bdris_compare.model.arrays import complex_normal
from bdris_compare.optim.fractional.alternation import SurfaceObjective
from bdris_compare.optim.kernels.stiefel import nearest_isometry
from bdris_compare.optim.relaxation.conic import Lifted
from bdris_compare.optim.relaxation.lowrank import LowRank


def best_rate(problem):
    return bc.evaluate(problem, bc.solve(problem, "joint-lbfgs[starts=64]")).sum_rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "size", "direct_link"), [("hybrid", 1, True), ("reflective", 2, False)]
)
def test_the_relaxation_has_the_value_that_cvxpy_finds_for_the_full_size_blocks(
    mode, size, direct_link
):
    users = {"reflective_users": 1, "transmissive_users": 1} if mode == "hybrid" else {}
    scenario = bc.Scenario(
        cells=4, group_size=size, antennas=2, power_dbm=25, direct_link=direct_link, **users
    )
    problem, q = scenario.problem(mode, "group"), np.array([0.3, 0.7])
    sides = [0, 1] if mode == "hybrid" else [0, 0]
    h, g = (
        problem.surface_to_users * np.sqrt(q * problem.power / problem.noise),
        problem.bs_to_surface,
    )
    entries = [
        (s, i, j) for s in set(sides) for i in range(4) for j in range(4) if i // size == j // size
    ]
    paths = np.zeros((2, 2, len(entries) + 1), complex)
    for at, (side, i, j) in enumerate(entries):
        paths[:, :, at] = np.outer(h[i].conj() * (np.array(sides) == side), g[j])
    if direct_link:
        paths[:, :, -1] = (problem.direct * np.sqrt(q * problem.power / problem.noise)).conj().T
    lifted = cp.Variable((len(entries) + 1,) * 2, hermitian=True)
    rules = [lifted >> 0, lifted[-1, -1] == 1]
    for first in range(0, 4, size):
        cells, rows = (
            range(first, first + size),
            [(s, i) for s in set(sides) for i in range(first, first + size)],
        )
        at = np.array([[entries.index((*row, j)) for j in cells] for row in rows])
        rules.append(sum(lifted[row][:, row] for row in at) == np.eye(size))
        rules.append(sum(lifted[column][:, column] for column in at.T) << np.eye(len(rows)))
    forms = (sum(p @ lifted @ p.conj().T for p in parts) for parts in (paths, paths.swapaxes(0, 1)))
    lowest = cp.Variable()  # The best mix of the two forms is the largest that both can reach.
    rules += [lowest <= cp.log_det(np.eye(2) + cp.hermitian_wrap(form)) for form in forms]
    expected = cp.Problem(cp.Maximize(lowest), rules).solve(cp.SCS, eps=1e-7)
    dual = Dual(problem)
    dual.set_powers(q)
    found = minimise(dual, dual.first_point(), None, lambda value: 1e-7 * value, 200)
    assert found.certificate.value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_exhaustive_search_of_the_capacity_stays_below_the_bound_and_near_it(seed):
    scenario = bc.Scenario(
        cells=3, antennas=2, power_dbm=20 + 5 * seed, weights=[1, 1 + seed % 2, 1, 1]
    )
    problem = scenario.problem("reflective", "single", scenario.draw(seed))
    phases = np.exp(2j * np.pi * np.arange(60) / 60)
    surfaces = np.array([(1, a, b) for a, b in itertools.product(phases, phases)])
    h = problem.surface_to_users * np.sqrt(problem.power / problem.noise)
    e = np.einsum("mk,sm,mn->skn", h.conj(), surfaces, problem.bs_to_surface)
    gram, best = e @ e.conj().swapaxes(1, 2), 0
    for share in np.linspace(0, 1, 101):
        both = np.linalg.det(np.eye(2) + gram * [share, 1 - share]).real
        heavier = 1 + (1 - share) * gram[:, 1, 1].real
        best = max(best, np.max(np.log2(both) + (problem.weights[1] - 1) * np.log2(heavier)))
    assert best <= bc.certified_bound(problem) <= 1.04 * best


@pytest.mark.parametrize(("mode", "architecture"), CASES[:6])
@pytest.mark.parametrize("direct_link", [False, True])
def test_it_is_tight_for_one_user_and_one_antenna(mode, architecture, direct_link):
    scenario = bc.Scenario(
        antennas=1, reflective_users=1, transmissive_users=1, direct_link=direct_link
    )
    problem = scenario.problem(mode, architecture)
    optimum = bc.evaluate(problem, bc.solve(problem, "closed-form")).sum_rate
    assert optimum * (1 - 1e-14) <= bc.certified_bound(problem) <= optimum * (1 + 1e-7)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.booleans().flatmap(problems), st.sampled_from([3, 40, 250]))
def test_no_solver_passes_it_however_small_the_budget(problem, steps):
    assume(problem.users <= 4)
    bound = certify(problem, steps).value
    assert best_rate(problem) * (1 - 1e-12) <= bound


@pytest.mark.slow
@pytest.mark.parametrize("power_dbm", [-80, 5, 60, 120])
@pytest.mark.parametrize("dead", [False, True])
def test_nor_at_extreme_snr_or_with_dead_links(power_dbm, dead):
    scenario = bc.Scenario(cells=8, groups=4, power_dbm=power_dbm, weights=[1, 1, 0, 2])
    draw = scenario.draw()
    if dead:
        draw.bs_to_surface[:4], draw.reflective[:, 0] = 0, 0
    for case in (("reflective", "group"), ("hybrid", "single")):
        problem = scenario.problem(*case, draw)
        rate, bound = best_rate(problem), certify(problem, 400).value
        assert rate * (1 - 1e-12) <= bound
        if power_dbm == 5:  # There it must be a proof of its own, far below the plain bound.
            assert bound - rate < 0.3 * (bc.upper_bound(problem) - rate)


def test_it_closes_most_of_the_gap_and_says_when_it_cannot():
    problem = bc.Scenario().problem("reflective", "single")
    rate, bound = best_rate(problem), bc.certified_bound(problem)
    assert bound - rate < 0.15 * (bc.upper_bound(problem) - rate)
    with pytest.warns(UserWarning, match="budget ran out"):
        assert bound < bc.certified_bound(problem, steps=45) < bc.upper_bound(problem)
    large = bc.Scenario(cells=2048).problem("reflective", "single")
    with pytest.warns(UserWarning, match="too large"):
        assert bc.certified_bound(large) == bc.upper_bound(large)


@pytest.mark.slow
def test_certify_adds_a_stored_column_that_the_gap_and_the_figures_use(capfd):
    settings = TINY | {
        "solvers": "joint-lbfgs,random-phase",
        "out": "out",
        "sweep": {"power_dbm": [15, 20]},
    }
    assert "certified_bound" not in bc.run_study(**settings)
    frame = bc.run_study(certify=True, timeout=100, **settings)
    problem = bc.Scenario(cells=4, power_dbm=15).problem("reflective", "single")
    assert (
        list(frame.query("point == trial == 0")["certified_bound"])
        == [bc.certified_bound(problem)] * 2
    )
    first = frame.query("point == 0 and solver == 'joint-lbfgs'")
    gap = json.loads(bc.format_table(frame, "json"))["rows"][0]["gap_to_bound"]
    assert gap == pytest.approx(1 - first["sum_rate"].mean() / first["certified_bound"].mean())
    drawn = pd.read_csv(bc.write_report("out").with_name("sum-rate-vs-power-dbm.csv"))
    assert drawn["certified bound"][0] == pytest.approx(first["certified_bound"].mean())
    with bc.storage.store.open_store(Path("out/results.sqlite"), write=True) as store, store.db:
        store.db.execute("UPDATE solves SET upper_bound = 9 WHERE key IN (SELECT key FROM bounds)")
    assert set(bc.run_study(certify=True, **settings)["certified_bound"]) == {9}  # Reused.
    crowd = flags(solvers="random-phase", reflective_users=7, **TINY)
    assert "bound of 2 problems: too large" in in_process(capfd, "table", "--certify", *crowd)[1]


@pytest.mark.parametrize(
    ("count", "shape", "size"),
    [(1, (12, 1, 1), 9), (2, (10, 1, 1), 4), (1, (3, 2, 2), 0.5), (1, (6, 1, 1), 0.3)],
)
def test_the_low_rank_relaxation_has_the_value_that_scs_finds(count, shape, size):
    rng, (groups, rows, columns) = np.random.default_rng(1), shape
    left = complex_normal(rng, groups, count * rows, 4)
    if count == 2:
        left[:, 0, 2:] = left[:, 1, :2] = 0
    objective = SurfaceObjective(
        left, complex_normal(rng, groups, columns, 4), -size * np.eye(4) + 0j
    )
    form = LowRank(count, 5e-4, 10, rng)
    bound, surfaces = form.relax(objective, None)
    expected = Lifted(shape, count, 1e-7, 1, rng).relax(objective, None)[0]
    assert bound <= expected * (1 + 1e-5)
    assert (bound, form.value) == pytest.approx((expected, expected), rel=1e-3)
    assert np.allclose(surfaces.conj().swapaxes(2, 3) @ surfaces, np.eye(columns))


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_the_compiled_polar_factor_attains_the_nuclear_norm(rank):
    rng = np.random.default_rng(0)
    matrix = complex_normal(rng, 5, rank) @ complex_normal(rng, rank, 3)
    factor, norm = matrix.copy(), np.linalg.norm(matrix, "nuc")
    assert (nearest_isometry(factor), np.vdot(factor, matrix).real) == pytest.approx((norm, norm))
    assert np.allclose(factor.conj().T @ factor, np.eye(3))


def test_sdr_lowrank_does_not_hold_up_a_large_table_unless_it_is_asked_to():
    problem = bc.Scenario(cells=520).problem("reflective", "single")
    with pytest.raises(bc.InputError, match=r"sdr-lowrank\[max_lifted_size=521\]"):
        bc.solve(problem, "sdr-lowrank")
    asked = "sdr-lowrank[max_lifted_size=521,starts=1,max_iterations=1,accuracy=0.1]"
    assert bc.evaluate(problem, bc.solve(problem, asked)).violation < 1e-9


def test_sdr_lowrank_takes_over_where_sdr_declines():
    problem = bc.Scenario(cells=128).problem("hybrid", "single")
    with pytest.raises(bc.InputError, match="use sdr-lowrank"):
        bc.solve(problem, "sdr")
    solution = bc.solve(problem, "sdr-lowrank")
    assert bc.evaluate(problem, solution).sum_rate > 0.97 * best_rate(problem)
    assert solution.diagnostics["duality_gap"] < 1e-3
