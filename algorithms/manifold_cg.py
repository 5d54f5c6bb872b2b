"""Algorithm 2 of Li, Shen and Clerckx: conjugate gradients on each group's Stiefel manifold."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.model.arrays import Array
from bdris_compare.optim.fractional.alternation import NonReciprocalSolver, SurfaceObjective
from bdris_compare.optim.fractional.conjugate_gradients import descend


@register("manifold-cg")
@dataclass(frozen=True)
class ManifoldCg(NonReciprocalSolver):
    """Fractional programming with conjugate gradients: Algorithm 2 of Li, Shen and Clerckx."""

    in_a_paper = (
        r"is Algorithm~2 of~\cite{li-bdris}, which combines fractional programming with "
        "Riemannian conjugate gradients."
    )
    max_sweeps: int = 1
    max_steps: int | None = None
    step_tolerance: float = 1e-8

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        return self.best_design(problem, rng, self.surface_step).solution()

    def surface_step(self, objective: SurfaceObjective, surface: Array) -> Array:
        # The other groups move on before one is solved well, so many groups get few steps each.
        steps = self.max_steps or max(2 if surface.shape[2] == 1 else 3, 16 // len(surface))
        return descend(*objective, surface, self.max_sweeps, steps, self.step_tolerance)
