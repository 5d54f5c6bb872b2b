"""Clocks and memory gauges for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    parent_mb: float
    worker_mb: float


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    value = function(*arguments)
    return time.perf_counter() - began, value


def table_command(*arguments: object) -> Usage:
    """Run `table`, and watch the resident memory of it and of its workers."""
    command = [sys.executable, "-m", "bdris_compare.study", "table", *map(str, arguments)]
    began, parent, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            parent = max(parent, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    return Usage(time.perf_counter() - began, parent / 1e6, worker / 1e6)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def header(*cells: str) -> None:
    row(*cells)
    print("|" + "---|" * len(cells))
