"""The machine that solves run on."""

import functools
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from ..processes import THREAD_SETTINGS

PACKAGES = ("bdris-compare", "numpy", "scipy", "numba", "cvxpy", "scs", "pandas", "distributed")
MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
FILE_CACHE = "inactive_file", "active_file"


@functools.cache
def machine() -> dict[str, str]:
    """Return the `host` and `cpu` of a row."""
    cpu = platform.machine()
    try:
        if match := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            cpu = match[1].strip()
    except OSError:
        cpu = platform.processor() or cpu
    return {"host": platform.node(), "cpu": cpu}


def usable_cores() -> int:
    """Return the number of cores that the affinity mask and a container's quota allow."""
    import loky

    return int(loky.cpu_count())


def memory_pressure() -> tuple[float, int]:
    """Return the share of memory in use, and the total bytes.

    Both are those of the fullest of the machine and its control groups.
    """
    import psutil

    whole = psutil.virtual_memory()
    pools = [(whole.percent / 100, whole.total)]
    for folder, (limit, usage, cache) in _control_groups():
        with suppress(OSError, ValueError):  # No such group, or a limit of "max".
            total, used = (int((folder / name).read_text()) for name in (limit, usage))
            statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            # The kernel drops cached files before it ends a process.
            used -= sum(int(statistics.get(key, 0)) for key in cache)
            if 0 < total < whole.total:
                pools.append((used / total, total))
    return max(pools)


@functools.cache
def _control_groups() -> list[tuple[Path, tuple[str, str, tuple[str, str]]]]:
    """Return this process's groups and their parents, with their file and counter names."""
    groups = []
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                root, names = CGROUPS, ("memory.max", "memory.current", FILE_CACHE)
            elif "memory" in controllers.split(","):
                cache = f"total_{FILE_CACHE[0]}", f"total_{FILE_CACHE[1]}"
                root = CGROUPS / "memory"
                names = "memory.limit_in_bytes", "memory.usage_in_bytes", cache
            else:
                continue
            group_path = Path(path.lstrip("/"))
            groups += [(root / part, names) for part in (group_path, *group_path.parents)]
    return [(folder, names) for folder, names in groups if (folder / names[0]).exists()]


def versions(modules: Iterable[str] = (), packages: Iterable[str] = ()) -> dict[str, str]:
    """Return the versions of the libraries that results rest on.

    These include `packages` and the libraries that provide `modules`.
    """
    names = [*PACKAGES, *packages]
    if others := set(modules) - {*PACKAGES, *sys.stdlib_module_names}:
        providers = metadata.packages_distributions()
        names += sorted(name for module in others for name in providers.get(module, ()))
    installed = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            installed[name] = metadata.version(name)
    return installed


def environment(jobs: int | None, modules: Iterable[str] = ()) -> dict[str, Any]:
    """Describe this machine and its software for a run's record.

    `jobs` is None on a cluster. `modules` are the libraries that the solvers import.
    """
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
        "packages": versions(modules),
        "blas": sorted(set(libraries)),
        "worker_threads": THREAD_SETTINGS,
        "jobs": jobs,
    }
