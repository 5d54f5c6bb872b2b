"""Watching which modules the user's code runs, and which files and variables it reads."""

import functools
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ...model.catalogue import is_ours
from ...plugins.code import Code
from ...plugins.data import variable_mark
from ...plugins.sources import FRAMEWORK, file_digest, is_library
from ...processes import FAMILY
from . import state

loaded: dict[str, str] = {}
"""The name of each such file, by its digest."""


def watch() -> None:
    """From now on, note each of the user's modules with its state, and compile it from its source.

    Python's own cache overlooks an edit that keeps a file's size, made within the same second.
    """
    cached, execute = SourceFileLoader.get_code, SourceFileLoader.exec_module

    def get_code(self: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(self.path)
        if is_library(path) or is_ours(str(name)):
            return cached(self, name)
        loaded[file_digest(path)] = path.name
        return self.source_to_code(path.read_bytes(), self.path)

    def exec_module(self: SourceFileLoader, module: ModuleType) -> None:
        execute(self, module)
        if not (is_library(Path(self.path)) or is_ours(module.__name__)):
            state.remember(vars(module))

    SourceFileLoader.exec_module = exec_module  # type: ignore[method-assign,assignment]
    SourceFileLoader.get_code = get_code  # type: ignore[method-assign,assignment]


def unlisted(code: Code, others: list[Code]) -> str | None:
    """Return the files that `code` may have run although its digest does not cover them."""
    if not loaded or code.is_built_in:
        return None
    known = code.files.union(*(other.files for other in others if not code.by_name))
    return ", ".join(sorted(loaded[key] for key in loaded.keys() - known)) or None


NO_DATA = re.compile(
    r"^/(proc|sys|dev|etc|usr/(share|lib))/|__pycache__|-info[/\\]"
    r"|[/\\](bdris-jax|\.cache|\.config|\.matplotlib|Library/Caches|AppData\\Local\\\w+\\Cache)[/\\]"
    r"|\.(py|pyc|nb[ic]|sha256|lock)$"
)
"""The system's files, code, which is watched as it is imported, and libraries' caches and locks."""

PASS_IT_ON = {"os", "collections.abc", "_collections_abc"}
"""The modules through which code reads the environment."""

_watchers: list[set[str]] = []
_written: set[str] = set()


@contextmanager
def noted_in(opened: set[str]) -> Iterator[None]:
    """Add what is read meanwhile: the real path of a file, or the mark of a variable."""
    _listen()
    _watchers.append(opened)
    try:
        yield
    finally:
        _watchers.pop()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)
    look_up = type(os.environ).__getitem__

    def noting(environment: Any, name: Any) -> Any:
        if _watchers and _is_read_by_users_code():
            value = environment._data.get(environment.encodekey(name))
            text = None if value is None else os.fsdecode(value)
            _watchers[-1].add(variable_mark(os.fsdecode(name), text))
        return look_up(environment, name)

    type(os.environ).__getitem__ = noting  # type: ignore[method-assign,assignment]


def _is_read_by_users_code() -> bool:
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__") in PASS_IT_ON:
        frame = frame.f_back
    file, module = frame.f_code.co_filename, str(frame.f_globals.get("__name__"))
    return not (is_ours(module) or file.startswith("<frozen") or is_library(Path(file)))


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
    path, worker_folder = Path(name), os.environ.get(FAMILY, FRAMEWORK)
    ours = path.is_relative_to(FRAMEWORK) or path.is_relative_to(worker_folder)
    return [] if ours or NO_DATA.search(name) or is_library(path) else [os.path.realpath(name)]
