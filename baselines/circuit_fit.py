"""Design for ideal hardware, and fit or round that design to the circuit.

Φ·X = X′ is linear in B, so the fit is by least squares. It is exact for a band or stem of width
2L − 1, with L = min(N, KR, M/2). Papers fit the one design that they have, which is `phases=1`.
Without a direct link its common phase is free, and changes the circuit greatly, so by default
several are fitted and the best on the real hardware is kept.
"""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.options import require_positive
from bdris_compare.model.solver import WORDS
from bdris_compare.optim.ascent.multistart import best_design
from bdris_compare.optim.circuit.designs import best_of, declines, fits, ideal_problem


@register("circuit-fit")
@dataclass(frozen=True)
class CircuitFit(Solver):
    """joint-lbfgs's ideal surface fitted to the circuit, at the best of some common phases."""

    in_a_paper = (
        r"designs an ideal surface by L-BFGS~\cite{liu-lbfgs}, fits the "
        r"circuit~\cite{nerini-graphs} to it by least squares, and then optimises the precoder "
        "for the real hardware."
    )
    understands = frozenset(WORDS) - {"any-system"}

    phases: int = 8

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        return declines(problem)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        candidates = fits(problem, best_design(ideal_problem(problem), rng), self.phases)
        return best_of(problem, np.array([problem.circuit.rounded(row) for row in candidates]))
