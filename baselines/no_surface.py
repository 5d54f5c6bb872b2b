"""The direct link alone: what the users would get if the surface were not there."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.beams import PrecoderKind
from bdris_compare.model.no_surface import NO_SURFACE, why_not_without_surface, without_surface
from bdris_compare.model.solver import WORDS
from bdris_compare.optim.systems.routes import why_not_linear, with_precoder, with_uniform_surfaces


@register(NO_SURFACE)
@dataclass(frozen=True)
class NoSurface(Solver):
    """Φ = 0, with the best precoder for the direct link. It is a reference, so its status is ok."""

    in_a_paper = (
        "has no surface, and optimises the precoder for the direct link, "
        r"as in~\cite{wu-beamforming}."
    )
    understands = frozenset(WORDS)
    in_default_table = False

    precoder: PrecoderKind = "best"

    def supports(self, problem: Problem) -> str | None:
        return why_not_without_surface(problem) or why_not_linear(problem, self.precoder)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        problem = without_surface(problem)
        if not problem.system.is_the_papers:
            return with_uniform_surfaces(problem, 0.0, rng)
        return with_precoder(problem, Solution(phi_r=np.zeros(problem.cells)), self.precoder)
