"""Compiled algebra on tiny complex matrices, where a call to BLAS costs more than the work."""

import numpy as np

from ...model.arrays import Array
from .compilation import compiled, inlined


@compiled
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled
def scaled(z: complex, factor: float) -> complex:
    """Return z·factor in two multiplications; Numba would promote the factor and take four."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def inner(a: Array, b: Array) -> float:
    """Return Re tr(AᴴB)."""
    total = 0.0
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            total += a[i, j].real * b[i, j].real + a[i, j].imag * b[i, j].imag
    return total


@compiled
def assign(out: Array, a: Array) -> None:
    """out = A."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


@inlined
def product(out: Array, a: Array, b: Array) -> None:
    """out = A B."""
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = 0j
            for k in range(a.shape[1]):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@compiled
def adjoint_product(out: Array, a: Array, b: Array) -> None:
    """out = Aᴴ B."""
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            total = 0j
            for k in range(a.shape[0]):
                total += a[k, i].conjugate() * b[k, j]
            out[i, j] = total


@inlined
def product_adjoint(out: Array, a: Array, b: Array) -> None:
    """out = A Bᴴ."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            total = 0j
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k].conjugate()
            out[i, j] = total


@compiled
def cascade(left: Array, blocks: Array, right: Array, offset: Array) -> Array:
    """Return offset + Σ_g left_gᴴ · block_g · right_g."""
    out = np.empty(offset.shape, np.complex128)
    assign(out, offset)
    path = np.empty(right.shape[2], np.complex128)
    for g in range(blocks.shape[0]):
        for i in range(blocks.shape[1]):
            for n in range(len(path)):
                total = 0j
                for j in range(blocks.shape[2]):
                    total += blocks[g, i, j] * right[g, j, n]
                path[n] = total
            for k in range(left.shape[2]):
                seen = left[g, i, k].conjugate()
                if seen != 0:  # A user sees only one side.
                    for n in range(len(path)):
                        out[k, n] += seen * path[n]
    return out
