"""An upper bound on the objective that holds for every architecture, reciprocal or not."""

import math

import numpy as np

from .arrays import Array, adjoint
from .cases import Architecture, Case, Mode
from .circuit.coupling import whitening
from .problem import Problem


def upper_bound(problem: Problem) -> float:
    """Return a value of the objective that no feasible design beats, or NaN if none is known.

    For the sum-rate, in bit/s/Hz, it is the capacity with cooperating users.
    """
    if not problem.system.is_the_papers:
        return math.nan
    bound = problem.objective.known_bound(uncoupled(problem._without_floors()))
    return math.nan if bound is None else bound


def capacity_bound(problem: Problem) -> float:
    """Return the bound of water-filling over σ_i(H)·σ_i(G).

    A weighted sum is a non-negative mix of the sum-rates of the j heaviest users, each of which is
    bounded alone.
    """
    levels = np.unique(problem.weights[problem.weights > 0])
    weights = problem.weights.repeat(problem.user_antennas)
    capacities = [_capacity(problem, weights >= level) for level in levels]
    return float(np.diff(levels, prepend=0.0) @ capacities)


def uncoupled(problem: Problem) -> Problem:
    """Return an ideal fully-connected problem that reaches every channel of a coupled one."""
    if problem.coupling is None:
        return problem
    s, g, h = whitening(problem.coupling), problem.bs_to_surface, problem.surface_to_users
    direct = adjoint(g - s @ s @ g) @ h + (0 if problem.direct is None else problem.direct)
    return problem._ideal(
        case=Case(Mode.REFLECTIVE, Architecture.FULL, reciprocal=True),
        bs_to_surface=s @ g,
        surface_to_users=s @ h,
        direct=direct,
    )


def _pooled(problem: Problem, users: Array) -> Array:
    """Return the singular values of both sides together.

    The sides have separate ports, so H is block diagonal.
    """
    h = problem.surface_to_users * problem.row_scales
    reflective = np.arange(problem.streams) < problem.reflective_streams
    sides = [
        _singular_values(h[:, columns])
        for columns in (users & reflective, users & ~reflective)
        if columns.any()
    ]
    pooled = np.zeros(users.sum())
    pooled[: sum(map(len, sides))] = np.sort(np.concatenate(sides))[::-1]
    return pooled


def norm_bound(problem: Problem, spectral: bool) -> float:
    """Return the square of the spectral norm of E, or else of Frobenius's, with its rows scaled."""
    pooled = _pooled(problem, np.ones(problem.streams, bool))
    g = _singular_values(problem.bs_to_surface)
    count = 1 if spectral else min(len(pooled), len(g))
    direct = 0.0
    if problem.direct is not None:
        direct = float(
            np.linalg.norm(problem.direct * problem.row_scales, 2 if spectral else "fro")
        )
    return float(np.linalg.norm(pooled[:count] * g[:count]) + direct) ** 2


def _capacity(problem: Problem, users: Array) -> float:
    scale, pooled, count = problem.row_scales, _pooled(problem, users), int(users.sum())
    g = problem.bs_to_surface
    if problem.direct is None or not problem.direct[:, users].any():
        return _water_filling(pooled, _singular_values(g))
    # The channel factors as [Hᴴ, tI]·diag(Φ, I)·[G; H_dᴴ/t] for every t > 0, and the middle
    # factor is a contraction. The centre of the grid is the best t for one user and one antenna.
    direct = adjoint((problem.direct * scale)[:, users])
    g = np.linalg.qr(g).R
    if not (pooled[0] and g.any()):
        return _water_filling(np.ones(count), _singular_values(direct))
    centre = np.sqrt(pooled[0] * np.linalg.norm(direct, 2) / np.linalg.norm(g, 2))
    return min(
        _water_filling(np.hypot(pooled, t), _singular_values(np.concatenate([g, direct / t])))
        for t in centre * 2.0 ** np.linspace(-1, 1, 9)
    )


def _singular_values(matrix: Array) -> Array:
    return np.linalg.svd(matrix, compute_uv=False)


def _water_filling(left: Array, right: Array) -> float:
    """Return the capacity at unit power of streams with the amplitudes left·right.

    Both are in falling order.
    """
    streams = min(len(left), len(right))
    gains = (left[:streams] * right[:streams]) ** 2
    return float(np.log1p(gains * water_levels(gains)).sum() / np.log(2))


def water_levels(gains: Array) -> Array:
    """Return the best split of unit power over streams with these gains, in falling order."""
    floors, powers = 1 / gains[gains > 1e-300], np.zeros(len(gains))
    for active in range(len(floors), 0, -1):
        shares = 1 / active + (floors[:active].mean() - floors[:active])
        if shares[-1] > 0:
            powers[:active] = shares
            break
    return powers
