"""The same function, however it is typed, leads the search to the same value."""

import numpy as np
import pytest
from support import CASE_FILES, objective

import bdris_compare as bc
from bdris_compare.optim.systems.search import slow_gradient_warning

pytestmark = pytest.mark.slow


class Plain(bc.System):
    def __init__(self, altered=lambda phi: phi):
        self.altered = altered

    def variables(self, problem):
        return {"phi": bc.Surface(problem), "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, phi, W):
        H, G = problem.surface_to_users, problem.bs_to_surface
        return bc.Link(problem, H.conj().T @ self.altered(phi) @ G, W)


def solved(system, goal="sum-rate", architecture="single"):
    """Return the value that joint-lbfgs reaches, and its warning."""
    draw = bc.Scenario(cells=4, antennas=2, transmissive_users=0).draw(1)
    case = bc.Case("reflective", architecture, 2)
    problem = draw.problem(case, 1.0, 1e-11, system=system, objective=goal)
    solution = bc.solve(problem, "joint-lbfgs")
    return bc.evaluate(problem, solution).objective_value, slow_gradient_warning(solution)


def shortfall(link):
    return np.maximum(np.array([4, 3]) - np.sum(link.rates), 0)


def guarded_root(link):
    square = np.sum(shortfall(link) ** 2)
    return np.where(square > 0, np.exp(0.5 * np.log(square)), 0)


@pytest.mark.parametrize(
    "penalty",
    [
        lambda link: np.linalg.norm(shortfall(link)),
        lambda link: np.sum(shortfall(link) ** 2) ** 0.5,
        lambda link: np.hypot(*shortfall(link)),
        guarded_root,
    ],
    ids=["norm", "power", "hypot", "where"],
)
def test_a_penalty_that_is_0_at_the_optimum_costs_nothing(penalty):
    goal = objective(lambda link: np.sum(link.rates) - 3 * penalty(link))
    value, warning = solved(Plain(), goal)
    assert (value, warning) == (pytest.approx(solved("surface")[0], rel=1e-4), None)


def by_eigenvalues(phi):
    values, V = np.linalg.eigh(phi.conj().T @ phi)
    return phi @ (V / np.sqrt(values)) @ V.conj().T


def by_singular_values(phi):
    U, _, Vh = np.linalg.svd(phi, full_matrices=False)
    return U @ Vh


@pytest.mark.parametrize(
    ("same", "architecture"),
    [
        (lambda phi: np.diag(np.sign(np.diag(phi))), "single"),
        (by_eigenvalues, "full"),
        (by_singular_values, "full"),
        (lambda phi: phi / np.linalg.norm(phi, 2), "group"),
    ],
    ids=["sign", "eigh", "svd", "spectral norm"],
)
def test_a_projection_of_a_unitary_surface_changes_nothing(same, architecture):
    expected = solved("surface", architecture=architecture)[0]
    assert solved(Plain(same), architecture=architecture)[0] == pytest.approx(expected, rel=1e-3)


def test_a_derivative_that_disagrees_with_the_values_is_not_used():
    value, warning = solved(Plain(lambda phi: np.round(phi, 14)))
    assert value == pytest.approx(solved("surface")[0], rel=1e-3)
    assert "JAX's derivative of the code from test_derivatives.py, line" in warning


def test_a_derivative_that_fails_only_near_the_optimum_is_found_at_the_end():
    best = solved("surface")[0]

    def rounded_when_high(link):
        rate = np.sum(link.rates)
        return np.where(rate > 0.9 * best, np.round(rate, 14), rate)

    value, warning = solved(Plain(), objective(rounded_when_high))
    assert value == pytest.approx(best, rel=1e-3)
    assert "disagrees with its values" in warning


def test_a_value_that_reaches_0_is_still_traced():
    bc.load_plugin(CASE_FILES / "fit.py")
    scenario = bc.Scenario(
        cells=64, antennas=2, transmissive_users=0, system="plain", objective="misfit"
    )
    for trial in range(4):
        problem = scenario.problem("reflective", "single", scenario.draw(trial))
        solution = bc.solve(problem, "joint-lbfgs")
        assert bc.evaluate(problem, solution).objective_value < 1e-9
        assert not solution.diagnostics
