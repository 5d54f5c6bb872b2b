"""Designs for a circuit: from the components' values, and fitted to an ideal surface."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from ...model.arrays import Array, blocks_of_size, merge_blocks
from ...model.bounds import uncoupled
from ...model.cases import Architecture, Case
from ...model.circuit.coupling import whitening
from ...model.circuit.network import recovered, scattering_of
from ...model.circuit.wiring import Z0, Circuit
from ...model.objective import direction
from ...model.problem import Problem
from ...model.scoring import evaluate
from ...model.solution import Solution
from ...model.surface_system import through
from ...model.surfaces import surface_blocks
from ..ascent.finite_differences import inputs_of
from ..ascent.multistart import with_best_precoder
from ..surfaces.reduction import ConvergenceInfo


def surface_of(problem: Problem, values: Array) -> Solution:
    """Return the circuit with these susceptances, still without a precoder."""
    if problem.case.mode == "transmissive":
        return Solution(np.zeros(0), phi_t=scattering_of(problem.circuit, values))
    return Solution(np.zeros(0), susceptance=problem.circuit.blocks(values))


def solution_of(problem: Problem, values: Array, **details: Unpack[ConvergenceInfo]) -> Solution:
    """Return the circuit as it is, with the best precoder for it."""
    return replace(with_best_precoder(problem, surface_of(problem, values)), **details)


def merit(problem: Problem, solution: Solution) -> float:
    """Return a score of which more is better.

    An infeasible design is worst, whether by rounding or by a margin.
    """
    score = evaluate(problem, solution)
    if score.violation < 1e-7:
        return direction(problem.objective) * score.objective_value
    return -1e300 * (1 + min(score.violation, 1e6))


def best_of(problem: Problem, candidates: Array) -> Solution:
    """Return the best solution among these rows of susceptances."""
    solutions = (solution_of(problem, values) for values in np.unique(candidates, axis=0))
    return max(solutions, key=lambda solution: merit(problem, solution))


def declines(problem: Problem) -> str | None:
    is_circuit = problem.case.reciprocal and problem.case.mode == "reflective"
    return None if is_circuit or problem.is_discrete else "needs a reflective reciprocal circuit"


def ideal_problem(problem: Problem) -> Problem:
    """Return the problem without impairments or levels, and with all cells of a group connected."""
    case = problem.case
    if case.is_graph:
        case = Case(
            case.mode, Architecture.GROUP if case.groups else Architecture.FULL, case.groups, True
        )
    return problem._ideal(case=case, objective=problem.objective.pinned_to(problem))


def turns(problem: Problem, count: int) -> Array:
    """Return common phases of Φ that leave the score as it is, though not the circuit."""
    free = problem.direct is None or not problem.direct.any()
    return np.exp(2j * np.pi * np.arange(count if free else 1) / count)


def fits(problem: Problem, design: Solution, count: int = 8) -> Array:
    """Return the susceptances of a design of `ideal_problem`, in a row for each common phase."""
    circuit = problem.circuit
    phi_r, phi_t = surface_blocks(problem, design)
    phi = blocks_of_size(
        phi_t if problem.case.mode == "transmissive" else phi_r, problem.group_size
    )
    if circuit.width == problem.group_size - 1:
        return np.array([recovered(circuit, turn * phi)[0] for turn in turns(problem, count)])
    inputs = incident_waves(problem, design)
    outputs = through(phi, inputs)
    waves = ((inputs + turn * outputs, inputs - turn * outputs) for turn in turns(problem, count))
    return np.array([least_squares(circuit, *pair) for pair in waves])


def coupled_fit(problem: Problem, design: Solution) -> Array:
    """Return the susceptances for a design of the `uncoupled` problem."""
    assert problem.coupling is not None
    s, inputs = whitening(problem.coupling), incident_waves(problem, design)
    theta = merge_blocks(surface_blocks(uncoupled(problem), design)[0], problem.cells)[0]
    currents = s @ (s @ inputs - theta @ s @ inputs)
    return least_squares(problem.circuit, 2 * inputs - problem.coupling @ currents / Z0, currents)


def incident_waves(problem: Problem, design: Solution) -> Array:
    """Return as few columns X as there can be, such that Φ·X alone settles the design's score."""
    waves = problem.bs_to_surface @ design.precoder
    if "channel" in inputs_of(problem):  # Φ is symmetric, so either side will do.
        waves = (
            problem.bs_to_surface
            if problem.antennas <= problem.streams
            else problem.surface_to_users.conj()
        )
    directions, sizes, _ = np.linalg.svd(waves, full_matrices=False)
    kept = max(1, np.sum(sizes > 1e-5 * sizes[0]))
    return (directions * sizes / (sizes[0] or 1))[:, :kept]


def least_squares(circuit: Circuit, voltages: Array, currents: Array) -> Array:
    """Return the smallest susceptances that come nearest to j·Z0·B·voltages = currents."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    cells, (i, j), columns = circuit.cells, circuit.edges.T, voltages.shape[1]
    across = 1j * np.concatenate([voltages, voltages[i] - voltages[j], voltages[j] - voltages[i]])
    edges = cells + np.arange(len(i))
    rows = 2 * columns * np.concatenate([np.arange(cells), i, j])[:, None] + np.arange(2 * columns)
    which = np.concatenate([np.arange(cells), edges, edges]).repeat(2 * columns)
    matrix = sparse.csc_array((across.view(float).ravel(), (rows.ravel(), which)))
    equations, unknowns = matrix.shape
    # The augmented form does not square the condition, which is large where the fit is exact.
    small = 1e-10 * (abs(voltages).max() or 1)
    above, below = (small * sparse.eye_array(count) for count in matrix.shape)
    factor = splu(sparse.block_array([[above, matrix], [matrix.T, -below]], format="csc"))
    wanted, values = np.ascontiguousarray(currents).view(float).ravel(), np.zeros(unknowns)
    for _ in range(3):
        values += factor.solve(np.concatenate([wanted - matrix @ values, np.zeros(unknowns)]))[
            equations:
        ]
    return values / Z0
