"""Starting a process in the same environment everywhere, and ending it with all that it started."""

import ctypes
import functools
import importlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

COLLECT_AFTER = 50_000
"""New objects between two garbage collections. Python's own, lower number slows large imports."""

THREAD_SETTINGS = {
    f"{library}_THREADS": "1"
    for library in (
        "OMP_NUM",
        "OPENBLAS_NUM",
        "MKL_NUM",
        "BLIS_NUM",
        "VECLIB_MAXIMUM",
        "NUMBA_NUM",
        "NUMEXPR_NUM",
    )
} | {"NPROC": "1", "PJRT_NPROC": "1"}
"""The environment of every worker, so that each solver is timed on one thread. JAX reads NPROC."""


FAMILY = "BDRIS_COMPARE_WORKER"
"""Names a worker's folder. Its descendants inherit it, so that even orphans are found."""

_environment = threading.Lock()


@contextmanager
def default_allocator() -> Iterator[None]:
    """Hide settings of malloc from new processes. Dask's make NumPy several times slower."""
    with _environment:
        hidden = {key: os.environ.pop(key) for key in list(os.environ) if key.startswith("MALLOC_")}
        try:
            yield
        finally:
            os.environ.update(hidden)


def tied_to_parent() -> Callable[[], object] | None:
    """Return the call after which a process is killed with its parent, even inside C code.

    Only Linux has one.
    """
    if sys.platform != "linux":
        return None
    return functools.partial(ctypes.CDLL(None).prctl, 1, int(signal.SIGKILL))  # PR_SET_PDEATHSIG


def descendants(process: "psutil.Process | None") -> list["psutil.Process"]:
    import psutil

    with suppress(psutil.Error):
        return list(process.children(recursive=True)) if process else []
    return []


def private_bytes(processes: list["psutil.Process"]) -> int:
    """Return the memory that the processes share with nobody.

    A fork shares most of its parent's.
    """
    import psutil

    total = 0
    for process in processes:
        with suppress(psutil.Error):
            try:
                total += process.memory_full_info().uss
            except psutil.AccessDenied:  # macOS tells that only to root.
                total += process.memory_info().rss
    return total


def marked(variable: str, value: str) -> list["psutil.Process"]:
    """Return the processes with this in their environment, even orphans, and their descendants."""
    import psutil

    matching = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(variable) == value:
                matching += [process, *descendants(process)]
    return matching


def kill(processes: Iterable["psutil.Process"]) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def end_family(worker: "psutil.Process | None", family: str, known: list["psutil.Process"]) -> None:
    """Kill the processes that a worker started: the `known` ones, and all with its variable."""
    kill(process for process in (*known, *marked(FAMILY, family)) if process != worker)


def watchdog(variable: str, value: str) -> "subprocess.Popen[bytes]":
    """Start a process that kills the `marked` ones when its input closes, however this one ends."""
    return subprocess.Popen(
        [sys.executable, "-P", __file__, variable, value],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def import_without(module: str, *unwanted: str) -> ModuleType:
    """Import a library as if those optional ones were missing.

    Never do this in a user's own program.
    """
    hidden = [name for name in unwanted if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        return importlib.import_module(module)
    finally:
        for name in hidden:
            del sys.modules[name]


def import_seaborn_quickly() -> None:
    """Import seaborn without two parts of SciPy that take a second, and that no figure needs."""
    import_without("seaborn", "scipy.stats", "scipy.cluster")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdin.read()
    kill(marked(*sys.argv[1:]))
