"""The channel as a linear map of the surface's entries, for methods that relax its constraint."""

import numpy as np

from ...model.arrays import Array
from ...model.problem import Problem
from ...model.unitary import nearest_lossless
from .reduction import needs_symmetry


def linear_map(left: Array, right: Array) -> Array:
    """Return the matrix from the blocks' entries to those of Σ_g left_gᴴ · block_g · right_g."""
    return np.einsum("gik,gjp->kpgij", left.conj(), right).reshape(
        left.shape[2] * right.shape[2], -1
    )


def symmetrised(problem: Problem, blocks: Array) -> Array:
    """Return the blocks with the upper square of each made symmetric, where reciprocity binds."""
    if not needs_symmetry(problem):
        return blocks
    top, rest = np.split(blocks, [blocks.shape[-1]], axis=-2)
    return np.concatenate([(top + top.swapaxes(-1, -2)) / 2, rest], axis=-2)


def symmetric_map(problem: Problem, left: Array, right: Array) -> Array:
    """Return the `linear_map` of the `symmetrised` blocks."""
    matrix = linear_map(left, right)
    shape = len(matrix), *left.shape[:2], right.shape[1]
    return symmetrised(problem, matrix.reshape(shape)).reshape(matrix.shape)


def nearest_feasible(problem: Problem, blocks: Array) -> Array:
    """Return the nearest feasible stack of [Φr; Φt], or of the one side in use."""
    return nearest_lossless(blocks, needs_symmetry(problem))
