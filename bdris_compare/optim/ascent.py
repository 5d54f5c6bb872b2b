"""Riemannian L-BFGS on the uplink sum-rate, over the surface and the users' amplitudes together.

A point is one complex vector: a stack of isometries (the frames), then a unit vector of K
amplitudes. Ordinarily a frame is the group's block. On a reciprocal surface a frame is a unitary
V, and the block is the leading columns of V Vᵀ, which is symmetric wherever the ascent goes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from .compiled import compiled
from .small import cascade, cascade_gradient, inner
from .stiefel import project, retract_qr
from .uplink import uplink_rate

MEMORY = 8


class Landscape(NamedTuple):
    """The arrays of a reduced problem, and whether its blocks must be symmetric."""

    users: Array
    incident: Array
    direct: Array
    weights: Array
    symmetric: bool


@compiled
def unpack(land: Landscape, point: Array) -> tuple[Array, Array]:
    """Views of a point's frames and of its amplitudes, K×1."""
    groups, rows, users = land.users.shape
    columns = rows if land.symmetric else land.incident.shape[1]
    return point[:-users].reshape(groups, rows, columns), point[-users:].reshape(users, 1)


@compiled
def blocks_of(land: Landscape, frames: Array) -> Array:
    if not land.symmetric:
        return frames
    groups, rows, _ = frames.shape
    blocks = np.empty((groups, rows, land.incident.shape[1]), np.complex128)
    for g in range(groups):
        for i in range(rows):
            for j in range(blocks.shape[2]):
                total = 0j
                for k in range(rows):
                    total += frames[g, i, k] * frames[g, j, k]
                blocks[g, i, j] = total
    return blocks


@compiled
def _pull_back(out: Array, frames: Array, gradient: Array) -> None:
    """The chain rule through `blocks_of` for symmetric blocks."""
    out.fill(0)
    for g in range(gradient.shape[0]):
        for i in range(gradient.shape[1]):
            for j in range(gradient.shape[2]):
                for k in range(frames.shape[2]):
                    out[g, i, k] += gradient[g, i, j] * frames[g, j, k].conjugate()
                    out[g, j, k] += gradient[g, i, j] * frames[g, i, k].conjugate()


@compiled
def rate_and_gradient(land: Landscape, point: Array, gradient: Array, scales: Array) -> float:
    """The sum-rate in nats. Fills in its Riemannian gradient and a diagonal preconditioner.

    A manifold's curvature grows with the size of the Euclidean gradient, which differs widely
    between groups, so each group is scaled by the inverse of its own.
    """
    frames, amplitudes = unpack(land, point)
    d_frames, d_amplitudes = unpack(land, gradient)
    blocks = blocks_of(land, frames)
    channel = cascade(land.users, blocks, land.incident, land.direct)
    rate = uplink_rate(channel, amplitudes, land.weights, d_amplitudes)
    cascade_gradient(blocks if land.symmetric else d_frames, land.users, channel, land.incident)
    if land.symmetric:
        _pull_back(d_frames, frames, blocks)
    groups, rows, columns = frames.shape
    width, total = 2 * rows * columns, 1e-300
    square = np.empty((columns, columns), np.complex128)
    for g in range(groups):
        scales[g * width] = math.sqrt(inner(d_frames[g], d_frames[g]) / columns)
        total += scales[g * width]
        project(frames[g], d_frames[g], square)
    for g in range(groups):
        scales[g * width : (g + 1) * width] = 1 / (scales[g * width] + 0.1 * total / groups)
    scales[groups * width :] = 1 / (math.sqrt(inner(d_amplitudes, d_amplitudes)) + 1e-300)
    project(amplitudes, d_amplitudes, square)
    return rate


@compiled
def move(land: Landscape, out: Array, point: Array, length: float, direction: Array) -> None:
    """out = the retraction of point + length·direction."""
    for i in range(len(out)):
        out[i] = point[i] + length * direction[i]
    frames, amplitudes = unpack(land, out)
    for g in range(len(frames)):
        retract_qr(frames[g])
    retract_qr(amplitudes)


@compiled
def _dot(a: Array, b: Array) -> float:
    """In four running sums, which the processor can advance at once."""
    p = q = r = s = 0.0
    for block in range(len(a) // 4):
        i = 4 * block
        p += a[i] * b[i]
        q += a[i + 1] * b[i + 1]
        r += a[i + 2] * b[i + 2]
        s += a[i + 3] * b[i + 3]
    for i in range(len(a) // 4 * 4, len(a)):
        p += a[i] * b[i]
    return (p + q) + (r + s)


@compiled
def _add(out: Array, factor: float, a: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * a[i]


@compiled
def _two_loop(
    out: Array, gradient: Array, scales: Array, steps: Array, changes: Array, stored: int
) -> None:
    """out = H·gradient, for the L-BFGS inverse Hessian H. Pairs are scaled to step·change = 1."""
    out.fill(0)
    _add(out, 1.0, gradient)
    overlaps = np.empty(MEMORY)
    oldest = max(0, stored - MEMORY)
    for pair in range(stored - 1, oldest - 1, -1):
        overlaps[pair % MEMORY] = _dot(steps[pair % MEMORY], out)
        _add(out, -overlaps[pair % MEMORY], changes[pair % MEMORY])
    curvature = 1.0
    if stored:
        curvature = 0.0
        for i in range(len(out)):
            curvature += scales[i] * changes[(stored - 1) % MEMORY, i] ** 2
    for i in range(len(out)):
        out[i] *= scales[i] / curvature
    for pair in range(oldest, stored):
        slot = pair % MEMORY
        _add(out, overlaps[slot] - _dot(changes[slot], out), steps[slot])


@compiled
def climb(
    land: Landscape, point: Array, iterations: int, tolerance: float, hold_powers: bool
) -> Array:
    """Ascend from `point`, in place. Returns the rate in nats before and after each iteration.

    It stops early when three iterations gain less than `tolerance` of the rate.
    """
    size = len(point)
    vectors = np.zeros((4, size), np.complex128)
    gradient, trial, trial_gradient, direction = vectors[0], vectors[1], vectors[2], vectors[3]
    # The quasi-Newton algebra runs on real views, and leaves out amplitudes that are held.
    free = 2 * (size - len(land.weights)) if hold_powers else 2 * size
    real = vectors.view(np.float64)
    g, x_new, g_new, d = real[0, :free], real[1, :free], real[2, :free], real[3, :free]
    x = point.view(np.float64)[:free]
    scales = np.empty(2 * size)
    steps, changes = np.empty((MEMORY, free)), np.empty((MEMORY, free))
    history = np.empty(iterations + 1)
    move(land, point, point, 0.0, direction)
    history[0] = rate_and_gradient(land, point, gradient, scales)
    done, stored = 0, 0
    while done < iterations:
        _two_loop(d, g, scales, steps, changes, stored)
        slope = _dot(g, d)
        # Gram-Schmidt loses accuracy on a step much longer than the point.
        length = min(1.0, 2 * math.sqrt(len(land.users) / (_dot(d, d) + 1e-300)))
        rate = -1.0
        while length * slope > 1e-15 * history[done] and length > 1e-12:
            move(land, trial, point, length, direction)
            rate = rate_and_gradient(land, trial, trial_gradient, scales)
            if rate >= history[done] + 1e-4 * length * slope:
                break
            length *= 0.3
        if not rate > history[done]:
            if stored == 0:
                break
            stored = 0
            continue
        curvature = 0.0
        for i in range(free):
            curvature += (x_new[i] - x[i]) * (g[i] - g_new[i])
        if curvature > 1e-10 * length * slope:
            factor = 1 / math.sqrt(curvature)
            for i in range(free):
                steps[stored % MEMORY, i] = factor * (x_new[i] - x[i])
                changes[stored % MEMORY, i] = factor * (g[i] - g_new[i])
            stored += 1
        else:
            stored = 0
        for i in range(free):
            x[i], g[i] = x_new[i], g_new[i]
        done += 1
        history[done] = rate
        if done >= 3 and rate - history[done - 3] <= tolerance * rate:
            break
    return history[: done + 1]
