"""Watching which files of data the user's Python code opens."""

import functools
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...plugins.sources import FRAMEWORK, is_library
from ...processes import FAMILY

NO_DATA = re.compile(
    r"^/(proc|sys|dev|etc|usr/(share|lib))/|__pycache__|-info[/\\]"
    r"|[/\\](\.cache|\.config|\.matplotlib|Library/Caches|AppData\\Local\\\w+\\Cache)[/\\]"
    r"|\.(py|pyc|nb[ic]|sha256|lock)$"
)
"""The system's files, code, which is watched as it is imported, and libraries' caches and locks."""

_watchers: list[set[str]] = []
_written: set[str] = set()


@contextmanager
def noted_in(opened: set[str]) -> Iterator[None]:
    """Add the real path of each file that is read meanwhile."""
    _listen()
    _watchers.append(opened)
    try:
        yield
    finally:
        _watchers.pop()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watchers or isinstance(arguments[0], int):
        return
    name, flags = os.path.abspath(os.fsdecode(arguments[0])), arguments[2]
    if flags & (
        os.O_TRUNC | os.O_EXCL | os.O_APPEND
    ):  # What it reads of this later is its own work.
        _written.add(name)
    elif not flags & os.O_WRONLY and name not in _written and os.path.isfile(name):
        _watchers[-1].update(_as_data(name))


@functools.cache
def _as_data(name: str) -> list[str]:
    path, own = Path(name), os.environ.get(FAMILY, FRAMEWORK)
    ours = path.is_relative_to(FRAMEWORK) or path.is_relative_to(own)
    return [] if ours or NO_DATA.search(name) or is_library(path) else [os.path.realpath(name)]
