"""What a run records about the machine and the software."""

import functools
import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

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
}
"""The environment of every worker, so that each solver is timed on one thread."""

PACKAGES = ("bdris-compare", "numpy", "scipy", "numba", "cvxpy", "scs", "pandas", "distributed")


@functools.cache
def machine() -> dict[str, str]:
    """The `host` and `cpu` of a row."""
    cpu = platform.machine()
    try:
        if found := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            cpu = found[1].strip()
    except OSError:
        cpu = platform.processor() or cpu
    return {"host": platform.node(), "cpu": cpu}


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def environment() -> dict[str, Any]:
    packages = {}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            packages[name] = metadata.version(name)
    libraries = [
        " ".join(str(pool.get(key) or "") for key in ("internal_api", "version", "architecture"))
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    ]
    return {
        **machine(),
        "cores": usable_cores(),
        "platform": platform.platform(),
        "python": platform.python_version(),
        "packages": packages,
        "blas": sorted(set(libraries)),
        "worker_threads": THREAD_SETTINGS,
    }
