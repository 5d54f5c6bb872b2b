"""Running jobs on this machine."""

import math
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ..plugins.code import Code
from .job import Job, Row
from .sandbox import Limits, Sandbox
from .worker import TURN_SECONDS


class Task(NamedTuple):
    """A job, the code that it needs, and the series that its row belongs to."""

    series: str
    code: Code | str
    job: Job


Rows = Generator[tuple[Task, Row] | None, None, None]
"""Rows as they finish, and None after each `PULSE_SECONDS` without one."""

PULSE_SECONDS = 0.1

HARNESS_SECONDS = 1e-3
"""About what a worker spends on posing and scoring a solve."""


class Pool:
    """Worker processes that start when they are needed, and serve until the pool is closed."""

    def __init__(self, jobs: int, limits: Limits) -> None:
        self.jobs, self.limits = jobs, limits
        self._stop, self._own = threading.Event(), threading.local()
        self._threads, self._sandboxes = ThreadPoolExecutor(jobs), list[Sandbox]()

    def start(self, count: int) -> None:
        """Start so many workers, or all, before they are needed. A failure is left to that time."""
        for _ in range(min(count, self.jobs)):
            self._threads.submit(lambda: self._sandbox().call(os.getpid))

    def run(self, tasks: Iterator[Task]) -> Rows:
        """Closing the generator before its end closes the pool."""
        turns, pending = _Turns(tasks), 0
        news: queue.SimpleQueue[tuple[Task, Row] | Future[deque[Task]]] = queue.SimpleQueue()
        try:
            while True:
                # Only a few are queued ahead, so that memory does not grow with the study.
                while pending < 2 * self.jobs and (turn := turns.next()):
                    self._threads.submit(self._take, turn, news.put).add_done_callback(news.put)
                    pending += 1
                if not pending:
                    return
                try:
                    item = news.get(timeout=PULSE_SECONDS)
                except queue.Empty:
                    yield None
                    continue
                if isinstance(item, Future):
                    pending -= 1
                    turns.waiting.extendleft(reversed(item.result()))
                else:
                    turns.learn(*item)
                    yield item
        except BaseException:
            self.close()
            raise

    def _take(self, turn: deque[Task], report: Callable[[tuple[Task, Row]], None]) -> deque[Task]:
        """Run a turn, and return the tasks that the worker did not get to."""

        def deliver(row: Row) -> None:
            report((turn.popleft(), row))

        first, *others = turn
        deliver(self._sandbox().run(first.code, first.job, [t.job for t in others], deliver))
        return turn

    def _sandbox(self) -> Sandbox:
        """Return this thread's sandbox."""
        if not hasattr(self._own, "sandbox"):
            self._own.sandbox = Sandbox(self.limits, self.jobs, self._stop.is_set)
            self._sandboxes.append(self._own.sandbox)
        return self._own.sandbox

    def close(self) -> None:
        """End every worker at once."""
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        while self._sandboxes:
            self._sandboxes.pop().close()


class _Turns:
    """Hands out quick solves together, since the trip to a worker takes as long as one of them."""

    def __init__(self, tasks: Iterator[Task]) -> None:
        self.tasks, self.waiting = tasks, deque[Task]()
        self.seconds: dict[str, float] = {}

    def learn(self, task: Task, row: Row) -> None:
        self.seconds[task.series] = row.get("runtime_s", math.inf) + HARNESS_SECONDS

    def next(self) -> deque[Task]:
        """Return as many tasks as should fit in a turn, and at least one.

        The estimate is the time of the last solve of each series.
        """
        turn, seconds = deque[Task](), 0.0
        while task := self.waiting.popleft() if self.waiting else next(self.tasks, None):
            seconds += self.seconds.get(task.series, math.inf)
            if turn and seconds > TURN_SECONDS:
                self.waiting.appendleft(task)
                break
            turn.append(task)
        return turn
