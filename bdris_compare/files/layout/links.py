"""Finding a file's links among its variables, and dividing their users by side."""

import functools
import math
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, listing
from ..formats.arrays import Stored, fields_of
from ..formats.names import contents, resolve_path
from ..formats.variables import Node, Numeric, Variable
from .notation import LETTERS, Link


def find_links(variables: Mapping[str, Variable], links: Mapping[str, Link]) -> dict[str, Stored]:
    """Return the array of each role that the file fills.

    `links` names those of some roles; an empty name leaves a role out. The others are looked for
    under their own names, in any letter case, at the top level or as fields of one struct.
    """
    by_role: dict[str, list[tuple[str, Node]]] = {}
    for role, (name, _, _) in links.items():
        whole = not name or "+" not in name or resolve_path(variables, name)
        for path in filter(None, [name] if whole else map(str.strip, name.split("+", 1))):
            if not (part := resolve_path(variables, path)):
                raise InputError(f"no variable {path!r} for {role}; {contents(variables)}")
            by_role.setdefault(role, []).append(part)
    taken = [path for parts in by_role.values() for path, _ in parts]
    scope = taken[0][: taken[0].rfind(".") + 1] if taken else _scope(variables)
    for role in LETTERS:
        by_name = None if role in links else resolve_path(variables, scope + role)
        if by_name and by_name[0] not in taken:
            by_role[role] = [by_name]
    # An empty array is how MATLAB says "no users on this side".
    filled = (role for role in LETTERS if role in by_role and not _empty(by_role[role][0][1]))
    return {
        role: functools.reduce(Stored.with_imaginary, (Stored.of(*part) for part in by_role[role]))
        for role in filled
    }


def _scope(variables: Mapping[str, Variable]) -> str:
    """Return the prefix, "" or such as "H.", under which G and the users' channels both stand."""
    g = resolve_path(variables, "G")
    # In the paper's notation G is also the number of groups, and so it is in many workspaces.
    scalar = g and isinstance(g[1], Numeric) and math.prod(g[1].shape) == 1
    if _complete(variables) and not scalar:
        return ""
    # Files such as run.G.npy and run.Hr.npy have a scope in their names.
    prefixes = dict.fromkeys(name[: name.rfind(".") + 1] for name in variables if "." in name)
    scopes = [p for p in prefixes if _complete(n[len(p) :] for n in variables if n.startswith(p))]
    for name, variable in variables.items():
        if variable.nested:
            try:
                scopes += _scopes_within(variable.node(), f"{name}.")
            except InputError:  # Too large to look into; it can still be named.
                continue
    if len(scopes) > 1:
        raise InputError(
            f"{listing((scope[:-1] for scope in scopes), 'and')} each hold channels; "
            f"choose with --variables G={scopes[0]}G"
        )
    return scopes[0] if scopes else ""


def _scopes_within(node: Node, prefix: str) -> Iterator[str]:
    fields = fields_of(node)
    if _complete(fields):
        yield prefix
    for name, member in fields.items():
        yield from _scopes_within(member, f"{prefix}{name}.")


def _complete(names: Iterable[str]) -> bool:
    lower = {name.lower() for name in names}
    return "g" in lower and bool({"hr", "ht"} & lower)


def _empty(node: Node) -> bool:
    if isinstance(node, list):
        return all(map(_empty, node))
    return isinstance(node, Numeric) and 0 in node.shape


def behind(side: str, variables: Mapping[str, Variable], users: int, draws: int) -> Array:
    """Return which users are on the transmissive side, as one row for all draws or one for each."""
    name, node = resolve_path(variables, side) or (side, side)
    if not isinstance(node, str):
        return flags_of(Stored.of(name, node), users, draws)
    letters = node.lower()
    if not re.fullmatch(f"[rt]{{{users}}}", letters):
        raise InputError(
            f"side={side} is neither a variable nor a letter, r or t, for each of the {users} users"
        )
    return np.array([[letter == "t" for letter in letters]])


def flags_of(stored: Stored, users: int, draws: int) -> Array:
    shape = tuple(length for length in stored.shape if length != 1)
    what = f"side={stored.name}"
    if stored.entries != users and sorted(shape) != sorted(n for n in (users, draws) if n != 1):
        raise InputError(f"{what} is {stored.size}, but there are {users} users and {draws} draws")
    values = stored.read().reshape(shape or 1)
    if not np.isin(values, (0, 1)).all():
        raise InputError(
            f"{what} must hold 0 (reflective) and 1 (transmissive), or be letters: side=rrtt"
        )
    grid = values.reshape(-1, shape[-1] if shape else 1) == 1
    ways = [way for way in (grid, grid.T) if way.shape[1] == users and np.ptp(way.sum(1)) == 0]
    # In a square one, the users are the axis along which it varies.
    ways = [way for way in ways if (way == way[0]).all()] or ways
    if not ways:
        raise InputError(f"{what} must put as many users on each side in every draw")
    if len(ways) > 1 and not np.array_equal(*ways):
        raise InputError(f"{what} is square, so its axis of users is unknown; give letters instead")
    return ways[0]


def divided(stacks: dict[str, Array], is_behind: Array) -> tuple[dict[str, Array], Array]:
    """Return the links with Hr divided in two, and for each draw the file's index of each user."""
    order = np.argsort(is_behind, axis=1, kind="stable")
    front = int((~is_behind[0]).sum())
    links = {"G": stacks["G"]}
    both = np.take_along_axis(stacks["Hr" if "Hr" in stacks else "Ht"], order[:, None], axis=2)
    links |= {"Hr": both[:, :, :front], "Ht": both[:, :, front:]}
    if "Hd" in stacks:
        links["Hd"] = np.take_along_axis(stacks["Hd"], order[:, None], axis=2)
    return {role: stack for role, stack in links.items() if stack.size}, order
