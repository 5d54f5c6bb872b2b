"""A surface that is not optimised at all: the floor of a comparison."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register
from bdris_compare.model.beams import PrecoderKind
from bdris_compare.model.circuit.wiring import Z0
from bdris_compare.model.options import require_positive
from bdris_compare.model.solver import WORDS
from bdris_compare.model.unitary import haar
from bdris_compare.optim.ascent.multistart import (
    PRECODER_ITERATIONS,
    PRECODER_TOLERANCE,
)
from bdris_compare.optim.circuit.designs import surface_of
from bdris_compare.optim.surfaces.reduction import needs_symmetry, sides, stacked_solution
from bdris_compare.optim.systems.routes import why_not_linear, with_precoder
from bdris_compare.optim.systems.search import SystemSearch, at_random


@register("random-phase")
@dataclass(frozen=True)
class RandomPhase(Solver):
    """Random phases, Haar blocks or random components, with the precoder of best_precoder."""

    in_a_paper = (
        "draws the surface at random and optimises only the precoder, as "
        r"in~\cite{guo-sum-rate}."
    )
    understands = frozenset(WORDS) - {"loss", "coupling"}

    tolerance: float = PRECODER_TOLERANCE
    max_iterations: int = PRECODER_ITERATIONS
    precoder: PrecoderKind = "best"

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        return why_not_linear(problem, self.precoder)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        if not problem.system.is_the_papers:
            limits = self.tolerance, self.max_iterations
            return SystemSearch(problem, rng, None, *limits, at_random(problem, rng)).solution()
        is_wired = problem.case.is_graph or problem.is_discrete
        surface = random_circuit(problem, rng) if is_wired else random_blocks(problem, rng)
        return with_precoder(problem, surface, self.precoder, self.tolerance, self.max_iterations)


def random_circuit(problem: Problem, rng: np.random.Generator) -> Solution:
    circuit = problem.circuit
    if circuit.levels is None:
        return surface_of(problem, rng.standard_cauchy(circuit.components) / Z0)
    chosen = rng.integers(circuit.levels.shape[1], size=circuit.components)
    return surface_of(problem, circuit.at_levels(chosen))


def random_blocks(problem: Problem, rng: np.random.Generator) -> Solution:
    groups, size = problem.groups, problem.group_size
    rows = sides(problem) * size
    if size == 1:
        blocks = np.exp(2j * np.pi * rng.random((groups, rows, 1))) / np.sqrt(rows)
    elif needs_symmetry(problem):
        unitary = haar(rng, groups, rows, rows)
        blocks = unitary @ unitary[:, :size].swapaxes(1, 2)
    else:
        blocks = haar(rng, groups, rows, size)
    return stacked_solution(problem, np.zeros(0), blocks)
