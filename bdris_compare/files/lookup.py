"""Finding the channels among a file's variables."""

import math
from collections.abc import Iterable, Iterator, Mapping

from ..model.errors import InputError, listing
from .variables import Node, Numeric, Variable, describe

ROLES = ("G", "Hr", "Ht", "Hd")


def find_links(
    variables: Mapping[str, Variable], names: Mapping[str, str]
) -> dict[str, tuple[str, Node]]:
    """For each role that the file fills, the variable's path and its value.

    `names` gives the paths of some roles; an empty one leaves a role out. The others are looked
    for under their own names, in any letter case, at the top level or as fields of one struct.
    """
    links = {}
    for role, path in names.items():
        if path:
            if not (found := _resolve(variables, path)):
                raise InputError(f"no variable {path!r} for {role}; {_contents(variables)}")
            links[role] = found
    scope = next((p[: p.rfind(".") + 1] for p, _ in links.values()), None)
    if scope is None:
        scope = _scope(variables)
    for role in ROLES:
        found = None if role in names else _resolve(variables, scope + role)
        if found and all(found[0] != path for path, _ in links.values()):
            links[role] = found
    # An empty array is how MATLAB says "no users on this side".
    links = {role: links[role] for role in ROLES if role in links and not _empty(links[role][1])}
    if "G" not in links or not {"Hr", "Ht"} & set(links):
        missing = "G" if "G" not in links else "Hr or Ht"
        raise InputError(
            f"no variable {missing}; {_contents(variables)}; "
            "name the channels with --variables G=name,Hr=name,Ht=name"
        )
    return links


def _scope(variables: Mapping[str, Variable]) -> str:
    """The prefix, "" or such as "H.", under which G and the users' channels stand together."""
    g = _resolve(variables, "G")
    # In the paper's notation G is also the number of groups, and so it is in many workspaces.
    scalar = g and isinstance(g[1], Numeric) and math.prod(g[1].shape) == 1
    if _complete(variables) and not scalar:
        return ""
    scopes: list[str] = []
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
    fields = _fields(node)
    if _complete(fields):
        yield prefix
    for name, member in fields.items():
        yield from _scopes_within(member, f"{prefix}{name}.")


def _complete(names: Iterable[str]) -> bool:
    lower = {name.lower() for name in names}
    return "g" in lower and bool({"hr", "ht"} & lower)


def _fields(node: Node) -> dict[str, Node]:
    """A struct's fields. A cell array of like structs is taken as a struct array."""
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        return {key: [item[key] for item in node] for key in node[0] if all(key in i for i in node)}
    return node if isinstance(node, dict) else {}


def _match(wanted: str, names: Iterable[str]) -> str | None:
    alike = [name for name in names if name.lower() == wanted.lower()]
    if wanted in alike:
        return wanted
    if len(alike) > 1:
        raise InputError(f"{wanted} could be {listing(alike)}; choose with --variables")
    return alike[0] if alike else None


def _resolve(variables: Mapping[str, Variable], path: str) -> tuple[str, Node] | None:
    first, *rest = [path] if _match(path, variables) else path.split(".")
    if (name := _match(first, variables)) is None:
        return None
    node = variables[name].node()
    for part in rest:
        fields = _fields(node)
        if (field := _match(part, fields)) is None:
            return None
        name, node = f"{name}.{field}", fields[field]
    return name, node


def _empty(node: Node) -> bool:
    if isinstance(node, list):
        return all(map(_empty, node))
    return isinstance(node, Numeric) and 0 in node.shape


def _contents(variables: Mapping[str, Variable]) -> str:
    items = []
    for name, variable in variables.items():
        description = variable.description
        if description.endswith("struct"):
            try:
                description = describe(variable.node())
            except InputError:
                description = "a struct too large to read"
        items.append(f"{name} ({description})")
    return f"the file holds {', '.join(items) or 'nothing'}"
