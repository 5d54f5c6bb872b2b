"""A variable seen as one array of numbers, whether it is one or is spread over cells or parts."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.arrays import Array, adjoint, shape_text
from ...model.errors import InputError, require_within
from .variables import Node, Numeric, Variable, cells_of, describe, slices_of

GLANCE_BYTES = 2**28
"""A struct or cell array that unpacks to more is not looked into unless it is named."""

LINKS_IN_A_CELL_ARRAY = 4
"""Up to so many cells of one size may be different links. More of them count draws or users."""

COMPARED_COLUMNS = 256
"""At most so many columns of a matrix are compared to tell whether it is a surface."""


@dataclass(frozen=True)
class Stored:
    """An array of numbers in a file, which is read only when its values are needed.

    Attributes:
        cell_axes: So many of the first axes of `shape` are those of cell arrays.
        origins: The reader of the first numbers of each part, real and imaginary. It is the same
            however the array's name is spelled.
        members: The cells, or their rows or columns, one by one, if so few may each be a link.
    """

    name: str
    shape: tuple[int, ...]
    cell_axes: int
    is_complex: bool
    nbytes: int
    read: Callable[[], Array] = field(compare=False)
    origins: tuple[Callable[[], Array], ...] = field(default=(), compare=False)
    members: tuple["Stored", ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, name: str, node: Node) -> "Stored":
        if isinstance(node, Numeric):
            return cls(name, node.shape, 0, node.is_complex, node.nbytes, node.read, (node.read,))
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
            first.origins,
        )

    @property
    def size(self) -> str:
        outer, inner = self.shape[: self.cell_axes], self.shape[self.cell_axes :]
        return f"{shape_text(outer)} cells of {shape_text(inner)}" if outer else shape_text(inner)

    @property
    def form(self) -> tuple[tuple[int, ...], int, bool]:
        """Return all that decides in which ways it can be read as a link."""
        return self.shape, self.cell_axes, self.is_complex

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def power(self) -> float:
        """Return the mean of |entry|²."""
        require_within("unpacked bytes", self.nbytes, self.name)
        values = self.read().ravel(order="K")
        with np.errstate(all="ignore"):
            parts = (values[at : at + 2**20].astype(complex) for at in range(0, len(values), 2**20))
            return float(sum(np.vdot(part, part).real for part in parts) / max(1, len(values)))

    @functools.cached_property
    def is_surface(self) -> bool:
        """Return whether it is a stack of diagonal or unitary matrices, unlike fading."""
        pairs = itertools.combinations(range(len(self.shape)), 2)
        squares = [(i, j) for i, j in pairs if self.shape[i] == self.shape[j] > 1]
        if not squares or self.nbytes > GLANCE_BYTES:
            return False
        values = self.read()
        return any(_are_surfaces(np.moveaxis(values, axes, (-2, -1))) for axes in squares)

    @functools.cached_property
    def is_mask(self) -> bool:
        """Return whether it holds both 0 and 1, and nothing else."""
        return not self.is_complex and np.array_equal(np.unique(self.read()), (0, 1))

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
            self.origins + other.origins,
        )

    def is_read_by(self, other: "Stored") -> bool:
        """Return whether `other` is this array under any name, or has it as one of two parts."""
        return self.shape == other.shape and not set(self.origins).isdisjoint(other.origins)


def _are_surfaces(stack: Array) -> bool:
    """A few matrices tell. Their columns are orthogonal, also where two sides share the power."""
    first = itertools.islice(np.ndindex(stack.shape[:-2]), 3)
    step = math.ceil(stack.shape[-1] / COMPARED_COLUMNS)
    matrices = np.array([stack[index][:, ::step] for index in first], complex)
    with np.errstate(all="ignore"):
        grams = abs(adjoint(matrices) @ matrices)
        crosstalk = grams * (1 - np.eye(grams.shape[1]))
        return bool(crosstalk.max() < 1e-3 * grams.max())


def joined(real: Array, imaginary: Array) -> Array:
    whole = real.astype(np.result_type(real, imaginary, np.complex64))
    whole.imag = imaginary
    return whole


def fields_of(node: Node) -> dict[str, Node]:
    """Return a struct's fields. Like structs in cells, at any depth, count as a struct array."""
    if isinstance(node, list) and node:
        items = [fields_of(item) for item in node]
        shared = [key for key in items[0] if all(key in item for item in items)]
        return {key: [item[key] for item in items] for key in shared}
    return node if isinstance(node, dict) else {}


def without_indices(path: str) -> str:
    """Return a path without the indices of its cells: `data.user` for `data{1}.user{2}`."""
    return re.sub(r"[{(][\d:, ]*[})]", "", path)


def leaves(
    variables: Mapping[str, Variable], named: Collection[str] = ()
) -> Iterator[tuple[str, Stored | str]]:
    """Yield every variable, field of a struct and odd cell by its path: as an array, or in words.

    A large variable is looked into only if one of the `named` paths leads into it.
    """
    named_variables = {re.split(r"[.{(]", part)[0] for path in named for part in path.split("+")}
    for name, variable in variables.items():
        try:
            if variable.nbytes > GLANCE_BYTES and name not in named_variables:
                raise InputError("too large to look into unless it is named")
            yield from _leaves_in(name, variable.node(), frozenset())
        except Exception as error:  # What is not needed must not stand in the way.
            yield name, f"{variable.description}, {error}"


def _leaves_in(name: str, node: Node, listed: frozenset[str]) -> Iterator[tuple[str, Stored | str]]:
    """Yield the leaves of a node, except where an enclosing cell array is `listed` as one array."""
    if listed and without_indices(name) in listed:
        return
    if isinstance(node, dict) and node:
        for key, member in node.items():
            yield from _leaves_in(f"{name}.{key}", member, listed)
    elif isinstance(node, list):
        yield from _leaves_in_cells(name, node, listed)
    else:
        yield from _stacked(name, node)


def _leaves_in_cells(
    name: str, node: list[Node], listed: frozenset[str]
) -> Iterator[tuple[str, Stored | str]]:
    """Yield what the cells have alike as one array, and then each array that is left over."""
    stacks = {p: leaf for p, leaf in _stacked(name, node) if without_indices(p) not in listed}
    stacked = {without_indices(p) for p, leaf in stacks.items() if isinstance(leaf, Stored)}
    slices = slices_of(node)
    parts = slices or cells_of(node)
    if len(parts) > LINKS_IN_A_CELL_ARRAY:
        listed |= stacked
    by_path: dict[str, list[Stored]] = {}
    for index, part in parts:
        label = f"{name}{{{index}}}"
        for path, leaf in _stacked(label, part) if slices else _leaves_in(label, part, listed):
            if isinstance(leaf, Stored) and leaf.entries and without_indices(path) not in listed:
                by_path.setdefault(without_indices(path), []).append(leaf)
    for path, leaf in stacks.items():
        if isinstance(leaf, Stored):
            members = by_path.pop(without_indices(path), [])
            leaf = replace(leaf, members=members[0].members if len(members) == 1 else (*members,))
        yield path, leaf
    yield from ((array.name, array) for arrays in by_path.values() for array in arrays)


def _stacked(name: str, node: Node) -> Iterator[tuple[str, Stored | str]]:
    """Yield a node, or each field that all its structs have, as one array or else in words."""
    if fields := fields_of(node):
        for key, member in fields.items():
            yield from _stacked(f"{name}.{key}", member)
        return
    leaf: Stored | str = describe(node)
    with suppress(InputError):
        leaf = Stored.of(name, node)
    yield name, leaf


def arrays_in(variables: Mapping[str, Variable], links: Collection[Stored] = ()) -> list[Stored]:
    """Return a file's arrays that are not empty, as they stand beside the `links` read from it.

    If links are single cells of an array, its other cells may be links too, and take its place.
    One cell from each of several arrays is rather one draw.
    """
    names = {part for link in links for part in link.name.split("+")}
    numeric = (leaf for _, leaf in leaves(variables, names) if isinstance(leaf, Stored))
    arrays = [array for array in numeric if array.entries]

    def is_link(array: Stored) -> bool:
        return any(map(array.is_read_by, links))

    homes = {without_indices(name) for name in names if without_indices(name) != name}
    needed = 1 if len(homes) == 1 else 2
    opened = {a.name for a in arrays if sum(map(is_link, a.members)) >= needed}
    arrays = [part for a in arrays for part in (a.members if a.name in opened else [a])]
    # A link that was named A{1,2} must not seem unused under the name A{2}, or as a part of A.
    return [a for a in arrays if a.name in names or not (is_link(a) or a.name in homes)]
