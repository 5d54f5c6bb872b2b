"""MAT-files of version 7.3: HDF5 with reversed axes and a (real, imag) compound type."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Array, shape_text
from ..model.limits import require_within
from .variables import Node, Numeric, Other, Variable, cell_array


@contextmanager
def open_mat73(path: Path) -> Iterator[dict[str, Variable]]:
    import h5py

    with h5py.File(path, "r") as file:
        variables = {}
        for name, item in _members(file).items():
            group = isinstance(item, h5py.Group)
            description = "struct" if group else shape_text(item.shape[::-1])
            node = functools.cache(functools.partial(_node, item))
            variables[name] = Variable(description, group or item.dtype.kind == "O", node)
        yield variables


def _members(group: Any) -> dict[str, Any]:
    import h5py

    # MATLAB writes no links, and one that leads to another file is not this file's data.
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _node(item: Any) -> Node:
    import h5py

    category = item.attrs.get("MATLAB_class", "")
    category = category.decode() if isinstance(category, bytes) else category
    if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return Other("a sparse matrix or an object")
    if isinstance(item, h5py.Group):
        return {name: _node(member) for name, member in _members(item).items()}
    if item.attrs.get("MATLAB_empty"):
        return Numeric.of(np.zeros((0, 0)))
    shape = item.shape[::-1]
    if h5py.check_ref_dtype(item.dtype):
        require_within("draws", item.size, item.name)
        return cell_array(shape, [_node(item.file[link]) for link in item[()].ravel()])
    if category == "char":
        require_within("unpacked bytes", item.nbytes, item.name)
        return str(item[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace"))
    if item.dtype.kind not in "biufc" and item.dtype.names != ("real", "imag"):
        return Other("not numeric")
    return Numeric(shape, item.nbytes, functools.partial(_values, item))


def _values(item: Any) -> Array:
    data = np.asarray(item[()])
    return (data["real"] + 1j * data["imag"] if data.dtype.names else data).T
