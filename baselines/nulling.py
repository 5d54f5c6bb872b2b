"""Interference nulling by the surface, after Yahya, Li, Nerini, Clerckx and Debbah (2408.09887).

Antenna k sends stream k alone. Alternating projections look for a feasible surface under which no
user hears another's antenna. Water-filling then divides the power.
"""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, StopReason, evaluate, register
from bdris_compare.model.arrays import Array, adjoint, complex_normal
from bdris_compare.model.options import require_positive
from bdris_compare.model.unitary import polar
from bdris_compare.optim.surfaces.linear import nearest_feasible, symmetric_map, symmetrised
from bdris_compare.optim.surfaces.reduction import Reduced, random_surface


@register("nulling")
@dataclass(frozen=True)
class Nulling(Solver):
    """A surface that makes E diagonal, by alternating projections, with water-filling."""

    in_a_paper = (
        r"nulls the interference at the surface by alternating projections~\cite{yahya-passive-mrt}"
        ", and divides the power by water-filling."
    )
    understands = frozenset({"reciprocal"})
    in_default_table = False

    starts: int = 4
    leakage: float = 1e-9
    """It stops once each user's interference is below this share of its signal."""
    max_iterations: int = 3000

    def __post_init__(self) -> None:
        require_positive(self)

    def supports(self, problem: Problem) -> str | None:
        return "needs an antenna for each user" if problem.antennas < problem.users else None

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        reduced, designs = random_surface(problem, rng)[0], []
        for _ in range(self.starts):
            # Passive MRT, with a random phase for each user.
            phases = np.exp(1j * np.angle(complex_normal(rng, problem.users)))
            matched = reduced.users * phases @ adjoint(reduced.incident[:, :, : problem.users])
            surface, reason = self.nulled(reduced, polar(symmetrised(problem, matched)))
            gains = abs(np.diag(reduced.channel(surface))) ** 2
            precoder = np.eye(problem.antennas, problem.users) * np.sqrt(
                water_filling(gains, problem.weights)
            )
            designs.append(reduced.solution(precoder, surface, stop_reason=reason))
        nulls = [design for design in designs if design.stop_reason == StopReason.CONVERGED]
        return max(nulls or designs, key=lambda design: evaluate(problem, design).sum_rate)

    def nulled(self, reduced: Reduced, surface: Array) -> tuple[Array, StopReason]:
        problem, users = reduced.problem, reduced.problem.users
        matrix = symmetric_map(problem, reduced.users, reduced.incident[:, :, :users])
        direct, wanted = reduced.direct[:, :users].ravel(), np.eye(users, dtype=bool).ravel()
        inverse = np.linalg.pinv(matrix[~wanted])
        previous, reason = surface, StopReason.MAX_ITERATIONS
        for iteration in range(self.max_iterations):
            powers = abs(direct + matrix @ surface.ravel()) ** 2
            skew = np.linalg.norm(surface - symmetrised(problem, surface)) ** 2
            if powers[~wanted].sum() <= self.leakage * powers[wanted].min() and skew < self.leakage:
                reason = StopReason.CONVERGED
                break
            # Onto the surfaces that null, and back onto the lossless ones; with some momentum.
            ahead = symmetrised(problem, surface + min(0.8, iteration / 200) * (surface - previous))
            leaks = direct[~wanted] + matrix[~wanted] @ ahead.ravel()
            previous, surface = surface, polar(ahead - (inverse @ leaks).reshape(surface.shape))
        return nearest_feasible(problem, surface), reason


def water_filling(gains: Array, weights: Array) -> Array:
    """Return the powers that add up to 1 and maximise Σ weight·log(1 + gain·power)."""
    # Where no null exists, a user's gain can fall so low that its inverse would overflow.
    served = (gains > 1e-150) & (weights > 0)
    floors = 1 / np.where(served, gains, 1)
    while served.any():
        powers = served * (weights * (1 + floors[served].sum()) / weights[served].sum() - floors)
        if powers.min() >= 0:
            return powers / max(1, powers.sum())
        served &= powers > 0
    return np.zeros(len(gains))
