"""Unitary matrices near to, or around, given ones. Every function takes stacks."""

import numpy as np

from .arrays import Array, adjoint, complex_normal


def polar(stack: Array) -> Array:
    """Return the nearest matrix with orthonormal columns."""
    if (
        stack.shape[-1] == 1
        and (lengths := np.sqrt(np.sum(abs(stack) ** 2, -2, keepdims=True))).min() > 1e-150
    ):
        return stack / lengths
    left, _, right = np.linalg.svd(stack, full_matrices=False)
    return left @ right


def orthonormalised(stack: Array, complete: bool = False) -> Array:
    """Apply Gram-Schmidt to the columns, keeping their phases.

    `complete` adds columns up to a square.
    """
    q, r = np.linalg.qr(stack, mode="complete" if complete else "reduced")
    pivots = np.diagonal(r, axis1=-2, axis2=-1)
    q[..., : pivots.shape[-1]] *= np.exp(1j * np.angle(pivots))[..., None, :]
    return q


def haar(rng: np.random.Generator, *shape: int) -> Array:
    """Return uniformly random matrices with orthonormal columns."""
    return orthonormalised(complex_normal(rng, *shape))


def nearest_symmetric_unitary(stack: Array) -> Array:
    """Return P(A), the polar factor of A + Aᵀ.

    It is completed symmetrically where that is rank-deficient.

    With the Takagi factorisation A + Aᵀ = V Σ Vᵀ it is V Vᵀ. The real and imaginary parts of V's
    columns are eigenvectors of a real symmetric matrix of twice the size. Those of the null space
    come out arbitrary, and any orthonormal completion serves in their place.
    """
    a = stack + stack.swapaxes(-1, -2)
    size = a.shape[-1]
    vectors = np.linalg.eigh(np.block([[a.real, a.imag], [a.imag, -a.real]]))[1]
    leading = vectors[..., : size - 1 : -1]
    takagi = orthonormalised(leading[..., :size, :] + 1j * leading[..., size:, :])
    return takagi @ takagi.swapaxes(-1, -2)


def nearest_symmetric_top(stack: Array) -> Array:
    """Return the nearest tall isometry whose upper square is symmetric.

    By duality it is the polar factor of the stack with a skew matrix added to its upper square:
    the one that makes the nuclear norm least, which reweighted least squares finds.
    """
    size = stack.shape[-1]
    top, bottom = np.split(stack / (abs(stack).max((-1, -2), keepdims=True) + 1e-300), [size], -2)
    shifted = (top + top.swapaxes(-1, -2)) / 2
    for _ in range(500):
        _, values, right = np.linalg.svd(np.concatenate([shifted, bottom], -2), full_matrices=False)
        weights = 1 / np.maximum(values, 1e-9)[..., None, :]
        turned = right.conj() @ shifted @ adjoint(right) * weights
        skew = (turned.swapaxes(-1, -2) - turned) / (weights + weights.swapaxes(-1, -2))
        shifted = shifted + right.swapaxes(-1, -2) @ skew @ right
        if abs(skew).max() < 1e-11:
            break
    upper = polar(np.concatenate([shifted, bottom], -2))[..., :size, :]
    upper = (upper + upper.swapaxes(-1, -2)) / 2  # Still a contraction, which the rest completes.
    _, values, right = np.linalg.svd(upper)
    rest = adjoint(right) * np.sqrt(np.maximum(1 - values**2, 0))[..., None, :] @ right
    return np.concatenate([upper, polar(bottom @ rest) @ rest], axis=-2)


def nearest_lossless(stack: Array, symmetric: bool) -> Array:
    """Return the nearest isometries. If `symmetric`, each has a symmetric top square."""
    if not symmetric:
        return polar(stack)
    is_tall = stack.shape[-2] > stack.shape[-1]
    return nearest_symmetric_top(stack) if is_tall else nearest_symmetric_unitary(stack)
