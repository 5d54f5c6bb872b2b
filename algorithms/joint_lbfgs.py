"""Quasi-Newton ascent of the true objective, from starts that differ in whom they serve."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.options import require_positive
from bdris_compare.optim.ascent.designs import best_design


@register("joint-lbfgs")
@dataclass(frozen=True)
class JointLbfgs(Solver):
    """L-BFGS on the objective over surface and precoder together, from many starts."""

    in_a_paper = (
        r"optimises the surface and the precoder together by L-BFGS~\cite{liu-lbfgs}, from many "
        "starting points."
    )
    understands = frozenset({"reciprocal", "multi-antenna", "any-objective", "min-sinr"})

    starts: int | None = None
    tolerance: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        require_positive(self)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        return best_design(problem, rng, self.starts, self.tolerance, self.max_iterations)
