"""Public building blocks for solvers: the precoder of a surface, a gradient, and a projection."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array, adjoint, merge_blocks
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.scoring import effective_channel
from ..model.solution import Solution
from ..model.surface_system import checked_precoder
from .surfaces.projection import nearest_blocks
from .systems.routes import with_precoder


def best_precoder(
    problem: Problem,
    phi_r: ArrayLike | None = None,
    phi_t: ArrayLike | None = None,
    susceptance: ArrayLike | None = None,
    *,
    kind: str = "best",
) -> Array:
    """Return the precoder W (N×K, in √watt) that serves the objective best on this surface.

    The sides are given as in Solution. It is joint-lbfgs with the surface held, and always gives
    the same answer. The channel gain does not depend on W, so there it serves the sum-rate.

    With the rows of E at unit noise, `kind` "zf" gives E⁺, "rzf" gives Eᴴ(EEᴴ + (K/P)·I)⁻¹, and
    "mrt" gives Eᴴ. Each is scaled as a whole to the budget.
    """
    _require_the_papers(problem, "best_precoder")
    return with_precoder(problem, _surface(phi_r, phi_t, susceptance), kind).precoder


class Gradient(NamedTuple):
    """Arrays D such that a small change Δ of a matrix changes the sum-rate by Re tr(DᴴΔ)."""

    precoder: Array
    phi_r: Array
    phi_t: Array


def sum_rate_gradient(problem: Problem, solution: Solution) -> Gradient:
    """Return the gradient of the weighted sum-rate (bit/s/Hz) in W (N×K), Φr and Φt (M×M each).

    It takes no constraint into account: `nearest_surface` brings a step back onto them.
    """
    _require_the_papers(problem, "sum_rate_gradient")
    if problem.is_impaired:
        raise InputError("sum_rate_gradient is not supported for loss or coupling")
    channel, precoder = effective_channel(problem, solution), checked_precoder(problem, solution)
    users, user_antennas = problem.users, problem.user_antennas
    received = (channel @ precoder).reshape(users, user_antennas, -1)
    others = received * (
        np.arange(precoder.shape[1]) // user_antennas != np.arange(users)[:, None, None]
    )
    noise = problem.noise[:, None, None] * np.eye(user_antennas)
    heard, disturbed = (np.linalg.solve(noise + a @ adjoint(a), a) for a in (received, others))
    slope = (heard - disturbed) * (2 / np.log(2) * problem.weights)[:, None, None]
    slope = slope.reshape(problem.streams, -1)
    pull = slope @ adjoint(problem.bs_to_surface @ precoder)
    h, front = problem.surface_to_users, problem.reflective_streams
    return Gradient(
        adjoint(channel) @ slope, h[:, :front] @ pull[:front], h[:, front:] @ pull[front:]
    )


def nearest_surface(
    problem: Problem, phi_r: ArrayLike | None = None, phi_t: ArrayLike | None = None
) -> tuple[Array, Array]:
    """Return the feasible (Φr, Φt) of the problem's case that is nearest in the Frobenius norm.

    The sides are given as in Solution, and come back as M×M matrices; a forbidden one is zero.
    On a graph or with levels it is feasible, but the nearest only in its components' values.
    """
    _require_the_papers(problem, "nearest_surface")
    r, t = nearest_blocks(problem, _surface(phi_r, phi_t))
    return merge_blocks(r, problem.cells)[0], merge_blocks(t, problem.cells)[0]


def _require_the_papers(problem: Problem, name: str) -> None:
    if not problem.system.is_the_papers:
        raise InputError(f"{name} is not supported for system {str(problem.system)!r}")


def _surface(phi_r: Any, phi_t: Any, susceptance: Any = None) -> Solution:
    return Solution(np.zeros(0), phi_r, phi_t, susceptance=susceptance)
