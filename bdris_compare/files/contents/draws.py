"""Draws that come from outside: from files, or from the user's own model in memory."""

import functools
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

import numpy as np

from ...model.arrays import Array, shape_text
from ...model.channels import Channels, checked_links
from ...model.errors import InputError, counted, one_line, require_within
from ..formats.writing import FileValue, require_replaceable, write_variables

DRAWS_FORMAT = 5
"""A file is written as the lowest version that has its settings."""

BARE_DIRECT = "Hd_bare"
"""An export's Hd takes in structural scattering. This is the direct link alone, if there is one."""

FIELDS = {"G": "bs_to_surface", "Hr": "reflective", "Ht": "transmissive", "Hd": "direct"}


@dataclass(frozen=True, eq=False)
class ChannelFile(Sequence[Channels]):
    """Draws, as a sequence of Channels.

    Attributes:
        summary: One line that says how they were read.
        settings: Those that an exported file carries, or that the named axes imply.
        warnings: What is suspect about the reading.
        user_order: If dividing the users by side reordered them: T×K, the file's index of each.
    """

    _links: dict[str, Array]
    summary: str
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    user_order: Array | None = None

    def __len__(self) -> int:
        return len(self._links["G"])

    @overload
    def __getitem__(self, trial: int) -> Channels: ...
    @overload
    def __getitem__(self, trial: slice) -> list[Channels]: ...
    def __getitem__(self, trial: int | slice) -> Channels | list[Channels]:
        if isinstance(trial, slice):
            return [self[index] for index in range(len(self))[trial]]
        links = {role: np.array(a[trial], complex, order="C") for role, a in self._links.items()}
        nobody = np.zeros((len(links["G"]), 0), complex)
        further = {n: np.array(a[trial]) for n, a in self._links.items() if n not in FIELDS}
        return Channels(
            links["G"],
            links.get("Hr", nobody),
            links.get("Ht", nobody),
            links.get("Hd"),
            further or None,
        )

    @functools.cached_property
    def digest(self) -> str:
        """Return a digest of the draws as they were read, however the file keeps them."""
        digest = hashlib.sha256(repr({role: a.shape for role, a in self._links.items()}).encode())
        for stack in self._links.values():
            for draw in stack:
                digest.update(np.asarray(draw, complex).tobytes())
        return digest.hexdigest()


def from_memory(draws: Iterable[Channels] | Channels) -> ChannelFile:
    """Return a checked copy of the draws. A side without users may be None."""
    if isinstance(draws, ChannelFile):
        return draws
    stacks: dict[str, list[Array]] = {}
    for trial, draw in enumerate([draws] if isinstance(draws, Channels) else draws):
        links = _checked(draw, f"draw {trial} of channels")
        stacks = stacks or {role: [] for role in links}
        for role in {*links, *stacks}:
            if trial and (
                role not in links.keys() & stacks or links[role].shape != stacks[role][0].shape
            ):
                raise InputError(
                    f"draws 0 and {trial} of channels differ in the size of "
                    f"{FIELDS.get(role, role)}"
                )
            stacks[role].append(links[role])
        require_within("draws", trial + 1)
        require_within("unpacked bytes", (trial + 1) * sum(a.nbytes for a in links.values()))
    if not stacks:
        raise InputError("channels is empty; give at least one draw")
    (cells, antennas), count = stacks["G"][0].shape, counted(len(stacks["G"]), "draw")
    summary = f"took {count} from memory: M={cells}, N={antennas}"
    return ChannelFile({role: np.stack(stack) for role, stack in stacks.items()}, summary)


def _checked(draw: Channels, where: str) -> dict[str, Array]:
    if not isinstance(draw, Channels):
        raise InputError(f"{where} is {type(draw).__name__}; give file names, or Channels")
    links: dict[str, Array] = {}
    for role, name in FIELDS.items():
        try:
            value = getattr(draw, name)
            array = np.zeros(0) if value is None else np.array(value, complex)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{where}: {name} is not an array ({one_line(error)})") from None
        if not np.isfinite(array).all():
            raise InputError(f"{where}: {name} holds NaN or infinity")
        links |= {role: array} if array.size else {}
    sides = [links[role] for role in ("Hr", "Ht") if role in links]
    if sides and "G" in links and all(array.ndim == 2 for array in links.values()):
        (cells, antennas), users = links["G"].shape, sum(side.shape[1] for side in sides)
        direct = links["Hd"].shape if "Hd" in links else (antennas, users)
        if all(len(side) == cells for side in sides) and direct == (antennas, users):
            return links | checked_links(draw.links, f"{where}: links")
    sizes = ", ".join(f"{FIELDS[role]} is {shape_text(a.shape)}" for role, a in links.items())
    raise InputError(
        f"{where}: {sizes}; it needs bs_to_surface MxN, reflective or transmissive MxK, "
        "and direct None or NxK"
    )


def write_draws(path: Path, draws: Sequence[Channels], extras: Mapping[str, FileValue]) -> None:
    """Write draws under their own names, along the last axis, with other variables beside them."""
    links = {
        role: np.stack([getattr(draw, name) for draw in draws], axis=-1)
        for role, name in FIELDS.items()
        if getattr(draws[0], name) is not None
    }
    for name in draws[0].links or ():
        links[name] = np.stack([(draw.links or {})[name] for draw in draws], axis=-1)
    write_variables(path, "draws", {"format_version": 1.0, **links, **extras})


def keep_draws(folder: Path, draws: ChannelFile) -> str:
    """Write them under a name made of their digest, unless they are there. Returns the path."""
    path = folder / f"channels-{draws.digest[:12]}.npz"
    require_replaceable(path, "draws")
    if not path.exists():
        axes = link_axes(draws[0])
        write_draws(
            path, draws, {"settings": json.dumps(axes), "format_version": 4.0} if axes else {}
        )
    return str(path.resolve())


def kept_draws(path: str) -> list[Channels]:
    """Return the draws that `keep_draws` wrote, or none if the file is gone or has changed."""
    try:
        with np.load(path) as file:
            links = {name: np.moveaxis(file[name], -1, 0) for name in file if file[name].ndim}
    except Exception:  # A damaged archive raises errors of many kinds.
        return []
    draws = ChannelFile({role: stack for role, stack in links.items() if stack.size}, "")
    return list(draws) if path.endswith(f"channels-{draws.digest[:12]}.npz") else []


def link_axes(draw: Channels) -> dict[str, dict[str, int]]:
    """Return the entry of a file's `settings` that names its further links, if it has any."""
    return {"links": {name: a.ndim for name, a in draw.links.items()}} if draw.links else {}
