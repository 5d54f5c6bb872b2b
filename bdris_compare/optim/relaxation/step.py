"""The surface step by semidefinite relaxation, whatever solves the relaxation."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...model.arrays import Array
from ...model.problem import Problem
from ...model.solution import Solution
from ...model.unitary import polar
from ..convex import gaussian_draws
from ..fractional.alternation import Design, SurfaceObjective
from ..surfaces.linear import linear_map
from ..surfaces.reduction import sides

LOOSE_NATS, PULL = 0.01, 0.1
"""The gap past which a step that found nothing is taken again with an anchor, and its weight."""

Relaxed = tuple[float, Array]


class Form(Protocol):
    def relax(self, objective: SurfaceObjective, anchor: Array | None) -> Relaxed | None:
        """Return a lower bound on the cost and a stack of feasible surfaces, or None if it fails.

        With an anchor, the cost includes the squared distance from it, which lowers X's rank.
        """


def exact_shape(problem: Problem) -> tuple[int, int, int] | None:
    """Return groups × rank(H_g) × rank(G_g W), or None if a block has too few rows for that."""
    size = problem.group_size
    rows = min(size, problem.reflective_users) + min(size, problem.transmissive_users)
    columns = min(size, problem.antennas, problem.users)
    return (problem.groups, rows, columns) if sides(problem) * size >= rows + columns else None


def _rows_in_use(problem: Problem) -> int:
    """Return the most rows that a reduced block keeps: one for each user and for each column."""
    return problem.users + min(problem.group_size, problem.antennas)


def lifted_sides(problem: Problem) -> int:
    """Return how many matrices are lifted. Where the reduction drops rows, it mixes the sides."""
    return 1 if sides(problem) * problem.group_size > _rows_in_use(problem) else sides(problem)


def lifted_shape(problem: Problem) -> tuple[int, int, int]:
    """Return the shape of the blocks of one lifted matrix, in reduced coordinates."""
    rows = min(sides(problem) * problem.group_size, _rows_in_use(problem))
    return problem.groups, rows // lifted_sides(problem), min(problem.group_size, problem.antennas)


def lifted_size(problem: Problem) -> int:
    """Return the rows of one side's lifted matrix."""
    return math.prod(lifted_shape(problem)) + 1


@dataclass
class RelaxedStep:
    """The surface step. It keeps the present surface unless the relaxation leads to a better one.

    A gap is the cost of the surface that is kept minus the relaxation's value, as a share of what
    that value gains over no surface at all. In the exact form it is 0, to the solver's accuracy.
    """

    form: Form
    gaps: list[float] = field(default_factory=list)
    failures: int = 0
    anchored: bool = False

    def __call__(self, objective: SurfaceObjective, surface: Array) -> Array | None:
        relaxed = self.form.relax(objective, surface if self.anchored else None)
        if relaxed is None:
            self.failures += 1
            return None
        bound, candidates = relaxed[0], np.concatenate([surface[None], relaxed[1]])
        left, right, offset = objective
        residuals = candidates.reshape(len(candidates), -1) @ linear_map(left, right).T
        costs = np.sum(abs(residuals + offset.ravel()) ** 2, axis=1)
        if not self.anchored:
            self.gaps.append((costs.min() - bound) / (abs(np.sum(abs(offset) ** 2) - bound) or 1))
            # At high SNR the lifted X has a high rank, and no draw from it keeps the nulls.
            if costs.argmin() == 0 and costs[0] - bound > LOOSE_NATS:
                self.anchored = True
                return self(objective, surface)
        return candidates[costs.argmin()].copy()

    def solution(self, design: Design, **diagnostics: float) -> Solution:
        if not self.gaps:  # The design is then a start with a precoder, and no result of SDR.
            raise RuntimeError(f"all {self.failures} relaxations failed, so the method never ran")
        gap = float(np.median(self.gaps))
        return design.solution(failed_steps=self.failures, relaxation_gap=gap, **diagnostics)


def pull_of(objective: SurfaceObjective, count: int) -> float:
    """Return the weight of the distance from an anchor: a share of the cost's mean diagonal."""
    left, right, _ = objective
    total = np.sum(abs(left) ** 2, axis=(1, 2)) @ np.sum(abs(right) ** 2, axis=(1, 2))
    return float(PULL * total / (left.shape[0] * left.shape[1] * right.shape[1] + count))


def randomised(
    roots: list[Array], shape: tuple[int, int, int], samples: int, rng: np.random.Generator
) -> Array:
    """Return feasible surfaces from each side's root of X: its last column, then draws."""
    parts = []
    for root in roots:
        draws = gaussian_draws(root, samples, rng)
        # Each side's last entry stands for 1. Dividing by it keeps the sides in proportion.
        ends = np.where(abs(draws[-1]) > 1e-9, draws[-1], 1)
        parts.append((draws[:-1] / ends).T.reshape(-1, *shape))
    return polar(np.concatenate(parts, axis=2))
