"""For solvers in CVXPY: solving a program, and recovering a vector from its lift."""

import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array, adjoint, complex_normal, numbers, shape_text
from ..model.errors import InputError, listing
from ..processes import FAMILY, import_without

if TYPE_CHECKING:
    from cvxpy import Problem

Candidate = TypeVar("Candidate")

SCALE = "scale the program's data to about 1 (`unit_scale = True` does so for power and noise)"
GO_ON = f"allow more iterations or time, or {SCALE}"

SCS_TOLERANCE = 1e-5
"""CVXPY gives SCS this tolerance, unless the caller gives another."""

TIGHTENINGS, FURTHER_ITERATIONS = (1e-1, 1e-2, 1e-4), 5000
"""While its answer fails the check, SCS goes on with these shares of its tolerance, for so long."""

counts = Counter[str]()
"""What the present solve has met. The harness adds it to the row's diagnostics."""


class NotSolved(InputError):
    """A convex program has no solution to give."""


def import_cvxpy() -> ModuleType:
    """CVXPY loads JAX, for seconds, only to look for the solver MPAX. A worker is spared that."""
    if "cvxpy" not in sys.modules and FAMILY in os.environ and not find_spec("mpax"):
        import_without("cvxpy", "jax")
    import cvxpy

    return cvxpy


def solve_convex(program: "Problem", **settings: object) -> float:
    """Solve a `cvxpy.Problem`, and return its optimal value. The `settings` go to its `solve`.

    The solver is SCS, unless `solver=` names another. Anything but a solution raises InputError,
    and so does an answer whose errors are not small beside the program's data. Before that, SCS
    goes on with tighter tolerances, which is counted in the row's `refined_solves`. An answer that
    passes, but that the solver calls inaccurate, is counted in `inaccurate_solves`.
    """
    caller = sys._getframe(1)
    where = f"{Path(caller.f_code.co_filename).name}, line {caller.f_lineno}"
    _solve(program, settings, where)
    from .convex_accuracy import inaccuracy  # It imports CVXPY, which takes seconds.

    if not (reason := inaccuracy(program, settings)):
        return _accepted(program)
    if program.status != "optimal":
        raise NotSolved(f"{where}: the solver stopped early, and its answer {reason}; {GO_ON}")
    for tighter in _tighter_settings(program, settings):
        try:
            _solve(program, tighter, where)
        except NotSolved:
            if program.status == "infeasible":
                raise
            break
        if program.status != "optimal":
            break
        if not inaccuracy(program, settings):
            counts["refined_solves"] += 1
            return float(program.value)
    raise NotSolved(f"{where}: the solver's answer {reason}; {SCALE}")


def _tighter_settings(program: "Problem", settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield settings with which SCS goes on from its answer. Another solver gets none."""
    if program.solver_stats.solver_name != "SCS":
        return
    others = {name: value for name, value in settings.items() if name != "eps"}
    for factor in TIGHTENINGS:
        tolerances = {
            name: factor * settings.get("eps", settings.get(name, SCS_TOLERANCE))
            for name in ("eps_abs", "eps_rel")
        }
        yield {"max_iters": FURTHER_ITERATIONS, **others, **tolerances, "warm_start": True}


def solve_unchecked(program: "Problem", **settings: object) -> float:
    """Solve as `solve_convex` does, but do not set the answer's errors against the data.

    It is for a caller that scales its own program, and judges each candidate by its true cost.
    """
    _solve(program, settings, "a built-in relaxation")
    return _accepted(program)


def _accepted(program: "Problem") -> float:
    """Return the program's value, and count it if it is inaccurate."""
    if program.status == "optimal_inaccurate":
        counts["inaccurate_solves"] += 1
    return float(program.value)


def _solve(program: "Problem", settings: Mapping[str, object], where: str) -> None:
    """Solve the program, and raise InputError unless the solver claims a finite solution."""
    cp = import_cvxpy()
    import scs  # noqa: F401  CVXPY would report a broken installation as a failed solve.

    if not isinstance(program, cp.Problem):
        raise InputError(
            f"{where}: solve_convex was given a {type(program).__name__}; "
            "give it cvxpy.Problem(objective, constraints)"
        )
    solver = settings.get("solver") or cp.SCS
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A program that is kept between solves must not start from another draw's answer.
            program.solve(**{"warm_start": False, **settings, "solver": solver})
    except cp.error.DCPError:
        raise NotSolved(
            f"{where}: the program is not DCP, so it is not seen to be convex"
        ) from None
    except (cp.SolverError, TypeError, ValueError) as error:
        message = " ".join(str(error).split())
        if refused := _settings_named_in(message, settings):
            raise InputError(
                f"{where}: the solver {solver} does not take the setting "
                f"{listing(refused, 'and')} ({message}); correct it or leave it out"
            ) from None
        if not isinstance(error, cp.SolverError):
            raise
        reason = f"failed: {message} If the data are in real units, {SCALE}"
        if isinstance(solver, str) and solver.upper() not in cp.installed_solvers():
            reason = f"is not installed; use {listing(cp.installed_solvers())}"
        raise NotSolved(f"{where}: the solver {solver} {reason}") from None
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        is_stopped = program.status == cp.USER_LIMIT or program.status.endswith("inaccurate")
        advice = GO_ON if is_stopped else f"if it should have a solution, {SCALE}"
        raise NotSolved(
            f"{where}: the program is not solved: its status is {program.status}; {advice}"
        )
    values = [program.value, *(variable.value for variable in program.variables())]
    if not all(
        np.isfinite(value.data if hasattr(value, "nnz") else value).all() for value in values
    ):
        raise NotSolved(
            f"{where}: the solver {solver} returned NaN or infinity; "
            f"if the data are in real units, {SCALE}"
        )


def _settings_named_in(message: str, settings: Mapping[str, object]) -> list[str]:
    """Return the settings that a solver's error speaks of, each as name=value."""
    # CVXPY gives SCS its `eps` as eps_abs and eps_rel, and names the other two in any failure.
    words = set(re.findall(r"\w+", message)) - {"solver", "verbose"}
    words |= {"eps"} if words & {"eps_abs", "eps_rel"} - settings.keys() else set()
    return [f"{name}={value!r}" for name, value in settings.items() if name in words]


def gaussian_randomization(
    covariance: ArrayLike,
    project: Callable[[Array], Candidate],
    value: Callable[[Candidate], float],
    rng: np.random.Generator,
    samples: int = 200,
) -> Candidate:
    """Return the `project(x)` with the highest `value`, of draws x ~ CN(0, covariance).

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
    """Return R with RRᴴ = covariance, the leading direction last.

    Negative eigenvalues count as 0.
    """
    values, vectors = np.linalg.eigh((covariance + adjoint(covariance)) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))


def gaussian_draws(root: Array, samples: int, rng: np.random.Generator) -> Array:
    """Return as columns the root's last column, and then draws from CN(0, root·rootᴴ)."""
    return np.concatenate([root[:, -1:], root @ complex_normal(rng, root.shape[1], samples)], 1)
