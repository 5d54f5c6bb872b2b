"""Small array helpers. A "stack" is an array of matrices along its leading axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]


def adjoint(stack: Array) -> Array:
    return stack.conj().swapaxes(-1, -2)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def frozen(values: ArrayLike, dtype: type, name: str) -> Array:
    """A finite copy that nobody can write to, not even through `setflags`."""
    array: Array = np.asarray(values, dtype=dtype)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return np.frombuffer(array.tobytes(), dtype).reshape(array.shape)


def shape_text(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape)) or "scalar"


def merge_blocks(blocks: Array, size: int) -> Array:
    """The same block-diagonal matrix as a stack of larger blocks, `size`×`size`."""
    count, small, _ = blocks.shape
    if size == small:
        return blocks
    per = size // small
    merged = np.zeros((count // per, per, small, per, small), complex)
    np.einsum("gaiaj->gaij", merged)[...] = blocks.reshape(-1, per, small, small)
    return merged.reshape(-1, size, size)


def split_blocks(blocks: Array, size: int) -> tuple[Array, float]:
    """The `size`×`size` blocks on the diagonal, and the Frobenius norm of everything else."""
    count, large, _ = blocks.shape
    if size == large:
        return blocks, 0.0
    tiles = blocks.reshape(count, large // size, size, large // size, size)
    # Summed apart from the diagonal: a difference of totals would drown a small leak.
    energy = abs(tiles) ** 2
    np.einsum("gaiaj->gaij", energy)[...] = 0
    return np.einsum("gaiaj->gaij", tiles).reshape(-1, size, size), float(np.sqrt(energy.sum()))
