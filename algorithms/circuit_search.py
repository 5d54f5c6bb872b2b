"""A design for a reflective circuit as it is, with its graph, loss, levels and coupling."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.options import require_positive
from bdris_compare.model.solver import WORDS
from bdris_compare.optim.ascent.multistart import goal_of
from bdris_compare.optim.circuit.designs import declines
from bdris_compare.optim.circuit.search import Search


@register("circuit-search")
@dataclass(frozen=True)
class CircuitSearch(Solver):
    """L-BFGS over the components' values, or annealing over their levels."""

    in_a_paper = (
        r"optimises the components of the circuit~\cite{nerini-graphs} for the real hardware, by "
        r"L-BFGS~\cite{liu-lbfgs} or, for discrete levels, by simulated annealing."
    )
    understands = frozenset(WORDS) - {"any-system"}

    starts: int = 24
    rounds: int = 8
    sweeps: int = 200
    tolerance: float = 1e-12
    max_iterations: int = 1500

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        if problem.is_discrete and not goal_of(problem).has_formula:
            return (
                "anneals levels for sum-rate, received-power and channel-gain only, without floors"
            )
        return declines(problem)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        return Search(**vars(self)).best(problem)
