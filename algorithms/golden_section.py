"""Algorithm 3 of Li, Shen and Clerckx: a single-connected surface, cell by cell."""

import math
from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.model.arrays import Array
from bdris_compare.optim.fractional.alternation import NonReciprocalSolver, SurfaceObjective
from bdris_compare.optim.kernels.compilation import compiled
from bdris_compare.optim.kernels.matrices import abs2, cascade, inner, scaled

GOLDEN = (math.sqrt(5) - 1) / 2


@register("golden-section")
@dataclass(frozen=True)
class GoldenSection(NonReciprocalSolver):
    """Fractional programming cell by cell: Algorithm 3 of Li, Shen and Clerckx."""

    in_a_paper = (
        r"is Algorithm~3 of~\cite{li-bdris}, which updates a single-connected surface cell by "
        "cell."
    )
    max_sweeps: int = 1
    step_tolerance: float = 1e-8

    def supports(self, problem: Problem) -> str | None:
        return None if problem.case.architecture == "single" else "single-connected only"

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        return self.best_design(problem, rng, self.surface_step).solution()

    def surface_step(self, objective: SurfaceObjective, surface: Array) -> Array:
        return sweep(*objective, surface, self.max_sweeps, self.step_tolerance)


@compiled
def sweep(
    left: Array, right: Array, offset: Array, start: Array, max_sweeps: int, tolerance: float
) -> Array:
    """Give each cell in turn its best coefficients, until a sweep gains next to nothing."""
    surface = start.copy()
    cells, sides, users = left.shape
    residual = cascade(left, surface, right, offset)
    chi, quadratic, amplitudes = np.empty(2, np.complex128), np.empty(2), np.ones(2)
    cost = inner(residual, residual)
    negligible = tolerance * abs(inner(offset, offset) - cost)
    for _ in range(max_sweeps):
        for m in range(cells):
            # In this cell's φ_i the cost is Σ_i quadratic_i |φ_i|² + 2 Re(χ_i φ_i*).
            incident = inner(right[m], right[m])
            for i in range(sides):
                pull, strength = 0j, 0.0
                for k in range(users):
                    if left[m, i, k] != 0:
                        seen = 0j
                        for p in range(users):
                            seen += residual[k, p] * right[m, 0, p].conjugate()
                        pull += left[m, i, k] * seen
                        strength += abs2(left[m, i, k])
                quadratic[i] = strength * incident
                chi[i] = pull - scaled(surface[m, i, 0], quadratic[i])
            if sides == 2:
                amplitudes[0], amplitudes[1] = best_split(
                    quadratic[1] - quadratic[0], math.sqrt(abs2(chi[0])), math.sqrt(abs2(chi[1]))
                )
            for i in range(sides):
                size = math.sqrt(abs2(chi[i]))
                phi = scaled(chi[i], -amplitudes[i] / size) if size > 1e-140 else amplitudes[i] + 0j
                for k in range(users):
                    if left[m, i, k] != 0:
                        moved = left[m, i, k].conjugate() * (phi - surface[m, i, 0])
                        for p in range(users):
                            residual[k, p] += moved * right[m, 0, p]
                surface[m, i, 0] = phi
        before, cost = cost, inner(residual, residual)
        if before - cost <= negligible:
            break
    return surface


@compiled
def best_split(excess: float, chi_r: float, chi_t: float) -> tuple[float, float]:
    """Return (√(1 − α), √α) for the α in [0, 1] that minimises this function:

    excess·α − 2χ_t √α − 2χ_r √(1 − α)

    The search runs over u with √α = 2u / (1 + u²). That is monotone, so the cost keeps its one
    minimum, and it resolves both amplitudes evenly up to the ends, where a χ of 0 can put it.
    """
    low, high = 0.0, 1.0
    a, b = 1 - GOLDEN, GOLDEN
    cost_a, cost_b = _cost(a, excess, chi_r, chi_t), _cost(b, excess, chi_r, chi_t)
    while high - low > 1e-6:
        if cost_a < cost_b:
            high, b, cost_b = b, a, cost_a
            a = high - GOLDEN * (high - low)
            cost_a = _cost(a, excess, chi_r, chi_t)
        else:
            low, a, cost_a = a, b, cost_b
            b = low + GOLDEN * (high - low)
            cost_b = _cost(b, excess, chi_r, chi_t)
    for end in (0.0, 1.0):
        if _cost(end, excess, chi_r, chi_t) <= cost_a:
            a, cost_a = end, _cost(end, excess, chi_r, chi_t)
    return (1 - a * a) / (1 + a * a), 2 * a / (1 + a * a)


@compiled
def _cost(u: float, excess: float, chi_r: float, chi_t: float) -> float:
    share = 1 / (1 + u * u)
    reflected, transmitted = (1 - u * u) * share, 2 * u * share
    return (excess * transmitted - 2 * chi_t) * transmitted - 2 * chi_r * reflected
