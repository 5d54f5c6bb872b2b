import gc
import os
import sys
from contextlib import suppress
from importlib import metadata

# Tests run two at a time, on matrices too small for threads to help.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# What the tests compile or solve stays out of the user's own cache.
os.environ["BDRIS_COMPARE_CACHE"] = os.path.join(os.path.dirname(__file__), "__pycache__", "cache")

import loky
import pytest
from hypothesis import settings
from support import private_registry

from bdris_compare.plugins import files
from bdris_compare.processes import COLLECT_AFTER, THREAD_SETTINGS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

gc.set_threshold(COLLECT_AFTER)


@pytest.fixture(scope="session")
def jax_programs(tmp_path_factory):
    """One folder of compiled programs for all tests, also for those of other pytest processes."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "bdris-jax"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture(autouse=True)
def private_registry_and_folder(tmp_path, tmp_path_factory, monkeypatch, jax_programs):
    """What a test registers or writes stays with that test, except for compiled code."""
    private_registry(monkeypatch)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    cache = tmp_path_factory.mktemp("cache")
    with suppress(OSError):  # Windows may refuse a link, and then the test compiles for itself.
        (cache / jax_programs.name).symlink_to(jax_programs, target_is_directory=True)
    monkeypatch.setenv("BDRIS_COMPARE_CACHE", str(cache))
    yield
    files.origins.clear()


@pytest.fixture(autouse=True, scope="session")
def remembered_distributions():
    """Finding which distribution provides a module reads every installed one's list of files."""
    search, answers = metadata.packages_distributions, {}

    def packages_distributions():
        installed = tuple(str(found._path) for found in metadata.distributions())
        if installed not in answers:
            answers[installed] = search()
        return answers[installed]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(metadata, "packages_distributions", packages_distributions)
        yield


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


@pytest.fixture
def real_workers(monkeypatch):
    """Start each of this test's workers as a new interpreter, as a user's are started."""
    monkeypatch.setattr(loky, "ProcessPoolExecutor", loky.process_executor.ProcessPoolExecutor)
