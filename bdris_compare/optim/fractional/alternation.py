"""Algorithm 1 of Li, Shen and Clerckx: alternate between the precoder and the surface."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.beams import mmse_beams, unit_power
from ...model.options import require_positive
from ...model.problem import Problem
from ...model.solution import Solution, StopReason
from ...model.solver import Solver
from ..kernels.compilation import compiled
from ..kernels.matrices import cascade, product
from ..surfaces.reduction import Reduced, needs_symmetry, random_surface
from .precoder_step import auxiliaries, precoder_step


class SurfaceObjective(NamedTuple):
    """The surface step: minimise ‖offset + Σ_g left_gᴴ U_g right_g‖² over isometries U_g.

    This is the paper's quadratic up to a constant, kept in factors: Z = left·leftᴴ and
    Y = right·rightᴴ. One residual serves all groups, so the cross terms between them are kept.
    """

    left: Array
    right: Array
    offset: Array


Step = Callable[[SurfaceObjective, Array], Array | None]
"""Given the objective and the present surface, returns one that is no worse; None if it fails."""


@dataclass(frozen=True)
class Stop:
    """Stop once an iteration gains less than `tolerance` of the sum-rate."""

    tolerance: float
    max_iterations: int

    def reason(self, history: list[float]) -> StopReason | None:
        if len(history) > 1 and history[-1] - history[-2] <= self.tolerance * history[-1]:
            return StopReason.CONVERGED
        return StopReason.MAX_ITERATIONS if len(history) > self.max_iterations else None


class Design(NamedTuple):
    """A point on the way of Algorithm 1, with the sum-rates that led to it."""

    reduced: Reduced
    precoder: Array
    surface: Array
    history: tuple[float, ...] = ()
    stop_reason: StopReason | None = None

    def solution(self, **diagnostics: float) -> Solution:
        return self.reduced.solution(
            self.precoder,
            self.surface,
            history=self.history,
            stop_reason=self.stop_reason,
            diagnostics=diagnostics,
        )


def start_at(reduced: Reduced, surface: Array) -> Design:
    """Return a surface with the MMSE precoder."""
    surface = np.ascontiguousarray(surface)
    return Design(reduced, unit_power(mmse_beams(reduced.channel(surface))), surface)


def random_start(problem: Problem, rng: np.random.Generator) -> Design:
    return start_at(*random_surface(problem, rng))


Extrapolate = Callable[[Reduced, Array, Array], tuple[Array, Array]]
"""Given the precoder and the surface after an iteration, returns a pair that is no worse."""


def alternate(
    start: Design, surface_step: Step, stop: Stop, extrapolate: Extrapolate | None = None
) -> Design:
    """Maximise the sum-rate by fractional programming."""
    reduced, precoder, surface = start.reduced, start.precoder, start.surface
    channel = reduced.channel(surface)
    rate, amplitudes, tau = auxiliaries(channel, precoder, reduced.weights)
    history = list(start.history) or [rate]
    failed = start.stop_reason == StopReason.STEP_FAILED
    while not (reason := stop.reason(history)):
        precoder = precoder_step(channel, amplitudes, tau)
        factors = surface_factors(
            reduced.users, reduced.incident, reduced.direct, precoder, amplitudes, tau
        )
        stepped = surface_step(SurfaceObjective(*factors), surface)
        surface, failed = (surface, True) if stepped is None else (stepped, False)
        if extrapolate:
            precoder, surface = extrapolate(reduced, precoder, surface)
        channel = cascade(reduced.users, surface, reduced.incident, reduced.direct)
        rate, amplitudes, tau = auxiliaries(channel, precoder, reduced.weights)
        history.append(rate)
    reason = StopReason.STEP_FAILED if failed else reason
    return Design(reduced, precoder, surface, tuple(history), reason)


@compiled
def surface_factors(
    users: Array, incident: Array, direct: Array, precoder: Array, amplitudes: Array, tau: Array
) -> tuple[Array, Array, Array]:
    """Return SurfaceObjective's H_g diag(τ), G_g W and diag(τ*) H_dᴴ W − diag(amplitude)."""
    groups, rows, count = users.shape
    left = np.empty(users.shape, np.complex128)
    right = np.empty((groups, incident.shape[1], count), np.complex128)
    for g in range(groups):
        product(right[g], incident[g], precoder)
        for i in range(rows):
            for k in range(count):
                left[g, i, k] = users[g, i, k] * tau[k]
    offset = np.empty((count, count), np.complex128)
    product(offset, direct, precoder)
    for k in range(count):
        for p in range(count):
            offset[k, p] *= tau[k].conjugate()
        offset[k, k] -= amplitudes[k]
    return left, right, offset


@dataclass(frozen=True)
class FractionalSolver(Solver):
    """A solver that is Algorithm 1 with a surface step of its own.

    Each of `starts` random starts runs for `screening` iterations, and the best one runs on.
    """

    starts: int = 8
    screening: int = 20
    tolerance: float = 1e-6
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        require_positive(self)

    def _start(self, problem: Problem, rng: np.random.Generator) -> Design:
        return random_start(problem, rng)

    def best_design(self, problem: Problem, rng: np.random.Generator, surface_step: Step) -> Design:
        starts = (self._start(problem, rng) for _ in range(self.starts))
        return self._screened(starts, lambda start, stop: alternate(start, surface_step, stop))

    def _screened(self, starts: Iterable[Design], run: Callable[[Design, Stop], Design]) -> Design:
        brief = Stop(self.tolerance, min(self.screening, self.max_iterations))
        best = max((run(start, brief) for start in starts), key=lambda design: design.history[-1])
        return run(best, Stop(self.tolerance, self.max_iterations))


class NonReciprocalSolver(FractionalSolver):
    """One whose surface step knows nothing of reciprocity: it takes it where it does not bind."""

    understands = frozenset({"reciprocal"})

    def supports(self, problem: Problem) -> str | None:
        return "does not support reciprocal blocks" if needs_symmetry(problem) else None
