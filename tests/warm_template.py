"""What the process from which the tests' workers are forked does first.

It must not run a JAX program, because JAX's threads do not survive a fork.
"""

import gc
import io
import os
from contextlib import suppress

import cvxpy  # noqa: F401
import scipy.io  # noqa: F401
import seaborn  # noqa: F401
import warm_workers  # noqa: F401

import bdris_compare as bc
import bdris_compare.execution.worker
import bdris_compare.harness.check.conformance
from bdris_compare.plugins.sources import bound_digest
from bdris_compare.report.figures import canvas

with suppress(ImportError):
    import jax.scipy.special  # noqa: F401

SOLVES = [
    ("joint-lbfgs", "hybrid", {}),
    ("joint-lbfgs", "hybrid", {"min_sinr_db": 0}),
    ("circuit-search", "reflective", {"reciprocal": True, "bits": 1, "loss_ohm": 1}),
    ("sdr-lowrank", "hybrid", {}),
    ("wmmse", "hybrid", {}),
    ("golden-section", "hybrid", {}),
    ("manifold-cg", "hybrid", {}),
]
"""These load the kernels that many tests need."""

# Every other pytest process begins at the far end, so that they share the first compilation and
# neither waits for the kernel that the other is compiling.
if int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 2:
    SOLVES.reverse()
for solver, mode, settings in SOLVES:
    with suppress(Exception):  # A broken solver is to fail its own tests, and not every worker.
        bc.solve(bc.Scenario(cells=2, **settings).problem(mode, "single"), solver)

bound_digest()  # It reads all of the framework's files, once in a process.
canvas.Canvas(1).figure.add_subplot().figure.savefig(io.BytesIO(), format="pdf")

# loky collects garbage in each new worker, which would copy all the memory that the fork shares.
gc.freeze()
