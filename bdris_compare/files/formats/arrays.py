"""A variable seen as one array of numbers, whether it is one or is spread over cells or parts."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...model.arrays import Array, adjoint, shape_text
from ...model.errors import InputError, require_within
from .variables import Node, Numeric, Variable, describe

GLANCE_BYTES = 2**28
"""A struct or cell array that unpacks to more is not looked into unless it is named."""


@dataclass(frozen=True)
class Stored:
    """The first `cell_axes` axes of `shape` are those of cell arrays."""

    name: str
    shape: tuple[int, ...]
    cell_axes: int
    is_complex: bool
    nbytes: int
    read: Callable[[], Array] = field(compare=False)

    @classmethod
    def of(cls, name: str, node: Node) -> "Stored":
        if isinstance(node, Numeric):
            return cls(name, node.shape, 0, node.is_complex, node.nbytes, node.read)
        if not (isinstance(node, list) and node):
            raise InputError(f"{name} is not an array of numbers ({describe(node)})")
        first, *_ = cells = [cls.of(name, item) for item in node]
        if odd := next((cell for cell in cells if cell.shape != first.shape), None):
            raise InputError(f"the cells of {name} disagree in size: {first.size} and {odd.size}")
        return cls(
            name,
            (len(cells), *first.shape),
            first.cell_axes + 1,
            any(cell.is_complex for cell in cells),
            sum(cell.nbytes for cell in cells),
            lambda: np.stack([cell.read() for cell in cells]),
        )

    @property
    def size(self) -> str:
        outer, inner = self.shape[: self.cell_axes], self.shape[self.cell_axes :]
        return f"{shape_text(outer)} cells of {shape_text(inner)}" if outer else shape_text(inner)

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def power(self) -> float:
        """The mean of |entry|²."""
        require_within("unpacked bytes", self.nbytes, self.name)
        values = self.read().ravel(order="K")
        with np.errstate(all="ignore"):
            parts = (values[at : at + 2**20].astype(complex) for at in range(0, len(values), 2**20))
            return float(sum(np.vdot(part, part).real for part in parts) / max(1, len(values)))

    @functools.cached_property
    def is_surface(self) -> bool:
        """Whether it is a stack of diagonal or unitary matrices, as no fading channel is."""
        pairs = itertools.combinations(range(len(self.shape)), 2)
        squares = [(i, j) for i, j in pairs if self.shape[i] == self.shape[j] > 1]
        if not squares or self.nbytes > GLANCE_BYTES:
            return False
        values = self.read()
        return any(_are_surfaces(np.moveaxis(values, axes, (-2, -1))) for axes in squares)

    def with_imaginary(self, other: "Stored") -> "Stored":
        name = f"{self.name}+{other.name}"
        if self.shape != other.shape or self.is_complex or other.is_complex:
            raise InputError(f"{name} takes two real arrays of one size: real and imaginary parts")
        nbytes = max(self.nbytes + other.nbytes, 8 * self.entries)
        return Stored(
            name,
            self.shape,
            self.cell_axes,
            True,
            nbytes,
            lambda: joined(self.read(), other.read()),
        )


def _are_surfaces(stack: Array) -> bool:
    """A few matrices tell. Their columns are orthogonal, also where two sides share the power."""
    first = itertools.islice(np.ndindex(stack.shape[:-2]), 3)
    matrices = np.array([stack[index] for index in first], complex)
    with np.errstate(all="ignore"):
        grams = abs(adjoint(matrices) @ matrices)
        crosstalk = grams * (1 - np.eye(grams.shape[1]))
        return bool(crosstalk.max() < 1e-3 * grams.max())


def joined(real: Array, imaginary: Array) -> Array:
    whole = real.astype(np.result_type(real, imaginary, np.complex64))
    whole.imag = imaginary
    return whole


def fields_of(node: Node) -> dict[str, Node]:
    """A struct's fields. Like structs in cells, at any depth, are taken as a struct array."""
    if isinstance(node, list) and node:
        items = [fields_of(item) for item in node]
        shared = [key for key in items[0] if all(key in item for item in items)]
        return {key: [item[key] for item in items] for key in shared}
    return node if isinstance(node, dict) else {}


def leaves(variables: Mapping[str, Variable]) -> Iterator[tuple[str, Stored | str]]:
    """Every variable and field of a struct by its path: as an array, or else in words."""

    def within(name: str, node: Node) -> Iterator[tuple[str, Stored | str]]:
        if fields := fields_of(node):
            for key, member in fields.items():
                yield from within(f"{name}.{key}", member)
            return
        leaf: Stored | str = describe(node)
        with suppress(InputError):
            leaf = Stored.of(name, node)
        yield name, leaf

    for name, variable in variables.items():
        try:
            if variable.nbytes > GLANCE_BYTES:
                raise InputError("too large to look into unless it is named")
            yield from within(name, variable.node())
        except Exception as error:  # What is not needed must not stand in the way.
            yield name, f"{variable.description}, {error}"


def arrays_in(variables: Mapping[str, Variable]) -> list[Stored]:
    return [leaf for _, leaf in leaves(variables) if isinstance(leaf, Stored) and leaf.entries]
