import os
import sys

# Tests run two at a time, on matrices too small for threads to help.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from bdris_compare.plugins import files, registry

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_registry_and_folder(tmp_path, monkeypatch):
    """What a test registers or writes stays with that test."""
    registry.discover()
    monkeypatch.setattr(registry, "solvers", dict(registry.solvers))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    yield
    files.origins.clear()
