"""Octave's default `save` format: text, whatever the file's extension."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from .variables import Node, Numeric, Other, Variable, cell_array, variable_of

START = re.compile(rb"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
KEYWORD = re.compile(rb"[#%] (\w+): *(.*)\n")
NUMERIC = re.compile(r"(float )?(complex )?(bool |u?int\d+ )?(scalar|matrix)|bool|null_matrix")


class Record(NamedTuple):
    """One value's header and data. The members of a cell or struct follow as further records."""

    name: str
    kind: str
    keywords: dict[str, str]
    shape: tuple[int, ...]
    body: bytes


def read_octave_text(path: Path) -> dict[str, Variable]:
    text = path.read_bytes().removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    if not text.endswith(b"\n"):
        raise EOFError("it ends in the middle of a line")
    records = list(_records(text))
    # A cut is in the last value, which might otherwise never be read.
    if records and NUMERIC.fullmatch(records[-1].kind):
        _values(records[-1])
    if records and re.search(rb"^[#%] name: ", records[-1].body, re.MULTILINE):
        raise EOFError("it ends in the middle of a variable")
    stream = iter(records)
    return {record.name: variable_of(_node(record, stream)) for record in stream}


def _records(text: bytes) -> Iterator[Record]:
    start = START.search(text)
    while start:
        at, keywords, shape = start.end(), {}, (1, 1)
        while (keyword := KEYWORD.match(text, at)) and keyword[1] != b"name":
            keywords[keyword[1].decode()], at = keyword[2].decode(errors="replace"), keyword.end()
            if keyword[1] == b"ndims":
                end = text.index(b"\n", at) + 1
                shape, at = tuple(map(int, text[at:end].split())), end  # type: ignore[assignment]
            if keyword[1] == b"length" and start[2].endswith(b"string"):
                break
        if "columns" in keywords:
            shape = int(keywords["rows"]), int(keywords["columns"])
        # Text may hold lines that look like headers, so it is passed over by its length.
        skip = int(keywords.get("length", 0)) if start[2].endswith(b"string") else 0
        following = START.search(text, at + skip)
        body = text[at : at + skip] if skip else text[at : following.start() if following else None]
        yield Record(start[1].decode(errors="replace"), start[2].decode(), keywords, shape, body)
        start = following


def _node(record: Record, stream: Iterator[Record]) -> Node:
    def members(count: int) -> Iterator[tuple[str, Node]]:
        for _ in range(count):
            if (member := next(stream, None)) is None:
                raise EOFError(f"it ends in the middle of {record.name}")
            yield member.name, _node(member, stream)

    if NUMERIC.fullmatch(record.kind):
        size = 16 * math.prod(record.shape)
        return Numeric(
            record.shape, size, functools.partial(_values, record), "complex" in record.kind
        )
    if record.kind.endswith("string"):
        return record.body.decode(errors="replace") if record.keywords.get("length") != "0" else ""
    if record.kind == "cell":
        return cell_array(record.shape, [node for _, node in members(math.prod(record.shape))], "F")
    # Structs, objects and anonymous functions count their members alike.
    late = re.search(rb"^[#%] length: (\d+)", record.body, re.MULTILINE)
    fields = dict(members(int(record.keywords.get("length", late[1] if late else 0))))
    return fields if record.kind.endswith("struct") else Other(f"an Octave {record.kind}")


def _values(record: Record) -> Array:
    words = record.body.translate(bytes.maketrans(b"(),", b"   ")).replace(b"NA", b"nan").split()
    pairs = "complex" in record.kind
    if len(words) != math.prod(record.shape) * (1 + pairs):
        raise EOFError(f"{record.name} has not as many values as its size says")
    values = np.array(words, float)
    order = "F" if "ndims" in record.keywords else "C"
    return (values.view(complex) if pairs else values).reshape(record.shape, order=order)  # type: ignore[call-overload,no-any-return]
