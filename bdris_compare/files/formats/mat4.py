"""MAT-files of version 4: plain matrices, each after a header of five integers."""

import functools
import re
import struct
from pathlib import Path
from typing import NamedTuple

from .mat5 import load_variable
from .variables import Node, Numeric, Other, Variable, variable_of

ITEM_BYTES = 8, 4, 4, 2, 2, 1


class Header(NamedTuple):
    name: str
    kind: int
    shape: tuple[int, int]
    is_complex: bool
    start: int
    nbytes: int


def header_of(head: bytes) -> Header | None:
    """The format has no signature, so a file is known by a header that makes sense."""
    for order, machine in (("<", 0), (">", 1)):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head.ljust(20))
        precision, kind = divmod(code - 1000 * machine, 10)
        name = re.fullmatch(rb"(\w+)\0", head[20 : 20 + length])
        if name and precision in range(len(ITEM_BYTES)) and kind < 3 and imaginary < 2:
            nbytes = rows * columns * ITEM_BYTES[precision] * (1 + imaginary)
            return Header(
                name[1].decode(), kind, (rows, columns), bool(imaginary), 20 + length, nbytes
            )
    return None


def read_mat4(path: Path) -> dict[str, Variable]:
    variables = {}
    at, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while at < size:
            start = file.seek(at)
            header = header_of(file.read(512))
            if header is None or (at := at + header.start + header.nbytes) > size:
                raise EOFError("it ends in the middle of a variable")
            variables[header.name] = variable_of(_node(path, header, start))
    return variables


def _node(path: Path, header: Header, start: int) -> Node:
    load = functools.partial(load_variable, path, header.name, start, header_bytes=0)
    if header.kind == 0:
        return Numeric(header.shape, header.nbytes, load, header.is_complex)
    if header.kind == 1 and header.nbytes < 2**20:
        return "".join(load().ravel())
    return Other("a sparse matrix or a long text")
