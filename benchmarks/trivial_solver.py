"""A solver that takes no time, so that only the harness is measured."""

import numpy as np

from bdris_compare import Problem, Solution, Solver, register


@register("trivial")
class Trivial(Solver):
    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        precoder = np.zeros((problem.antennas, problem.users))
        precoder[0, 0] = np.sqrt(problem.power)
        side = "phi_t" if problem.case.mode == "transmissive" else "phi_r"
        return Solution(precoder, **{side: np.ones(problem.cells)})
