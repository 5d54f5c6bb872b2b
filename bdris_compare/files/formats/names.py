"""A file's variables by name, with the fields and cells within them."""

import re
from collections.abc import Iterable, Mapping

from ...model.errors import InputError, listing
from .arrays import fields_of
from .variables import Node, Variable, describe

LISTED = 30
"""An error names only so many of a file's variables."""


def _match(wanted: str, names: Iterable[str]) -> str | None:
    alike = [name for name in names if name.lower() == wanted.lower()]
    if wanted in alike:
        return wanted
    if len(alike) > 1:
        raise InputError(f"{wanted} could be {listing(alike)}; choose with --variables")
    return alike[0] if alike else None


def resolve_path(variables: Mapping[str, Variable], path: str) -> tuple[str, Node] | None:
    """Return a variable, or a part of it as in MATLAB: `data.user{2}.channel`, or `runs(1).G`."""
    if name := _match(path, variables):
        return name, variables[name].node()
    first, *rest = re.findall(r"[{(][^})]*[})]|[^./{(]+", path) or [""]
    if (name := _match(first, variables)) is None:
        return None
    return _part_of(name, variables[name].node(), rest)


def _part_of(name: str, node: Node, path: list[str]) -> tuple[str, Node] | None:
    """A field of cells that hold structs is that field of each, with the rest of the path."""
    if not path:
        return name, node
    step, *rest = path
    if step in ("{:}", "(:)"):  # MATLAB's order of all cells is not the order of their axes.
        raise InputError(
            f"{name}{step} is not understood; write {name}, or {name}{{:,1}} for a column"
        )
    if step[0] in "{(":
        return _part_of(name + step, _element(node, step, name), rest)
    if isinstance(node, list):
        parts = [part for item in node if (part := _part_of(name, item, path))]
        return (
            (parts[0][0], [member for _, member in parts]) if 0 < len(parts) == len(node) else None
        )
    fields = fields_of(node)
    if (field := _match(step, fields)) is None:
        return None
    return _part_of(f"{name}.{field}", fields[field], rest)


def _element(node: Node, brackets: str, name: str) -> Node:
    """Return a cell, or a struct of an array of them, counted from 1. A colon takes them all."""
    if isinstance(node, dict):
        if brackets == "(1)" and not all(isinstance(member, list) for member in node.values()):
            return node
        return {key: _element(member, brackets, name) for key, member in node.items()}
    indices = [word.strip() for word in brackets[1:-1].split(",")]
    depth = 0
    inner: Node = node
    while isinstance(inner, list) and inner:
        depth, inner = depth + 1, inner[0]
    if len(indices) > depth and "1" in indices and ":" not in indices:
        indices.remove("1")  # A row or a column of cells is one list.

    def select(part: Node, remaining: list[str]) -> Node:
        if not remaining:
            return part
        index, *rest = remaining
        if isinstance(part, list) and index == ":":
            return [select(cell, rest) for cell in part]
        if not (isinstance(part, list) and index.isdecimal() and 1 <= int(index) <= len(part)):
            raise InputError(f"{name} ({describe(part)}) has no cell {brackets}")
        return select(part[int(index) - 1], rest)

    return select(node, indices)


def contents(variables: Mapping[str, Variable]) -> str:
    items = []
    for name, variable in list(variables.items())[:LISTED]:
        description = variable.description
        if description.endswith("struct"):
            try:
                description = describe(variable.node())
            except InputError:
                description = "a struct too large to read"
        items.append(f"{name} ({description})")
    unlisted = len(variables) - len(items)
    more = f" and {unlisted:,} more, which `bdris-compare inspect` lists" if unlisted else ""
    return f"the file holds {', '.join(items) or 'nothing'}{more}"
