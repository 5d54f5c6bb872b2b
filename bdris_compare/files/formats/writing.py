"""Writing .mat and .npz files. Each has a checksum, by which it is known to be unedited."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...messages import tell
from ...model.arrays import Array
from ...model.errors import InputError, require_within
from ..disk.paths import new_folder, scratch_beside
from .containers import open_variables, text_variable
from .variables import Node, Numeric

FileValue = Array | float | str
"""The value of a variable in a file that is written here."""

SUFFIXES = (".mat", ".npz")


def require_replaceable(path: Path, kind: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse to write over anything but an unedited file of this `kind` that was written here."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} must end in .mat or .npz")
    if path.exists() and any(map(path.samefile, inputs)):
        raise InputError(f"{path} is also being read, and would be lost; choose another name")
    _may_be_edited(path, kind)


def write_variables(path: Path, kind: str, variables: Mapping[str, FileValue]) -> None:
    from scipy.io import savemat

    contents: dict[str, Any] = {"bdris_compare": kind, **variables}
    contents["checksum"] = _checksum(contents)
    with scratch_beside(path) as scratch:
        with scratch.open("wb") as file:
            if path.suffix.lower() == ".mat":
                savemat(file, contents, do_compression=True)
            else:
                np.savez_compressed(file, **contents)
        if _may_be_edited(path, kind):
            kept = path.rename(new_folder(path.parent, "kept") / path.name)
            tell(f"moved the earlier {path.name}, which may hold your own work, to {kept.parent}")
        os.replace(scratch, path)


def _may_be_edited(path: Path, kind: str) -> bool:
    """Return whether a file of ours lacks a checksum. Raise InputError if it is not ours."""
    if not os.path.lexists(path):
        return False
    with suppress(InputError), open_variables(path) as held:
        if text_variable(held, "bdris_compare") == kind and not path.is_symlink():
            if "checksum" not in held:
                return True
            contents = {name: _value(held[name].node()) for name in held if name != "checksum"}
            if _checksum(contents) == text_variable(held, "checksum"):
                return False
    raise InputError(f"{path} exists and would be lost; choose another name")


def _value(node: Node) -> Array | str:
    if not isinstance(node, Numeric):
        return str(node)
    require_within("unpacked bytes", node.nbytes)
    return node.read()


def _checksum(contents: Mapping[str, FileValue]) -> str:
    """Hash names and values, whatever axes of length 1 and number types a format gives them."""
    digest = hashlib.sha256()
    for name, value in sorted(contents.items()):
        digest.update(name.encode())
        if isinstance(value, str):
            digest.update(value.encode(errors="replace"))
        else:
            numbers = np.ascontiguousarray(np.squeeze(value), "<c16").reshape(-1)
            digest.update(np.where(np.isfinite(numbers), numbers + 0, np.inf).tobytes())
    return digest.hexdigest()
