"""Projections: the feasible surface that is nearest to a given one, or to a matched filter."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Array, adjoint, blocks_of_size
from ...model.cases import Mode
from ...model.circuit.network import nearest_values, scattering_of
from ...model.problem import Problem
from ...model.scoring import design_violation, evaluate
from ...model.sets import mapped
from ...model.solution import Solution
from ...model.surface_system import checked_precoder
from ...model.surfaces import component_values, surface_blocks
from ...model.system import checked_values, sets_of
from ...model.unitary import nearest_symmetric_unitary
from .linear import nearest_feasible


def aligned_blocks(problem: Problem, outgoing: Array, incoming: Array) -> Array:
    """Return P(outgoing · incomingᴴ) block by block, for two matrices of M rows.

    Of all symmetric unitary blocks, these maximise Re tr(outgoingᴴ Φ incoming).
    """
    shape = problem.groups, problem.group_size, -1
    return nearest_symmetric_unitary(outgoing.reshape(shape) @ adjoint(incoming.reshape(shape)))


def nearest_blocks(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """Return the feasible Φr and Φt nearest to the solution's, stacked in the problem's blocks."""
    size, mode = problem.group_size, problem.case.mode
    r, t = (blocks_of_size(phi, size) for phi in surface_blocks(problem, solution))
    if mode == Mode.HYBRID:
        both = np.concatenate([r, t], axis=1)
        r, t = np.split(nearest_feasible(problem, both), 2, 1)
    elif mode == Mode.REFLECTIVE:
        r, t = nearest_feasible(problem, r), 0 * t
    else:
        r, t = 0 * r, nearest_feasible(problem, t)
    if problem.case.is_graph or problem.is_discrete:
        side = t if mode == Mode.TRANSMISSIVE else r
        side[...] = scattering_of(problem.circuit, nearest_values(problem.circuit, side)[0])
    return r, t


def repaired(problem: Problem, solution: Solution, tolerance: float) -> Solution:
    """Return the solution with W scaled down to the budget.

    An infeasible surface is replaced by the nearest feasible one.
    """
    if not problem.system.is_the_papers:
        variables = checked_values(sets := sets_of(problem), solution)
        nearest = mapped(lambda variable_set, value: variable_set.nearest(value), sets, variables)
        return replace(solution, variables=nearest)
    precoder = checked_precoder(problem, solution)
    if problem.objective.keeps_to_budget:
        excess = np.linalg.norm(precoder) / np.sqrt(problem.power)
        solution = replace(solution, precoder=precoder / max(1.0, float(excess)))
    if design_violation(evaluate(problem, solution)) <= tolerance:
        return solution
    if solution.susceptance is not None and problem.case.reciprocal:
        values = problem.circuit.rounded(component_values(problem, solution))
        return replace(solution, susceptance=problem.circuit.blocks(values), phi_t=None)
    phi_r, phi_t = nearest_blocks(problem, solution)
    return replace(solution, phi_r=phi_r, phi_t=phi_t, susceptance=None)
