import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, polar
from support import DATA, problems

import bdris_compare as bc
from bdris_compare import Case, InputError, Problem, Scenario, Solution, evaluate
from bdris_compare.model.arrays import complex_normal
from bdris_compare.model.unitary import haar, nearest_symmetric_unitary


def flat_problem(mode="reflective", architecture="group", reciprocal=False):
    case = Case(mode, architecture, 2, reciprocal)
    return Problem(case, np.ones((4, 1)), np.ones((4, 1)), int(mode != "transmissive"), 2.0, 8.0)


def test_rate_of_a_problem_worked_by_hand():
    # The channel is 4, so the SNR is 16 · 2 / 8.
    score = evaluate(flat_problem(), Solution(np.sqrt([[2.0]]), np.ones(4)))
    assert score.sum_rate == pytest.approx(np.log2(5))
    assert score.violation < 1e-15


@given(problems())
def test_rate_is_the_papers_formula_user_by_user(problem):
    solution = bc.solve(problem, "random-phase[max_iterations=1]")
    expected = 0
    for k in range(problem.users):
        phi = solution.phi_r if k < problem.reflective_users else solution.phi_t
        row = problem.surface_to_users[:, k].conj() @ block_diag(*phi) @ problem.bs_to_surface
        if problem.direct is not None:
            row = row + problem.direct[:, k].conj()
        powers = abs(row @ solution.precoder) ** 2
        sinr = powers[k] / (powers.sum() - powers[k] + problem.noise[k])
        expected += problem.weights[k] * np.log2(1 + sinr)
    assert evaluate(problem, solution).sum_rate == pytest.approx(expected)


def test_dense_stacked_and_diagonal_forms_score_alike():
    problem = Scenario(cells=12, groups=4).problem("hybrid", "group")
    phases = np.exp(1j * np.arange(12)) / np.sqrt(2)
    fours = np.array([np.diag(part) for part in phases.reshape(3, 4)])
    w = np.eye(4) * np.sqrt(problem.power / 4)
    scores = [
        evaluate(problem, Solution(w, phi, phases)) for phi in (phases, np.diag(phases), fours)
    ]
    assert [score.sum_rate for score in scores] == pytest.approx([scores[0].sum_rate] * 3)
    assert max(score.violation for score in scores) < 1e-14


@pytest.mark.parametrize(
    ("part", "precoder", "phi_r", "phi_t", "expected"),
    [
        ("unitarity", 1, np.array([1, 1, 2, 2]), None, 3 * np.sqrt(2)),
        ("off_block", 1, np.eye(4) + 1e-12 * np.eye(4, k=3), None, 1e-12),
        ("forbidden_side", 1, np.full(4, 0.6), np.full(4, 0.8), 1.6),
        ("excess_power", 2, np.ones(4), None, 1),
        ("asymmetry", 1, np.array([[[0, 1], [-1, 0]], np.eye(2)]), None, np.sqrt(8)),
    ],
)
def test_each_kind_of_violation_is_measured(part, precoder, phi_r, phi_t, expected):
    problem = flat_problem(reciprocal=part == "asymmetry")
    score = evaluate(problem, Solution([[precoder]], phi_r, phi_t))
    assert getattr(score, part) == pytest.approx(expected, rel=1e-12, abs=0)
    assert score.violation == getattr(score, part)


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        (Solution([[np.nan]], np.ones(4)), "NaN"),
        (Solution([[1]], np.ones(5)), "shape 5"),
        (Solution([1, 1], np.ones(4)), "1x1"),
        (Solution([[1e200]], np.ones(4)), "overflows"),
        (None, "NoneType"),
    ],
)
def test_a_malformed_solution_is_refused(solution, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(flat_problem(), solution)


@pytest.mark.parametrize(
    "clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_cannot_be_changed(clone):
    problem = clone(flat_problem())
    with pytest.raises(ValueError, match="WRITEABLE"):
        problem.bs_to_surface.setflags(write=True)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.power = 1


def test_a_problem_holds_only_the_users_that_its_mode_serves():
    scenario = Scenario(
        reflective_users=1, noise_dbm=[0, 10, 20], weights=[1, 2, 3], direct_link=True
    )
    problem = scenario.problem("transmissive", "full")
    assert problem.noise == pytest.approx([0.01, 0.1])
    assert list(problem.weights) == [2, 3]
    assert np.array_equal(problem.direct, scenario.draw().direct[:, 1:])
    assert np.array_equal(problem.surface_to_users, scenario.draw().transmissive)


def test_counts_of_table_two():
    cases = [Case("hybrid", architecture, 8) for architecture in ("CW-SC", "CW-GC", "CW-FC")]
    assert [case.nonzero_entries(32) for case in cases] == [2 * 32, 2 * 8 * 4**2, 2 * 32**2]
    assert [case.circuit_components(32) for case in cases] == [3 * 32, 32 * 9, 32 * 65]


@pytest.mark.parametrize("fading", ["rayleigh", "rician"])
def test_links_have_the_papers_path_loss(fading):
    draws = [Scenario(fading=fading).draw(trial) for trial in range(200)]
    for link, distance in (("bs_to_surface", 50), ("reflective", 2.5), ("transmissive", 2.5)):
        power = np.mean([abs(getattr(draw, link)) ** 2 for draw in draws])
        assert power == pytest.approx(1e-3 * distance**-2.2, rel=0.03)


def test_line_of_sight_is_an_outer_product_of_array_responses_for_each_link():
    draw = Scenario(fading="rician", rician_factor_db=300).draw()
    assert np.linalg.matrix_rank(draw.bs_to_surface, tol=1e-12) == 1
    links = [draw.bs_to_surface[:, 0], *draw.reflective.T, *draw.transmissive.T]
    steps = np.array([np.angle(link[1:] / link[:-1]) for link in links])
    assert np.ptp(steps, axis=1) == pytest.approx(0, abs=1e-9)
    assert (steps > 0).all()  # π cos θ, for θ in (−π/2, π/2)
    assert len(set(steps[:, 0].round(6))) == len(links)


def test_a_draw_does_not_depend_on_power_or_on_the_other_links():
    first, second = Scenario().draw(3, 7), Scenario(power_dbm=0, transmissive_users=5).draw(3, 7)
    assert np.array_equal(first.bs_to_surface, second.bs_to_surface)
    assert np.array_equal(first.reflective, second.reflective)
    assert not np.array_equal(first.reflective, Scenario().draw(7, 3).reflective)


@pytest.mark.slow
@given(st.booleans().flatmap(problems), st.sampled_from(["random-phase", "joint-lbfgs[starts=2]"]))
def test_the_completed_network_is_lossless_and_gives_the_same_channel(problem, solver):
    solution, cells = bc.solve(problem, solver), problem.cells
    network = bc.scattering_matrix(problem, solution)
    assert network.conj().T @ network == pytest.approx(np.eye(2 * cells), abs=1e-7)
    if problem.case.reciprocal:
        assert network == pytest.approx(network.T, abs=1e-12)
    front = problem.reflective_users
    users = block_diag(*np.split(problem.surface_to_users.conj().T, [front]))
    direct = None if problem.direct is None else problem.direct.conj().T
    g = np.vstack([problem.bs_to_surface, np.zeros_like(problem.bs_to_surface)])
    expected = bc.effective_channel(problem, solution)
    assert bc.overall_channel(users, network, g, direct) == pytest.approx(expected, abs=1e-16)


@pytest.mark.parametrize("rank", [0, 1, 2, 6])
def test_nearest_symmetric_unitary_attains_the_nuclear_norm(rank):
    rng = np.random.default_rng(rank)
    a = complex_normal(rng, 6, rank) @ complex_normal(rng, rank, 6)
    nearest = nearest_symmetric_unitary(a[None])[0]
    assert nearest == pytest.approx(nearest.T)
    assert nearest @ nearest.conj().T == pytest.approx(np.eye(6))
    assert np.vdot(nearest, a + a.T).real == pytest.approx(np.linalg.norm(a + a.T, "nuc"))
    if rank == 6:
        assert nearest == pytest.approx(polar(a + a.T)[0])


def test_haar_blocks_have_no_preferred_phase():
    blocks = haar(np.random.default_rng(0), 4000, 3, 3)
    assert abs(blocks.mean(axis=0)).max() < 0.03
    assert np.mean(abs(np.trace(blocks, axis1=1, axis2=2)) ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("name", ["rayleigh", "rician"])
def test_the_bound_is_the_reference_water_filling(name):
    draws = bc.read_channels(DATA / f"{name}.mat")
    for row in pd.read_csv(DATA / f"{name}.csv").itertuples():
        problem = Scenario().problem(row.mode, row.architecture, draws[row.trial])
        assert bc.upper_bound(problem) == pytest.approx(row.upper_bound, abs=1e-6)


def test_the_bound_with_a_direct_link_is_tight_for_one_user_and_one_antenna():
    problem = Scenario(antennas=1, reflective_users=1, direct_link=True, weights=2).problem(
        "reflective", "full"
    )
    path = np.linalg.norm(problem.bs_to_surface) * np.linalg.norm(problem.surface_to_users)
    snr = (abs(problem.direct.item()) + path) ** 2 * problem.power / problem.noise[0]
    assert bc.upper_bound(problem) == pytest.approx(2 * np.log2(1 + snr))
