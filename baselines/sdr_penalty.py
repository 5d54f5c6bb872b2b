"""Semidefinite relaxation with a penalty on the rank, in place of Gaussian randomization.

X has rank one exactly when tr X − ‖X‖₂ is 0. That penalty is concave, so each round replaces ‖X‖₂
by vᴴXv, with the last round's leading eigenvector v. Its weight grows until the rank is one. Mu,
Liu, Guo, Lin and Schober use such a penalty (IEEE Trans. Wireless Commun. 21(5), 2022).
"""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.model.arrays import Array
from bdris_compare.optim.fractional.acceleration import AcceleratedSolver
from bdris_compare.optim.fractional.alternation import SurfaceObjective
from bdris_compare.optim.relaxation.conic import Lifted
from bdris_compare.optim.relaxation.step import (
    Relaxed,
    RelaxedStep,
    lifted_shape,
    lifted_sides,
    lifted_size,
    randomised,
)


@register("sdr-penalty")
@dataclass(frozen=True)
class SdrPenalty(AcceleratedSolver):
    """Fractional programming with the lifted surface step, and a growing penalty on its rank."""

    in_a_paper = (
        r"alternates between the precoder and the surface as in~\cite{li-bdris}, and finds the "
        r"surface by semidefinite programs with a growing penalty on the rank~\cite{mu-star}."
    )
    in_default_table = False

    starts: int = 3
    screening: int = 2
    tolerance: float = 1e-4
    max_iterations: int = 30
    penalty: float = 0.3
    growth: float = 3.0
    rounds: int = 6
    rank_tolerance: float = 1e-3
    accuracy: float = 2e-3
    max_lifted_size: int = 65

    def supports(self, problem: Problem) -> str | None:
        if (size := lifted_size(problem)) > self.max_lifted_size:
            return (
                f"the lifted matrix is {size}x{size}, too large to finish "
                f"(max_lifted_size={self.max_lifted_size})"
            )
        return super().supports(problem)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        program = Lifted(lifted_shape(problem), lifted_sides(problem), self.accuracy, 0, rng)
        step = RelaxedStep(RankPenalty(self, program))
        return step.solution(self.best_design(problem, rng, step))


@dataclass
class RankPenalty:
    """The surface step. It offers the leading eigenvectors of every round."""

    options: SdrPenalty
    program: Lifted

    def relax(self, objective: SurfaceObjective, anchor: Array | None) -> Relaxed | None:
        program, costs = self.program, self.program.costs_of(objective, anchor)
        if not (first := program.minimise(costs, objective)):
            return None
        (bound, roots), surfaces = first, []
        weight = self.options.penalty / len(costs[0])  # In nats for each unit of the trace.
        for remaining in range(self.options.rounds, -1, -1):
            surfaces.append(randomised(roots, program.shape, 0, program.rng))
            beyond = sum(np.linalg.norm(root[:, :-1]) ** 2 for root in roots)
            if beyond < self.options.rank_tolerance * len(costs[0]) or not remaining:
                break
            leading = [root[:, -1] / np.linalg.norm(root[:, -1]) for root in roots]
            penalised = [
                c - weight * np.outer(v, v.conj()) for c, v in zip(costs, leading, strict=True)
            ]
            if not (minimum := program.minimise(penalised, objective)):
                break
            roots, weight = minimum[1], weight * self.options.growth
        return bound, np.concatenate(surfaces)
