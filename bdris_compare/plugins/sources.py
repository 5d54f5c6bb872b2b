"""The code that a solver's results depend on, and a digest of it."""

import ast
import functools
import hashlib
import importlib.util
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..model.catalogue import is_ours

FRAMEWORK = Path(__file__).parents[1]

SCORELESS = ("report", "study", "certify")
"""The only folders whose code cannot change a solver's row. Any other file is taken to."""

BY_NAME = re.compile(rb"import_module|__import__")
"""In code that has these, any text may be the name of a module."""


def digest(parts: Iterable[bytes]) -> str:
    """Return a digest of contents that depends neither on their order nor on their place."""
    return hashlib.sha256(b"".join(sorted(hashlib.sha256(p).digest() for p in parts))).hexdigest()


def contents(path: Path) -> bytes:
    """Return a file's bytes. In source code, line ends and a byte-order mark do not matter."""
    data = path.read_bytes()
    if path.suffix in (".py", ".m"):
        return re.sub(rb"\r\n?", b"\n", data.removeprefix(b"\xef\xbb\xbf"))
    return data


def file_digest(path: Path) -> str:
    """Return a digest of a file's name and contents."""
    return hashlib.sha256(path.name.encode(errors="replace") + b"/" + contents(path)).hexdigest()


@functools.cache
def framework_digest() -> str:
    """Return a digest of all the code on which a score may depend."""
    return digest(map(contents, scoring_files()))


def scoring_files() -> list[Path]:
    files = (path for suffix in ("py", "m") for path in FRAMEWORK.rglob(f"*.{suffix}"))
    return [path for path in files if path.relative_to(FRAMEWORK).parts[0] not in SCORELESS]


@functools.cache
def bound_digest() -> str:
    """Return a digest of the code that certifies bounds."""
    return digest([framework_digest().encode(), *map(contents, FRAMEWORK.glob("certify/*.py"))])


@dataclass
class Sources:
    """Source files and all that they import, directly or not, even from inside functions.

    Installed libraries are only named, except the solver's own top-level `package`. Outside a
    package, as for a script, a module in the folder `beside` comes first.
    """

    package: str = ""
    beside: Path | None = None
    files: set[Path] = field(default_factory=set)
    libraries: set[str] = field(default_factory=set)

    def add_files(self, paths: Iterable[Path]) -> "Sources":
        waiting = list(paths)
        while waiting:
            if (path := waiting.pop()) not in self.files:
                self.files.add(path)
                waiting += self._direct_imports(path)
        return self

    def add_modules(self, names: Iterable[str]) -> "Sources":
        return self.add_files(path for name in names for path in self._module_files(name))

    def _direct_imports(self, path: Path) -> Iterator[Path]:
        try:
            tree = ast.parse(text := path.read_bytes())
        except (SyntaxError, ValueError):  # A compiled extension, or a file that cannot run anyway.
            return
        by_name = BY_NAME.search(text)
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                for alias in node.names:
                    name = f"{module or ''}.{alias.name}".strip(".")
                    if level:
                        yield from _files_below(path.parents[level - 1], name.split("."))
                    else:
                        yield from self._module_files(name)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                if re.fullmatch(r"[\w./-]{1,200}\.py", node.value):  # For runpy, or exec.
                    yield from filter(Path.is_file, [(path.parent / node.value).resolve()])
                elif by_name:
                    yield from self._module_files(node.value)

    def _module_files(self, name: str) -> Iterator[Path]:
        if not re.fullmatch(r"(?!__)[^\W\d]\w{0,200}(\.(\w{1,200}|\*))*", name):
            return
        top, *parts = name.split(".")
        for place in self._places(top):
            if top == FRAMEWORK.name:
                return
            if top == self.package or is_ours(top) or not is_library(place):
                yield from [place] if place.is_file() else _files_below(place, parts)
            else:
                self.libraries.add(top)

    def _places(self, name: str) -> list[Path]:
        """Return the file or the folders of a top-level module."""
        places = [self.beside / name, self.beside / f"{name}.py"] if self.beside else []
        if places and (places[0] / "__init__.py").is_file():
            return places[:1]
        if not (places and places[1].is_file()):
            with suppress(ImportError, ValueError):
                if spec := importlib.util.find_spec(name):
                    locations = spec.submodule_search_locations or [spec.origin or "-"]
                    places = [Path(place) for place in locations]
        return [place for place in places if place.exists()]


def module_sources(name: str) -> Sources:
    start = Path(str(sys.modules[name].__file__))
    return Sources(package=name.split(".")[0]).add_files([start])


def is_library(path: Path) -> bool:
    """Return whether a file is a library's, even one that a cluster has put on PYTHONPATH."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return installed or any(map(path.is_relative_to, _library_folders()))


@functools.cache
def _library_folders() -> list[str]:
    listed = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    # Windows lists the whole environment, and keeps the standard library's extensions apart.
    folders = [folder for folder in listed if folder not in (sys.prefix, sys.base_prefix)]
    return [*folders, str(Path(sys.base_prefix, "DLLs"))]


def _files_below(folder: Path, parts: list[str]) -> list[Path]:
    """Return the files that importing a dotted name from the package in `folder` runs."""
    candidates = [folder / "__init__.py"]
    for part in parts:
        for pattern in (f"{part}.py", f"{part}/__init__.py", f"{part}.*so", f"{part}.*pyd"):
            candidates += folder.glob(pattern)
        folder /= part
    return [path for path in candidates if path.is_file()]
