"""MAT-files of versions 5 to 7. SciPy reads the values; the headers are read here first.

`scipy.io.whosmat` gives no unpacked sizes, and fails on workspaces that hold objects.
"""

import functools
import io
import math
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from ...model.arrays import Array, shape_text
from ...model.errors import require_within
from .variables import Node, Numeric, Other, Variable, cell_array

HEADER_BYTES = 128
COMPRESSED, COMPLEX = 15, 0x800
CLASSES = {
    1: "cell",
    2: "struct",
    3: "object",
    4: "text",
    5: "sparse",
    16: "function",
    17: "object",
}


def read_mat5(path: Path) -> dict[str, Variable]:
    variables = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES)[126:] == b"IM" else ">"
        while (start := file.tell()) < size:
            kind, length = struct.unpack(f"{order}II", file.read(8))
            if start + 8 + length > size:
                raise EOFError("it ends in the middle of a variable")
            head, unpacked = file.read(min(length, 4096)), length
            if kind == COMPRESSED:
                head = zlib.decompressobj().decompress(head, 1024)
                unpacked, head = struct.unpack_from(f"{order}I", head, 4)[0], head[8:]
            name, flags, shape = _header(head, order)
            if name:
                category = flags & 0xFF
                load = functools.partial(load_variable, path, name, start, HEADER_BYTES)
                node = functools.partial(_node, load, name, flags, shape, unpacked)
                description = f"{shape_text(shape)} {CLASSES.get(category, '')}".strip()
                nested = category in (1, 2)
                variables[name] = Variable(
                    description, nested, functools.cache(node), unpacked if nested else 0
                )
            file.seek(start + 8 + length)
    return variables


def _header(head: bytes, order: str) -> tuple[str, int, tuple[int, ...]]:
    """Return the name, flags and shape, from the first three elements of an array."""
    parts, at = [], 0
    for _ in range(3):
        tag, length = struct.unpack_from(f"{order}II", head, at)
        if tag >> 16:  # A small element keeps its length in its tag.
            parts.append(head[at + 4 : at + 4 + (tag >> 16)])
            at += 8
        else:
            parts.append(head[at + 8 : at + 8 + length])
            at += 8 + (length + 7) // 8 * 8
    flags = struct.unpack_from(f"{order}I", parts[0])[0]
    if flags & 0xFF == 17:  # An object has no dimensions here.
        return parts[1].decode("latin-1"), flags, (1, 1)
    shape = struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
    return parts[2].decode("latin-1"), flags, shape


class _Shortened(io.IOBase):
    """A file without the bytes between its header and `start`, where a variable begins."""

    def __init__(self, file: IO[bytes], start: int, header_bytes: int) -> None:
        self._file, self._header = file, file.read(header_bytes)
        self._skipped, self._position = start - header_bytes, 0

    def read(self, size: int = -1) -> bytes:
        header = self._header[self._position :][: size if size >= 0 else None]
        self._file.seek(self._position + len(header) + self._skipped)
        content = header + self._file.read(size - len(header) if size >= 0 else -1)
        self._position += len(content)
        return content

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            offset += self._file.seek(0, io.SEEK_END) - self._skipped
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        return self._position

    def tell(self) -> int:
        return self._position


def load_variable(path: Path, name: str, start: int, header_bytes: int) -> Array:
    """Return the variable that begins at byte `start`, as SciPy reads it.

    SciPy would pass through all the variables before it, so it is shown the file without them.
    """
    from scipy.io import loadmat

    with path.open("rb") as file:
        # Neither mat_dtype, which drops imaginary parts, nor squeezing, which loses K = 1.
        return loadmat(_Shortened(file, start, header_bytes), variable_names=[name])[name]


def _node(
    load: Callable[[], Array], name: str, flags: int, shape: tuple[int, ...], unpacked: int
) -> Node:
    category = flags & 0xFF
    if category not in CLASSES:
        return Numeric(shape, unpacked, load, bool(flags & COMPLEX))
    if category not in (1, 2, 4):
        return Other(f"a MATLAB {CLASSES[category]} value")
    require_within("unpacked bytes", max(unpacked, math.prod(shape)), name)
    if category != 4:
        require_within("draws", math.prod(shape), name)
    return _convert(load())


def _convert(value: Array) -> Node:
    if type(value) is not np.ndarray:
        return Other("a sparse matrix or an object")
    if value.dtype.names:
        if value.size == 1:
            return {name: _convert(value[name].item()) for name in value.dtype.names}
        return {name: _convert(value[name]) for name in value.dtype.names}
    if value.dtype == object:
        return cell_array(value.shape, [_convert(item) for item in value.ravel()], "C")
    return "".join(value.ravel()) if value.dtype.kind == "U" else Numeric.of(value)
