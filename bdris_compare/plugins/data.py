"""The files and environment variables that a solver may read. They count as part of its code.

Neither a C library nor MATLAB tells which files it opens, so they are found from the texts in the
code. For Python, a worker also sees what is really opened, and reports any file that is not here.
"""

import ast
import fnmatch
import os
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files.disk.manifest import MANIFEST
from ..files.disk.paths import checksum, user_path
from ..files.formats.containers import open_variables
from ..matlab import source
from ..matlab.interpreter import Runtime
from ..model.errors import InputError
from ..processes import FAMILY, THREAD_SETTINGS
from .sources import digest

MAX_ENTRIES = 50_000
"""A folder with more files is not searched to its end."""

SMALL, HASHED = 2**22, 2**26
"""Files up to this size, and so many bytes of them, are known by content; others by their times."""

BINARY = re.compile(
    r"\.(mat|h5|hdf5?|nc|np[yz]|pt|pth|ckpt|onnx|pb|keras|tflite|safetensors|pkl|joblib|bin|dat"
    r"|db|so|dll|dylib)$"
)
LOG = re.compile(r"\.(log|out|err)$|^diary$|^octave-workspace$")

STANDARD_OPAQUE = {"ctypes", "subprocess", "sqlite3", "dbm", "shelve"}
TRANSPARENT = {"numpy", "scipy", "numba", "cvxpy", "scs", "threadpoolctl", "pymanopt", "tqdm"}
TRANSPARENT |= sys.stdlib_module_names - STANDARD_OPAQUE
"""Libraries that open files only through Python, where a worker sees it."""

PYTHON_ELSEWHERE = re.compile(
    r"\b(getenv|home|gettempdir|parents|chdir)\b|environ(\.get|\[[^]]*\](?! = ))|\.parent\.parent"
)
MATLAB_READS = re.compile(r"load|fopen|importdata|matfile|textscan|read[a-z]+|[a-z0-9]+read")
MATLAB_ELSEWHERE = re.compile(
    r"\b(getenv|tempdir|userpath|prefdir|get_home_directory)\b|fileparts[\s\S]*fileparts"
)
MATLAB_PROGRAMS = re.compile(r"\b(system|unix|dos|popen2?|pyrun\w*)\s*\(|\bpy\.\w|(?m:^\s*!)")
OF_EVERY_WORKER = {*THREAD_SETTINGS, FAMILY, "MPLBACKEND", "PYTHONHASHSEED"}
"""A worker's own environment variables. What they are in the user's shell changes nothing."""

APPENDED = re.compile(r"open\('([^']*)', 'a")
WRITES = re.compile(r"""\b(save\w*|\w*write\w*|diary|to_csv|dump)\b|,\s*['"][wax][bt]?['"]""")


@dataclass(frozen=True)
class Data:
    """What code may read as it runs.

    Attributes:
        unknown: What else it may read, in words. Its solves are then never reused.
        variables: The names of environment variables.
    """

    files: frozenset[str] = frozenset()
    unknown: str = ""
    variables: frozenset[str] = frozenset()

    def joined(self, other: "Data") -> "Data":
        unknown = self.unknown or other.unknown
        return Data(self.files | other.files, unknown, self.variables | other.variables)

    def fingerprint(self) -> str:
        """It changes with any of the data, and is empty without any. Large files are not read."""
        names = sorted(self.variables & os.environ.keys())
        parts, budget = [os.fsencode(f"{name}={os.environ[name]}") for name in names], HASHED
        for path in sorted(self.files):
            with suppress(OSError):
                status = os.stat(path)
                if not status.st_size:
                    continue
                mark = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
                if status.st_size <= min(SMALL, budget):
                    mark, budget = checksum(path), budget - max(status.st_size, 2**16)
                parts.append(os.fsencode(f"{os.path.basename(path)} {mark}"))
        return digest(part + b" %d" % place for place, part in enumerate(parts)) if parts else ""

    def covers(self, mark: str) -> bool:
        """Return whether the fingerprint has a file or a variable that a worker has read."""
        if not mark.startswith("$"):
            return mark in self.files
        name = mark[1:].partition("=")[0]
        is_the_same_here = mark == variable_mark(name, os.environ.get(name))
        return name in OF_EVERY_WORKER or (name in self.variables and is_the_same_here)


def variable_mark(name: str, value: str | None) -> str:
    """Return what stands for a variable among paths. It hides the value, which may be a secret."""
    return f"${name}={digest([ascii(value).encode()])}"


def texts_in(value: Any) -> list[str]:
    """Return the strings in an option's value."""
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return [text for item in items for text in texts_in(item)]
    return [value] if isinstance(value, str) else []


def python_data(
    files: Iterable[Path], libraries: Iterable[str], named: list[str], home: Path | None
) -> Data:
    """`home` is a plugin's folder. Relative names start there, or in the working folder."""
    texts, code, homes = list(named), " ".join(named), {home or Path.cwd()}
    logs: set[str] = set()
    for file in files:
        with suppress(SyntaxError, ValueError, OSError):
            tree = ast.parse(file.read_bytes())
            texts += _python_texts(tree, file.read_text(errors="replace").split("\n"))
            code += ast.unparse(tree)
            logs.update(APPENDED.findall(code))
            homes.add(file.parent)
    unused = {name for name in STANDARD_OPAQUE if not re.search(rf"{name}(\.| as | import )", code)}
    opaque = any(name not in TRANSPARENT for name in libraries if name not in unused)
    data_files, unknown = _search(set(texts) - logs, homes, [Path.cwd()], opaque)
    if opaque and PYTHON_ELSEWHERE.search(code):
        unknown = "files outside its folder"
    return Data(data_files, unknown if opaque else "", _variables_named(code, named))


def _variables_named(code: str, options: Iterable[str]) -> frozenset[str]:
    """Return each text that may name an environment variable, if the code looks at any."""
    if not re.search(r"\b(environb?|getenvb?|expandvars)\b", code):
        return frozenset()
    texts = re.findall(r"""(?<=['"])\w+(?=['"])|(?<=[$%{])\w+""", code)
    return frozenset({*texts, *options} - OF_EVERY_WORKER)


def _python_texts(tree: ast.AST, lines: list[str]) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Constant(value=str(text), lineno=number):
                if not _only_writes("".join(lines[number - 1 : number])):
                    yield text


def _only_writes(line: str) -> bool:
    """A solver's own log is no input of it."""
    return bool(WRITES.search(line)) and not re.search(r"load|read", line)


def matlab_data(file: Path, runtime: Runtime, named: list[str]) -> Data:
    if not file.is_file():  # Only its recorded text is left.
        return Data()
    files = source.reachable(file)
    if runtime.startup:
        files.add(Path(runtime.startup))
    code, words = "\n".join(source.code_in(files)), source.words_in(files)
    reads = any(map(MATLAB_READS.fullmatch, words)) or any(f.suffix != ".m" for f in files)
    lines = (line for line in code.split("\n") if not _only_writes(line))
    texts = source.literals(lines) + named
    folders = source.library_folders(runtime)
    data_files, unknown = _search([], [f for f in folders if folders[f]], folders, binary=True)
    if reads or words & source.ROAMING:
        named_files, beyond = _search(
            texts, [file.parent, *(f for f in folders if folders[f])], folders, reads
        )
        data_files, unknown = data_files | named_files, unknown or beyond
    code = "\n".join(source.code_in(source.reachable(file)))
    if reads and MATLAB_ELSEWHERE.search(code):
        unknown = "files outside its folder"
    if MATLAB_PROGRAMS.search(code):
        unknown = "another program"
    if call := _computed_move(code):
        unknown = f"code that {call} reaches"
    if re.search(r"""\bgetenv\s*\((?!\s*['"]\w+['"]\s*\))""", code):
        unknown = "any environment variable"
    return Data(data_files, unknown, _variables_named("\n".join(source.code_in(files)), named))


def _computed_move(code: str) -> str | None:
    """Return a call that leads to other code, leaves no trace on the path, and names no place."""
    calls = ["cd", "chdir", "run", "source"]
    if re.search(r"\b(rmpath|restoredefaultpath)\b|\bpath\s*\(\s*[^\s)]", code):
        calls += ["addpath", "path"]
    for call in calls:
        is_variable = re.search(rf"\b{call}\s*=[^=]", code)
        computed = rf"""(?<![\w.]){call}\s*\((?!\s*(genpath\s*\(\s*)?(['"][^'"]*['"])?\s*\))"""
        if re.search(computed, code) and not is_variable:
            return call
    return None


def _search(
    texts: Iterable[str], trees: Iterable[Path], flat: Iterable[Path], binary: bool
) -> tuple[frozenset[str], str]:
    """Return the files that the texts may name from these folders, and what may be missed.

    With `binary`, every file there counts that is of a kind in which arrays are kept.
    """
    places = dict.fromkeys(flat, False) | dict.fromkeys(trees, True)
    data_files, patterns, stems, unknown = set(), set(), set(), ""
    wanted: set[Path] = set()
    for text in {text for text in texts if len(text) < 1000 and text.isprintable()}:
        # What stands for a computed part of a name matches anything.
        parts = re.sub(r"%[-\d.]*[a-z]|\{[^}]*\}", "*", text.replace("\\", "/")).split("/")
        stems.add(parts[-1])
        if re.fullmatch(r"[^\[]*\.[A-Za-z]\w*", parts[-1]):
            patterns.add(fnmatch.translate(f"*{parts[-1]}"))
        for start in list(places) if text.strip("/\\") not in ("", ".") else ():
            path = Path(os.path.normpath(start / user_path("/".join(parts))))
            if os.path.isfile(path):
                data_files.add(str(path))
            elif start.is_relative_to(path):
                unknown = "files outside its folder"
            elif os.path.isdir(path):
                wanted.add(path)
            elif len(parts) > 1 and parts[-2] and not path.is_relative_to(start):
                wanted.update(filter(os.path.isdir, [path.parent]))
    if not (binary or patterns or wanted):
        return frozenset(map(os.path.realpath, data_files)), unknown
    named = re.compile("|".join(patterns) or "$.")
    for folder, deep in (dict.fromkeys(wanted, True) | places).items():
        for count, file in enumerate(_files_in(folder, deep or folder in wanted)):
            name = os.path.basename(file)
            if count > MAX_ENTRIES:
                unknown = f"files in {folder}, which has too many to search"
                break
            is_data = bool(BINARY.search(name)) and (binary or name.rpartition(".")[0] in stems)
            if (folder in wanted or is_data or named.match(name)) and not _is_output(file, count):
                data_files.add(file)
    return frozenset(map(os.path.realpath, data_files)), unknown


def _files_in(folder: Path, deep: bool) -> Iterator[str]:
    """Yield the nearest files first. Skip result folders, hidden ones and virtual environments."""
    waiting = deque([str(folder)])
    while waiting:
        with suppress(OSError), os.scandir(place := waiting.popleft()) as entries:
            marks = ("results.sqlite", MANIFEST, "pyvenv.cfg")
            if place != str(folder) and any(os.path.exists(os.path.join(place, m)) for m in marks):
                continue
            for entry in entries:
                if entry.name.startswith((".", "__pycache__")):
                    continue
                if not entry.is_dir():
                    yield entry.path
                elif deep and not Path(place).resolve().is_relative_to(Path(entry).resolve()):
                    waiting.append(entry.path)


def _is_output(path: str, count: int) -> bool:
    """Return whether a file is a log or was written by this program.

    Of a great many files, only the first are opened.
    """
    name = os.path.basename(path)
    if LOG.search(name) or name in ("results.csv", "results.sqlite", "run.json", "tracebacks.txt"):
        return True
    for stream in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.fstat(stream), os.stat(path)):
                return True
    if count < 200 and name.endswith(".mat"):
        with suppress(InputError, OSError), open(path, "rb") as file:
            if file.read(10) == b"MATLAB 5.0":
                with open_variables(Path(path)) as held:
                    return "bdris_compare" in held and "G" not in held
    return False
