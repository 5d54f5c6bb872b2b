"""Penalty dual decomposition, after Zhou, Liu, Li, Wu, Shen and Clerckx (IEEE TWC, 2024).

The sum-rate is maximised over a free surface Φ, which a penalty draws to a lossless copy Ψ. The
inner loop updates the precoder, Φ and Ψ in closed form. The outer loop moves the multiplier of
Φ = Ψ if the two are close, and otherwise raises the penalty. Reciprocity constrains Φ alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from bdris_compare import Problem, Solution, Solver, StopReason, evaluate, register
from bdris_compare.model.arrays import Array, adjoint
from bdris_compare.model.options import require_positive
from bdris_compare.model.unitary import polar
from bdris_compare.optim.ascent.multistart import with_best_precoder
from bdris_compare.optim.fractional.acceleration import matched_starts
from bdris_compare.optim.fractional.alternation import Design, surface_factors
from bdris_compare.optim.fractional.precoder_step import auxiliaries, precoder_step
from bdris_compare.optim.surfaces.linear import nearest_feasible, symmetric_map, symmetrised


@register("pdd")
@dataclass(frozen=True)
class Pdd(Solver):
    """Penalty dual decomposition: a free copy of the surface, drawn to a feasible one."""

    in_a_paper = (
        r"maximises the sum-rate by penalty dual decomposition~\cite{zhou-pdd}, and then optimises "
        "the precoder for the feasible surface."
    )
    understands = frozenset({"reciprocal"})
    in_default_table = False

    starts: int = 4
    penalty: float = 1.0
    growth: float = 1.15
    inner_iterations: int = 5
    tolerance: float = 1e-3
    max_iterations: int = 150

    def __post_init__(self) -> None:
        require_positive(self)

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        designs = [self.run(problem, start) for start in matched_starts(problem, rng, self.starts)]
        return max(designs, key=lambda design: evaluate(problem, design).sum_rate)

    def run(self, problem: Problem, start: Design) -> Solution:
        reduced, precoder, free = start.reduced, start.precoder, symmetrised(problem, start.surface)
        lossless, multiplier = polar(free), np.zeros_like(free)
        # In the unit of the rate's gradient in one column of a block.
        columns = len(free) * free.shape[2]
        rate = auxiliaries(reduced.channel(free), precoder, reduced.weights)[0]
        penalty = self.penalty * (min(rate, reduced.weights.sum()) or 1.0) / columns
        history, allowed, reason = [], np.inf, StopReason.MAX_ITERATIONS
        for _ in range(self.max_iterations):
            for _ in range(self.inner_iterations):
                channel = reduced.channel(free)
                _, amplitudes, tau = auxiliaries(channel, precoder, reduced.weights)
                precoder = precoder_step(channel, amplitudes, tau)
                left, right, offset = surface_factors(
                    reduced.users, reduced.incident, reduced.direct, precoder, amplitudes, tau
                )
                target = symmetrised(problem, lossless - multiplier / penalty)
                free = proximal_step(symmetric_map(problem, left, right), offset, target, penalty)
                lossless = polar(free + multiplier / penalty)
            history.append(auxiliaries(reduced.channel(lossless), precoder, reduced.weights)[0])
            gap = np.linalg.norm(free - lossless) / np.sqrt(columns)
            if gap < self.tolerance and np.ptp(history[-3:]) <= 0.1 * self.tolerance * history[-1]:
                reason = StopReason.CONVERGED
                break
            if gap <= allowed:
                multiplier = multiplier + penalty * (free - lossless)
            else:
                penalty *= self.growth
            allowed = max(0.9 * gap, self.tolerance)
        design = reduced.solution(precoder, nearest_feasible(problem, lossless))
        return replace(with_best_precoder(problem, design), history=history, stop_reason=reason)


def proximal_step(matrix: Array, offset: Array, target: Array, penalty: float) -> Array:
    """Minimise ‖offset + matrix·u‖² + penalty·‖u − target‖², by a system of only K² equations."""
    residual = offset.ravel() + matrix @ target.ravel()
    gram = matrix @ adjoint(matrix) + penalty * np.eye(len(matrix))
    return target - (adjoint(matrix) @ np.linalg.solve(gram, residual)).reshape(target.shape)
