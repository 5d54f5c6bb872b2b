"""The general model of Section II: a lossless 2M-port network and multi-antenna users."""

import numpy as np

from .arrays import Array, merge_blocks, split_blocks
from .errors import InputError
from .problem import Problem
from .scoring import evaluate
from .solution import Solution
from .surface_system import cascaded_channel
from .surfaces import surface_blocks
from .unitary import nearest_symmetric_unitary, orthonormalised


def scattering_matrix(problem: Problem, solution: Solution, tolerance: float = 1e-6) -> Array:
    """Return a unitary 2M×2M matrix whose first M columns are [Φr; Φt].

    It connects only cells of one group, and is symmetric in a reciprocal case.
    """
    score = evaluate(problem, solution)
    defect = max(score.unitarity, score.off_block, score.asymmetry)
    if defect > tolerance:
        raise InputError(f"no lossless network has this surface: its violation is {defect:.1e}")
    size, cells = problem.group_size, problem.cells
    sides = [
        split_blocks(merge_blocks(phi, cells), size)[0] for phi in surface_blocks(problem, solution)
    ]
    known = np.concatenate(sides, axis=1)
    if problem.case.reciprocal:
        # With U = Θ E, the matrix U Eᵀ + E Uᵀ is Θ times a positive semidefinite one.
        ports = nearest_symmetric_unitary(np.concatenate([known, np.zeros_like(known)], axis=2))
        ports[:, :size, size:] = sides[1].swapaxes(1, 2)
    else:
        ports = orthonormalised(known, complete=True)
    ports[:, :, :size] = known
    halves = slice(None, size), slice(size, None)
    return np.block([[merge_blocks(ports[:, i, j], cells)[0] for j in halves] for i in halves])


def overall_channel(
    surface_to_user: Array, scattering: Array, bs_to_surface: Array, direct: Array | None = None
) -> Array:
    """Return the channel of equation (1), H_d + H̄ Φ Ḡ, for a user with N_k antennas.

    As in that equation, H̄ is N_k×2M (a row an antenna), Φ is 2M×2M, Ḡ is 2M×N and H_d is N_k×N.
    """
    return cascaded_channel(surface_to_user, np.asarray(scattering), bs_to_surface, direct)
