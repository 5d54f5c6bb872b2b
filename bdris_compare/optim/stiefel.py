"""Geometry of the complex Stiefel manifold, the matrices U with UᴴU = I."""

import math

from ..model.arrays import Array
from .compiled import compiled
from .small import abs2, adjoint_product, combine, inner, product, scaled


@compiled
def project(point: Array, vector: Array, square: Array) -> None:
    """Make `vector` tangent at `point`: Z ← Z − U·herm(UᴴZ). `square` receives herm(UᴴZ).

    The paper's `chdiag` in place of herm(·) is the projection of the oblique manifold.
    """
    rows, columns = point.shape
    for i in range(columns):
        for j in range(i + 1):
            total = 0j
            for k in range(rows):
                total += point[k, i].conjugate() * vector[k, j]
                total += vector[k, i].conjugate() * point[k, j]
            square[i, j] = scaled(total, 0.5)
            square[j, i] = square[i, j].conjugate()
    for k in range(rows):
        for j in range(columns):
            total = 0j
            for i in range(columns):
                total += point[k, i] * square[i, j]
            vector[k, j] -= total


@compiled
def retract_polar(point: Array, square: Array, spare: Array) -> None:
    """Replace U + Ξ, with Ξ tangent and ‖Ξ‖ ≤ 1, by (U + Ξ)(I + ΞᴴΞ)^(−1/2).

    That is its polar factor. Newton-Schulz steps find it with products alone, in one or two
    rounds for a short step, and also remove the rounding errors of earlier steps.
    """
    columns = point.shape[1]
    if columns == 1:
        combine(point, 1 / math.sqrt(inner(point, point)), point, 0.0, point)
        return
    for _ in range(30):
        adjoint_product(square, point, point)
        for j in range(columns):
            square[j, j] -= 1.0
        product(spare, point, square)
        combine(point, 1.0, point, -0.5, spare)
        if inner(square, square) < 1e-15:  # The step just taken squared this error.
            return


@compiled
def retract_qr(point: Array) -> None:
    """Orthonormalise the columns in place by modified Gram-Schmidt."""
    rows, columns = point.shape
    for j in range(columns):
        for i in range(j):
            overlap = 0j
            for k in range(rows):
                overlap += point[k, i].conjugate() * point[k, j]
            for k in range(rows):
                point[k, j] -= overlap * point[k, i]
        length = 0.0
        for k in range(rows):
            length += abs2(point[k, j])
        factor = 1 / math.sqrt(length)
        for k in range(rows):
            point[k, j] = scaled(point[k, j], factor)
