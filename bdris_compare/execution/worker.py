"""What runs inside a worker process. `sandbox` is the parent's side of it."""

import copy
import faulthandler
import functools
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

import psutil

from ..certify.bound import certify
from ..experiment.settings.scenario import Scenario
from ..model.errors import InputError
from ..model.options import typed_options
from ..model.solver import Solver
from ..optim.kernels.compilation import compilations
from ..plugins.code import Code
from ..plugins.registry import discover
from ..plugins.sources import bound_digest
from ..processes import COLLECT_AFTER, tied_to_parent
from .job import FAILURES, Job, Row, error_row, run_job, warm_up
from .tracking import state, usage
from .tracking.settings_read import settings_read
from .training import loaded, run_training

if TYPE_CHECKING:
    from numba.core.event import Event, Listener

WARM_UP_SECONDS = 5
"""Under a time limit, a warm-up gets at least this long for its imports."""

COMPILE_SECONDS = 900
"""How long Numba may compile during a warm-up, whatever the time limit."""

TURN_SECONDS = 0.03
"""For so long a worker goes on to further solves without a word to its parent."""

FILES = LOG, ALARM, PID, ROWS, COMPILING = "log", "alarm", "pid", "rows", "compiling"
"""What a worker prints, where it was when its time ran out, who it is, its rows, and a flag."""

_files: dict[str, IO[bytes]] = {}
_codes: dict[str, Code] = {}
_opened: dict[frozenset[str], set[str]] = {}
_classes: dict[str, type[Solver]] = {}
_makers: dict[tuple[str, str], Callable[[], Solver]] = {}


class Replaced(Exception):
    """The pool has put a new process in the place of the one that had loaded the solver."""


def start(folder: Path, parent: int) -> None:
    """Cut the worker off from the terminal, and tie its life to its parent's."""
    gc.set_threshold(COLLECT_AFTER)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _files.update({name: (folder / name).open("ab", buffering=0) for name in (LOG, ALARM, ROWS)})
    os.dup2(_files[LOG].fileno(), 1)
    os.dup2(_files[LOG].fileno(), 2)
    # New streams, because a Windows console's cannot write to a file. They are written line by
    # line, so that a crash loses nothing.
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    log = open(2, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
    vars(sys).update(stdout=log, stderr=log, __stdout__=log, __stderr__=log)
    faulthandler.enable(2)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if hasattr(os, "setsid"):
        os.setsid()
    if tie := tied_to_parent():
        tie()
        with suppress(OSError):  # If memory runs out, the kernel is to take this process.
            Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=_follow, args=(psutil.Process(parent),), daemon=True).start()
    (folder / PID).write_text(str(os.getpid()))
    compilations.announce = lambda: (folder / COMPILING).write_text("yes")
    # A solver's own pool starts its processes as it would in a script, and not as loky does.
    multiprocessing.set_start_method(None, force=True)
    usage.watch()
    with suppress(InputError):  # Other packages' solvers are not what this run's solvers import.
        discover()
    usage.loaded.clear()


def _follow(parent: psutil.Process) -> None:
    with suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def load(code: Code) -> Row | None:
    """Make a solver's class available. Returns an error row if that fails."""
    try:
        state.restore()  # Lest another solver's doings pass for the first state of a shared module.
        with _watched(code):
            for judge in code.judges:
                state.remember(judge.restore())
            for judge in code.judges:
                if judge.verify:
                    judge.verify()
            _classes[code.name], _codes[code.name] = code.restore(), code
        _classes[code.name].start_interpreter()
        if code.is_tracked:
            state.remember(_classes[code.name])
    except BaseException as error:
        return error_row(error)
    return None


def admit(code: Code) -> None:
    """Make an objective or a system known here."""
    code.restore()


def _watched(code: Code) -> AbstractContextManager[None]:
    """Solvers that share a file share what they read, since a module is run only once."""
    if not code.is_tracked:
        return nullcontext()
    return usage.noted_in(_opened.setdefault(code.files, set()))


def _opened_by(code: Code) -> set[str]:
    return set().union(
        *(paths for files, paths in _opened.items() if files & code.files or files == code.files)
    )


def afresh(code: Code, function: Callable[..., Row], job: Job, seconds: float | None) -> Row:
    """Load, warm up and call in one task, between which the pool cannot replace the process."""
    if failure := load(code):
        return failure
    warm(job, seconds)
    return function(job, seconds)


def maker(job: Job) -> Callable[[], Solver]:
    key = job.solver, repr(job.options)
    if job.solver not in _classes:
        raise Replaced
    (cls := _classes[job.solver]).start_interpreter()
    if key not in _makers:
        options = typed_options(job.solver, cls, job.options)
        _makers[key] = lambda: cls(**copy.deepcopy(options))
    return lambda: loaded(_makers[key](), job.trained)


def warm(job: Job, seconds: float | None) -> bool:
    seconds, make = seconds and max(seconds, WARM_UP_SECONDS), maker(job)
    state.restore()
    with time_limit(seconds), _watched(_codes[job.solver]):
        return warm_up(job, make)


def solve_in_turn(job: Job, seconds: float | None, following: Sequence[Job] = ()) -> Row:
    """Solve a job, and then the `following` ones for as long as the turn lasts.

    The last row is returned, and those before it are left in ROWS as they finish. Whatever goes
    wrong, by the log or the alarm, is therefore the doing of the first job without a row.
    """
    end = time.monotonic() + min(TURN_SECONDS, seconds or TURN_SECONDS)
    row = _solve(job, seconds)
    for job in following:
        over = row["status"] in FAILURES or time.monotonic() >= end or job.solver not in _classes
        if over or not leave_row(_files[ROWS], row):
            break
        _files[LOG].truncate(0)
        row = _solve(job, seconds)
    return row


def _solve(job: Job, seconds: float | None) -> Row:
    # If the warm-up did not reach one of the project's kernels, its compilation is no runtime.
    for _ in range(2):
        before, make = compilations.count, maker(job)
        state.restore()
        with _watched(code := _codes[job.solver]):
            row = run_job(job, make, time_limit(seconds))
        if compilations.count == before:
            break
    if seconds is not None and row.get("runtime_s", 0) > seconds:
        reason = f"no answer within {seconds:g} s"
        row = {"status": "timeout", "reason": reason, "traceback": reason}
    unlisted = usage.unlisted(code, list(_codes.values()))
    return {"unlisted": unlisted, "opened": _opened_by(code)} | row


def train(job: Job, seconds: float | None) -> Row:
    assert job.training is not None
    make, code = maker(job), _codes[job.solver]
    for model in job.training.models:
        model.restore().start_interpreter()
    state.restore()
    with _watched(code):
        row = run_training(job, make, time_limit(seconds))
    others = [*_codes.values(), *job.training.models]
    return {"unlisted": usage.unlisted(code, others), "opened": _opened_by(code)} | row


def draw(code: Code, point: Scenario, seed: int, trials: Sequence[int]) -> Row:
    """Draw from a user's model for as many of the trials as take a moment, and at least one."""
    draws, end = [], time.monotonic() + 10 * TURN_SECONDS
    try:
        if code.name not in _classes and (failure := load(code)):
            return failure
        with _watched(code), settings_read(point) as read:
            for trial in trials:
                draws.append(point.draw(trial, seed))
                if time.monotonic() > end:
                    break
    except BaseException as error:
        return error_row(error)
    unlisted = _classes[code.name].unlisted_folders() or usage.unlisted(code, list(_codes.values()))
    used = {"unlisted": unlisted, "opened": _opened_by(code), "settings": read}
    return {"status": "ok", "draws": draws, **used}


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """After `seconds`, a thread in C writes the alarm, on which the parent ends this process.

    The time starts anew after each compilation by Numba or JAX.
    """
    if seconds is None:
        yield
        return
    from numba.core import event

    with event.install_listener("numba:compiler_lock", _pause(seconds)):
        _arm(seconds)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _arm(seconds: float) -> None:
    faulthandler.dump_traceback_later(seconds, file=_files[ALARM])


@functools.cache
def _pause(seconds: float) -> "Listener":
    from numba.core import event

    class Pause(event.Listener):
        depth = 0

        def on_start(self, _: "Event") -> None:
            self.depth += 1
            if self.depth == 1:
                _arm(COMPILE_SECONDS)

        def on_end(self, _: "Event") -> None:
            self.depth -= 1
            if self.depth == 0:
                _arm(seconds)

    return Pause()


def bound(job: Job, expected: str) -> Row:
    """Return the certified bound of a job's problem, as the row's `upper_bound`."""
    if bound_digest() != expected:
        raise InputError("the worker's code differs from the code that the run began with")
    value, caveat = certify(job.problem())
    return {"status": "ok", "upper_bound": value, "reason": caveat}


HEADER = 8


def leave_row(file: IO[bytes], row: Row) -> bool:
    """Append to an unbuffered file. False if that failed, after which nothing may be appended."""
    data = pickle.dumps(row)
    with suppress(OSError):
        return file.write(len(data).to_bytes(HEADER) + data) == HEADER + len(data)
    return False


def take_rows(file: IO[bytes]) -> list[Row]:
    """Return the whole rows after the file's position, and move the position past them."""
    data, rows, at = file.read(), [], 0
    while (end := at + HEADER + int.from_bytes(data[at : at + HEADER])) <= len(data):
        rows.append(pickle.loads(data[at + HEADER : end]))
        at = end
    file.seek(at - len(data), 1)
    return rows
