import cvxpy as cp
import numpy as np
import pytest
from bdris_algorithms.golden_section import best_split, sweep
from bdris_baselines.sdr import Contractions, Sdr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import problems

from bdris_compare import Scenario, effective_channel, evaluate
from bdris_compare.model.arrays import adjoint, complex_normal
from bdris_compare.model.unitary import haar
from bdris_compare.optim.fractional.alternation import (
    SurfaceObjective,
    random_start,
    surface_factors,
)
from bdris_compare.optim.fractional.conjugate_gradients import descend, project, retract
from bdris_compare.optim.fractional.precoder_step import auxiliaries, precoder_step
from bdris_compare.optim.kernels import matrices
from bdris_compare.optim.kernels.compilation import compiled
from bdris_compare.optim.kernels.lanes import complexes, fill, packs


@compiled
def project_second(array, square):
    matrices = complexes(array)
    project(matrices[1], matrices[0], matrices[1], square)


@compiled
def retract_second(array, square):
    matrices = complexes(array)
    retract(matrices[1], matrices[2], square)


def first_step(problem):
    """The objective of the first surface step, and the design that it starts from."""
    design = random_start(problem, np.random.default_rng(0))
    reduced = design.reduced
    _, amplitudes, tau = auxiliaries(
        reduced.channel(design.surface), design.precoder, reduced.weights
    )
    arrays = reduced.users, reduced.incident, reduced.direct, design.precoder, amplitudes, tau
    return SurfaceObjective(*surface_factors(*arrays)), design


def cost(objective, surface):
    left, right, offset = objective
    return np.linalg.norm(offset + (adjoint(left) @ surface @ right).sum(0)) ** 2


@pytest.mark.slow
def test_small_algebra_is_numpys():
    rng = np.random.default_rng(0)
    a, b, out = complex_normal(rng, 3, 3, 3)
    for kernel, expected in (
        (matrices.product, a @ b),
        (matrices.adjoint_product, adjoint(a) @ b),
        (matrices.product_adjoint, a @ adjoint(b)),
    ):
        kernel(out, a, b)
        assert out == pytest.approx(expected)
    assert matrices.inner(a, b) == pytest.approx(np.vdot(a, b).real)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (4, 4), (8, 3), (11, 3)])
def test_a_projected_vector_is_tangent_and_retracts_as_the_paper_says(shape):
    rng, (rows, columns) = np.random.default_rng(0), shape
    point, vector = haar(rng, *shape), complex_normal(rng, *shape)
    square, work = np.empty((columns, columns), complex), packs(3, columns, -(-rows // 8), 2)

    def put(place, matrix):
        padded = np.zeros((columns, work.shape[2] * 8), complex)
        padded[:, :rows] = matrix.T
        fill(work[place], padded.reshape(columns, -1, 8))

    def second():
        return (work[1, ..., 0, :] + 1j * work[1, ..., 1, :]).reshape(columns, -1).T[:rows]

    put(0, point)
    put(1, vector)
    project_second(work, square)
    vector = second() / np.linalg.norm(second())
    assert adjoint(point) @ vector + adjoint(vector) @ point == pytest.approx(0 * square)
    values, basis = np.linalg.eigh(np.eye(columns) + adjoint(vector) @ vector)
    put(1, point + vector)
    retract_second(work, square)
    expected = (point + vector) @ (basis / np.sqrt(values)) @ adjoint(basis)
    assert second() == pytest.approx(expected, abs=1e-12)


@given(problems())
def test_reduced_coordinates_give_the_channel_of_the_expanded_surface(problem):
    design = random_start(problem, np.random.default_rng(0))
    surface = haar(np.random.default_rng(1), *design.surface.shape)
    solution = design.reduced.solution(design.precoder, surface)
    whitened = (
        effective_channel(problem, solution) * np.sqrt(problem.power / problem.noise)[:, None]
    )
    assert design.reduced.channel(surface) == pytest.approx(whitened)
    assert evaluate(problem, solution).violation < 1e-12


def test_surface_objective_is_the_papers_quadratic_with_its_gradient():
    objective, design = first_step(Scenario(cells=6, groups=3).problem("reflective", "group"))
    left, right, offset = objective
    h, g = left.reshape(6, -1), right.reshape(6, -1)
    x, y, z = g @ -adjoint(offset) @ adjoint(h), g @ adjoint(g), h @ adjoint(h)
    phi = block_diag(*design.surface)
    papers = np.trace(phi @ y @ adjoint(phi) @ z).real - 2 * np.trace(phi @ x).real
    assert cost(objective, design.surface) - np.linalg.norm(offset) ** 2 == pytest.approx(papers)

    gradient = left @ matrices.cascade(left, design.surface, right, offset) @ adjoint(right)
    step = complex_normal(np.random.default_rng(0), 3, 2, 2)
    rise = cost(objective, design.surface + 1e-6 * step) - cost(
        objective, design.surface - 1e-6 * step
    )
    assert 2 * np.vdot(gradient, step).real == pytest.approx(rise / 2e-6, rel=1e-6)


@pytest.mark.parametrize(("users", "antennas"), [(2, 4), (4, 2), (1, 1)])
@pytest.mark.parametrize("strength", [0.3, 30], ids=["tight budget", "slack budget"])
def test_precoder_step_is_the_optimum_of_its_convex_problem(users, antennas, strength):
    rng = np.random.default_rng(0)
    channel, tau = strength * complex_normal(rng, users, antennas), complex_normal(rng, users)
    amplitudes = 1 + rng.random(users)
    w = cp.Variable((antennas, users), complex=True)
    error = cp.norm((tau.conj()[:, None] * channel) @ w - np.diag(amplitudes), "fro")
    optimum = cp.Problem(cp.Minimize(error), [cp.norm(w, "fro") <= 1]).solve(cp.SCS, eps=1e-9)
    w.value = precoder_step(channel, amplitudes, tau)
    assert np.linalg.norm(w.value) <= 1 + 1e-12
    assert error.value == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("mode", ["reflective", "hybrid"])
@pytest.mark.parametrize("architecture", ["group", "full"])
def test_conjugate_gradients_reach_the_exact_convex_surface_step(mode, architecture):
    problem = Scenario().problem(mode, architecture)
    objective, design = first_step(problem)
    relaxation = Sdr(accuracy=1e-6).relaxation(problem, None)
    assert isinstance(relaxation, Contractions)
    optimum, (dilated,) = relaxation.relax(objective, None)
    assert cost(objective, dilated) == pytest.approx(optimum, abs=1e-6)
    surface = descend(*objective, design.surface, 3000, 200, 1e-14)
    assert cost(objective, surface) == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(("mode", "groups"), [("reflective", 8), ("hybrid", 8), ("hybrid", 4)])
def test_the_lifted_value_is_a_close_lower_bound(mode, groups):
    problem = Scenario(cells=8, groups=groups, direct_link=True).problem(mode, "group")
    objective, design = first_step(problem)
    rng = np.random.default_rng(0)
    bound, candidates = Sdr(accuracy=1e-5).relaxation(problem, rng).relax(objective, None)
    starts = haar(rng, 10, *design.surface.shape)
    descended = min(cost(objective, descend(*objective, s, 500, 50, 1e-13)) for s in starts)
    rounded = min(cost(objective, candidate) for candidate in candidates)
    assert bound <= min(descended, rounded)
    assert rounded - bound < 0.02 * (cost(objective, design.surface) - bound)


@pytest.mark.slow
@given(st.floats(-5, 5), *[st.sampled_from([0, 1e-4, 0.3, 1, 4])] * 2)
def test_golden_section_is_as_good_as_a_fine_grid(excess, chi_r, chi_t):
    def objective(alpha):
        return excess * alpha - 2 * chi_t * np.sqrt(alpha) - 2 * chi_r * np.sqrt(1 - alpha)

    reflected, transmitted = best_split(excess, float(chi_r), float(chi_t))
    assert reflected**2 + transmitted**2 == pytest.approx(1, abs=1e-15)
    assert objective(min(transmitted**2, 1)) <= objective(np.linspace(0, 1, 100_001)).min() + 1e-9


def test_a_vanishing_chi_puts_all_the_energy_on_the_other_side():
    assert best_split(0.5, 1.0, 0.0) == (1, 0)
    assert best_split(-0.5, 0.0, 1.0) == (0, 1)


def test_both_single_connected_steps_agree():
    objective, design = first_step(Scenario(cells=8).problem("hybrid", "single"))
    by_search = sweep(*objective, design.surface, 500, 1e-13)
    by_gradient = descend(*objective, design.surface, 500, 50, 1e-13)
    assert cost(objective, by_search) == pytest.approx(cost(objective, by_gradient), abs=1e-8)
