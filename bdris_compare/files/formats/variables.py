"""The contents of a data file, whatever its format. Nothing large is read until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...model.arrays import Array, shape_text


@dataclass(frozen=True)
class Numeric:
    """An array of numbers, which takes `nbytes` once it is read."""

    shape: tuple[int, ...]
    nbytes: int
    read: Callable[[], Array]
    is_complex: bool

    @classmethod
    def of(cls, array: Array) -> "Numeric":
        return cls(array.shape, array.nbytes, lambda: array, array.dtype.kind == "c")


@dataclass(frozen=True)
class Other:
    """Something that cannot be a channel, such as a function handle."""

    description: str


Node = Numeric | Other | str | list["Node"] | dict[str, "Node"]
"""A list is a cell array. A dict is a struct; in a struct array each field is a list."""


@dataclass(frozen=True)
class Variable:
    """A top-level variable. `nested` is true of structs and cell arrays.

    `nbytes` is what asking for its node unpacks.
    """

    description: str
    nested: bool
    node: Callable[[], Node]
    nbytes: int = 0


class Grid(list[Node]):
    """A cell array with several long axes. Its items are the slices along the first of them."""


def cell_array(shape: tuple[int, ...], items: list[Node], order: Literal["C", "F"]) -> Node:
    """Return a list for a row or a column of cells, and lists of lists for more axes."""
    positions = np.arange(len(items)).reshape([n for n in shape if n != 1] or -1, order=order)

    def nest(part: Array) -> Node:
        if part.ndim > 1:
            return Grid(map(nest, part))
        return [items[position] for position in part]

    return nest(positions)


def cells_of(array: list[Node]) -> list[tuple[str, Node]]:
    """Return each cell with its index as MATLAB writes it between braces: "2", or "2,1"."""
    if not isinstance(array, Grid):
        return [(str(number), cell) for number, cell in enumerate(array, 1)]
    return [
        (f"{number},{index}", cell)
        for number, part in enumerate(array, 1)
        if isinstance(part, list)
        for index, cell in cells_of(part)
    ]


def slices_of(array: list[Node]) -> list[tuple[str, list[Node]]]:
    """Return the columns or rows of a table of cells with their indices: ":,2", or "2,:".

    The cells within each must be alike, as the draws of one link are. If that holds for both, the
    fewer are returned. The result is empty if it holds for neither, or if the array is no table.
    """
    rows = [row for row in array if isinstance(row, list) and not isinstance(row, Grid)]
    widths = {len(row) for row in rows}
    if len(rows) < max(2, len(array)) or len(widths) > 1 or min(widths) < 2:
        return []
    ways = (
        [(f":,{n}", list(column)) for n, column in enumerate(zip(*rows, strict=True), 1)],
        [(f"{n},:", row) for n, row in enumerate(rows, 1)],
    )
    alike = (way for way in ways if all(len(set(map(describe, cells))) == 1 for _, cells in way))
    fewest = min(alike, key=len, default=[])
    # The rows of cells within cells are cells themselves, and have an index of their own.
    return [] if fewest is ways[1] and not isinstance(array, Grid) else fewest


def describe(node: Node) -> str:
    if isinstance(node, Numeric):
        return shape_text(node.shape)
    if isinstance(node, dict):
        return f"struct of {', '.join(node)}"
    if isinstance(node, list):
        return f"{len(node)} cells"
    return "text" if isinstance(node, str) else node.description


def variable_of(node: Node) -> Variable:
    return Variable(describe(node), isinstance(node, list | dict), lambda: node)
