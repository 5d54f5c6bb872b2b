"""Weighted MMSE for users with several antennas, alternating with a step on the surface's manifold.

With MMSE receivers U_k and weights C_k C_kᴴ = weight_k·(error covariance)⁻¹, lowering
Σ_k ‖C_kᴴ(U_kᴴ E_k W − I_k)‖² + ‖U_k C_k‖² cannot lower the sum-rate. Every step here lowers it.
"""

from dataclasses import dataclass, replace

import numpy as np

from bdris_compare import Problem, Solution, register, upper_bound
from bdris_compare.model.arrays import Array, adjoint
from bdris_compare.model.beams import mmse_beams, unit_power
from bdris_compare.optim.ascent.streams import IDLE, served_sets
from bdris_compare.optim.fractional.alternation import Design, FractionalSolver, Stop
from bdris_compare.optim.fractional.conjugate_gradients import descend, descend_symmetric
from bdris_compare.optim.fractional.precoder_step import weighted_precoder, weighted_receivers
from bdris_compare.optim.surfaces.reduction import Reduced, needs_symmetry, random_surface

MODEST_RATE, STAGES, BRIEFLY = 3, 3, Stop(1e-5, 5)
"""In bit/s/Hz a stream; how many dimmer channels a start passes through, and for how long."""


@register("wmmse")
@dataclass(frozen=True)
class Wmmse(FractionalSolver):
    """Weighted MMSE for the precoder, and conjugate gradients for the surface."""

    in_a_paper = (
        r"alternates the weighted MMSE precoder~\cite{shi-wmmse} with conjugate-gradient steps "
        "on the surface."
    )
    understands = frozenset({"reciprocal", "multi-antenna"})

    screening: int = 10
    tolerance: float = 1e-5

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        # A stream that loses its power never comes back, so the starts differ in those they serve.
        sets = served_sets(problem.streams, problem.antennas, self.starts, rng)
        factors = dimmings(problem)
        starts = [first_design(problem, served, factors, rng) for served in sets]
        return self._screened(starts, iterate).solution()


def dimmings(problem: Problem) -> Array:
    """Return factors on the channel that lead from a modest SNR to a high true one."""
    streams = min(problem.streams, problem.antennas) * (problem.weights.max() or 1)
    excess = upper_bound(problem) / streams - MODEST_RATE
    stages = STAGES if excess > 0 else 0
    return 2 ** (-excess / 2 * np.linspace(1, 0, stages, endpoint=False))


def first_design(
    problem: Problem, served: Array, factors: Array, rng: np.random.Generator
) -> Design:
    """At a high SNR the surface hardly moves, so it is first turned on dimmer channels."""

    def with_beams(reduced: Reduced, surface: Array) -> Design:
        beams = mmse_beams(reduced.channel(surface) * np.where(served, 1, IDLE)[:, None])
        return Design(reduced, unit_power(beams), surface)

    reduced, surface = random_surface(problem, rng)
    for factor in factors:
        dim = replace(reduced, users=factor * reduced.users, direct=factor * reduced.direct)
        surface = iterate(with_beams(dim, surface), BRIEFLY).surface
    return with_beams(reduced, surface)


def iterate(start: Design, stop: Stop) -> Design:
    reduced, precoder, surface = start[:3]
    step = descend_symmetric if needs_symmetry(reduced.problem) else descend
    channel = reduced.channel(surface)
    rate, receivers, targets = weighted_receivers(channel, precoder, reduced.weights)
    history = list(start.history) or [rate]
    while not (reason := stop.reason(history)):
        offset = adjoint(receivers) @ reduced.direct @ precoder - targets
        surface = step(
            reduced.users @ receivers, reduced.incident @ precoder, offset, surface, 2, 3, 1e-8
        )
        channel = reduced.channel(surface)
        precoder = weighted_precoder(adjoint(receivers) @ channel, targets)
        rate, receivers, targets = weighted_receivers(channel, precoder, reduced.weights)
        history.append(rate)
    return Design(reduced, precoder, surface, tuple(history), reason)
