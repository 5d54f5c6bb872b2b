"""Relax, then project. Fang and Mao do so for the channel gain, and this does for the sum-rate.

The blocks may be any matrices with ‖Φ‖² ≤ M. Fractional programming maximises the sum-rate over
that ball. The nearest feasible surface then gets its best precoder.

Source: IEEE Communications Letters 28(1), 2024.
"""

import functools
from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.arrays import Array, adjoint
from bdris_compare.model.options import require_positive
from bdris_compare.model.scoring import evaluate
from bdris_compare.model.unitary import haar
from bdris_compare.optim.ascent.multistart import with_best_precoder
from bdris_compare.optim.fractional.alternation import (
    Stop,
    SurfaceObjective,
    alternate,
    start_at,
)
from bdris_compare.optim.surfaces.linear import nearest_feasible, symmetric_map, symmetrised
from bdris_compare.optim.surfaces.reduction import stacked_solution, unreduced


@register("relax-project")
@dataclass(frozen=True)
class RelaxProject(Solver):
    """The best surface within ‖Φ‖² ≤ M, projected onto the feasible ones."""

    in_a_paper = (
        "maximises the sum-rate over a ball in place of the surface's constraint, projects the "
        r"result onto the constraint as~\cite{fang-two-stage} does for the channel gain, and then "
        "optimises the precoder."
    )
    understands = frozenset({"reciprocal"})
    in_default_table = False

    starts: int = 4
    tolerance: float = 1e-4
    max_iterations: int = 60

    def __post_init__(self) -> None:
        require_positive(self)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        whole, stop = unreduced(problem), Stop(self.tolerance, self.max_iterations)
        designs = []
        for _ in range(self.starts):
            start = symmetrised(problem, haar(rng, *whole.users.shape[:2], problem.group_size))
            relaxed = alternate(start_at(whole, start), functools.partial(ball_step, problem), stop)
            blocks = nearest_feasible(problem, relaxed.surface)
            designs.append(
                with_best_precoder(problem, stacked_solution(problem, np.zeros(0), blocks))
            )
        return max(designs, key=lambda design: evaluate(problem, design).sum_rate)


def ball_step(problem: Problem, objective: SurfaceObjective, surface: Array) -> Array:
    """Minimise ‖b + Au‖² over ‖u‖² ≤ M: u = −Aᴴ(AAᴴ + λI)⁻¹b, with the least λ that fits."""
    from scipy.optimize import brentq

    matrix = symmetric_map(problem, objective.left, objective.right)
    values, vectors = np.linalg.eigh(matrix @ adjoint(matrix))
    if values[-1] <= 1e-200:
        return surface
    used = values > 1e-12 * values[-1]
    values, vectors = values[used], vectors[:, used]
    parts = adjoint(vectors) @ objective.offset.ravel()

    def excess(multiplier: float) -> float:
        return np.sum(values * abs(parts / (values + multiplier)) ** 2) - problem.cells

    most = np.sqrt(np.sum(values * abs(parts) ** 2) / problem.cells)
    multiplier = brentq(excess, 0, 2 * most, xtol=1e-9 * values[0]) if excess(0) > 0 else 0
    return (-adjoint(matrix) @ (vectors @ (parts / (values + multiplier)))).reshape(surface.shape)
