"""Small array helpers. A "stack" is an array of matrices along its leading axes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]


def adjoint(stack: Array) -> Array:
    return stack.conj().swapaxes(-1, -2)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Return an array of independent CN(0, 1) entries."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def frozen(values: ArrayLike, dtype: type | None, name: str) -> Array:
    """Return a finite copy that nobody can write to, not even through `setflags`."""
    array: Array = np.asarray(values, dtype=dtype)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def shape_text(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape)) or "scalar"


def merge_blocks(blocks: Array, size: int) -> Array:
    """Return the same block-diagonal matrix as a stack of larger blocks, `size`×`size`."""
    count, small, _ = blocks.shape
    if size == small:
        return blocks
    per = size // small
    merged = np.zeros((count // per, per, small, per, small), complex)
    np.einsum("gaiaj->gaij", merged)[...] = blocks.reshape(-1, per, small, small)
    return merged.reshape(-1, size, size)


def split_blocks(blocks: Array, size: int) -> tuple[Array, float]:
    """Return the `size`×`size` blocks on the diagonal, and the Frobenius norm of the rest."""
    count, large, _ = blocks.shape
    if size == large:
        return blocks, 0.0
    tiles = blocks.reshape(count, large // size, size, large // size, size)
    # Summed apart from the diagonal: a difference of totals would drown a small leak.
    energy = abs(tiles) ** 2
    np.einsum("gaiaj->gaij", energy)[...] = 0
    return np.einsum("gaiaj->gaij", tiles).reshape(-1, size, size), float(np.sqrt(energy.sum()))


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to. A traced array or a number stays as it is."""
    if isinstance(array, np.ndarray):
        array = array.view()
        array.flags.writeable = False
    return array


def blocks_of_size(blocks: Array, size: int) -> Array:
    """Return the diagonal blocks of this size. Whatever lies outside them is dropped."""
    return split_blocks(merge_blocks(blocks, math.lcm(size, blocks.shape[1])), size)[0]


def numbers(values: object, name: str, short: float | None = None) -> Array:
    """Return the values as a complex and finite array.

    `short` takes the place of an infinity on the diagonal.
    """
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers") from None
    if short and array.ndim and array.shape[-1] == array.shape[-min(2, array.ndim)]:
        diagonal = np.eye(array.shape[-1], dtype=bool) if array.ndim > 1 else True
        array = np.where(np.isinf(array.real) & diagonal, short, array)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def as_blocks(phi: object, cells: int, name: str, short: float | None = None) -> Array:
    if phi is None:
        return np.zeros((cells, 1, 1), complex)
    array = numbers(phi, name, short)
    if array.shape == (cells,):
        return array[:, None, None]
    if array.shape == (cells, cells):
        return array[None]
    if array.ndim == 3 and array.shape[1] == array.shape[2] and len(array) * len(array.T) == cells:
        return array
    raise InputError(
        f"{name} has shape {shape_text(array.shape)}; it must be a {cells}x{cells} matrix, "
        f"a stack of square blocks that fill one, or a diagonal of {cells}"
    )


def block_defects(sides: list[Array], size: int) -> dict[str, float]:
    """Return the worst group's distance from an isometry, and the norm outside the groups.

    Each side is a stack of blocks.
    """
    inside, outside = [], []
    for phi in sides:
        leak = 0.0
        if size % phi.shape[1]:
            phi, leak = split_blocks(merge_blocks(phi, math.lcm(size, phi.shape[1])), size)
        inside.append(adjoint(phi) @ phi)
        outside.append(leak)
    common = math.lcm(*(gram.shape[1] for gram in inside))
    defect = sum((merge_blocks(gram, common) for gram in inside), start=-np.eye(common))
    worst = np.linalg.norm(defect.reshape(len(defect) * common // size, -1), axis=1).max()
    return {"unitarity": float(worst), "off_block": math.hypot(*outside)}
