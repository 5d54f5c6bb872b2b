"""For solvers in CVXPY: solving a program, and recovering a vector from its lift."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array, adjoint, complex_normal, numbers, shape_text
from ..model.errors import InputError, listing
from ..processes import FAMILY, import_without

counts = Counter[str]()
"""What the present solve has met. The harness adds it to the row's diagnostics."""


class NotSolved(InputError):
    """A convex program has no solution to give."""


def import_cvxpy() -> Any:
    """CVXPY loads JAX, for seconds, only to look for the solver MPAX. A worker is spared that."""
    if "cvxpy" not in sys.modules and FAMILY in os.environ and not find_spec("mpax"):
        import_without("cvxpy", "jax")
    import cvxpy

    return cvxpy


def solve_convex(program: Any, **settings: Any) -> float:
    """Solve a `cvxpy.Problem`, and return its optimal value. The `settings` go to its `solve`.

    The solver is SCS, unless `solver=` names another. Anything but a solution raises InputError.
    A solution that is only inaccurate is counted in the row's diagnostics, as `inaccurate_solves`.
    """
    cp = import_cvxpy()
    import scs  # noqa: F401  CVXPY would report a broken installation as a failed solve.

    caller, solver = sys._getframe(1), settings.pop("solver", None) or cp.SCS
    where = f"{Path(caller.f_code.co_filename).name}, line {caller.f_lineno}"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A program that is kept between solves must not start from another draw's answer.
            program.solve(solver=solver, **{"warm_start": False} | settings)
    except cp.error.DCPError:
        raise NotSolved(
            f"{where}: the program is not DCP, so it is not seen to be convex"
        ) from None
    except cp.SolverError as error:
        reason = f"failed: {' '.join(str(error).split())}"
        if isinstance(solver, str) and solver.upper() not in cp.installed_solvers():
            reason = f"is not installed; use {listing(cp.installed_solvers())}"
        raise NotSolved(f"{where}: the solver {solver} {reason}") from None
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise NotSolved(f"{where}: the program is not solved: its status is {program.status}")
    values = [program.value, *(variable.value for variable in program.variables())]
    if not all(
        np.isfinite(value.data if hasattr(value, "nnz") else value).all() for value in values
    ):
        raise NotSolved(f"{where}: the solver {solver} returned NaN or infinity")
    if program.status == cp.OPTIMAL_INACCURATE:
        counts["inaccurate_solves"] += 1
    return float(program.value)


def gaussian_randomization(
    covariance: ArrayLike,
    project: Callable[[Array], Any],
    value: Callable[[Any], float],
    rng: np.random.Generator,
    samples: int = 200,
) -> Any:
    """The `project(x)` with the highest `value`, of draws x ~ CN(0, covariance).

    The leading eigenvector, times the root of its eigenvalue, is tried too.
    """
    matrix = numbers(covariance, "covariance")
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise InputError(f"covariance is {shape_text(matrix.shape)}; it must be square")
    candidates = [project(x) for x in gaussian_draws(square_root(matrix), samples, rng).T]
    values = np.array([value(candidate) for candidate in candidates])
    if values.shape != (len(candidates),) or abs(values.imag).max() > 1e-9 * abs(values).max():
        raise InputError("value must return one real number; take its .real or its abs")
    if not (values.real > -np.inf).any():
        raise NotSolved(f"none of the {len(candidates)} Gaussian candidates has a value")
    return candidates[np.nanargmax(values.real)]


def square_root(covariance: Array) -> Array:
    """R with RRᴴ = covariance, the leading direction last. Negative eigenvalues count as 0."""
    values, vectors = np.linalg.eigh((covariance + adjoint(covariance)) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))


def gaussian_draws(root: Array, samples: int, rng: np.random.Generator) -> Array:
    """As columns: the root's last column, and then draws from CN(0, root·rootᴴ)."""
    return np.concatenate([root[:, -1:], root @ complex_normal(rng, root.shape[1], samples)], 1)
