"""A plugin's code as a worker receives it, and the proof that the worker has that very code."""

import dis
import io
import pickle
import pickletools
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from ..files.disk.paths import base_name
from ..model.catalogue import is_ours
from ..model.errors import InputError, one_line
from ..model.options import Options
from ..model.solver import solvers
from .data import Data, python_data, texts_in
from .files import Plugin, origins
from .registry import CATALOGUES, Entry, PluginCatalogue, solver_class, source_file
from .sources import (
    BY_NAME,
    Sources,
    contents,
    digest,
    file_digest,
    framework_digest,
    module_sources,
)


def pickle_class(solver: type) -> tuple[bytes, tuple[str, ...]]:
    """Return the pickle, and the modules that loading or running it imports."""
    modules: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            reduced = super().reducer_override(thing)
            if isinstance(thing, CodeType):
                modules.update(_imports(thing))
            elif isinstance(thing, ModuleType):
                modules.add(thing.__name__)
            elif reduced is NotImplemented and callable(thing):
                modules.add(str(getattr(thing, "__module__", "")))  # It is pickled by its name.
            return reduced

    buffer = io.BytesIO()
    Pickler(buffer).dump(solver)
    return buffer.getvalue(), tuple(sorted(modules))


def _imports(code: CodeType) -> Iterator[str]:
    names: tuple[str, ...] | None = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_CONST":
            names = instruction.argval
        elif instruction.opname == "IMPORT_NAME":
            yield instruction.argval
            # In `from package import name`, the name may be a module.
            yield from (f"{instruction.argval}.{name}" for name in names or ())
    if BY_NAME.search(" ".join(code.co_names).encode()):
        yield from (text for text in code.co_consts if isinstance(text, str))


def pickle_digest(pickled: bytes) -> str:
    """Return a digest of the class's code and of the globals that it reads."""
    parts: list[bytes] = []
    for position, (operation, argument, _) in enumerate(pickletools.genops(pickled)):
        # cloudpickle tags each class with a random number, just before a None.
        if operation.name == "NONE" and re.search(rb"'[0-9a-f]{32}'$", parts[-1]):
            parts.pop()
        if operation.name not in ("MEMOIZE", "FRAME"):
            parts.append(f"{position} {operation.name} {argument!r}".encode())
    return digest(parts)


@dataclass(frozen=True)
class Code:
    """A registered class in a form that reaches other processes and machines.

    It is a plugin's text or a pickle. A class that can be imported is pickled by its name, from
    `module`. A notebook's class is pickled whole, and `imports` are the modules that it needs.

    Attributes:
        files: The digests of the source files that it is known to run.
        libraries: The installed libraries that these import.
        paths: Where those files are on this machine.
        data: The other files that it may read.
        by_name: Whether it may import a module whose name it computes.
        kind: The noun of its catalogue.
        judges: The user's objective and system that it is run for. Their files count as its own.
        verify: Raises InputError in a worker where it computes other numbers than in the study.
    """

    name: str
    plugin: Plugin | None = None
    pickled: bytes = b""
    module: str = ""
    imports: tuple[str, ...] = ()
    files: frozenset[str] = frozenset()
    libraries: frozenset[str] = frozenset()
    paths: frozenset[Path] = frozenset()
    data: Data = Data()  # noqa: RUF009
    by_name: bool = False
    digest: str = ""
    kind: str = "solver"
    judges: tuple["Code", ...] = ()
    verify: Callable[[], None] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, name: str, catalogue: PluginCatalogue = solvers) -> "Code":
        plugin_class = solver_class(name) if catalogue is solvers else catalogue.classes[name]
        kind = catalogue.noun
        if plugin := origins.get(Entry(catalogue, name)):
            return cls(name, plugin, kind=kind)._as_found_here()
        try:
            pickled, imports = pickle_class(plugin_class)
        except Exception as error:
            raise InputError(f"{kind} {name!r} cannot go to a worker: {one_line(error)}") from error
        exported = (
            getattr(sys.modules.get(plugin_class.__module__), plugin_class.__qualname__, None)
            is plugin_class
        )
        whole = plugin_class.__module__ == "__main__" or not (
            exported and source_file(plugin_class)
        )
        module = "" if whole else plugin_class.__module__
        return cls(name, None, pickled, module, imports, kind=kind)._as_found_here()

    @property
    def is_built_in(self) -> bool:
        """Return whether it runs none of the user's code."""
        return is_ours(self.module) and not self.judges

    @property
    def is_tracked(self) -> bool:
        """Return whether a worker watches what it opens, and restores its state."""
        return not self.is_built_in and (self.plugin is None or self.plugin.is_python)

    def serving(self, judges: Iterable["Code"]) -> "Code":
        code = self
        for judge in judges:
            code = replace(
                code,
                judges=(*code.judges, judge),
                files=code.files | judge.files,
                data=code.data.joined(judge.data),
                by_name=code.by_name or judge.by_name,
            )
        return code

    def _as_found_here(self) -> "Code":
        parts = [framework_digest()]
        if self.plugin:
            sources = self.plugin.reach()
            parts += self.plugin.digest_parts()
        elif self.module:
            sources = module_sources(self.module)
        else:
            sources = Sources().add_modules(self.imports)
            parts.append(pickle_digest(self.pickled))
        files = frozenset(map(file_digest, sources.files))
        return replace(
            self,
            files=files,
            paths=frozenset(sources.files),
            libraries=frozenset(sources.libraries),
            by_name=any(map(BY_NAME.search, [self.pickled, *map(contents, sources.files)])),
            digest=digest(part.encode() for part in (*parts, *files)),
        )

    def with_data(self, options: Options) -> "Code":
        """Return the same code with the files that it may read under these options."""
        if is_ours(self.module):
            return self
        if self.plugin:
            return replace(self, data=self.plugin.data(options, self.paths, self.libraries))
        named = texts_in(options)
        if self.pickled and not self.module:
            named += texts_in([argument for _, argument, _ in pickletools.genops(self.pickled)])
        return replace(self, data=python_data(self.paths, self.libraries, named, None))

    def with_data_digest(self) -> str:
        """Return a digest of the code and of its data as they are now."""
        return self.digest + self.data.fingerprint()

    def unlisted(self, code: str | None, opened: Iterable[str]) -> str | None:
        """Return what a solve may have used beyond its digest, given what its worker has seen."""
        marks = (mark for mark in opened if not self.data.covers(mark))
        strays = sorted(m.partition("=")[0] if m.startswith("$") else base_name(m) for m in marks)
        return ", ".join(filter(None, [self.data.unknown, code, *strays[:5]])) or None

    def require_interpreter(self) -> None:
        """Refuse a .m solver that nothing on this machine can run."""
        if self.plugin:
            self.plugin.require_interpreter()

    def restore(self) -> Any:
        """Return the class, provided that this machine's code is what the run began with."""
        entry = Entry(
            next(catalogue for catalogue in CATALOGUES if catalogue.noun == self.kind), self.name
        )
        if self.plugin and origins.get(entry) != self.plugin:
            self.plugin.load()
        elif not self.plugin:
            entry.catalogue.add(self.name, pickle.loads(self.pickled))
        if self._as_found_here().digest != self.digest:
            raise InputError(
                "the worker's code differs from the code that the run began with; "
                "install the same version everywhere, your own modules too, and run again"
            )
        return entry.cls
