"""Opening data files by their content."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from ...model.errors import InputError, listing, one_line, require_within
from ..disk.paths import require_known_format
from .hdf5 import open_hdf5
from .mat4 import header_of, read_mat4
from .mat5 import read_mat5
from .npy import PICKLED, open_npz, read_npy
from .octave_text import START, read_octave_text
from .variables import Numeric, Variable

HDF5 = b"\x89HDF\r\n\x1a\n"


class Contents(dict[str, Variable]):
    """Variables by name. `matlab` is true if a format drops trailing axes of length 1."""

    matlab = False


@contextmanager
def open_variables(*paths: Path) -> Iterator[Contents]:
    """Yield the variables of files. A failure while they are open is one line that names them."""
    contents, homes, text_bytes = Contents(), dict[str, Path](), 0
    with ExitStack() as stack:
        for path in paths:
            try:
                kind = kind_of(path)
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
            with _blaming(str(path)):
                if kind == "text":  # These are read whole.
                    text_bytes += path.stat().st_size
                require_within("unpacked bytes", text_bytes)
                variables = stack.enter_context(_open(path, kind))
            for name in variables:
                if name in homes:
                    raise InputError(
                        f"{homes[name]} and {path} both hold {name}; the files must differ in "
                        "their variables' names, with all draws of a link in one file"
                    )
                homes[name] = path
            contents.update(variables)
            contents.matlab |= kind in ("v4", "v5", "v7.3", "text")
        with _blaming(listing(paths, "and")):
            yield contents


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error.args[0]}",)
        raise
    except Exception as error:  # Each reading library has errors of its own for damaged data.
        raise InputError(f"{name} is truncated or damaged ({one_line(error)})") from error


def kind_of(path: Path) -> str:
    """Return the format that a file's first bytes show, or an empty text for an unknown one."""
    with path.open("rb") as file:
        head = file.read(4096)
    signs = {
        "v7.3": head[512:520] == HDF5 and head.startswith(b"MATLAB"),
        "hdf5": any(head[at : at + 8] == HDF5 for at in (0, 512, 1024, 2048)),
        "npz": head.startswith(b"PK"),
        "npy": head.startswith(b"\x93NUMPY"),
        "v5": head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"),
        "text": START.search(re.sub(rb"^\xef\xbb\xbf|\r", b"", head)),
        "cut": head.startswith((b"MATLAB", b"# Created by Octave")),
        "pickle": re.match(rb"\x80[\x02-\x05]", head),
        "v4": header_of(head),
    }
    return next((kind for kind, seen in signs.items() if seen), "")


def _open(path: Path, kind: str) -> AbstractContextManager[dict[str, Variable]]:
    readers = {"v5": read_mat5, "v4": read_mat4, "npy": read_npy, "text": read_octave_text}
    if kind in readers:
        return nullcontext(readers[kind](path))
    if kind in ("v7.3", "hdf5"):
        return open_hdf5(path, matlab=kind == "v7.3")
    if kind == "npz":
        return open_npz(path)
    if kind == "cut":
        raise EOFError("it ends within its header")
    if kind == "pickle":
        raise InputError(PICKLED)
    raise InputError(
        "not a MAT-file, an Octave text file, HDF5, .npz or .npy; "
        "save it with save('-v7', ...) or numpy.savez"
    )


def text_variable(variables: Mapping[str, Variable], name: str) -> str | None:
    node = variables[name].node() if name in variables else None
    return node if isinstance(node, str) else None


def require_version(variables: Mapping[str, Variable], newest: int) -> None:
    node = variables["format_version"].node() if "format_version" in variables else None
    if isinstance(node, Numeric) and math.prod(node.shape) == 1:
        require_known_format(node.read().item(), newest)
