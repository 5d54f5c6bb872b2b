"""An ideal surface as a point of the ascent: a stack of isometries, the frames.

Ordinarily a frame is the group's block. On a reciprocal surface a frame is a unitary V, and the
block is the leading columns of V Vᵀ, which is symmetric wherever the ascent goes.
"""

import functools
import math

import numpy as np

from ...model.arrays import Array, complex_normal
from ...model.problem import Problem
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import Pack, View, complexes, conj, dot, packs, real, root, spread
from ..surfaces.reduction import Reduced, needs_symmetry, reduce, reduce_symmetric, sides
from .goals import Variables


class StiefelSurface:
    runs_with_the_goal = True

    def __init__(self, reduced: Reduced, symmetric: bool) -> None:
        groups, rows, _ = reduced.users.shape
        self.reduced, self.symmetric, self.columns = reduced, symmetric, reduced.incident.shape[1]
        self.shape = groups, rows, rows if symmetric else self.columns
        self.size = 2 * math.prod(self.shape)
        # Gram-Schmidt loses accuracy on a step much longer than the point.
        self.reach = 2 * math.sqrt(max(1, groups))

    def attach(self, variables: Variables, channel: Array, slope: Array) -> None:
        (groups, rows, width), reduced = self.shape, self.reduced
        frames, gradient, scales = variables.part(0, *self.shape, 2)
        users, incident, direct = (
            np.array(a, order="C") for a in (reduced.users, reduced.incident, reduced.direct)
        )
        paths, block = (
            packs(max(1, groups), len(direct), self.columns, 2),
            packs(rows, self.columns, 2),
        )
        shared = frames, users, incident, self.symmetric, paths, block
        square = packs(width, width, 2)
        self.forward = functools.partial(forward, *shared, direct, channel)
        self.backward = functools.partial(backward, *shared, slope, gradient, scales, square)

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return complex_normal(rng, count, self.size // 2).view(float)

    @classmethod
    def of(cls, problem: Problem) -> "StiefelSurface":
        if needs_symmetry(problem):
            return cls(reduce_symmetric(problem), True)
        even = np.full((sides(problem), problem.cells), sides(problem) ** -0.5)
        return cls(reduce(problem, even)[0], False)

    @classmethod
    def fixed(cls, problem: Problem, channel: Array) -> "StiefelSurface":
        """Return a surface with nothing to choose: it has no groups, and the channel is given."""
        users, incident = (np.zeros((0, 1, size), complex) for size in channel.shape)
        return cls(Reduced(problem, users, incident, channel, problem.weights, lambda x: x), False)

    def channel_at(self, variables: Array) -> Array:
        return self.reduced.channel(self.blocks(variables)) if self.size else self.reduced.direct

    def blocks(self, variables: Array) -> Array:
        frames = variables.view(complex).reshape(self.shape)
        return frames @ frames[:, : self.columns].swapaxes(1, 2) if self.symmetric else frames


@compiled
def forward(
    frame_array: Array,
    users: Array,
    incident: Array,
    symmetric: bool,
    path_array: Array,
    block_array: Array,
    direct: Array,
    channel_array: Array,
) -> None:
    """E = direct + Σ_g (users_gᴴ U_g) incident_g, where `paths` holds the brackets."""
    frames, paths, channel = complexes(frame_array), complexes(path_array), complexes(channel_array)
    groups, rows, streams = users.shape
    _, columns, antennas = incident.shape
    for g in range(groups):
        block = frames[g]
        orthonormalise(block)
        if symmetric:
            block = complexes(block_array)
            _symmetric_block(block, frames[g])
        for k in range(streams):
            for j in range(columns):
                total = spread(0j)
                for i in range(rows):
                    total += users[g, i, k].conjugate() * block[i, j]
                paths[g, k, j] = total
    for k in range(streams):
        for n in range(antennas):
            total = spread(direct[k, n])
            for g in range(groups):
                for j in range(columns):
                    total += paths[g, k, j] * incident[g, j, n]
            channel[k, n] = total


@inlined
def orthonormalise(frame: View) -> None:
    """Apply modified Gram-Schmidt to the columns."""
    rows, width = frame.shape
    for j in range(width):
        for earlier in range(j):
            overlap = spread(0j)
            for i in range(rows):
                overlap += conj(frame[i, earlier]) * frame[i, j]
            for i in range(rows):
                frame[i, j] -= overlap * frame[i, earlier]
        square = spread(0.0)
        for i in range(rows):
            square += dot(frame[i, j], frame[i, j])
        factor = 1.0 / root(square)
        for i in range(rows):
            frame[i, j] *= factor


@inlined
def _symmetric_block(block: View, frame: View) -> None:
    """Compute the leading columns of V Vᵀ."""
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            total = spread(0j)
            for c in range(frame.shape[1]):
                total += frame[i, c] * frame[j, c]
            block[i, j] = total


@compiled
def backward(
    frame_array: Array,
    users: Array,
    incident: Array,
    symmetric: bool,
    path_array: Array,
    block_array: Array,
    slope_array: Array,
    gradient_array: Array,
    scale_array: Array,
    square_array: Array,
) -> None:
    """With D the gradient in E, that in a block is Z_g = users_g (D incident_gᴴ).

    A manifold's curvature grows with the size of the Euclidean gradient, which differs widely
    between groups, so each group is scaled by the inverse of its own.
    """
    frames, slope, pulls = complexes(frame_array), complexes(slope_array), complexes(path_array)[0]
    gradient, scales = complexes(gradient_array), complexes(scale_array)
    groups, rows, streams = users.shape
    _, columns, antennas = incident.shape
    mean = spread(1e-300)
    for g in range(groups):
        for k in range(streams):
            for j in range(columns):
                total = spread(0j)
                for n in range(antennas):
                    total += slope[k, n] * incident[g, j, n].conjugate()
                pulls[k, j] = total
        in_block = complexes(block_array) if symmetric else gradient[g]
        for i in range(rows):
            for j in range(columns):
                total = spread(0j)
                for k in range(streams):
                    total += users[g, i, k] * pulls[k, j]
                in_block[i, j] = total
        if symmetric:
            _through_the_product(gradient[g], in_block, frames[g])
        size = column_size(gradient[g])
        mean += size * (1 / groups)
        scales[g, 0, 0] = size + 0j
        project(gradient[g], frames[g], complexes(square_array))
    for g in range(groups):
        scale = (1.0 + 1.0j) * (1.0 / (real(scales[g, 0, 0]) + 0.1 * mean))  # For both parts.
        for i in range(rows):
            for j in range(frames.shape[2]):
                scales[g, i, j] = scale


@inlined
def _through_the_product(gradient: View, in_block: View, frame: View) -> None:
    """Apply the chain rule through V Vᵀ: (Z + Zᵀ)·conj(V), with Z padded by zeros to a square."""
    rows, columns = in_block.shape
    for i in range(rows):
        for c in range(frame.shape[1]):
            total = spread(0j)
            for j in range(columns):
                total += in_block[i, j] * conj(frame[j, c])
            if i < columns:
                for j in range(rows):
                    total += in_block[j, i] * conj(frame[j, c])
            gradient[i, c] = total


@inlined
def column_size(matrix: View) -> Pack:
    """Return the root of the columns' mean squared length."""
    square = spread(0.0)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            square += dot(matrix[i, j], matrix[i, j])
    return root(square * (1 / matrix.shape[1]))


@inlined
def project(gradient: View, frame: View, square: View) -> None:
    """Project onto the tangent space at U: Z ← Z − U·herm(UᴴZ)."""
    rows, width = frame.shape
    for i in range(width):
        for j in range(i + 1):
            total = spread(0j)
            for r in range(rows):
                total += conj(frame[r, i]) * gradient[r, j]
                total += conj(gradient[r, i]) * frame[r, j]
            square[i, j] = 0.5 * total
            square[j, i] = 0.5 * conj(total)
    for r in range(rows):
        for j in range(width):
            total = gradient[r, j]
            for i in range(width):
                total -= frame[r, i] * square[i, j]
            gradient[r, j] = total
