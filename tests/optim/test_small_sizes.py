"""Every built-in solver solves or declines every small problem."""

import dataclasses
import itertools

import numpy as np
import pytest
from bdris_baselines.nulling import water_filling

import bdris_compare as bc
from bdris_compare.model.solver import refusal, solvers
from bdris_compare.optim.relaxation.step import lifted_shape, lifted_sides
from bdris_compare.optim.surfaces.reduction import random_surface
from bdris_compare.plugins import registry

registry.discover()

BLOCKS = [(groups, size) for groups in range(1, 9) for size in range(1, 8 // groups + 1)]
USERS = [(front, back) for front in range(5) for back in range(5) if 0 < front + back <= 4]
SIZES = [
    (*blocks, antennas, *users, mode)
    for blocks, antennas, users in itertools.product(BLOCKS, range(1, 5), USERS)
    for mode in ["hybrid"] + ["reflective"] * (not users[1]) + ["transmissive"] * (not users[0])
]
BRIEF = {"starts": 2, "max_iterations": 2, "screening": 1, "rounds": 1, "sweeps": 2, "phases": 2}
PROBLEMS_PER_SOLVER = 8


def small_problem(groups, size, antennas, front, back, mode, **settings):
    scenario = bc.Scenario(
        cells=groups * size,
        groups=groups,
        antennas=antennas,
        reflective_users=front,
        transmissive_users=back,
        **settings,
    )
    return scenario.problem(mode, "single" if size == 1 else "full" if groups == 1 else "group")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(solvers.built_in))
def test_a_built_in_solver_gives_a_feasible_design_for_the_small_problems_that_it_accepts(name):
    rng, kind = np.random.default_rng(list(name.encode())), solvers.built_in[name]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    solver = kind(**{field.name: BRIEF[field.name] for field in fields if field.name in BRIEF})
    problems = (
        small_problem(*SIZES[i], reciprocal=rng.random() < 0.5, direct_link=rng.random() < 0.5)
        for i in rng.permutation(len(SIZES))
    )
    accepted = (problem for problem in problems if not refusal(solver, problem))
    for _ in range(PROBLEMS_PER_SOLVER):
        problem = next(accepted)
        score = bc.evaluate(problem, bc.solve(problem, solver))
        assert score.sum_rate > 0
        assert name == "no-surface" or score.violation < 1e-9


def test_the_lifted_matrices_have_the_shape_of_the_reduced_surface():
    rng = np.random.default_rng(0)
    for i in rng.permutation(len(SIZES))[:200]:
        problem = small_problem(*SIZES[i])
        groups, rows, columns = lifted_shape(problem)
        surface = random_surface(problem, rng)[1]
        assert surface.shape == (groups, lifted_sides(problem) * rows, columns)


@pytest.mark.parametrize("mode", ["reflective", "hybrid"])
def test_sdr_penalty_reaches_the_optimum_of_one_user_on_a_large_block(mode):
    problem = small_problem(1, 8, 2, 1, 0, mode)
    gain = np.linalg.norm(problem.surface_to_users) * np.linalg.norm(problem.bs_to_surface, 2)
    optimum = np.log2(1 + (gain * problem.row_scales[0]) ** 2)
    score = bc.evaluate(problem, bc.solve(problem, "sdr-penalty"))
    assert score.sum_rate == pytest.approx(optimum, rel=1e-3)


@pytest.mark.slow
def test_sdr_penalty_serves_both_sides_of_a_large_block_as_well_as_the_exact_relaxation():
    problem = small_problem(1, 6, 2, 1, 1, "hybrid", power_dbm=20)
    penalty, exact = (bc.evaluate(problem, bc.solve(problem, s)) for s in ("sdr-penalty", "sdr"))
    assert min(penalty.user_rates) > 0.1
    assert penalty.sum_rate == pytest.approx(exact.sum_rate, rel=0.01)


def test_split_surface_is_feasible_when_one_side_has_no_cell():
    problem = small_problem(1, 1, 2, 1, 1, "hybrid", objective="min-rate")
    score = bc.evaluate(problem, bc.solve(problem, "split-surface"))
    assert (score.objective_value, score.violation) == pytest.approx((0, 0), abs=1e-12)


def test_split_surface_declines_floors_for_a_side_that_has_no_cell():
    problem = small_problem(1, 1, 2, 1, 1, "hybrid", objective="received-power", min_sinr_db=-5)
    with pytest.raises(bc.InputError, match="needs a cell for each side"):
        bc.solve(problem, "split-surface")


def test_nulling_gives_no_power_to_a_user_whose_gain_has_underflowed():
    with np.errstate(over="raise"):  # An overflow would make the loop endless.
        powers = water_filling(np.array([1e-320, 4, 2]), np.ones(3))
    assert powers == pytest.approx([0, 5 / 8, 3 / 8])
