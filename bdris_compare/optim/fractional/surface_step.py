"""Algorithm 1 of Li, Shen and Clerckx around a user's surface step, in the paper's own matrices."""

from abc import abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from ...model.arrays import Array, adjoint, merge_blocks
from ...model.cases import Architecture, Case, Mode
from ...model.errors import Declined, InputError
from ...model.options import require_positive
from ...model.problem import Problem
from ...model.solution import Solution
from ...model.surfaces import surface_blocks
from ..surfaces.reduction import sides, unreduced
from .alternation import Design, FractionalSolver, SurfaceObjective, start_at


@dataclass(frozen=True, eq=False)
class SurfaceStep:
    """Maximise Σ_i 2 Re tr(Φ_i X_i) − tr(Φ_i Y Φ_iᴴ Z_i) over the feasible Φr and Φt.

    Every matrix is M×M. X and Z are zero on a side without users, and X takes in the weights and
    the direct link.

    Attributes:
        phi_r, phi_t: The present surface, which is feasible.
        rng: The source of any random numbers that the step needs.
    """

    problem: Problem
    X_r: Array
    X_t: Array
    Y: Array
    Z_r: Array
    Z_t: Array
    phi_r: Array
    phi_t: Array
    rng: np.random.Generator

    def value(self, phi_r: Array, phi_t: Array) -> float:
        """Return the objective of two M×M matrices."""
        terms = (phi_r, self.X_r, self.Z_r), (phi_t, self.X_t, self.Z_t)
        return sum(np.vdot(p, 2 * adjoint(x) - z @ p @ self.Y).real for p, x, z in terms)


@dataclass(frozen=True)
class AlternatingSolver(FractionalSolver):
    """Fractional programming around the `surface_step` of a subclass.

    Its options, and their defaults, are those of the built-in solvers of this kind: each of
    `starts` random starts runs for `screening` iterations, and the best runs on until an iteration
    gains less than `tolerance` of the sum-rate, or for `max_iterations`.
    """

    def __post_init__(self) -> None:
        require_positive(self, *(field.name for field in fields(AlternatingSolver)))

    @abstractmethod
    def surface_step(self, step: SurfaceStep) -> tuple[Array | None, Array | None]:
        """Return a better (Φr, Φt), in the forms that Solution takes. A worse one is not used."""

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        if problem.is_impaired or set(problem.demands) - {"reciprocal"}:
            raise Declined(
                "Algorithm 1 is for the sum-rate, single-antenna users and ideal hardware"
            )

        def stacked_step(objective: SurfaceObjective, surface: Array) -> Array:
            step = _in_the_papers_terms(problem, objective, surface, rng)
            answer = self.surface_step(step)
            if not (isinstance(answer, tuple | list) and len(answer) == 2):
                raise InputError("surface_step must return (phi_r, phi_t); a side may be None")
            blocks = surface_blocks(problem, Solution(np.zeros(0), *answer))
            proposed = [merge_blocks(phi, problem.cells)[0] for phi in blocks]
            better = step.value(*proposed) >= step.value(*np.split(surface[0], 2))
            return np.concatenate(proposed)[None] if better else surface

        return self.best_design(problem, rng, stacked_step).solution()

    def _start(self, problem: Problem, rng: np.random.Generator) -> Design:
        """Start in one block with both sides, so whatever a step returns is scored as it is."""
        whole = problem._changed(case=Case(Mode.HYBRID, Architecture.FULL))
        phases = np.exp(2j * np.pi * rng.random((2, problem.cells))) / np.sqrt(sides(problem))
        phases *= [[problem.case.mode != Mode.TRANSMISSIVE], [problem.case.mode != Mode.REFLECTIVE]]
        return start_at(unreduced(whole), np.concatenate([np.diag(side) for side in phases])[None])


def _in_the_papers_terms(
    problem: Problem, objective: SurfaceObjective, surface: Array, rng: np.random.Generator
) -> SurfaceStep:
    # The loop works at unit power, with G at unit mean power.
    scale = np.sqrt(problem.power * (np.mean(abs(problem.bs_to_surface) ** 2) or 1.0))
    lefts, right = np.split(objective.left[0] / scale, 2), objective.right[0] * scale
    x_r, x_t = (-right @ adjoint(left @ objective.offset) for left in lefts)
    z_r, z_t = (left @ adjoint(left) for left in lefts)
    phi_r, phi_t = np.split(surface[0].copy(), 2)
    return SurfaceStep(problem, x_r, x_t, right @ adjoint(right), z_r, z_t, phi_r, phi_t, rng)
