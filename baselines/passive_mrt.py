"""Passive MRT of Yahya, Li, Nerini, Clerckx and Debbah (arXiv 2408.09887)."""

import numpy as np

from bdris_compare import Problem, Solution, Solver, StopReason, register
from bdris_compare.model.beams import unit_power
from bdris_compare.model.scoring import effective_channel
from bdris_compare.optim.surfaces.projection import aligned_blocks
from bdris_compare.optim.surfaces.reduction import stacked_solution


@register("passive-mrt")
class PassiveMrt(Solver):
    """Φ = P(H Gᴴ), then zero-forcing scaled as a whole to the budget."""

    in_a_paper = (
        "combines passive maximum-ratio transmission at the surface with a zero-forcing "
        r"precoder~\cite{yahya-passive-mrt}."
    )
    understands = frozenset({"reciprocal"})

    def supports(self, problem: Problem) -> str | None:
        if problem.case.mode == "hybrid" or problem.antennas != problem.users:
            return "needs a one-sided mode with as many antennas as users"
        return None

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        blocks = aligned_blocks(problem, problem.surface_to_users, problem.bs_to_surface)
        channel = effective_channel(problem, stacked_solution(problem, np.zeros(0), blocks))
        precoder = unit_power(np.linalg.pinv(channel))
        return stacked_solution(problem, precoder, blocks, stop_reason=StopReason.CLOSED_FORM)
