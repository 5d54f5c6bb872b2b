"""What the process from which the tests' workers are forked does first."""

import gc
import io

import cvxpy  # noqa: F401
import scipy.io  # noqa: F401
import seaborn  # noqa: F401
import warm_workers  # noqa: F401

import bdris_compare as bc
import bdris_compare.execution.worker
import bdris_compare.harness.check.conformance
from bdris_compare.report.figures import canvas

for name in ("joint-lbfgs", "manifold-cg", "golden-section"):
    bc.solve(bc.Scenario(cells=2).problem("hybrid", "single"), name)
canvas.Canvas(1).figure.add_subplot().figure.savefig(io.BytesIO(), format="pdf")

# loky collects garbage in each new worker, which would copy all the memory that the fork shares.
gc.freeze()
