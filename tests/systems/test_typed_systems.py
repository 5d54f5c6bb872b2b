"""Systems as researchers type them: each form gives the value of the built-in solver."""

import math

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import inv
from scipy.linalg import block_diag

import bdris_compare as bc

pytestmark = pytest.mark.slow

SCENARIO = bc.Scenario(cells=6, groups=3, antennas=2, transmissive_users=0, power_dbm=22)


def plain(H, phi, G):
    return H.conj().T @ phi @ G


def row_by_row(H, phi, G):
    E = np.zeros((H.shape[1], G.shape[1]), dtype=complex)
    for k in range(H.shape[1]):
        E[k] = np.dot(H[:, k].conj(), phi).dot(G)
    return E


def entry_by_entry(H, phi, G):
    E = 0 * H.T @ G
    for k in range(len(E)):
        for n in range(G.shape[1]):
            E[k][n] += complex(np.vdot(H[:, k], phi @ G[:, n]))
    return E


def by_kron(H, phi, G):
    return (np.kron(G.T, H.conj().T) @ phi.flatten(order="F")).reshape(G.shape[1], -1).T


def by_inverses(H, phi, G):
    return H.conj().T @ inv(scipy.linalg.inv(phi)) @ np.linalg.solve(np.eye(len(G)), G)


def by_blocks(H, phi, G):
    return plain(H, block_diag(*(phi[i : i + 2, i : i + 2] for i in range(0, 6, 2))), G)


def by_lists(H, phi, G):
    size = math.sqrt(max(float(np.trace(phi.conj().T @ phi).real), 1e-9) / len(G))
    return np.array([[h.conj() @ phi @ g / size for g in G.T] for h in H.T])


def with_a_steady_branch(H, phi, G):
    return plain(H, phi / np.linalg.norm(phi, 2) ** 0 if np.linalg.norm(phi) > 0 else phi, G)


def with_a_changing_branch(H, phi, G):
    if phi[0, 0].real > 0:
        return plain(H, phi, G)
    return -plain(H, phi, G)


def with_a_foreign_function(H, phi, G):
    return plain(H, scipy.linalg.khatri_rao(phi, np.ones((1, len(G)))), G)


def with_a_stale_view(H, phi, G):
    E = np.zeros((2, 2), complex)
    first = E[0]
    E[:] = plain(H, phi, G)
    return np.stack([first, E[1]])


class Typed(bc.System):
    def __init__(self, channel):
        self.channel = channel

    def variables(self, problem):
        return {"phi": bc.Surface(problem), "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, phi, W):
        return bc.Link(
            problem, self.channel(problem.surface_to_users, phi, problem.bs_to_surface), W
        )


def solved(problem, solver="joint-lbfgs"):
    solution = bc.solve(problem, solver, 0)
    score = bc.evaluate(problem, solution)
    assert score.violation < 1e-9
    return score.objective_value, list(solution.diagnostics)


def problem_of(system="surface", architecture="group", **more):
    case = bc.Case("reflective", architecture, 3, more.pop("reciprocal", False))
    return SCENARIO.draw(3).problem(case, 0.15, 1e-11, system=system, **more)


@pytest.mark.parametrize(
    "form",
    [
        plain,
        row_by_row,
        entry_by_entry,
        by_kron,
        by_inverses,
        by_blocks,
        by_lists,
        with_a_steady_branch,
    ],
)
def test_a_traced_form_reaches_the_built_in_solver(form):
    value, notes = solved(problem_of(Typed(form)))
    assert notes == []
    assert value == pytest.approx(solved(problem_of())[0], rel=1e-3)
    assert np.__name__ == "numpy"
    assert "float" not in globals()


@pytest.mark.parametrize(
    ("form", "line"),
    [(with_a_changing_branch, 1), (with_a_foreign_function, 1), (with_a_stale_view, 0)],
)
def test_an_untraced_form_is_only_slower_and_its_line_is_named(form, line):
    value, notes = solved(problem_of(Typed(form), "single"))
    code = form.__code__ if line else Typed.link.__code__
    assert notes == [f"untraced at test_typed_systems.py, line {code.co_firstlineno + line}"]
    assert value == pytest.approx(solved(problem_of(architecture="single"))[0], rel=5e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "min-rate"},
        {"objective": "energy-efficiency"},
        {"objective": "received-power"},
        {"objective": "transmit-power", "min_sinr": 4},
        {"min_sinr": 0.5},
        {"user_antennas": 2},
        {"reciprocal": True},
    ],
    ids=str,
)
def test_every_objective_and_setting_reaches_the_built_in_solver(settings):
    value = solved(problem_of(Typed(plain), **settings))[0]
    assert value == pytest.approx(solved(problem_of(**settings))[0], rel=5e-3)


class InUnits(bc.System):
    """Phases in any unit of angle, and a limit on one antenna's power in any unit."""

    architectures = ("single",)

    def __init__(self, turn=2 * np.pi, volt=1.0, unit=1.0):
        self.turn, self.volt, self.unit = turn, volt, unit

    def variables(self, problem):
        return {
            "angles": bc.Interval(problem.cells, -self.turn, self.turn),
            "W": bc.Power(problem.precoder_shape, problem.power * self.volt**2),
        }

    def link(self, problem, angles, W):
        phi = np.diag(np.exp(2j * np.pi * angles / self.turn))
        return bc.Link(
            problem, plain(problem.surface_to_users, phi, problem.bs_to_surface), W / self.volt
        )

    def margins(self, problem, angles, W):
        return self.unit * (0.1 * problem.power - np.sum(abs(W[0] / self.volt) ** 2))


def test_the_result_does_not_depend_on_the_unit_of_a_variable_or_a_margin():
    systems = InUnits(), InUnits(360, 1e6, 1e-9), InUnits(1e-9, 1e-5, 1e12)
    values = [solved(problem_of(system, "single"))[0] for system in systems]
    assert values == pytest.approx([values[0]] * 3, rel=1e-4)
    assert values[0] < 0.999 * solved(problem_of(architecture="single"))[0]


def test_one_compilation_serves_every_draw_and_power():
    from bdris_compare.optim.kernels.compilation import compilations

    solved(problem_of(Typed(row_by_row)))
    before = compilations.count
    case = bc.Case("reflective", "group", 3)
    solved(SCENARIO.draw(8).problem(case, 0.02, 3e-12, system=Typed(row_by_row)))
    assert compilations.count == before


class Beam(bc.Objective):
    def value(self, link):
        return (
            np.linalg.norm((link.phi_r @ link.problem.bs_to_surface @ link.precoder).sum(axis=0))
            ** 2
        )


def test_an_objective_that_reads_the_surface_reaches_its_closed_form():
    problem = problem_of(architecture="full", objective=Beam())
    strongest = np.linalg.norm(problem.bs_to_surface, 2) ** 2
    assert solved(problem)[0] == pytest.approx(problem.cells * problem.power * strongest, rel=1e-5)
    phi = np.eye(problem.cells)
    best = bc.evaluate(problem, bc.Solution(bc.best_precoder(problem, phi), phi)).objective_value
    row = problem.bs_to_surface.sum(axis=0)
    assert best == pytest.approx(problem.power * np.vdot(row, row).real, rel=1e-5)


def test_a_lone_surface_is_not_taken_for_a_blocked_transmitting_side():
    problem = SCENARIO.replace(transmissive_users=2).problem("transmissive", "single")
    link = bc.Link(problem, np.ones((2, 2)), np.ones((2, 2)))
    link.variables = {"surface": np.eye(6)}
    with pytest.raises(bc.InputError, match="which part of the variable surface is phi_t"):
        _ = link.phi_t


class Capped(Typed):
    def margins(self, problem, phi, W):
        return self.watts - np.sum(abs(W) ** 2)


@pytest.mark.parametrize("share", [0.1, 1e-3, 1e-6])
def test_a_margin_far_below_the_budget_is_spent_and_no_less(share):
    (system := Capped(plain)).watts = 0.15 * share
    expected = solved(problem_of(architecture="single")._changed(power=system.watts))[0]
    assert solved(problem_of(system, "single"))[0] == pytest.approx(expected, rel=2e-3, abs=0)
