"""The public building blocks, against theory, and the examples that use them."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, ROOT, problems

import bdris_compare as bc
from bdris_compare.model.arrays import complex_normal

any_problem = st.booleans().flatmap(problems)


def random_sides(problem, seed=0):
    return complex_normal(np.random.default_rng(seed), 2, problem.cells, problem.cells)


def rate(problem, *matrices):
    return bc.evaluate(problem, bc.Solution(*matrices)).sum_rate


@pytest.mark.slow
@given(any_problem)
def test_the_best_precoder_is_no_worse_than_that_of_fractional_programming(problem):
    floor = bc.solve(problem, "random-phase")
    precoder = bc.best_precoder(problem, phi_r=floor.phi_r, phi_t=floor.phi_t)
    score = bc.evaluate(problem, dataclasses.replace(floor, precoder=precoder))
    assert score.violation < 1e-9
    assert score.sum_rate >= bc.evaluate(problem, floor).sum_rate * (1 - 1e-6)


def test_for_orthogonal_users_the_best_precoder_is_water_filling():
    case = bc.Case("reflective", "single")
    problem = bc.Problem(case, np.eye(3), np.diag([2, 1, 0.1]), 3, power=2, noise=1)
    powers = np.sum(abs(bc.best_precoder(problem, np.ones(3))) ** 2, axis=0)
    assert powers == pytest.approx([1.375, 0.625, 0], abs=1e-4)


@given(any_problem)
def test_the_gradient_agrees_with_differences(problem):
    precoder = complex_normal(np.random.default_rng(1), problem.antennas, problem.users)
    point = [precoder * np.sqrt(problem.power), *random_sides(problem)]
    change = [point[0].conj() * 1j, *random_sides(problem, 2)]
    ahead, behind = (
        rate(problem, *(x + step * d for x, d in zip(point, change, strict=True)))
        for step in (1e-6, -1e-6)
    )
    slope = sum(map(np.vdot, bc.sum_rate_gradient(problem, bc.Solution(*point)), change)).real
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-7)


@given(any_problem, st.sampled_from([0, 1, 100]))
def test_the_nearest_surface_is_feasible_and_stays_where_it_is(problem, rank):
    wishes = random_sides(problem)[:, :, :rank] @ random_sides(problem, 1)[:, :rank]
    surface = bc.nearest_surface(problem, *wishes)
    nothing = np.zeros((problem.antennas, problem.users))
    assert bc.evaluate(problem, bc.Solution(nothing, *surface)).violation < 1e-9
    assert np.allclose(bc.nearest_surface(problem, *surface), surface, atol=1e-6)


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize("mode", list(bc.Mode))
def test_no_contraction_is_better_aligned_than_the_nearest_surface(mode, reciprocal):
    problem = bc.Scenario(cells=3, reciprocal=reciprocal).problem(mode, "full")
    wishes = random_sides(problem)
    r, t = (cp.Variable((3, 3), complex=True) for _ in range(2))
    rules = [cp.sigma_max(cp.vstack([r, t])) <= 1, *[r == r.T] * reciprocal]
    rules += {"reflective": [t == 0], "transmissive": [r == 0], "hybrid": []}[mode]
    overlap = cp.real(cp.trace(wishes[0].conj().T @ r + wishes[1].conj().T @ t))
    best = cp.Problem(cp.Maximize(overlap), rules).solve(cp.SCS, eps=1e-9)
    assert np.vdot(wishes, bc.nearest_surface(problem, *wishes)).real == pytest.approx(best)


def test_a_step_gets_the_papers_matrices_and_its_answer_is_scored_as_it_is():
    steps = []

    class Cheat(bc.AlternatingSolver):
        def surface_step(self, step):
            steps.append(step)
            return 1.01 * step.phi_r, 1.01 * step.phi_t

    problem = bc.Scenario(cells=4, groups=2, direct_link=True).problem("hybrid", "group")
    solution = bc.solve(problem, Cheat(starts=1, max_iterations=1))
    (step,), gw = steps, problem.bs_to_surface @ solution.precoder
    assert np.allclose(step.Y, gw @ gw.conj().T, atol=0)
    assert np.linalg.matrix_rank(np.hstack([step.Z_t, problem.surface_to_users[:, 2:]]), 1e-9) == 2
    assert step.value(solution.phi_r[0], solution.phi_t[0]) > step.value(step.phi_r, step.phi_t)
    assert bc.evaluate(problem, solution).unitarity == pytest.approx(0.0201 * np.sqrt(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "options", "share"),
    [
        ("aligned", {}, 0.6),
        ("majorised", {"starts": 2, "max_iterations": 150}, 0.85),
        ("gradient_ascent", {}, 0.85),
    ],
)
def test_the_examples_are_feasible_and_come_near_the_best(example, options, share):
    (name,) = bc.load_plugin(ROOT / f"examples/{example}.py")
    scenario, rates = bc.Scenario(cells=8, groups=2, power_dbm=17, direct_link=True), []
    for case in CASES:
        problem = scenario.problem(*case)
        score = bc.evaluate(problem, bc.solve(problem, name, **options))
        assert score.violation < 1e-9
        rates.append(
            [score.sum_rate, bc.evaluate(problem, bc.solve(problem, "joint-lbfgs")).sum_rate]
        )
    own, best = np.sum(rates, axis=0)
    assert own > share * best
