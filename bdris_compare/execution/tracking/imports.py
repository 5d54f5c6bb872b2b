"""Watching which of the user's modules a worker really runs."""

from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from ...plugins.code import Code
from ...plugins.sources import file_digest, is_library, is_ours
from . import state

loaded: dict[str, str] = {}
"""The name of each such file, by its digest."""


def watch() -> None:
    """From now on, note each of the user's modules with its state, and compile it from its source.

    Python's own cache overlooks an edit that keeps a file's size, made within the same second.
    """
    cached, execute = SourceFileLoader.get_code, SourceFileLoader.exec_module

    def get_code(self: Any, name: str) -> Any:
        path = Path(self.path)
        if is_library(path) or is_ours(str(name)):
            return cached(self, name)
        loaded[file_digest(path)] = path.name
        return self.source_to_code(path.read_bytes(), self.path)

    def exec_module(self: Any, module: Any) -> None:
        execute(self, module)
        if not (is_library(Path(self.path)) or is_ours(module.__name__)):
            state.remember(vars(module))

    SourceFileLoader.exec_module = exec_module  # type: ignore[method-assign,assignment]
    SourceFileLoader.get_code = get_code  # type: ignore[method-assign,assignment]


def unlisted(code: Code, others: list[Code]) -> str | None:
    """The files that `code` may have run although its digest does not cover them."""
    if not loaded or code.is_built_in:
        return None
    known = code.files.union(*(other.files for other in others if not code.by_name))
    return ", ".join(sorted(loaded[key] for key in loaded.keys() - known)) or None
