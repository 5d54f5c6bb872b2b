"""The contents of a data file, whatever its format. Nothing large is read until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..model.arrays import Array, shape_text


@dataclass(frozen=True)
class Numeric:
    """An array of numbers, which takes `nbytes` once it is read."""

    shape: tuple[int, ...]
    nbytes: int
    read: Callable[[], Array]

    @classmethod
    def of(cls, array: Array) -> "Numeric":
        return cls(array.shape, array.nbytes, lambda: array)


@dataclass(frozen=True)
class Other:
    """Something that cannot be a channel, such as a function handle."""

    description: str


Node = Numeric | Other | str | list[Any] | dict[str, Any]
"""A list is a cell array. A dict is a struct; in a struct array each field is a list."""


@dataclass(frozen=True)
class Variable:
    """A top-level variable. `nested` is true of structs and cell arrays."""

    description: str
    nested: bool
    node: Callable[[], Node]


def cell_array(shape: tuple[int, ...], items: list[Node]) -> Node:
    """Only a row or a column of cells says in which order the draws come."""
    if sum(size > 1 for size in shape) > 1:
        return Other(f"a {shape_text(shape)} cell or struct array, not a row or a column")
    return items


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
