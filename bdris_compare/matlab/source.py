"""What the text of a .m file says: its function, its declarations, and the files it can reach."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..files.disk.paths import user_path
from ..model.errors import InputError
from .interpreter import Runtime, kind_of
from .options import OptionValue, option_value

CODE = re.compile(r"\.(m|p|oct|mex\w*|mlx)")
OPTION = re.compile(r"""(?i)option\s*:\s*(\w+)\s*=\s*('.*?'|".*?"|.*?)\s*;?\s*(%.*)?""")
COMPUTED = {"feval", "eval", "evalc", "evalin", "str2func", "inline", "run", "source"}
"""With one of these, any file on the path may be called."""
ROAMING = {"addpath", "path", "cd", "chdir", "run", "source"}
"""With one of these, the path may take in other folders."""


class Header(NamedTuple):
    name: str
    outputs: int
    gives_b: bool
    summary: str
    understands: frozenset[str]
    options: dict[str, OptionValue]
    gives_channels: bool
    bibtex: str


def read_text(path: Path) -> str:
    """Read a file with any line ends. Keep bytes that are not UTF-8, as older MATLABs write."""
    text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
    return re.sub(r"\r\n?", "\n", text)


def readable(text: str) -> str:
    """Decode bytes that are not UTF-8: as GBK if they come in pairs, else as Windows-1252."""
    data = text.encode(errors="surrogateescape")
    with suppress(UnicodeDecodeError):
        return data.decode()
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) for run in runs if len(run) > 1) > 2 * sum(len(run) == 1 for run in runs):
        with suppress(UnicodeDecodeError):
            return data.decode("gb18030")
    return data.decode("cp1252", "replace")


def header_of(file_name: str, text: str) -> Header:
    name = file_name.removesuffix(".m")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        raise InputError(f"{file_name} cannot be a function; name it with letters, digits and _")
    signature = re.match(r"\s*function\s*(\[[^\]]*\]|\w+)\s*=\s*\w+\s*\(\s*[\w~]", _code(text))
    outputs = re.findall(r"\w+", signature[1]) if signature else []
    # One output is the struct of a system's variables, so the file must say what it understands.
    fewest = 1 if re.search(r"(?im)^[ \t]*[%#]+\s*understands\s*:", text) else 2
    if not fewest <= len(outputs) <= 4:
        raise InputError(
            f"{file_name} must begin with: function [W, Phi_r, Phi_t] = {name}(p), "
            f"or for channels [G, Hr, Ht, Hd] = {name}(s)"
        )
    comments = re.findall(r"^[ \t]*[%#]+[ \t]*(.*\S)", readable(text), re.MULTILINE)
    words, options = [], {}
    for comment in comments:
        if declared := re.fullmatch(r"(?i)understands\s*:(.*)", comment):
            words += re.findall(r"[\w-]+", declared[1].lower())
        elif declared := OPTION.fullmatch(comment):
            try:
                options[declared[1]] = option_value(declared[2])
            except InputError as error:
                raise InputError(f"{file_name}, option {declared[1]}: {error}") from None
    return Header(
        name,
        len(outputs),
        outputs[1:2] == ["B"],
        "".join(comments[:1]),
        frozenset(words),
        options,
        # A solver may call its precoder G, but hardly its surface H too.
        outputs[0] == "G" and "".join(outputs[1:2]).startswith(("H", "h")),
        "\n".join(line[7:].strip() for line in comments if line.lower().startswith("bibtex:")),
    )


def _code(text: str) -> str:
    """Return the text without whole-line comments, block comments and continuations."""
    text = re.sub(r"(?ms)^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", "", text)
    return re.sub(r"(?m)^[ \t]*[%#].*$|\.\.\.[ \t]*(%.*)?\n", "", text)


def words_in(files: Iterable[Path]) -> set[str]:
    return {word for text in code_in(files) for word in re.findall(r"(?<![\w])[A-Za-z]\w*", text)}


def code_in(files: Iterable[Path]) -> list[str]:
    return [_code(readable(read_text(file))) for file in files if file.suffix == ".m"]


def stateful(files: Iterable[Path]) -> set[Path]:
    """Return the files that declare persistent variables."""
    declaration = re.compile(r"(?m)(^|[,;])\s*persistent\s")
    return {file for file in files if any(map(declaration.search, code_in([file])))}


def reachable(start: Path) -> set[Path]:
    """Return the code files in and below a function's folder that it may call, even indirectly."""
    reached = {start}
    while True:
        words = words_in(reached)
        near = code_files(start.parent, everywhere=bool(words & ROAMING))
        # A class or package is called by the name of its folder.
        more = {
            file
            for file in near
            if words & COMPUTED
            or words
            & {file.stem, *(p[1:] for p in file.relative_to(start.parent).parts if p[0] in "@+")}
        }
        if more <= reached:
            return reached
        reached |= more


def code_files(folder: Path, everywhere: bool) -> Iterator[Path]:
    """Yield the files that a folder on the path makes callable. `everywhere` is as genpath."""
    for root, folders, files in os.walk(folder, followlinks=True):
        real = Path(root).resolve()
        folders[:] = [
            name
            for name in folders
            if (name[0] in "@+" or name == "private" or (everywhere and name[0] != "."))
            and not real.is_relative_to(Path(root, name).resolve())  # A link back up.
        ]
        paths = (Path(root, name) for name in files if CODE.fullmatch(Path(name).suffix))
        yield from filter(Path.is_file, paths)


def library_folders(runtime: Runtime) -> dict[Path, bool]:
    """Return the other folders that may hold a function's code, and whether subfolders count."""
    listed = os.pathsep.join(os.environ.get(key, "") for key in ("MATLABPATH", "OCTAVE_PATH"))
    folders = {Path(name): False for name in listed.split(os.pathsep) if name}
    if kind_of(runtime.interpreter) == "matlab":
        folders[user_path("~/Documents/MATLAB")] = False  # The default of its userpath.
    if runtime.startup:
        script = Path(runtime.startup)
        folders[script.parent] = bool(words_in([script]) & ROAMING)
        for text in literals(code_in([script])):
            named = script.parent / user_path(text)
            if os.path.exists(named) and not script.is_relative_to(named.resolve()):
                folders[(named if named.is_dir() else named.parent).resolve()] = True
    return folders | dict.fromkeys(map(Path, runtime.toolboxes), True)


def library_files(runtime: Runtime) -> set[Path]:
    """Return the code in the library folders. In a start-up script's, take only what it reaches."""
    folders, startup_files = library_folders(runtime), set[Path]()
    if runtime.startup:
        startup_files = reachable(script := Path(runtime.startup))
        if not folders[script.parent]:
            del folders[script.parent]
    return startup_files.union(*(code_files(folder, deep) for folder, deep in folders.items()))


def literals(code: Iterable[str]) -> list[str]:
    """Return the quoted texts, and the words after a command, as in `load weights`."""
    texts = []
    for text in code:
        for single, double in re.findall(
            r"""(?<![\w)\]}.'])'((?:[^'\n]|'')*)'|"([^"\n]*)\"""", text
        ):
            texts.append(single.replace("''", "'") or double)
        for words in re.findall(
            r"(?m)(?:^|[,;])\s*(?:load|cd|run|source|addpath) +([^\n,;%=(']+)", text
        ):
            texts += words.split()
    return [text for text in texts if text]
