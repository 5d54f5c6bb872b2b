"""A worker process that solvers may hang, crash or fill without harm to the run."""

import functools
import itertools
import math
import os
import re
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

import loky
import psutil

from ..matlab.interpreter import NO_START
from ..messages import tell
from ..plugins.code import Code
from ..processes import (
    FAMILY,
    THREAD_SETTINGS,
    default_allocator,
    descendants,
    end_family,
    private_bytes,
)
from . import worker
from .job import FAILURES, Job, Row, error_row, warm_up_kind
from .machine import machine, memory_pressure
from .worker import take_rows

Result = TypeVar("Result")

SLACK_SECONDS = 120
"""How long past the time limit the parent waits for a worker, which also loads and scores."""

LOG_TAIL = 8_000

PATIENCE_SECONDS = 10.0
"""A warm-up is reported after so long, and again each time that its duration has doubled."""

# That a worker was replaced is handled here, and is nothing for the user to act on.
warnings.filterwarnings("ignore", "A worker .*(stopped|restart)", UserWarning, "loky")


@dataclass(frozen=True)
class Limits:
    """Seconds for one solve, and gigabytes for one worker.

    Without the latter, a worker is ended when the machine is nearly full and it is a large cause.
    """

    timeout: float | None = None
    memory_gb: float | None = None


class WorkerLost(Exception):
    """The worker is gone; `row` says why."""

    def __init__(self, status: str, reason: str, output: str) -> None:
        self.row: Row = {"status": status, "reason": reason, "traceback": f"{reason}\n{output}"}


class Sandbox:
    """A loky pool of one process, replaced when it dies, so that a death has only one suspect.

    It is used by one thread, which must outlive it. `sharing` sandboxes divide the machine's
    memory, and a call is abandoned with CancelledError once `cancelled()` is true.
    """

    def __init__(
        self, limits: Limits, sharing: int = 1, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self.timeout, self.cancelled = limits.timeout, cancelled
        self.memory_gb, self.sharing = limits.memory_gb, sharing
        self._pool: Any = None
        self._process: psutil.Process | None = None
        self._children: list[psutil.Process] = []
        self._children_bytes, self._looked = 0, 0.0
        self._folder = Path()
        self._files: dict[str, IO[bytes]] = {}
        self._loaded: set[str] = set()
        self._warm: set[object] = set()
        self._fatal_to_warm: set[object] = set()
        self._fatal: Row = {}
        self._deliver: Callable[[Row], object] = lambda _: None

    def run(
        self,
        code: Code | str,
        job: Job,
        following: Iterable[Job] = (),
        deliver: Callable[[Row], object] = lambda _: None,
    ) -> Row:
        """Return the row of one solve, whatever the solver does.

        With the digest of the certifying code in place of a solver's, it is the job's bound, which
        has a budget of its own and no time limit. The worker may go on to the first few of the
        `following` solves. Then the last row is returned, and `deliver` gets those before it.
        """
        if self._fatal:  # It ends the run, and trying again might wait for a licence again.
            return dict(self._fatal)
        self._deliver = deliver
        try:
            if isinstance(code, str):
                row = self.call(worker.bound, job, code, slack=math.inf)
            elif job.training:
                row = self.attempt(code, worker.train, job)
            else:
                ready = itertools.takewhile(lambda job: warm_up_kind(job) in self._warm, following)
                row = self._prepare(code, job) or self.attempt(
                    code, worker.solve_in_turn, job, list(ready)
                )
        except WorkerLost as lost:
            row = lost.row
        except CancelledError:
            raise
        except Exception as error:
            row = error_row(error)
        self.explain(row)
        if row["status"] in FAILURES and (output := self._read(worker.LOG)):
            row["traceback"] += f"\nThe solver printed:\n{output}"
        if row.get("fatal"):
            self._fatal = row
        if row.pop("cold", False):
            self._warm.clear()
        return {**row, **machine()}

    def explain(self, row: Row) -> None:
        """If an interpreter did not start, add what it printed to the row's reason."""
        if row.get("fatal") and row["reason"].endswith(NO_START):
            output = " ".join(self._read(worker.LOG).split())[:600]
            row["reason"] += f": {output}" if output else ""

    def attempt(self, code: Code, function: Callable[..., Row], job: Job, *more: Any) -> Row:
        """Return the row of `function(job, timeout, *more)` in a worker that has loaded the solver.

        A worker that has lost what it had loaded and warmed up does not get `more`.
        """
        try:
            row: Row = self.load(code) or self.call(function, job, self.timeout, *more)
        except worker.Replaced:
            self._loaded, self._warm = {code.name}, set()
            arguments = code, function, job, self.timeout
            row = self.call(worker.afresh, *arguments, slack=worker.COMPILE_SECONDS)
        return row

    def load(self, code: Code) -> Row | None:
        """Load a solver, once in a worker's life. Returns an error row if that fails."""
        if code.name not in self._loaded:
            if failure := self.call(worker.load, code, slack=worker.COMPILE_SECONDS):
                return dict(failure)
            self._loaded.add(code.name)
        return None

    def _prepare(self, code: Code, job: Job) -> Row | None:
        """Load the solver and warm it up for the job's case."""
        if failure := self.load(code):
            return failure
        key = warm_up_kind(job)
        if key not in self._warm and key not in self._fatal_to_warm:
            try:
                if self.call(worker.warm, job, self.timeout, slack=worker.COMPILE_SECONDS):
                    self._warm.add(key)
            except worker.Replaced:  # The attempt will find the same, and warm up.
                pass
            except WorkerLost:  # Only the real problem may cost a row.
                self._fatal_to_warm.add(key)
                return self._prepare(code, job)
        return None

    def call(
        self, function: Callable[..., Result], *arguments: Any, slack: float = SLACK_SECONDS
    ) -> Result:
        """Run a function in the worker. Raises WorkerLost if the worker does not survive it."""
        if self._pool is None:
            self._start()
        for name in (worker.LOG, worker.ROWS):
            self._files[name].truncate(self._files[name].seek(0))
        began, patience = time.monotonic(), PATIENCE_SECONDS
        try:
            with default_allocator() if self._process is None else nullcontext():
                future = self._pool.submit(function, *arguments)  # The first starts the process.
            while not wait([future], 0.05).done:
                self._watch((waited := time.monotonic() - began) - slack)
                if function is worker.warm and waited > patience:
                    patience *= 2
                    self._report_warm_up(arguments[0], waited)
            self._collect()
            self._identify()
            self._heed_alarm()
            return future.result()
        except loky.BrokenProcessPool as error:
            self._heed_alarm()
            raise self._lose("error", _cause(error)) from None

    def _report_warm_up(self, job: Job, seconds: float) -> None:
        # The first compilation of the kernels has been announced with its usual duration.
        if seconds > 3 * PATIENCE_SECONDS or not self._read(worker.COMPILING):
            what = f"warming up {job.solver} for {job.case} with one untimed solve"
            tell(f"{what}: {seconds:.0f} s so far")

    def _start(self) -> None:
        if self.cancelled():
            raise CancelledError
        self._folder = Path(tempfile.mkdtemp(prefix="bdris-worker-"))
        for name in worker.FILES:
            self._files[name] = (self._folder / name).open("w+b", buffering=0)
        environment = {
            **THREAD_SETTINGS,
            FAMILY: str(self._folder),
            "MPLBACKEND": "agg",  # A figure that a solver shows must not wait for anybody.
            "PYTHONHASHSEED": "0",  # The order of a set must not depend on the worker.
            # loky would replace a worker that has grown, and with it all that was warmed up.
            "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
        }
        self._pool = loky.ProcessPoolExecutor(
            1, initializer=worker.start, initargs=(self._folder, os.getpid()), env=environment
        )

    def _collect(self) -> None:
        for row in take_rows(self._files[worker.ROWS]):
            self._deliver(row | machine())

    def _identify(self) -> None:
        """Find the worker's process, which is another one if the pool has replaced it."""
        pid = self._read(worker.PID)
        if pid and (self._process is None or self._process.pid != int(pid)):
            with suppress(psutil.Error):
                self._process = psutil.Process(int(pid))

    def _heed_alarm(self, overdue: float = 0) -> None:
        if self.timeout is not None and (overdue > self.timeout or self._read(worker.ALARM)):
            time.sleep(0.02)  # For the rest of the traceback.
            raise self._lose("timeout", f"no answer within {self.timeout:g} s")

    def _watch(self, overdue: float) -> None:
        if self.cancelled():
            self.close()
            raise CancelledError
        self._collect()
        self._identify()
        self._heed_alarm(overdue)
        if self._read(worker.COMPILING):
            _announce_compiling()
        if self._process is None:
            return
        if time.monotonic() > self._looked + 1:
            self._children, self._looked = descendants(self._process), time.monotonic()
            self._children_bytes = private_bytes(self._children)
        with suppress(psutil.Error):
            if self._too_large(used := self._process.memory_info().rss + self._children_bytes):
                raise self._lose("error", f"out of memory at {used / 1e9:.3g} GB")
            if self._process.status() == psutil.STATUS_ZOMBIE:
                # A child of the solver would keep the pool from noticing.
                end_family(self._process, str(self._folder), self._children)

    def _too_large(self, used: int) -> bool:
        if self.memory_gb:
            return used > 1e9 * self.memory_gb
        share, total = memory_pressure()
        # macOS compresses a growing process, so neither it nor the machine ever looks as full.
        full, large = (0.75, 0.3) if sys.platform == "darwin" else (0.92, 0.5)
        return share > full and used > large * total / self.sharing

    def _lose(self, status: str, reason: str) -> WorkerLost:
        self._collect()
        lost = WorkerLost(status, reason, self._read(worker.LOG) + self._read(worker.ALARM))
        self.close()
        return lost

    def _read(self, name: str) -> str:
        """Return the end of one of the worker's files."""
        if (file := self._files.get(name)) is None or not (size := file.seek(0, os.SEEK_END)):
            return ""
        file.seek(max(0, size - LOG_TAIL))
        return file.read(LOG_TAIL).decode(errors="replace")

    def close(self) -> None:
        """End the worker and whatever it started. The next call starts a new one."""
        if self._pool is not None:
            children = [*self._children, *descendants(self._process)]
            self._pool.shutdown(kill_workers=True)
            end_family(self._process, str(self._folder), children)
            while self._files:
                self._files.popitem()[1].close()
            shutil.rmtree(self._folder, ignore_errors=True)
        self._pool = self._process = None
        self._children, self._children_bytes, self._loaded, self._warm = [], 0, set(), set()


@functools.cache
def _announce_compiling() -> None:
    tell("compiling the solvers' kernels, which takes some 20 s, and only this once")


def _cause(error: Exception) -> str:
    """Return why a worker died, as far as loky says. On Windows it gives no exit code."""
    match = re.search(r"exit codes of the workers are \{(\w+)\((-?\d+)\)", str(error))
    name, number = match.groups() if match else ("", "")
    if name.startswith("SIG"):
        hints = {"SIGSEGV": " (segmentation fault)", "SIGKILL": " (out of memory, or killed)"}
        return f"the worker crashed with {name}{hints.get(name, '')}"
    return f"the worker exited with code {number}" if number else "the worker crashed or exited"
