"""HDF5 files. MATLAB (-v7.3) and Octave (-hdf5) reverse the axes; h5py does not."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Array, shape_text
from ...model.errors import require_within
from .variables import Node, Numeric, Other, Variable, cell_array

if TYPE_CHECKING:
    import h5py


@contextmanager
def open_hdf5(path: Path, matlab: bool) -> Iterator[dict[str, Variable]]:
    import h5py

    with h5py.File(path, "r") as file:
        variables = {}
        for name, item in _members(file).items():
            node = functools.cache(functools.partial(_node, item, matlab, name))
            if isinstance(item, h5py.Group):
                variables[name] = Variable("struct", True, node)
            elif isinstance(item, h5py.Dataset):
                description = shape_text((item.shape or ())[:: -1 if matlab else 1])
                variables[name] = Variable(description, item.dtype.kind == "O", node)
        yield variables


def _members(group: "h5py.Group") -> dict[str, "h5py.HLObject"]:
    import h5py

    # MATLAB writes no links, and one that leads to another file is not this file's data.
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _node(item: "h5py.HLObject", reverse: bool, variable: str) -> Node:
    """Return an item's contents. Errors name the `variable` that it is part of.

    The item's own name is not asked for: to name a cell, HDF5 searches the whole file.
    """
    import h5py

    category = item.attrs.get("MATLAB_class", "")
    category = category.decode() if isinstance(category, bytes) else category
    if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return Other("a sparse matrix or an object")
    if isinstance(item, h5py.Group):
        members = _members(item)
        if "OCTAVE_NEW_FORMAT" in item.attrs and "value" in members:
            return _node(members["value"], True, variable)
        return {name: _node(member, reverse, variable) for name, member in members.items()}
    if item.attrs.get("MATLAB_empty") or "OCTAVE_EMPTY_MATRIX" in item.attrs:
        return Numeric.of(np.zeros((0, 0)))
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.external or item.is_virtual:
        return Other("no data in this file")
    shape = item.shape[::-1] if reverse else item.shape
    if h5py.check_ref_dtype(item.dtype):
        require_within("draws", item.size, variable)
        file = item.file
        cells = [_node(file[link], reverse, variable) for link in np.ravel(item[()])]
        return cell_array(shape, cells, "F" if reverse else "C")
    if category == "char":
        require_within("unpacked bytes", item.nbytes, variable)
        return str(item[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace"))
    if h5py.check_string_dtype(item.dtype) and item.size == 1 and item.nbytes < 2**20:
        return str(np.ravel(item.asstr(errors="replace")[()])[0])
    pair = item.dtype.names in (("real", "imag"), ("re", "im"))
    if item.dtype.kind not in "biufc" and not pair:
        return Other("not numeric")
    read = functools.partial(_values, item, reverse)
    return Numeric(shape, item.nbytes, read, pair or item.dtype.kind == "c")


def _values(item: "h5py.Dataset", reverse: bool) -> Array:
    data = np.asarray(item[()])
    if names := data.dtype.names:
        data = data[names[0]] + 1j * data[names[1]]
    return data.T if reverse else data
