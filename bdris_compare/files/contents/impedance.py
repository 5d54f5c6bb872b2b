"""The antennas' impedance matrix, from a data file, a table of text or a Touchstone file."""

import shlex
from pathlib import Path

import numpy as np

from ...model.arrays import Array
from ...model.circuit.coupling import asymmetry, checked_impedance
from ...model.circuit.wiring import Z0
from ...model.errors import InputError, listing, require_within
from ..formats.arrays import Stored, arrays_in
from ..formats.containers import Contents, kind_of, open_variables
from ..formats.names import contents, resolve_path
from ..formats.text import read_matrix
from ..formats.touchstone import is_touchstone, read_touchstone

TABLES = (".csv", ".tsv", ".txt", ".dat")

MEASURED_ASYMMETRY = 0.05
"""Up to this share of Z is put down to the measurement or the mesh, and averaged out."""


def read_impedance(
    path: Path, cells: int, variable: str | None = None, gigahertz: float | None = None
) -> tuple[Array, list[str]]:
    """Return Z in ohms, symmetric and passive, with lines on what was read and what is suspect."""
    values, origin = _stored_matrix(path, variable, gigahertz)
    impedance = checked_impedance(values, cells, f"Z of {path}", MEASURED_ASYMMETRY)
    diagonal, mutual = np.diag(impedance), abs(impedance - np.diag(np.diag(impedance))).max()
    notes = [
        f"read {path.name} ({origin}): Z of {cells} antennas, with {diagonal.mean().real:.3g}"
        f"{diagonal.mean().imag:+z.1f}j ohm on the diagonal on average, "
        f"and up to {mutual:.3g} off it"
    ]
    if (share := asymmetry(values)) > 1e-4:
        notes.append(f"Z of {path.name} is {share:.2%} asymmetric, so (Z + Z^T)/2 is used")
    if cause := _mismatch(float(np.median(diagonal.real))):
        notes.append(
            f"warning: {np.median(diagonal.real):.3g} ohm on the diagonal of Z is no antenna "
            f"matched to {Z0:g} ohm; {cause}"
        )
    return impedance, notes


def _mismatch(resistance: float) -> str:
    """Return what a diagonal that is far from Z0 is likely to mean."""
    if resistance > 10 * Z0:
        return f"if Z was multiplied by {Z0:g} once too often, divide it"
    if resistance >= Z0 / 10:
        return ""
    if resistance >= 0.1:
        return f"if the file holds Z normalised by {Z0:g} ohm, multiply it by {Z0:g}"
    return "if the file holds Y in siemens or S-parameters, convert them to Z in ohms"


def _stored_matrix(path: Path, variable: str | None, gigahertz: float | None) -> tuple[Array, str]:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    if gigahertz and not is_touchstone(path):
        raise InputError(f"--coupling-ghz chooses within a Touchstone file, and {path} is none")
    is_table = path.suffix.lower() in TABLES and not kind_of(path)
    if is_table or is_touchstone(path):
        if variable:
            raise InputError(f"{path} has no variables; leave out Z={variable}")
        require_within("unpacked bytes", path.stat().st_size, str(path))
        return (read_matrix(path), "text") if is_table else read_touchstone(path, gigahertz)
    with open_variables(path) as held:
        name = variable or (path.stem if path.suffix == ".npy" else "Z")
        if not (named_node := resolve_path(held, name)):
            raise InputError(
                f"no variable {name}, the impedance matrix in ohms; {contents(held)}{_advice(held)}"
            )
        stored = Stored.of(*named_node)
        require_within("unpacked bytes", stored.nbytes)
        if stored.cell_axes and stored.entries > stored.shape[-1] * stored.shape[-2]:
            raise InputError(f"{stored.name} is {stored.size}{_choices([stored])}")
        return np.atleast_2d(np.squeeze(stored.read())), stored.name


def _advice(held: Contents) -> str:
    arrays = [array for array in arrays_in(held) if len(array.shape) > 1]
    return _choices([array for array in arrays if array.shape[-1] == array.shape[-2] > 1])


def _choices(arrays: list[Stored]) -> str:
    names = [array.name + "{1}" * array.cell_axes for array in arrays[:4]]
    flags = [f"--variables {shlex.quote(f'Z={name}')}" for name in names]
    return f"; choose with {listing(flags)}" if flags else ""
