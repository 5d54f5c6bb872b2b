"""Quasi-Newton ascent of the true objective, from starts that differ in whom they serve.

By uplink-downlink duality the precoder is K uplink powers with MMSE receivers. Each block of the
surface is a point on a Stiefel manifold. Riemannian L-BFGS optimises the two together. Local maxima
differ mostly in which streams get power, so that is what the starts vary.
"""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.options import require_positive
from bdris_compare.optim.ascent.multistart import multistart
from bdris_compare.optim.ascent.stiefel_surface import StiefelSurface
from bdris_compare.optim.systems.routes import traced_design


@register("joint-lbfgs")
@dataclass(frozen=True)
class JointLbfgs(Solver):
    """L-BFGS on the objective over surface and precoder together, from many starts."""

    in_a_paper = (
        r"optimises the surface and the precoder together by L-BFGS~\cite{liu-lbfgs}, from many "
        "starting points."
    )
    understands = frozenset(
        {"reciprocal", "multi-antenna", "any-objective", "min-sinr", "any-system"}
    )

    starts: int | None = None
    tolerance: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        require_positive(self)

    @np.errstate(all="ignore")  # The line search steps back from NaN.
    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        settings = self.starts, self.tolerance, self.max_iterations
        # Another system takes the same steps over its own variables, with gradients from JAX.
        if design := traced_design(problem, rng, *settings):
            return design
        # At unit power and noise, in the few directions that the channels span.
        surface = StiefelSurface.of(problem)
        search = multistart(problem, surface, rng, *settings)
        starts = search.first_starts()
        # Run L-BFGS from all starts for a few steps, drop the worse half, and repeat.
        best = search.halving.winner(starts)
        # Add, drop or exchange one stream of the winner, for as long as that gains.
        best = search.halving.best_neighbour(best, search.count)
        # Run the last one to the tolerance, and until its constraints are met.
        best = search.halving.finished(best)
        return search.solution(search.conclude(best))
