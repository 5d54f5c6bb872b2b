"""`sdr`'s lifted relaxation and Gaussian randomization, solved by low-rank factorisation."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.optim.fractional.acceleration import AcceleratedSolver
from bdris_compare.optim.relaxation.lowrank import LowRank
from bdris_compare.optim.relaxation.step import RelaxedStep, exact_shape, lifted_size
from bdris_compare.optim.surfaces.reduction import sides


@register("sdr-lowrank")
@dataclass(frozen=True)
class SdrLowRank(AcceleratedSolver):
    """Fractional programming with sdr's lifted relaxation, solved on a low-rank factor."""

    in_a_paper = (
        r"uses the fractional programming of~\cite{li-bdris}, and solves a semidefinite "
        r"relaxation for the surface by low-rank factorisation~\cite{burer-low-rank}."
    )
    starts: int = 8
    screening: int = 2
    tolerance: float = 1e-5
    max_iterations: int = 300
    samples: int = 100
    accuracy: float = 5e-4
    max_lifted_size: int = 513

    def supports(self, problem: Problem) -> str | None:
        if exact_shape(problem):
            return "such blocks need no lifting; use sdr"
        if (size := lifted_size(problem)) > self.max_lifted_size:
            return f"it is slow at this size; to run it, write sdr-lowrank[max_lifted_size={size}]"
        return super().supports(problem)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        form = LowRank(sides(problem), self.accuracy, self.samples, rng)
        step = RelaxedStep(form)
        design = self.best_design(problem, rng, step)
        return step.solution(design, duality_gap=max(form.gaps))
