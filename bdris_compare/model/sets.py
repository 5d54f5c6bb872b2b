"""The sets in which a system's variables lie.

For the solvers, each is the image of a `frame`: a stack of complex matrices with orthonormal
columns. Some also have a real number z, for their overall size.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import (
    Array,
    as_blocks,
    block_defects,
    blocks_of_size,
    merge_blocks,
    numbers,
    shape_text,
)
from .errors import InputError, require_within
from .unitary import nearest_lossless

if TYPE_CHECKING:
    from .problem import Problem

Shape = int | tuple[int, ...]

Member = Array | Sequence[Array]
"""A member of a set: an array, or for Sides a matrix for each side."""


class Set(ABC):
    """`is_power` if a baseline with a random surface still optimises it."""

    shape: tuple[int, ...]
    frame: tuple[int, int, int]
    has_size = is_power = is_surface = is_binary = is_interval = False

    def checked(self, value: Any, name: str) -> Any:
        """Return the value as `link` takes it. Axes of length 1 may be added or left out."""
        array = numbers(value, name)
        if np.squeeze(array).shape != tuple(size for size in self.shape if size != 1):
            raise InputError(
                f"{name} has shape {shape_text(array.shape)}; it must be {shape_text(self.shape)}"
            )
        return array.reshape(self.shape)

    @abstractmethod
    def violation(self, value: Any) -> dict[str, float]:
        """Return the parts of a value's violation, by their names in Score."""

    @abstractmethod
    def nearest(self, value: Any) -> Any:
        """Return the member that is nearest to a checked value."""

    @abstractmethod
    def value_of(self, frame: Array, z: float | Array) -> Member:
        """Return the member that a frame and z stand for. This code must be traceable."""


Sets = Set | Sequence["Sets"]
"""Where one variable lies: a set, or a list of sets."""


class Sides(Set):
    """The pair (Φr, Φt), as the case's mode has them; or `count` matrices with ΣΦᵢᴴΦᵢ = I.

    Each is `cells`×`cells`, by default M×M, with the case's blocks. In a reciprocal case the first
    is symmetric.
    """

    is_surface = True

    def __init__(
        self, problem: "Problem", count: int | None = None, cells: int | None = None
    ) -> None:
        self.cells = problem.cells if cells is None else _whole(cells, "cells")
        require_within("cells", self.cells)
        self.size = self.cells if problem.case.architecture == "full" else problem.group_size
        if self.cells % self.size:
            raise InputError(f"groups of {self.size} do not divide a surface of {self.cells} cells")
        self.count = 2 if count is None else _whole(count, "count")
        require_within("arrays in a design", self.count)
        self.used = list(range(self.count))
        if count is None and problem.case.mode != "hybrid":
            self.used = [0 if problem.case.mode == "reflective" else 1]
        self.symmetric = problem.case.reciprocal and 0 in self.used and self.size > 1
        self.shape = self.count, self.cells, self.cells

    @property
    def frame(self) -> tuple[int, int, int]:  # type: ignore[override]
        rows = len(self.used) * self.size
        return self.cells // self.size, rows, rows if self.symmetric else self.size

    def checked(self, value: Any, name: str) -> Member:
        """Return the matrices. Each may also be a stack of blocks, a diagonal, or None for zero."""
        if length_of(value) != self.count:
            raise InputError(f"{name} must be a list of {self.count} matrices")
        return tuple(self._matrix(phi, f"{name}[{i}]") for i, phi in enumerate(value))

    def _matrix(self, phi: ArrayLike | None, name: str) -> Array:
        return merge_blocks(as_blocks(phi, self.cells, name), self.cells)[0]

    def violation(self, value: Sequence[Array]) -> dict[str, float]:
        unused = [phi for side, phi in enumerate(value) if side not in self.used]
        return block_defects([phi[None] for phi in value], self.size) | {
            "forbidden_side": float(np.linalg.norm(unused)),
            "asymmetry": float(np.linalg.norm(value[0] - value[0].T)) if self.symmetric else 0.0,
        }

    def nearest(self, value: Sequence[Array]) -> Member:
        tall = np.concatenate(
            [blocks_of_size(value[i][None], self.size) for i in self.used], axis=1
        )
        return self._sides(nearest_lossless(tall, self.symmetric))

    def value_of(self, frame: Array, z: float | Array) -> Member:
        """Return the sides of a frame V. A symmetric one is the first columns of V Vᵀ."""
        return self._sides(
            frame @ frame[:, : self.size].swapaxes(1, 2) if self.symmetric else frame
        )

    def uniform(self, amplitude: float) -> Member:
        """Return `amplitude` times I, split equally among the sides in use."""
        eye = np.tile(
            np.eye(self.size, dtype=complex), (self.cells // self.size, len(self.used), 1)
        )
        return self._sides(amplitude / math.sqrt(len(self.used)) * eye)

    def _sides(self, tall: Array) -> Member:
        sides = [np.zeros((self.cells, 1, 1), complex)] * self.count
        for place, side in enumerate(self.used):
            sides[side] = tall[:, place * self.size : (place + 1) * self.size]
        # A traced stack has a form of its own, which multiplies by its blocks.
        whole = getattr(tall, "block_diagonal", lambda blocks: merge_blocks(blocks, self.cells)[0])
        return tuple(map(whole, sides))


class Surface(Sides):
    """A unitary matrix of `cells` cells, by default M, with the case's blocks and reciprocity.

    `reciprocal=False` leaves it free even in a reciprocal case, as a transmitting surface is.
    """

    def __init__(
        self, problem: "Problem", cells: int | None = None, *, reciprocal: bool = True
    ) -> None:
        super().__init__(problem, 1, cells)
        self.shape, self.symmetric = self.shape[1:], self.symmetric and reciprocal

    @classmethod
    def like(cls, sides: Sides) -> "Surface":
        """Return a Surface of the size of one of these matrices."""
        vars(one := object.__new__(cls)).update(vars(sides))
        return one

    def checked(self, value: Any, name: str) -> Array:
        return self._matrix(value, name)

    def violation(self, value: Any) -> dict[str, float]:
        return super().violation([value])

    def nearest(self, value: Any) -> Any:
        return super().nearest([value])

    def _sides(self, tall: Array) -> Array:
        return super()._sides(tall)[0]


class Power(Set):
    """Complex arrays of this shape whose squared norm is at most `watts`."""

    has_size = is_power = True

    def __init__(self, shape: Shape, watts: float) -> None:
        self.shape, self.watts, self.is_limited = (
            _shape(shape),
            _real(watts, (), "watts").item(),
            True,
        )
        if self.watts <= 0:
            raise InputError(f"watts must be positive, not {watts}")
        self.frame = 1, math.prod(self.shape), 1

    def violation(self, value: Array) -> dict[str, float]:
        excess = float(np.linalg.norm(value)) ** 2 / self.watts - 1
        return {"excess_power": max(0.0, excess) if self.is_limited else 0.0}

    def nearest(self, value: Array) -> Array:
        return value / math.sqrt(1 + self.violation(value)["excess_power"])

    def value_of(self, frame: Array, z: float | Array) -> Array:
        amplitude = np.exp(-0.5 * z * z if self.is_limited else z)
        return frame.reshape(self.shape) * (math.sqrt(self.watts) * amplitude)


class Phases(Set):
    """Complex numbers of modulus 1, in an array of this shape."""

    def __init__(self, shape: Shape) -> None:
        self.shape = _shape(shape)
        self.frame = math.prod(self.shape), 1, 1

    def violation(self, value: Array) -> dict[str, float]:
        return {"unitarity": float(abs(abs(value) ** 2 - 1).max())}

    def nearest(self, value: Array) -> Array:
        return np.exp(1j * np.angle(value))

    def value_of(self, frame: Array, z: float | Array) -> Array:
        return frame.reshape(self.shape)


class Interval(Set):
    """Real numbers from `low` to `high`, in an array of this shape. The ends may be arrays too."""

    is_interval = True

    def __init__(self, shape: Shape, low: ArrayLike, high: ArrayLike) -> None:
        self.shape = _shape(shape)
        self.low, self.high = _real(low, self.shape, "low"), _real(high, self.shape, "high")
        if not (self.low < self.high).all():
            raise InputError("low must be below high")
        self.frame = math.prod(self.shape), 1, 1
        # Gains may have to be far below their limit, all together.
        self.has_size = bool((self.low >= 0).all() and (self.high >= 100 * self.low).all())

    def checked(self, value: ArrayLike, name: str) -> Array:
        array = super().checked(value, name)
        if (abs(array.imag) > 1e-12 * (self.high - self.low)).any():
            raise InputError(f"{name} must be real")
        return array.real

    def violation(self, value: Array) -> dict[str, float]:
        return {
            "off_range": float((abs(value - self.nearest(value)) / (self.high - self.low)).max())
        }

    def nearest(self, value: Array) -> Array:
        return np.clip(value, self.low, self.high)

    def value_of(self, frame: Array, z: float | Array) -> Array:
        # Just short of the ends, where a root of the value would have no gradient.
        share = 0.5 + (0.5 - 1e-14) * frame.real.reshape(self.shape)
        return self.low + (self.high - self.low) * (
            share * np.exp(-z * z) if self.has_size else share
        )


class Binary(Interval):
    """Zeros and ones, in an array of this shape."""

    is_binary = True

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, 0, 1)
        self.has_size = False

    def nearest(self, value: Array) -> Array:
        return 1.0 * (value > 0.5)


def require_moderate_size(members: Sequence[Set]) -> None:
    """Refuse the sets of a design that could not be held or optimised."""
    arrays = sum(member.count if isinstance(member, Sides) else 1 for member in members)
    require_within("arrays in a design", arrays)
    require_within("free entries in a design", sum(math.prod(member.frame) for member in members))
    require_within("unpacked bytes", sum(16 * math.prod(member.shape) for member in members))


def leaves(tree: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the sets in a dict of sets and of lists of sets, each with a name such as layers[2]."""
    if isinstance(tree, Mapping):
        for key, branch in tree.items():
            yield from leaves(branch, key)
    elif isinstance(tree, list | tuple):
        for index, branch in enumerate(tree):
            yield from leaves(branch, f"{name}[{index}]")
    else:
        yield name, tree


def mapped(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """Apply `function` to each member and its like in the `others`. Keep the dict and the lists."""
    if isinstance(tree, Mapping):
        return {key: mapped(function, tree[key], *(other[key] for other in others)) for key in tree}
    if isinstance(tree, list | tuple):
        return [mapped(function, *branches) for branches in zip(tree, *others, strict=True)]
    return function(tree, *others)


def _whole(number: int, name: str) -> int:
    if not isinstance(number, Integral) or int(number) < 1:
        raise InputError(f"{name} must be a whole number from 1, not {number!r}")
    return int(number)


def _shape(shape: Any) -> tuple[int, ...]:
    sizes = tuple(
        _whole(size, "each size of a shape") for size in (shape if np.ndim(shape) else [shape])
    )
    require_within("unpacked bytes", 16 * math.prod(sizes))
    return sizes


def _real(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise InputError(f"{name} must be real and finite")
    return np.broadcast_to(array.astype(float), shape)


def length_of(value: Any) -> int | None:
    return len(value) if isinstance(value, list | tuple) or np.ndim(value) else None
