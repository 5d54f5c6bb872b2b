"""Running jobs on a Dask cluster. Each Dask thread has a sandbox, as each local job has."""

import itertools
import logging
import multiprocessing
import os
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TypedDict

from ..messages import tell
from ..model.errors import InputError, one_line
from .job import Row, error_row
from .local import PULSE_SECONDS, Rows, Task
from .machine import machine, usable_cores, versions
from .sandbox import Limits, Sandbox

if TYPE_CHECKING:
    from distributed import Client, Future

News = dict[str, list[dict[str, str]] | dict[str, int]]
"""What a cluster adds to a run's environment: `worker_packages` and `busiest_host`."""

_sandboxes: dict[int, tuple[str, Sandbox]] = {}
"""On a Dask worker: for each thread, the run that it last served and the sandbox."""


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with pip install ".[cluster]"'
        ) from None
    # Dask logs tracebacks of the faults that are reported here in a line.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except Exception as error:
            raise InputError(f"cannot reach a scheduler at {address}: {one_line(error)}") from None
        with client:
            yield client
    finally:
        logger.setLevel(level)


def run_on_cluster(
    client: "Client", tasks: Iterator[Task], limits: Limits, note: Callable[[News], None]
) -> Rows:
    """Dask runs the jobs of a lost worker again on another. `note` hears of the machines."""
    from distributed import KilledWorker

    run, census = uuid.uuid4().hex, _Census(client, note)
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    pending: dict[Future, Task] = {}
    try:
        while True:
            with _as_one_line():
                room = max(0, 4 * census.threads() + 16 - len(pending))
            for task in itertools.islice(tasks, room):
                with _as_one_line():
                    future = client.submit(_run, run, _Opaque(task), limits, pure=False)
                pending[future] = task
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=PULSE_SECONDS)
            except queue.Empty:
                yield None
                continue
            with _as_one_line():
                try:
                    row = future.result()
                except KilledWorker as error:
                    row = error_row(error)
            yield pending.pop(future), row
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(pending))
                client.run(_release, run)


@contextmanager
def _as_one_line() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(
            f"the cluster failed ({one_line(error)}); check that the scheduler is up and that its "
            "workers have this version of bdris-compare, then run again"
        ) from error


class _Seat(TypedDict):
    """Where a Dask worker runs. Workers with the same `processors` share them."""

    processors: str
    cores: int
    packages: dict[str, str]


class _Census:
    """Who the workers are, asked anew each second."""

    def __init__(self, client: "Client", note: Callable[[News], None]) -> None:
        self.client, self.note = client, note
        self.workers: dict[str, int] | None = None
        self.seats: dict[str, _Seat] = {}
        self.asked, self.crowding = 0.0, 0.0

    def threads(self) -> int:
        if time.monotonic() > self.asked + 1:
            before, self.workers = self.workers, self.client.nthreads()
            self.asked = time.monotonic()
            if not self.workers and before is None:
                tell("the scheduler has no workers yet; waiting for them")
            elif before and not self.workers:
                tell("every worker is lost; waiting for new ones, or for Ctrl-C")
            elif self.workers and self.workers != before:
                with suppress(OSError):  # One may be gone again; the next census will tell.
                    self._survey(self.workers)
        return sum((self.workers or {}).values())

    def _survey(self, workers: dict[str, int]) -> None:
        answers = self.client.run(_seat, workers=list(workers), on_error="ignore")
        self.seats |= answers
        load: Counter[tuple[str, int]] = Counter()
        for address, seat in answers.items():
            load[seat["processors"], seat["cores"]] += workers[address]
        software = {repr(seat["packages"]): seat["packages"] for seat in self.seats.values()}
        news: News = {"worker_packages": list(software.values())}
        for (_, cores), jobs in load.items():
            if jobs / cores > self.crowding:
                self.crowding, news["busiest_host"] = jobs / cores, {"jobs": jobs, "cores": cores}
        self.note(news)


def _seat() -> _Seat:
    """Return the processors and the packages of the Dask worker that runs this."""
    mask = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    processors = f"{machine()['host']} {mask}"
    return {"processors": processors, "cores": usable_cores(), "packages": versions()}


class _Opaque:
    """Keeps Dask from searching an argument for tasks of its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _run(run: str, packed: _Opaque, limits: Limits) -> Row:
    from distributed import get_worker
    from distributed.worker import thread_state

    # Dask's nanny makes workers daemons, which may have no children. Ours die with their parent.
    multiprocessing.current_process().daemon = False
    thread, state, key = threading.get_ident(), get_worker().state, thread_state.key
    owner, sandbox = _sandboxes.get(thread, ("", None))
    if sandbox is None or owner != run:
        if sandbox:
            sandbox.close()
        sandbox = Sandbox(limits, state.nthreads)
    sandbox.cancelled = lambda: getattr(state.tasks.get(key), "state", None) == "cancelled"
    _sandboxes.pop(thread, None)  # While in use, it is not for `_release` to close.
    try:
        row = sandbox.run(packed.task.code, packed.task.job)
    except CancelledError:
        sandbox.close()
        raise
    _sandboxes[thread] = run, sandbox
    return row


def _release(run: str) -> None:
    for thread, (owner, sandbox) in list(_sandboxes.items()):
        if owner == run and _sandboxes.pop(thread, None) is not None:
            sandbox.close()
