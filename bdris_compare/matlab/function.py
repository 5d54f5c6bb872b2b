"""Calling the function of a .m file."""

import inspect
import os
import re
import time
from collections.abc import Callable, Iterable
from keyword import iskeyword
from pathlib import Path
from typing import Any, ClassVar

from ..model.catalogue import MayBeInterpreted
from ..model.errors import Declined, Fatal, InputError, listing
from .interpreter import Interpreter, MatlabValue, Reply, Runtime, Struct, as_cells, text_of
from .options import option_value
from .source import (
    COMPUTED,
    ROAMING,
    Header,
    code_files,
    library_files,
    reachable,
    stateful,
    words_in,
)

COMPLEX_ORDER = re.compile(
    r"comparing complex numbers is not supported.*\n.*called from\n\s*([^\s>]+).* at line (\d+)"
)

ADVICE = {
    "feasible": "Return W (NxK) with norm(W, 'fro')^2 <= p.power_w, and blocks of p.group_size "
    "with Phi_r' * Phi_r + Phi_t' * Phi_t = I and [] for a side that the mode forbids; or decline "
    "the case with error('bdris:unsupported', 'the reason').",
    "overshoot": "W passes the power budget. End with W = W * min(1, sqrt(p.power_w) / "
    "norm(W, 'fro')), or compare with --repair, which does that for you.",
    "repeatable": "Leave the seeding of rand and randn to the harness, and let nothing depend on "
    "the clock or on a file that the function writes.",
    "input left alone": "",
    "edge sizes": "Take every size from p, and give sum, max and squeeze their dimension, since "
    "any size may be 1; or decline such sizes with error('bdris:unsupported', 'the reason').",
}


_interpreters: dict[tuple[Path, Runtime], Interpreter] = {}
_stamps: dict[Path, object] = {}


class MatlabError(InputError):
    """The function failed. The message names the line, and a note has the whole stack."""


class Installed:
    """A function's files as they lie on this machine, and what has been learnt of them."""

    def __init__(self, file: Path, runtime: Runtime) -> None:
        self.file, self.runtime = file, runtime
        self.own, self.tools = reachable(file), library_files(runtime)
        self.words = words_in(self.own)
        self.looked = 0.0
        self.comparisons: dict[str, None] = {}
        self._strays: dict[str, str] = {}
        self.forgetting = self._forgetting(self.own | self.tools)
        # An interpreter that has run an earlier version of a file may hold on to it.
        if _edited({file for file in self.own | self.tools if file in _stamps}):
            _interpreters.clear()
        _stamps.update({file: _stamp(file) for file in self.own | self.tools})

    def _forgetting(self, files: set[Path]) -> Struct:
        """Return the part of a request that names the functions to clear and to parse again."""
        keepers = stateful(files)
        # Octave clears a private function, a method or a package's function only with all others.
        hidden = any(re.search(r"^[@+]|^private$", file.parent.name) for file in keepers)
        names = {file.stem for file in keepers if file.stem.isascii()}
        again = {self.file.stem, *names, *(filter(str.isascii, self.words) if hidden else ())}
        return {
            "stateful": as_cells(sorted(names)),
            "clear_all": hidden,
            "parse": as_cells(sorted(again) if keepers else ()),
        }

    def interpreter(self) -> Interpreter:
        """Return a running interpreter.

        The functions of a folder share one, unless they may change its path.
        """
        key = self.file if self.words & ROAMING else self.file.parent, self.runtime
        if key not in _interpreters or not _interpreters[key].alive:
            _interpreters[key] = Interpreter(self.runtime, self.file.parent)
        if self.file.stem in _interpreters[key].built_in:
            raise Fatal(
                f"{self.file.name} has the name of a built-in function of "
                f"{_interpreters[key].name}, and would replace it everywhere; rename the file"
            )
        return _interpreters[key]

    def strays(self, interpreter: Interpreter, added: str) -> str | None:
        """Return the folders on the path with code that may be called and is in no digest."""
        if added not in self._strays:
            stray_files = self._uncovered(added.split(os.pathsep))
            for file in self._uncovered(interpreter.first_path):
                if file.stem in self.words or self.words & COMPUTED:
                    stray_files.add(file)
            self.forgetting = self._forgetting(self.own | self.tools | stray_files)
            names = {f"the folder {file.parent.name}" for file in stray_files}
            self._strays[added] = ", ".join(sorted(names))
        return self._strays[added] or None

    def any_strays(self) -> str | None:
        """Return the first stray folders that any call so far has met."""
        return next(filter(None, self._strays.values()), None)

    def _uncovered(self, folders: Iterable[str]) -> set[Path]:
        home, ours = self.file.parent.resolve(), Path(__file__).parent.resolve()
        places = ((home / name).resolve() for name in folders if name)
        outside = (p for p in places if not (p.is_relative_to(home) or p.is_relative_to(ours)))
        files = {file for place in outside for file in code_files(place, False)}
        return files - {tool.resolve() for tool in self.tools}

    def warning(self, output: str) -> str | None:
        """Return a warning of where Octave has compared complex numbers, now or before."""
        names = {file.stem for file in self.own | self.tools} if output else set()
        for function, line in COMPLEX_ORDER.findall(output):
            if (name := re.split(r"[./]", function.removesuffix(".m"))[-1]) in names:
                self.comparisons[f"{name}.m line {line}"] = None
        if not self.comparisons:
            return None
        return (
            f"a comparison of complex numbers in {listing(list(self.comparisons)[:3], 'and')} goes "
            "by modulus in Octave and by real part in MATLAB; put real() around both sides"
        )


class MatlabFunction(MayBeInterpreted):
    advice_in_its_language, declines_as_it_runs = ADVICE, True
    outputs: ClassVar[tuple[str, ...]]
    header: ClassVar[Header]
    runtime: ClassVar[Runtime]
    locate: ClassVar[Callable[[], Path]]
    """Where the function's text is on this machine, as it was when it was loaded."""

    _installed: ClassVar[Installed | None] = None

    def __init__(self, **options: Any) -> None:
        self.options, self.watchful = dict(self.header.options), False
        for name, value in options.items():
            is_text = isinstance(self.header.options.get(name), str)
            self.options[name] = (
                option_value(value) if isinstance(value, str) and not is_text else value
            )
        self.interpreter_columns: dict[str, str | float | None] = {}
        for name in self.options.keys() & self.fields():
            raise InputError(
                f"{name} cannot be an option, since it is a field of its argument already"
            )

    def fields(self) -> set[str]:
        """Return the fields of its argument that no option may take the place of."""
        raise NotImplementedError

    def watch_interpreter(self) -> None:
        self.watchful = True

    @classmethod
    def unlisted_folders(cls) -> str | None:
        return cls.start_interpreter()[0].any_strays()

    @classmethod
    def start_interpreter(cls) -> tuple[Installed, Interpreter]:
        cls._installed = cls._installed or Installed(cls.locate(), cls.runtime)
        return cls._installed, cls._installed.interpreter()

    def _call(self, argument: MatlabValue, seed: float) -> Reply:
        request: Struct = {
            "name": self.header.name,
            "outputs": as_cells(self.outputs[: self.header.outputs]),
            "seed": seed,
            "p": argument,
            "encoded": as_cells(
                n for n, value in self.options.items() if not repr(value).isascii()
            ),
            "watchful": self.watchful,
        }
        installed, interpreter = self.start_interpreter()
        # Until it answers: if it dies, the one that takes its place has to be warmed up.
        self.interpreter_columns = {"interpreter": interpreter.version, "cold": True}
        reply = interpreter.call(request | installed.forgetting)
        while _edited(installed.own):  # The run goes on with a copy of what it began with.
            _interpreters.clear()
            type(self)._installed = None
            installed, interpreter = self.start_interpreter()
            reply = interpreter.call(request | installed.forgetting)
        if time.monotonic() > installed.looked + 1:
            if _edited(installed.tools):
                raise InputError("a toolbox was edited during the run; run the same command again")
            installed.looked = time.monotonic()
        self.interpreter_columns = {
            "interpreter": interpreter.version,
            "warning": installed.warning(text_of(reply["said"])),
        }
        if strays := installed.strays(interpreter, text_of(reply["added"])):
            self.interpreter_columns["unlisted"] = strays
        if "message" in reply:
            raise _failure(reply, installed.own)
        return reply


def class_of(
    base: type, header: Header, runtime: Runtime, locate: Callable[[], Path], module: str
) -> type:
    """Return a subclass of `base` that calls the function of a .m file.

    An option that is not declared must at least be a word in the code, or it is a typo.
    """

    def __init__(self: MatlabFunction, **options: Any) -> None:
        MatlabFunction.__init__(self, **options)
        for name in options.keys() - header.options.keys() - words:
            raise InputError(f"{header.name}.m has no option {name!r}")

    words = words_in(reachable(locate()))
    keyword = inspect.Parameter.KEYWORD_ONLY
    declared = (n for n in header.options if n.isidentifier() and not iskeyword(n))
    parameters = [inspect.Parameter(n, keyword, default=header.options[n]) for n in declared]
    rest = inspect.Parameter("_others", inspect.Parameter.VAR_KEYWORD)
    body = {
        "__init__": __init__,
        "__doc__": header.summary,
        "__module__": module,
        "__signature__": inspect.Signature([*parameters, rest]),
        "understands": header.understands,
        "bibtex": header.bibtex,
        "header": header,
        "runtime": runtime,
        "locate": staticmethod(locate),
    }
    return type(header.name, (base,), body)


def _stamp(file: Path) -> object:
    try:
        return (status := file.stat()).st_mtime_ns, status.st_size
    except OSError:
        return None


def _edited(files: set[Path]) -> bool:
    return any(_stamps[file] != _stamp(file) for file in files)


def _failure(reply: Reply, function_files: set[Path]) -> InputError:
    message = " ".join(text_of(reply["message"]).split())[:300]
    if text_of(reply["identifier"]) == "bdris:unsupported":
        return Declined(message)
    if re.search("undefined in return list|[Oo]utput argument", message):
        message += "; set every output, with [] for a side that is zero"
    frames = [line.split(" ", 1) for line in text_of(reply["trace"]).splitlines()]
    frames = [
        [n, Path(file).name]
        for n, file in frames
        if file and not Path(file).is_relative_to(Path(__file__).parent)
    ]
    places = [
        f"{file} line {line}" for line, file in frames if file in {f.name for f in function_files}
    ]
    error = MatlabError(": ".join([*places[:1], message]))
    error.add_note("\n".join(f"  in {file}, line {line}" for line, file in frames))
    return error
