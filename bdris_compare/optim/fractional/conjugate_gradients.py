"""The surface step by conjugate gradients on each group's Stiefel manifold: Algorithm 2.

Within a group the cost changes by 2 Re tr(GᴴΔ) + tr(Δᴴ Z Δ Y), where G is half the gradient. A
block's rows lie in the lanes, so entry (i, j) of a matrix is matrix[j, i // LANES, i % LANES].
"""

import math

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.unitary import nearest_symmetric_unitary, polar
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import LANES, View, complexes, conj, dot, spread, total
from ..kernels.matrices import cascade, inner, product_adjoint

BLOCK, EUCLIDEAN, GRADIENT, PREVIOUS, DIRECTION, TRIAL, CHANGE, SPARE = range(MATRICES := 8)
"""The matrices of a block's size."""


@compiled
def descend(
    left: Array,
    right: Array,
    offset: Array,
    start: Array,
    max_sweeps: int,
    max_steps: int,
    tolerance: float,
) -> Array:
    """Sweep over the groups, until a sweep gains less than `tolerance` of the attainable."""
    surface = start.copy()
    groups, rows, columns = surface.shape
    users, depth = len(offset), (rows + LANES - 1) // LANES
    matrices = np.zeros((MATRICES, columns, depth, 2, LANES))
    z, paths = np.zeros((rows, depth, 2, LANES)), np.zeros((users, depth, 2, LANES))
    y = np.empty((columns, columns), np.complex128)
    square = np.empty((columns, columns), np.complex128)
    seen = np.empty((users, columns), np.complex128)
    residual = cascade(left, surface, right, offset)
    cost = inner(residual, residual)
    negligible = tolerance * abs(inner(offset, offset) - cost)
    for _ in range(max_sweeps):
        for g in range(groups):
            product_adjoint(y, right[g], right[g])
            product_adjoint(seen, residual, right[g])
            _pose(matrices, z, paths, surface[g], left[g], seen)
            _conjugate_gradients(matrices, z, y, square, max_steps, negligible / groups)
            _take_over(matrices, surface[g], residual, left[g], right[g], seen)
        before, cost = cost, inner(residual, residual)
        if before - cost <= negligible:
            break
    return surface


@inlined
def _pose(
    matrix_array: Array, z_array: Array, path_array: Array, block: Array, left: Array, seen: Array
) -> None:
    """Set up one group's block, its Z = left·leftᴴ, and its G = left·seen."""
    matrices, z, paths = complexes(matrix_array), complexes(z_array), complexes(path_array)
    _put(matrices[BLOCK], block)
    _put(paths, left)
    for i in range(len(left)):
        for d in range(paths.shape[1]):
            entry = spread(0j)
            for k in range(left.shape[1]):
                entry += paths[k, d] * left[i, k].conjugate()
            z[i, d] = entry
    _times(matrices[EUCLIDEAN], paths, seen)


@inlined
def _take_over(
    matrix_array: Array, block: Array, residual: Array, left: Array, right: Array, seen: Array
) -> None:
    """Replace a group's block by the new one, and add leftᴴ·Δ·right to the residual."""
    new_block, (rows, users) = complexes(matrix_array)[BLOCK], left.shape
    for j in range(block.shape[1]):
        for k in range(users):
            seen[k, j] = 0.0
        for i in range(rows):
            new = new_block[j, i // LANES, i % LANES]
            for k in range(users):
                seen[k, j] += left[i, k].conjugate() * (new - block[i, j])
            block[i, j] = new
        for k in range(users):
            for p in range(users):
                residual[k, p] += seen[k, j] * right[j, p]


@compiled
def _conjugate_gradients(
    matrix_array: Array, z_array: Array, y: Array, square: Array, max_steps: int, negligible: float
) -> None:
    """Lower the cost over one block, in place."""
    matrices, z = complexes(matrix_array), complexes(z_array)
    block, euclidean, gradient = matrices[BLOCK], matrices[EUCLIDEAN], matrices[GRADIENT]
    previous, direction, trial = matrices[PREVIOUS], matrices[DIRECTION], matrices[TRIAL]
    change, spare = matrices[CHANGE], matrices[SPARE]
    previous_norm = 0.0
    for step in range(max_steps):
        if step:  # The old gradient needs no transport: it only meets a tangent vector.
            project(direction, block, direction, square)
        project(gradient, block, euclidean, square)
        norm = _inner(gradient, gradient)
        polak_ribiere = (norm - _inner(gradient, previous)) / previous_norm if step else 0.0
        if polak_ribiere > 0 and polak_ribiere * _inner(gradient, direction) < norm:
            _combine(direction, -1.0, gradient, polak_ribiere, direction)
        else:
            _combine(direction, -1.0, gradient, 0.0, gradient)
        slope = _inner(gradient, direction)
        if not slope < 0:
            return
        _combine(previous, 1.0, gradient, 0.0, gradient)
        previous_norm = norm

        # Backtrack from the minimum of the second-order model along the retraction.
        _curve(change, z, direction, y, spare)
        _subtract_product(change, change, direction, square)
        curvature = _inner(direction, change)
        length = 1 / math.sqrt(_inner(direction, direction))
        if curvature > 0:
            length = min(length, -slope / curvature)
        delta = gradient  # The gradient has been copied, so its place is free.
        while True:
            if not -slope * length > negligible:
                return
            _combine(trial, 1.0, block, length, direction)
            retract(trial, spare, square)
            _combine(delta, 1.0, trial, -1.0, block)
            _curve(change, z, delta, y, spare)
            if 2 * _inner(euclidean, delta) + _inner(delta, change) <= 2e-4 * length * slope:
                break
            length /= 2
        _combine(block, 1.0, trial, 0.0, trial)
        _combine(euclidean, 1.0, euclidean, 1.0, change)


@inlined
def project(out: View, point: View, vector: View, square: Array) -> None:
    """out = V − U·herm(UᴴV), which is tangent at U. `square` receives herm(UᴴV).

    The paper's `chdiag` in place of herm(·) is the projection of the oblique manifold.
    """
    _hermitian_product(square, point, vector)
    _subtract_product(out, vector, point, square)


@inlined
def retract(point: View, spare: View, square: Array) -> None:
    """Replace U + Ξ, with Ξ tangent and ‖Ξ‖ ≤ 1, by (U + Ξ)(I + ΞᴴΞ)^(−1/2).

    That is its polar factor. Newton-Schulz steps find it with products alone, in one or two
    rounds for a short step, and also remove the rounding errors of earlier steps.
    """
    if len(square) == 1:
        _combine(point, 1 / math.sqrt(_inner(point, point)), point, 0.0, point)
        return
    for _ in range(30):
        _hermitian_product(square, point, point)
        for j in range(len(square)):
            square[j, j] -= 1.0
        _times(spare, point, square)
        _combine(point, 1.0, point, -0.5, spare)
        if inner(square, square) < 1e-15:  # The step just taken squared this error.
            return


@inlined
def _curve(out: View, z: View, matrix: View, y: Array, spare: View) -> None:
    """out = Z·matrix·Y."""
    for j in range(len(y)):
        for d in range(z.shape[1]):
            entry = spread(0j)
            for i in range(z.shape[0]):
                entry += z[i, d] * matrix[j, i // LANES, i % LANES]
            spare[j, d] = entry
    _times(out, spare, y)


@inlined
def _times(out: View, matrix: View, small: Array) -> None:
    """out = matrix·small."""
    for j in range(small.shape[1]):
        for d in range(out.shape[1]):
            entry = matrix[0, d] * small[0, j]
            for i in range(1, small.shape[0]):
                entry += matrix[i, d] * small[i, j]
            out[j, d] = entry


@inlined
def _subtract_product(out: View, base: View, matrix: View, small: Array) -> None:
    """out = base − matrix·small."""
    for j in range(small.shape[1]):
        for d in range(out.shape[1]):
            entry = matrix[0, d] * small[0, j]
            for i in range(1, small.shape[0]):
                entry += matrix[i, d] * small[i, j]
            out[j, d] = base[j, d] - entry


@inlined
def _hermitian_product(square: Array, a: View, b: View) -> None:
    """square = herm(AᴴB)."""
    for i in range(len(square)):
        for j in range(i + 1):
            entry = spread(0j)
            for d in range(a.shape[1]):
                entry += conj(a[i, d]) * b[j, d]
                entry += conj(b[i, d]) * a[j, d]
            square[i, j] = total(0.5 * entry)
            square[j, i] = square[i, j].conjugate()


@inlined
def _inner(a: View, b: View) -> float:
    """Return Re tr(AᴴB)."""
    entry = spread(0.0)
    for j in range(a.shape[0]):
        for d in range(a.shape[1]):
            entry += dot(a[j, d], b[j, d])
    return total(entry)


@inlined
def _combine(out: View, x: float, a: View, y: float, b: View) -> None:
    """out = x·A + y·B."""
    for j in range(out.shape[0]):
        for d in range(out.shape[1]):
            out[j, d] = x * a[j, d] + y * b[j, d]


@inlined
def _put(out: View, matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i // LANES, i % LANES] = matrix[i, j]


def descend_symmetric(
    left: Array,
    right: Array,
    offset: Array,
    start: Array,
    max_sweeps: int,
    max_steps: int,
    tolerance: float,
) -> Array:
    """Descend like `descend`, by gradient steps Θ ← Tᵀ Θ T with unitary T, in all groups."""
    columns = start.shape[2]
    missing = np.zeros((*start.shape[:2], start.shape[1] - columns))
    whole = nearest_symmetric_unitary(np.concatenate([start, missing], axis=2))

    def residual(unitary: Array) -> Array:
        return offset + (adjoint(left) @ unitary[:, :, :columns] @ right).sum(0)

    present, length = residual(whole), 1.0
    curvatures = np.sum(abs(left) ** 2, (1, 2), keepdims=True) * np.sum(
        abs(right) ** 2, (1, 2), keepdims=True
    )
    for _ in range(max_sweeps * max_steps):
        gradient = np.concatenate([left @ present @ adjoint(right), missing], axis=2)
        turn = adjoint(whole) @ (gradient + gradient.swapaxes(1, 2))
        turn = (adjoint(turn) - turn) / (4 * curvatures + 1e-300)
        for _ in range(20):
            unitary = polar(np.eye(len(whole[0])) + length * turn)
            trial = residual(moved := unitary.swapaxes(1, 2) @ whole @ unitary)
            if (gain := np.linalg.norm(present) ** 2 - np.linalg.norm(trial) ** 2) >= 0:
                whole, present, length = moved, trial, 2 * length
                break
            length /= 4
        if gain <= tolerance * np.vdot(offset, offset).real:
            break
    return np.ascontiguousarray(whole[:, :, :columns])
