"""A long-lived MATLAB or Octave process. bdris_compare_serve.m is the other end."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import time
import weakref
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..files.disk.paths import base_name, scratch_folder, user_path
from ..model.arrays import Array
from ..model.errors import Fatal, InputError
from ..processes import THREAD_SETTINGS, kill, marked, tied_to_parent, watchdog

if TYPE_CHECKING:
    import psutil

MatlabValue = Array | str | bool | float | Mapping[str, "MatlabValue"]
"""A value that can be sent to the interpreter. A mapping arrives as a struct."""

Struct = dict[str, MatlabValue]

Reply = dict[str, Array]
"""The variables that the interpreter sends back, by name."""

INSTALL = (
    "install GNU Octave from octave.org (or: sudo apt install octave, brew install octave, "
    "winget install GNU.Octave), or name the program with --interpreter"
)
PLACES = {
    "matlab": ("MATLAB/R*/bin/matlab*", "MATLAB_R*.app/bin/matlab"),
    "octave": ("GNU Octave/Octave-*/mingw64/bin/octave-cli.exe",),
}
"""Where installers leave them without adding them to the PATH."""


class Program(NamedTuple):
    kind: str
    path: str


def find_program(choice: str = "") -> Program:
    """`choice` is matlab, octave or a program's path. By default it is MATLAB, else Octave."""
    if choice and choice.lower() not in PLACES:
        if not (path := shutil.which(user_path(choice))):
            raise InputError(f"--interpreter {choice} is neither matlab, octave nor a program")
        return Program(kind_of(choice), os.path.abspath(path))
    roots = [Path(os.environ.get("PROGRAMFILES", "/usr/local")), Path("/Applications")]
    if user_folder := os.environ.get("LOCALAPPDATA"):  # An installation for one user of Windows.
        roots += [Path(user_folder, "Programs"), Path(user_folder)]
    for kind in [choice.lower()] if choice else PLACES:
        installed = {
            str(path): _version(path.relative_to(root))
            for root, place in itertools.product(roots, PLACES[kind])
            for path in root.glob(place)
        }
        for name in (f"{kind}-cli", kind, *sorted(installed, key=installed.__getitem__)[::-1]):
            if Path(name).stem in (kind, f"{kind}-cli") and (path := shutil.which(name)):
                return Program(kind, path)
    missing = f"{choice} was not found" if choice else "neither MATLAB nor Octave was found"
    raise InputError(f"a .m solver needs an interpreter, and {missing}; {INSTALL}")


def _version(path: Path) -> list[str]:
    """Return a key that sorts Octave-10.1.0 after Octave-9.4.0, and R2024b after R2024a."""
    return [part.zfill(8) for part in re.split(r"(\d+)", path.as_posix())]


def kind_of(choice: str) -> str:
    return "octave" if "octave" in base_name(choice).lower() else "matlab"


MAILBOX = "BDRIS_COMPARE_MAILBOX"
"""The variable that names an interpreter's folder, and by which its processes are known."""

START_SECONDS = 300
NO_START = "so no .m solver can run"

FLAGS = {
    "matlab": ["-singleCompThread", "-batch"],
    "octave": ["--norc", "--no-history", "--no-window-system", "--quiet", "--eval"],
}


@dataclass(frozen=True)
class Runtime:
    """How a .m file is run.

    Attributes:
        interpreter: matlab, octave or a program's path; empty for whichever is found.
        toolboxes: Folders that go on the path, with all within them.
        startup: A script that runs once in each interpreter.
    """

    interpreter: str = ""
    toolboxes: tuple[str, ...] = ()
    startup: str = ""


class Interpreter:
    """It works in `folder`.

    Attributes:
        version: Its name and version.
        first_path: The folders that were on its path at the start, apart from its own.
        built_in: The files of `folder` that have the name of a built-in function.
    """

    def __init__(self, runtime: Runtime, folder: Path) -> None:
        from scipy.io import savemat

        self.program, self.count = find_program(runtime.interpreter), 0
        self.name = {"matlab": "MATLAB", "octave": "Octave"}[self.program.kind]
        self._scratch = scratch_folder("bdris-matlab-")
        self.mailbox = Path(self._scratch.name).absolute()
        setup = {
            "folder": as_bytes(str(folder)),
            "toolboxes": as_cells(map(as_bytes, runtime.toolboxes)),
            "startup": as_bytes(runtime.startup),
            "names": as_cells(file.stem for file in folder.glob("*.m") if file.stem.isascii()),
        }
        savemat(self.mailbox / "setup.mat", setup)
        self._launch()
        try:
            reply = self._reply(START_SECONDS)
        except InputError as error:
            raise Fatal(f"{error} as it started, {NO_START}") from None
        if failure := " ".join(text_of(reply["failure"]).split()):
            self.close()
            raise Fatal(f"--matlab-startup {runtime.startup} failed in {self.name}: {failure}")
        self.version = text_of(reply["version"])
        self.first_path = set(filter(None, text_of(reply["first_path"]).split(os.pathsep)))
        self.built_in = set(text_of(reply["built_in"]).split())

    def _launch(self) -> None:
        flags = FLAGS[self.program.kind]
        if self.program.kind == "matlab" and sys.platform == "win32":
            flags = ["-wait", *flags]  # Otherwise its launcher ends at once.
        start = "addpath(getenv('BDRIS_COMPARE_SERVER')); bdris_compare_serve"
        places = {MAILBOX: str(self.mailbox), "BDRIS_COMPARE_SERVER": str(Path(__file__).parent)}
        guard = watchdog(MAILBOX, str(self.mailbox))
        try:
            self.process = subprocess.Popen(
                [self.program.path, *flags, start],
                stdin=subprocess.DEVNULL,
                cwd=self.mailbox,
                env={**os.environ, **THREAD_SETTINGS, **places},
                preexec_fn=tied_to_parent(),
            )
        except OSError as error:
            guard.communicate()
            raise Fatal(f"cannot start {self.program.path}: {error.strerror}") from None
        self._launched: list[psutil.Process] = []
        self.close = weakref.finalize(self, _end, self.process, guard, str(self.mailbox))

    @property
    def alive(self) -> bool:
        """Return whether it still runs. A launcher may have ended and left the real process."""
        import psutil

        if (code := self.process.poll()) != 0:
            return code is None
        self._launched = self._launched or marked(MAILBOX, str(self.mailbox))
        for process in self._launched:
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    return True
        return False

    def call(self, request: Struct) -> Reply:
        from scipy.io import savemat

        self.count += 1
        draft, sent = (self.mailbox / f"{self.count}.{end}" for end in ("draft", "request"))
        savemat(draft, request, appendmat=False, long_field_names=True)
        os.replace(draft, sent)
        reply = self._reply()
        sent.unlink()
        return reply

    def _reply(self, seconds: float = np.inf) -> Reply:
        from scipy.io import loadmat

        done, reply = (self.mailbox / f"{self.count}.{end}" for end in ("done", "reply"))
        began = time.monotonic()
        try:
            while not done.exists():
                if not self.alive and not done.exists():
                    code = self.process.returncode
                    how = f"crashed with signal {-code}" if code < 0 else f"exited with code {code}"
                    raise InputError(f"{self.name} {how}")
                if (waited := time.monotonic() - began) > seconds:
                    raise InputError(f"{self.name} gave no answer for {seconds:g} s")
                time.sleep(min(0.02, 1e-4 + waited / 20))
        except BaseException:  # After Ctrl-C too, it would still be busy with this request.
            self.close()
            raise
        variables = dict(loadmat(reply, appendmat=False))
        reply.unlink()
        with suppress(PermissionError):  # On Windows, it may not have closed the file yet.
            done.unlink()
        return variables


def _end(
    process: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes]", mailbox: str
) -> None:
    kill(marked(MAILBOX, mailbox))
    for child in (process, guard):
        child.kill()
        child.communicate()


def as_bytes(text: str) -> Array:
    """Text travels as UTF-8, since the two programs store it differently in MAT-files."""
    return np.frombuffer(text.encode(errors="surrogateescape"), np.uint8)


def text_of(codes: Array) -> str:
    return bytes(np.asarray(codes, np.uint8)).decode(errors="replace")


def as_cells(values: Iterable[MatlabValue]) -> Array:
    items = list(values)
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells
