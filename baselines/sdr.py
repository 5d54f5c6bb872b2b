"""Algorithm 1 with the surface step solved by semidefinite relaxation, in CVXPY with SCS.

Where a block has at least rank(H_g) + rank(G_g W) rows, the relaxation is exact and small.
Elsewhere vec(Φ) is lifted, and a feasible surface is recovered by Gaussian randomization. For
min-rate and transmit-power, the alternation is that of Wu and Zhang (arXiv 1810.03961).
"""

import math
from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.optim.fractional.acceleration import AcceleratedSolver
from bdris_compare.optim.relaxation.conic import Contractions, Lifted
from bdris_compare.optim.relaxation.sinr_alternation import (
    ExactSlacks,
    LiftedSlacks,
    SinrAlternation,
    aligned_starts,
)
from bdris_compare.optim.relaxation.step import (
    Form,
    RelaxedStep,
    exact_shape,
    lifted_shape,
    lifted_sides,
    lifted_size,
)


@register("sdr")
@dataclass(frozen=True)
class Sdr(AcceleratedSolver):
    """Fractional programming with a semidefinite relaxation of the surface step."""

    in_a_paper = (
        r"alternates between the precoder and the surface as in~\cite{li-bdris} for a sum-rate "
        r"and in~\cite{wu-beamforming} for SINR targets, and finds the surface by semidefinite "
        r"relaxation~\cite{luo-sdr}."
    )
    understands = frozenset({"reciprocal", "min-rate", "transmit-power"})

    starts: int = 3
    screening: int = 1
    tolerance: float = 3e-5
    max_iterations: int = 50
    samples: int = 100
    accuracy: float = 2e-3
    max_lifted_size: int = 65
    max_coefficients: int = 200_000

    def supports(self, problem: Problem) -> str | None:
        if reason := super().supports(problem):
            return reason
        if shape := exact_shape(problem):
            count = 4 * problem.users**2 * math.prod(shape)
            if count > self.max_coefficients:
                return (
                    f"the relaxation has {count:,} coefficients, too large to finish "
                    f"(max_coefficients={self.max_coefficients})"
                )
        elif (size := lifted_size(problem)) > self.max_lifted_size:
            return (
                f"the lifted matrix is {size}x{size}, too large to finish "
                f"(max_lifted_size={self.max_lifted_size}); use sdr-lowrank"
            )
        return None

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        if problem.objective != "sum-rate":
            return self.for_sinrs(problem, rng)
        step = RelaxedStep(self.relaxation(problem, rng))
        return step.solution(self.best_design(problem, rng, step))

    def relaxation(self, problem: Problem, rng: np.random.Generator) -> Form:
        if shape := exact_shape(problem):
            return Contractions(shape, problem.users, self.accuracy)
        return Lifted(
            lifted_shape(problem), lifted_sides(problem), self.accuracy, self.samples, rng
        )

    def for_sinrs(self, problem: Problem, rng: np.random.Generator) -> Solution:
        relaxation: ExactSlacks | LiftedSlacks
        if shape := exact_shape(problem):
            relaxation = ExactSlacks(shape, problem.users, self.accuracy)
        else:
            behind = np.arange(problem.users) >= problem.reflective_users
            side = np.unique(behind, return_inverse=True)[1]
            relaxation = LiftedSlacks(lifted_shape(problem), side, self.accuracy, self.samples, rng)
        method = SinrAlternation(problem, relaxation)
        design = self._screened(aligned_starts(problem, rng, self.starts), method.run)
        if method.failures and not method.steps:
            raise RuntimeError(f"all {method.failures} relaxations failed, so the method never ran")
        if problem.min_sinr is not None:  # The values were budget/power.
            design = design._replace(history=tuple(problem.power / v for v in design.history if v))
        return design.solution(failed_steps=method.failures)
