"""Plugin files. They are kept as text, so that workers and later runs get the very same code."""

import hashlib
import importlib.util
import io
import re
import sys
import tempfile
import tokenize
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from ..files.disk.paths import base_name, scratch_folder, user_path
from ..matlab import source
from ..matlab.function import class_of
from ..matlab.interpreter import Runtime, find_program, kind_of
from ..matlab.solver import MatlabModel, MatlabSolver
from ..model.channels import channel_models
from ..model.errors import InputError
from ..model.options import Options
from ..model.solver import solvers
from . import registry
from .data import Data, matlab_data, python_data, texts_in
from .registry import Entry
from .sources import Sources

origins: dict[Entry, "Plugin"] = {}
"""The plugin that registered each name, for those that came from one."""

_copies: dict[str, tempfile.TemporaryDirectory[str]] = {}


@dataclass(frozen=True)
class Plugin:
    """A Python file, and the sources of it and of the modules beside it that it imports."""

    path: str
    sources: dict[str, str]
    runtime: Runtime | None = None
    is_python: ClassVar[bool] = True

    @staticmethod
    def of(path: str, sources: dict[str, str]) -> "Plugin":
        return (MatlabPlugin if path.endswith(".m") else Plugin)(path, sources)

    @staticmethod
    def read(file: str | Path) -> "Plugin":
        path = user_path(file).resolve()
        if not path.is_file():
            raise InputError(f"plugin {file} is not a file")
        with registry.importing(str(file)):
            near = [p for p in _reach(path).files if p.is_relative_to(path.parent)]
            texts = [p for p in sorted(near) if p == path or p.suffix in (".py", ".m")]
            return Plugin.of(
                str(path), {p.relative_to(path.parent).as_posix(): _text(p) for p in texts}
            )

    @property
    def name(self) -> str:
        """Return the file's own key in `sources`."""
        file_name = Path(self.path).name
        return file_name if file_name in self.sources else base_name(self.path)

    def reach(self) -> Sources:
        """Return the sources, and the user's modules elsewhere that they import."""
        return _reach(self._on_disk())

    def digest_parts(self) -> list[str]:
        """Return what else its results depend on."""
        return []

    def data(self, options: Options, files: Iterable[Path], libraries: Iterable[str]) -> Data:
        return python_data(files, libraries, texts_in(options), Path(self.path).parent)

    def fields_named(self, fields: Iterable[str]) -> set[str]:
        """Return the fields of its argument that it may read where no worker can watch."""
        return set()

    def run_by(
        self, interpreter: str | None, toolboxes: Iterable[str | Path], startup: str | Path | None
    ) -> "Plugin":
        """Return the plugin with whichever of these are given, if it has a use for them."""
        return self

    def require_interpreter(self) -> None:
        """Refuse it if nothing on this machine can run it."""

    def as_channel_model(self) -> "Plugin | None":
        """Return the plugin as a channel model, if its file leaves its kind open."""
        return None

    def load(self) -> list[Entry]:
        """Run the file, in place of any earlier version of it. Returns what it registers."""
        registry.discover()
        known = {entry: cls for entry, cls in registry.entries().items() if entry not in origins}
        if registered := [e for e, cls in known.items() if registry.source_file(cls) == self.path]:
            return registered  # The file lies in an announced package, or was imported by hand.
        module_name = registry.PLUGIN_PREFIX + hashlib.sha256(self.path.encode()).hexdigest()[:12]
        for entry, cls in registry.entries().items():
            if cls.__module__ == module_name:
                entry.catalogue.remove(entry.name)
                origins.pop(entry, None)
        before = registry.entries()
        module = sys.modules[module_name] = ModuleType(module_name)
        module.__file__ = str(path := self._on_disk())
        self._run(module, path)
        registered = [e for e, cls in registry.entries().items() if before.get(e) is not cls]
        # A helper module that registers classes does so only when it is first imported.
        registered += [e for e, p in origins.items() if p.path == self.path and e not in registered]
        if not registered:
            raise InputError(
                f"{self.path} registers no solver, objective, channel model or system; "
                'put @register("name") on its class'
            )
        origins.update(dict.fromkeys(registered, self))
        return registered

    def _run(self, module: ModuleType, path: Path) -> None:
        # As for a script, what lies beside the file is imported first.
        sys.path[:] = [str(path.parent), *(p for p in sys.path if p != str(path.parent))]
        _make_importable(module.__name__, path, text := self.sources[path.name])
        with registry.importing(self.path):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    def _on_disk(self) -> Path:
        """Return the original file, or a temporary copy if it or its helpers differ here."""
        folder = Path(self.path).parent
        files = {folder / name: text for name, text in self.sources.items()}
        if folder.is_absolute() and all(f.is_file() and _text(f) == t for f, t in files.items()):
            return folder / self.name
        if self.name not in self.sources:
            raise InputError(f"the record of {self.path} lacks the text of that file")
        if (key := repr(self)) not in _copies:
            _copies[key] = scratch_folder("bdris-plugin-")
        folder = Path(_copies[key].name).resolve()
        for name, text in self.sources.items():
            if not (file := (folder / name).resolve()).is_relative_to(folder):
                raise InputError(f"the record of {self.path} names a file outside its folder")
            file.parent.mkdir(parents=True, exist_ok=True)
            if not file.exists():
                file.write_bytes(_encoded(name, text))
        return folder / self.name


@dataclass(frozen=True)
class MatlabPlugin(Plugin):
    """A .m file. With `gives_channels` it is a channel model, whatever its outputs are called."""

    runtime: Runtime = Runtime()  # noqa: RUF009
    gives_channels: bool = False
    is_python = False

    def reach(self) -> Sources:
        for toolbox in self.runtime.toolboxes:
            if not Path(toolbox).is_dir():
                raise InputError(f"--matlab-path {toolbox} is not a folder")
        if self.runtime.startup and not Path(self.runtime.startup).is_file():
            raise InputError(f"--matlab-startup {self.runtime.startup} is not a file")
        return Sources(files=super().reach().files | source.library_files(self.runtime))

    def digest_parts(self) -> list[str]:
        """MATLAB and Octave differ in speed and in their random numbers."""
        return [kind_of(self.runtime.interpreter), base_name(self.runtime.startup)]

    def data(self, options: Options, files: Iterable[Path], libraries: Iterable[str]) -> Data:
        header = source.header_of(self.name, self.sources[self.name])
        return matlab_data(Path(self.path), self.runtime, texts_in(header.options | options))

    def fields_named(self, fields: Iterable[str]) -> set[str]:
        files = self.reach().files
        code = "\n".join(source.code_in(files))
        unseen = r"\.\s*\(|\b(fieldnames|struct2cell|getfield|eval|save|jsonencode|system)\b"
        if re.search(unseen, code) or any(file.suffix != ".m" for file in files):
            return set(fields)
        return set(fields) & source.words_in(files)

    def run_by(
        self, interpreter: str | None, toolboxes: Iterable[str | Path], startup: str | Path | None
    ) -> Plugin:
        """An interpreter that is left open is settled here."""
        interpreter = interpreter or self.runtime.interpreter
        with suppress(InputError):  # It may be needed only on a cluster, or not at all.
            interpreter = interpreter or find_program().kind
        folders = tuple(str(user_path(folder).resolve()) for folder in toolboxes)
        script = str(user_path(startup).resolve()) if startup else self.runtime.startup
        return replace(
            self, runtime=Runtime(interpreter, folders or self.runtime.toolboxes, script)
        )

    def require_interpreter(self) -> None:
        find_program(self.runtime.interpreter)

    def as_channel_model(self) -> Plugin:
        return replace(self, gives_channels=True)

    def _run(self, module: ModuleType, path: Path) -> None:
        header = source.header_of(self.name, self.sources[self.name])
        base = MatlabModel if header.gives_channels or self.gives_channels else MatlabSolver
        function = class_of(base, header, self.runtime, self._on_disk, module.__name__)
        registry.register(header.name)(function)


def _make_importable(module_name: str, path: Path, text: str) -> None:
    """A process that the plugin starts, as for a pool, imports its functions by this name."""
    if "" not in _copies:
        _copies[""] = scratch_folder("bdris-modules-")
    folder, file = _copies[""].name, str(path)
    code = f"__file__ = {file!r}\nexec(compile({text!r}, __file__, 'exec'))\n"
    Path(folder, f"{module_name}.py").write_text(code, encoding="utf-8")
    if folder not in sys.path:
        sys.path.append(folder)


def _encoded(name: str, text: str) -> bytes:
    if name.endswith(".m"):
        return text.encode(errors="surrogateescape")
    return text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])


def _reach(path: Path) -> Sources:
    if path.suffix == ".m":
        return Sources(files=source.reachable(path))
    return Sources(beside=path.parent).add_files([path])


def load_as_channel_model(name: str) -> None:
    """A .m function that is chosen as a channel model is one, unless another model has the name."""
    plugin = origins.get(Entry(solvers, name))
    if plugin and not channel_models.has(name) and (model := plugin.as_channel_model()):
        model.load()


def require_distinct_helpers(plugins: Iterable[Plugin]) -> None:
    """Python imports a module name once, so one plugin would silently run the other's helper."""
    seen: dict[str, Plugin] = {}
    for plugin in (plugin for plugin in plugins if plugin.is_python):
        for name, text in plugin.sources.items():
            if name != plugin.name and seen.setdefault(name, plugin).sources[name] != text:
                raise InputError(
                    f"{seen[name].path} and {plugin.path} each import a different {name}; "
                    "rename one of them"
                )


def _text(path: Path) -> str:
    return (
        source.read_text(path)
        if path.suffix == ".m"
        else importlib.util.decode_source(path.read_bytes())
    )


def load_plugin(
    file: str | Path,
    *,
    interpreter: str | None = None,
    matlab_path: Iterable[str | Path] = (),
    matlab_startup: str | Path | None = None,
) -> list[str]:
    """Register the classes of a Python file, or the function of a .m file. Returns their names.

    The other arguments are the flags of the same names, for a .m file.
    """
    folders = [matlab_path] if isinstance(matlab_path, str | Path) else matlab_path
    plugin = Plugin.read(file).run_by(interpreter, folders, matlab_startup)
    return [entry.name for entry in plugin.load()]
