"""Fewer iterations of Algorithm 1, for solvers whose surface step costs far more than the rest."""

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.beams import mmse_beams, unit_power
from ...model.problem import Problem
from ...model.unitary import haar, polar
from ..ascent.streams import IDLE, served_sets, set_count
from ..surfaces.reduction import Reduced, random_surface
from .alternation import Design, NonReciprocalSolver, Step, alternate
from .precoder_step import auxiliaries, precoder_step

ALIGNMENTS, SETTLINGS = 12, 5
"""The rounds of matching a start to its users, and of the precoder's own iteration."""


class AcceleratedSolver(NonReciprocalSolver):
    """It starts from matched filters, and extrapolates each iteration's change."""

    def best_design(self, problem: Problem, rng: np.random.Generator, surface_step: Step) -> Design:
        return self._screened(
            matched_starts(problem, rng, self.starts),
            lambda start, stop: alternate(start, surface_step, stop, Extrapolation(start)),
        )


def matched_starts(problem: Problem, rng: np.random.Generator, count: int) -> list[Design]:
    """Return the best of random surfaces, each turned towards another set of users."""
    reduced, shaped = random_surface(problem, rng)
    tries = min(3 * set_count(problem.users, problem.antennas), 32)
    served = served_sets(problem.users, problem.antennas, max(count, tries), rng)
    surfaces = np.array([haar(rng, *shaped.shape) for _ in served])
    shares = np.where(served, 1, IDLE)[:, None]
    for turn in range(ALIGNMENTS + 1):
        beams = mmse_beams(np.array([reduced.channel(surface) for surface in surfaces]) * shares.mT)
        beams *= shares / (np.linalg.norm(beams, axis=1, keepdims=True) + 1e-300)
        if turn < ALIGNMENTS:
            aims = adjoint(reduced.incident @ (beams * shares)[:, None])
            surfaces = polar(reduced.users @ aims)
    rated = []
    for surface, aligned_beams in zip(surfaces, beams, strict=True):
        rate, precoder = settled(reduced, unit_power(aligned_beams), surface)
        rated.append((rate, Design(reduced, precoder, np.ascontiguousarray(surface))))
    return [design for _, design in sorted(rated, key=lambda pair: -pair[0])[:count]]


def settled(reduced: Reduced, precoder: Array, surface: Array) -> tuple[float, Array]:
    """Return the sum-rate and the precoder after a few iterations on a fixed surface."""
    channel = reduced.channel(surface)
    rate, amplitudes, tau = auxiliaries(channel, precoder, reduced.weights)
    for _ in range(SETTLINGS):
        precoder = precoder_step(channel, amplitudes, tau)
        rate, amplitudes, tau = auxiliaries(channel, precoder, reduced.weights)
    return rate, precoder


class Extrapolation:
    """Go on in the direction of the last iteration, doubling the distance while the rate rises."""

    def __init__(self, start: Design) -> None:
        self.last = start.precoder, start.surface

    def __call__(self, reduced: Reduced, precoder: Array, surface: Array) -> tuple[Array, Array]:
        rate, precoder = settled(reduced, precoder, surface)
        (old_precoder, old_surface), best = self.last, (precoder, surface)
        self.last = best
        for length in (1, 2, 4, 8, 16):
            farther = np.ascontiguousarray(polar(surface + length * (surface - old_surface)))
            higher, beams = settled(
                reduced, unit_power(precoder + length * (precoder - old_precoder)), farther
            )
            if not higher > rate:
                break
            rate, best = higher, (beams, farther)
        return best
