"""A solution's surface: as it was given, and as the problem's hardware realises it."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, as_blocks, blocks_of_size, merge_blocks, split_blocks
from .cases import Mode
from .circuit.network import coupled, nearest_values, recovered, scattering, scattering_of
from .circuit.wiring import SHORT
from .errors import InputError
from .problem import Problem
from .solution import Solution


class Realised(NamedTuple):
    """The sides that the signal meets, and how far the design is from the nearest allowed circuit.

    `largest` is that circuit's largest |B_ij| in siemens; NaN where the surface is no circuit.
    """

    phi_r: Array
    phi_t: Array
    distance: float = 0.0
    largest: float = math.nan


def realised(problem: Problem, solution: Solution, phi_r: Array, phi_t: Array) -> Realised:
    """Return what the hardware makes of the solution's own `surface_blocks`."""
    try:
        return _realised(problem, solution, phi_r, phi_t)
    except np.linalg.LinAlgError:
        raise InputError(
            "no circuit comes near this surface; it must be symmetric and unitary"
        ) from None


def _realised(problem: Problem, solution: Solution, phi_r: Array, phi_t: Array) -> Realised:
    behind = problem.case.mode == Mode.TRANSMISSIVE
    if not (
        problem.is_discrete or (problem.case.reciprocal and problem.case.mode == Mode.REFLECTIVE)
    ):
        return Realised(phi_r, phi_t)
    circuit, designed = problem.circuit, phi_t if behind else phi_r
    phi = blocks_of_size(designed, problem.group_size)
    known = None if solution.susceptance is None else component_values(problem, solution)
    if problem.case.is_graph or problem.is_discrete:
        values, distance = nearest_values(circuit, phi, known)
    else:
        values, distance = recovered(circuit, phi)[0] if known is None else known, 0.0
    if behind:
        return Realised(phi_r, phi_t, distance)
    if problem.loss_ohm:
        phi_r = scattering_of(circuit, values, problem.loss_ohm)
    if problem.coupling is not None:
        phi_r = coupled(merge_blocks(phi_r, problem.cells)[0], problem.coupling)[None]
    return Realised(phi_r, phi_t, distance, float(abs(circuit.blocks(values)).max()))


def component_values(problem: Problem, solution: Solution) -> Array:
    """Return the values of the circuit's components in the solution's susceptance matrix."""
    blocks = blocks_of_size(susceptance_blocks(problem, solution), problem.group_size).real
    return problem.circuit.values((blocks + blocks.swapaxes(1, 2)) / 2)


def susceptance_blocks(problem: Problem, solution: Solution) -> Array:
    """Return B as a stack of blocks.

    An infinite entry on the diagonal is a short circuit to ground.
    """
    if problem.case.mode != Mode.REFLECTIVE or solution.phi_r is not None:
        raise InputError("susceptance stands in place of phi_r, and in reflective mode only")
    blocks = as_blocks(solution.susceptance, problem.cells, "susceptance", short=SHORT)
    if blocks.shape[1] > problem.group_size:
        smaller, leak = split_blocks(merge_blocks(blocks, problem.cells), problem.group_size)
        return blocks if leak else smaller
    return blocks


def surface_blocks(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """Return Φr and Φt as stacks of blocks, of the sizes in which they were given."""
    if not isinstance(solution, Solution):
        raise InputError(f"solve returned {type(solution).__name__}, not a Solution")
    if solution.variables is not None and solution.precoder is None:
        raise InputError("on the system surface, return Solution(precoder, phi_r, phi_t)")
    if solution.susceptance is not None:
        try:
            phi_r = scattering(1j * susceptance_blocks(problem, solution))
        except np.linalg.LinAlgError:
            raise InputError("susceptance must be real and symmetric") from None
        return phi_r, as_blocks(solution.phi_t, problem.cells, "phi_t")
    return (
        as_blocks(solution.phi_r, problem.cells, "phi_r"),
        as_blocks(solution.phi_t, problem.cells, "phi_t"),
    )
