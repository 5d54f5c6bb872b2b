"""A surface that is never tuned: it acts as a plain mirror, a plain window, or half of each."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.beams import PrecoderKind
from bdris_compare.model.no_surface import has_surface_sets
from bdris_compare.model.solver import WORDS
from bdris_compare.optim.surfaces.reduction import sides
from bdris_compare.optim.systems.routes import why_not_linear, with_precoder, with_uniform_surfaces


@register("fixed-surface")
@dataclass(frozen=True)
class FixedSurface(Solver):
    """Φ = I, split equally in hybrid mode, with the best precoder."""

    in_a_paper = (
        r"holds the scattering matrix of~\cite{li-bdris} at the identity, split equally between "
        "the sides in use, and optimises the rest."
    )
    understands = frozenset(WORDS) - {"levels", "loss", "coupling"}
    in_default_table = False

    precoder: PrecoderKind = "best"

    def supports(self, problem: Problem) -> str | None:
        if not has_surface_sets(problem):
            return "needs a Surface or Sides among the system's variables"
        return why_not_linear(problem, self.precoder)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        if not problem.system.is_the_papers:
            return with_uniform_surfaces(problem, 1.0, rng)
        mode, diagonal = problem.case.mode, np.full(problem.cells, sides(problem) ** -0.5)
        phi_r, phi_t = (
            None if mode == other else diagonal for other in ("transmissive", "reflective")
        )
        return with_precoder(problem, Solution(None, phi_r, phi_t), self.precoder)
