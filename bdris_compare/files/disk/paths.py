"""Paths as users write them, the versions of formats, and writing a file whole or not at all."""

import hashlib
import itertools
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from ...model.errors import InputError
from ...processes import FAMILY


def user_path(path: str | Path) -> Path:
    """Expand `~` in a path. Shells leave it alone in `--out=~/r`, and on Windows everywhere."""
    return Path(os.path.expanduser(path))


def base_name(path: str) -> str:
    """Return the last part of a path that was recorded on any system."""
    return PureWindowsPath(path).name


def checksum(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield an unused name beside `path`, gone afterwards. A fault of the disk becomes one line."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def new_folder(parent: Path, stem: str) -> Path:
    """Make the first of stem-1, stem-2, ... that does not exist."""
    folders = (parent / f"{stem}-{number}" for number in itertools.count(1))
    folder = next(folder for folder in folders if not os.path.lexists(folder))
    folder.mkdir()
    return folder


def scratch_folder(prefix: str) -> "tempfile.TemporaryDirectory[str]":
    """Return a temporary folder.

    In a worker it lies within the worker's folder, which is removed even after a kill.
    """
    parent = os.environ.get(FAMILY, "")
    return tempfile.TemporaryDirectory(
        prefix=prefix, dir=parent if os.path.isdir(parent) else None, ignore_cleanup_errors=True
    )


def absolute(path: str) -> str:
    return str(user_path(path).resolve())


def require_known_format(version: float, newest: int, what: str = "it") -> None:
    if version > newest:
        raise InputError(
            f"{what} has format version {version:g}, newer than this release's {newest}; "
            "upgrade bdris-compare"
        )
