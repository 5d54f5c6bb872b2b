import os
import sys

# Tests run two at a time, on matrices too small for threads to help.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# What the tests compile or solve stays out of the user's own cache.
os.environ["BDRIS_COMPARE_CACHE"] = os.path.join(os.path.dirname(__file__), "__pycache__", "cache")

import loky
import pytest
from hypothesis import settings
from support import private_registry

from bdris_compare.plugins import files
from bdris_compare.processes import THREAD_SETTINGS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_registry_and_folder(tmp_path, tmp_path_factory, monkeypatch):
    """What a test registers or writes stays with that test."""
    private_registry(monkeypatch)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BDRIS_COMPARE_CACHE", str(tmp_path_factory.mktemp("cache")))
    yield
    files.origins.clear()


@pytest.fixture(autouse=True, scope="module")
def warm_workers(request):
    """Unless the module has REAL_WORKERS, or the system cannot fork."""
    if getattr(request.module, "REAL_WORKERS", False) or sys.platform != "linux":
        yield
        return
    from multiprocessing import forkserver

    import warm_workers

    with pytest.MonkeyPatch.context() as patch:
        for name, value in (THREAD_SETTINGS | {"PYTHONPATH": os.pathsep.join(sys.path)}).items():
            patch.setenv(name, value)
        forkserver.ensure_running()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loky, "ProcessPoolExecutor", warm_workers.pool)
        yield
