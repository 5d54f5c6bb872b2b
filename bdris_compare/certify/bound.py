"""The certified bound of a problem, within a budget of work."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..model.bounds import uncoupled, upper_bound
from ..model.objectives import SUM_RATE
from ..model.problem import Problem

CLOSE, COARSE = 8e-4, 3e-3
"""How far the bound may lie above the relaxation's value at the best split found.

It is coarse where both are costly: blocks that are matrices, and more than two users.
"""

MAX_USERS, MAX_SIZE, MAX_LINKS = 6, 1100, 64
"""Of the users, of the lifted matrix or the dual's variables, and of K·N."""

FAINT = 1e-5
"""The SNR at which a rate stands for the other two objectives."""

MAX_STEPS, WORK = 8000, 4e11
"""The budget in Newton steps; fewer where that many would take more operations than this."""

TOO_LARGE, UNFINISHED = (
    "too large, so it is the plain upper bound",
    "its work budget ran out, so it is looser",
)


class Bound(NamedTuple):
    """In the objective's unit. `caveat` says why it is looser than it could be."""

    value: float
    caveat: str | None = None


def certified_bound(problem: Problem, steps: int | None = None) -> float:
    """No feasible design exceeds this value of the objective. It is at most `upper_bound`.

    It comes from dual-feasible points of a semidefinite relaxation that knows the architecture.
    `steps` is the budget of Newton steps. If that runs out, or the problem is too large, the value
    is looser and still valid, and a UserWarning says so. It ignores reciprocity, graphs, loss,
    levels and floors, and under coupling the architecture too. It is NaN if none is known.
    """
    value, caveat = certify(problem, steps)
    if caveat:
        warnings.warn(f"certified_bound: {caveat}", stacklevel=2)
    return value


def certify(problem: Problem, steps: int | None = None) -> Bound:
    from threadpoolctl import threadpool_limits

    from .barrier import minimise
    from .powers import Search
    from .relaxation import Dual, sizes

    if math.isnan(plain := upper_bound(problem)):
        return Bound(plain, f"no bound is known for {problem.objective}")
    if not plain:
        return Bound(0.0)
    problem = problem._without_floors()
    problem, linear = uncoupled(problem), problem.objective != SUM_RATE
    if linear:
        # At a tiny SNR, det(I + EEᴴ) − 1 is hardly above ‖E‖²_F: the gain, and at least the power.
        faint = {"power": FAINT / plain, "noise": 1, "weights": 1, "user_antennas": 1}
        scales = problem.row_scales
        problem = problem._changed(
            **faint,
            objective=SUM_RATE,
            reflective_users=problem.reflective_streams,
            surface_to_users=problem.surface_to_users * scales,
            direct=None if problem.direct is None else problem.direct * scales,
        )
    elif problem.user_antennas > 1:
        return Bound(
            plain, "not supported for users with several antennas, so it is the plain upper bound"
        )
    groups, rows, columns, users = sizes(problem)
    lifted, links = groups * rows * columns, users * problem.antennas
    tangents = len(np.unique(problem.weights)) * (users**2 + problem.antennas**2)
    variables = tangents + groups * (rows**2 + columns**2 if min(rows, columns) > 1 else 1)
    if (users > MAX_USERS and not linear) or max(lifted, variables) > MAX_SIZE or links > MAX_LINKS:
        return Bound(plain, TOO_LARGE)
    if steps is None:
        work = 10 * lifted**3 + variables**3 + 8 * tangents * links**2 * (lifted + links)
        steps = min(MAX_STEPS, int(WORK / work))
    tolerance = 1e-9 if users == 1 else COARSE if min(rows, columns, users - 1) > 1 else CLOSE
    # One thread is faster on such matrices, and gives the same digits everywhere.
    with threadpool_limits(1), np.errstate(all="ignore"):
        dual = Dual(problem)
        try:
            if linear:
                minimum = minimise(
                    dual, dual.first_point(), None, lambda value: 1e-5 * value, steps
                )
                gain = math.expm1(minimum.certificate.value) / problem.power * (1 + 1e-12)
                return Bound(min(plain, gain), UNFINISHED if minimum.steps >= steps else None)
            nats, finished = Search(dual, steps, tolerance, plain * math.log(2)).run()
        except np.linalg.LinAlgError:
            return Bound(plain, "its numbers are too far apart, so it is the plain upper bound")
    return Bound(min(plain, nats / math.log(2) * (1 + 1e-12)), None if finished else UNFINISHED)
