"""An upper bound on the sum-rate that holds for every architecture, reciprocal or not."""

import numpy as np

from .arrays import Array, adjoint
from .problem import Problem


def upper_bound(problem: Problem) -> float:
    """No feasible design exceeds this (weighted) sum-rate, in bit/s/Hz.

    It is the capacity with cooperating users: water-filling over σ_i(H)·σ_i(G). A weighted sum is
    a non-negative mix of the sum-rates of the j heaviest users, each of which is bounded alone.
    """
    levels = np.unique(problem.weights[problem.weights > 0])
    steps = np.diff(levels, prepend=0.0)
    return float(steps @ [_capacity(problem, problem.weights >= level) for level in levels])


def _capacity(problem: Problem, users: Array) -> float:
    scale = np.sqrt(problem.power / problem.noise)
    h = problem.surface_to_users * scale
    reflective = np.arange(problem.users) < problem.reflective_users
    # The two sides have separate ports, so H is block diagonal and their singular values pool.
    sides = [_singular_values(h[:, users & side]) for side in (reflective, ~reflective)]
    count = int(users.sum())
    pooled = np.zeros(count)
    pooled[: sum(map(len, sides))] = np.sort(np.concatenate(sides))[::-1]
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
    """Capacity at unit power of streams with the amplitudes left·right, both in falling order."""
    streams = min(len(left), len(right))
    gains = (left[:streams] * right[:streams]) ** 2
    floors = 1 / gains[gains > 1e-300]
    for active in range(len(floors), 0, -1):
        powers = 1 / active + (floors[:active].mean() - floors[:active])
        if powers[-1] > 0:
            return float(np.log1p(powers / floors[:active]).sum() / np.log(2))
    return 0.0
