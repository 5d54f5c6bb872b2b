"""Two conventional surfaces side by side, in place of one that reflects and transmits.

Mu, Liu, Guo, Lin and Schober compare against it (IEEE Trans. Wireless Commun. 21(5), 2022).
"""

from dataclasses import dataclass, replace

import numpy as np

from bdris_compare import Case, Problem, Solution, Solver, register
from bdris_compare.model.options import require_positive
from bdris_compare.optim.ascent.multistart import best_design


@register("split-surface")
@dataclass(frozen=True)
class SplitSurface(Solver):
    """The first half of the cells reflects, and the second transmits, with optimised phases."""

    in_a_paper = (
        r"lets one half of the cells reflect and the other transmit~\cite{mu-star}, and optimises "
        "their phases and the precoder together."
    )
    understands = frozenset({"reciprocal", "multi-antenna", "any-objective", "min-sinr"})
    in_default_table = False

    starts: int | None = None

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        if (problem.case.mode, problem.case.architecture) != ("hybrid", "single"):
            return "needs a hybrid, single-connected surface"
        is_unreached = problem.cells == 1 and problem.reflective_users and problem.direct is None
        if is_unreached and problem.min_sinr is not None:
            return "needs a cell for each side to meet SINR floors"
        return None

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        reflects = np.arange(problem.cells) < problem.cells // 2
        in_front = np.arange(problem.streams) < problem.reflective_streams
        # Each user sees only the cells of its side. That is one reflective surface for them all.
        as_one = problem._changed(
            case=Case("reflective", "single"),  # type: ignore[arg-type]
            surface_to_users=problem.surface_to_users * (reflects[:, None] == in_front),
            reflective_users=problem.users,
            objective=problem.objective.pinned_to(problem),
        )
        design = best_design(as_one, rng, self.starts)
        # If a user has no cell, no start has a value, and the entries are still random numbers.
        phases = np.exp(1j * np.angle(np.ravel(np.asarray(design.phi_r))))
        return replace(design, phi_r=phases * reflects, phi_t=phases * ~reflects)
