"""Reading channel files: other people's, and the draws that `export` writes."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array, shape_text
from ...model.channels import checked_links
from ...model.errors import InputError, counted, listing, require_within
from ..disk.paths import user_path
from ..formats.containers import Contents, open_variables, require_version, text_variable
from ..formats.variables import Numeric
from ..layout.choice import choose_reading
from ..layout.flags import Flags
from ..layout.links import behind, divided
from ..layout.notation import arranged, length_of, parse_naming
from ..layout.readings import Reading
from .draws import BARE_DIRECT, DRAWS_FORMAT, ChannelFile


def read_channels(
    path: str | Path | Sequence[str | Path],
    variables: Mapping[str, str] | str | None = None,
    *,
    draw_axis: str | None = None,
    users_as: str | None = None,
    direct_as: str | None = None,
) -> ChannelFile:
    """Read the draws of a file, or of a file for each link: MAT, Octave text, HDF5, .npz or .npy.

    `variables` names the links and their axes as the flag does: "G=A:TNM:conj,Hr=B:TMK", or
    {"G": "A:TNM:conj", ...}. A reading that is suspect gives a UserWarning.
    """
    paths = [path] if isinstance(path, str | Path) else path
    file = read_files(paths, variables or {}, Flags(draw_axis, users_as, direct_as))
    for warning in file.warnings:
        warnings.warn(warning, stacklevel=2)
    return file


def read_files(
    names: Sequence[str | Path],
    variables: Mapping[str, str] | str,
    flags: Flags,
    further: Mapping[str, int | None] | None = None,
) -> ChannelFile:
    """`further` names a system's links, each with its number of axes. Their draws come last."""
    paths, naming = [user_path(name) for name in names], parse_naming(variables)
    with open_variables(*paths) as held:
        settings = exported_settings(held)
        links = _further_links(held, dict(further or {}) | settings.pop("links", {}))
        reading, suspect = choose_reading(held, naming, flags)
        sizes = {"cells": reading.cells, "antennas": reading.antennas, "users": reading.users()}
        for what, count in (*sizes.items(), ("draws", reading.draws)):
            require_within(what, count)
        stacks = {r: arranged(r, v.stored, v.axes, v.conj) for r, v in reading.views.items()}
        settings |= _user_antennas(reading)
        order = None
        if naming.side:
            stacks, order = divided(
                stacks, behind(naming.side, held, reading.users(), reading.draws)
            )
    stacks = {r: np.broadcast_to(a, (reading.draws, *a.shape[1:])) for r, a in stacks.items()}
    stacks |= {name: _by_draw(name, a, axes, reading.draws) for name, (a, axes) in links.items()}
    summary = f"read {listing((path.name for path in paths), 'and')} ({reading.naming}): "
    summary += _summary(reading, *(stacks[r].shape[2] if r in stacks else 0 for r in ("Hr", "Ht")))
    if links:
        described = (_further_summary(name, stacks[name]) for name in links)
        summary += f", and the further links {listing(described, 'and')}"
    if order is None or (order == np.arange(reading.users())).all():
        return ChannelFile(stacks, summary, settings, tuple(suspect))
    if links:
        raise InputError(f"side reorders the users, which it cannot do in {listing(links, 'and')}")
    summary += "; weights and precoders list the reflective users first"
    order = np.broadcast_to(order, (reading.draws, reading.users()))
    return ChannelFile(stacks, summary, settings, tuple(suspect), order)


def _user_antennas(reading: Reading) -> dict[str, int]:
    """Return the setting that an axis named R implies."""
    counts = {
        length_of("R", v.axes, v.stored.shape) for v in reading.views.values() if "R" in v.axes
    }
    if len(counts) > 1 or (counts and reading.side):
        raise InputError("the axes named R must be of one length, and cannot be divided by side")
    return {"user_antennas": counts.pop()} if counts else {}


def exported_settings(held: Contents) -> dict[str, Any]:
    """Return an exported file's settings, and take out what they have added to its links."""
    if text_variable(held, "bdris_compare") != "draws":
        return {}
    require_version(held, DRAWS_FORMAT)
    settings = dict(json.loads(text_variable(held, "settings") or "{}"))
    if settings.get("structural_scattering"):
        held.pop("Hd", None)
        if BARE_DIRECT in held:
            held["Hd"] = held.pop(BARE_DIRECT)
    return settings


def _summary(reading: Reading, front: int, back: int) -> str:
    def way(role: str) -> str:
        return "rows" if reading.views[role].conj else "columns"

    direct = f"direct link as {way('Hd')}" if "Hd" in reading.views else "no direct link"
    shared = [role for role, v in reading.views.items() if v.draws is None and reading.draws > 1]
    return (
        f"M={reading.cells}, N={reading.antennas}, {front} reflective and {back} transmissive "
        f"users as {way('Hr' if 'Hr' in reading.views else 'Ht')}, {direct}, "
        f"{counted(reading.draws, 'draw')}"
    ) + (f" with the same {listing(shared, 'and')}" if shared else "")


def _further_summary(name: str, stack: Array) -> str:
    """Return a further link's name, the size of one draw, and whether the draws differ."""
    is_repeated = stack.strides[0] == 0
    is_constant = is_repeated or all(np.array_equal(draw, stack[0]) for draw in stack[1:])
    variation = "the same for every draw" if is_constant else "differs between draws"
    size = f"{stack.shape[1]} long" if stack.ndim == 2 else shape_text(stack.shape[1:])
    return f"{name} ({size}, {variation})"


def _further_links(
    held: Contents, axes: Mapping[str, int | None]
) -> dict[str, tuple[Array, int | None]]:
    """Remove and return the further links, so that they are not mistaken for G or Hr."""
    links = {}
    for name in (name for name in axes if name in held):
        if not isinstance(node := held.pop(name).node(), Numeric):
            raise InputError(f"{name} is not an array of numbers")
        require_within("unpacked bytes", node.nbytes)
        links[name] = checked_links({name: node.read()}, "the file's links")[name], axes[name]
    return links


def _by_draw(name: str, link: Array, axes: int | None, draws: int) -> Array:
    """Return the link with the draws first.

    MATLAB drops last axes of length 1, and stores a vector as a matrix.
    """
    if axes is None:
        is_square = link.ndim == 2 and link.shape[0] == link.shape[1]
        axes = link.ndim - (draws > 1 and link.shape[-1:] == (draws,) and not is_square)
    while link.ndim > axes + 1 and link.shape[0] == 1:
        link = link[0]
    if link.ndim == axes + 1 and link.shape[-1] == draws:
        return np.moveaxis(link, -1, 0)
    link = link.reshape(link.shape + (1,) * (axes - link.ndim)) if axes > 1 else link.squeeze()
    if link.ndim != axes:
        raise InputError(
            f"{name} is {shape_text(link.shape)}; it needs {axes} axes, and then the {draws} draws"
        )
    return np.broadcast_to(link, (draws, *link.shape))
