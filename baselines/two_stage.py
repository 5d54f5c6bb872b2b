"""The two-stage design of Fang and Mao (IEEE Communications Letters 28(1), 2024)."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.beams import PrecoderKind
from bdris_compare.model.options import require_positive
from bdris_compare.optim.ascent.multistart import (
    PRECODER_ITERATIONS,
    PRECODER_TOLERANCE,
)
from bdris_compare.optim.surfaces.projection import aligned_blocks
from bdris_compare.optim.surfaces.reduction import stacked_solution
from bdris_compare.optim.systems.routes import with_precoder


@register("two-stage")
@dataclass(frozen=True)
class TwoStage(Solver):
    """Φ = P(H H_dᴴ Gᴴ), then the precoder of best_precoder."""

    in_a_paper = (
        r"chooses the surface in closed form~\cite{fang-two-stage}, and then optimises the "
        "precoder."
    )
    understands = frozenset({"reciprocal", "multi-antenna", "any-objective", "min-sinr"})

    tolerance: float = PRECODER_TOLERANCE
    max_iterations: int = PRECODER_ITERATIONS
    precoder: PrecoderKind = "best"

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        if problem.case.mode == "hybrid" or problem.direct is None or not problem.direct.any():
            return "needs a one-sided mode and a direct link"
        return None

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        assert problem.direct is not None
        incoming = problem.bs_to_surface @ problem.direct
        blocks = aligned_blocks(problem, problem.surface_to_users, incoming)
        surface = stacked_solution(problem, np.zeros(0), blocks)
        return with_precoder(problem, surface, self.precoder, self.tolerance, self.max_iterations)
