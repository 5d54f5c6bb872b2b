"""Algorithm 2 of Li, Shen and Clerckx: conjugate gradients on each group's Stiefel manifold.

It is the surface step of their Algorithm 1. Fractional programming turns the sum-rate into a
quadratic in the precoder and in the surface, given the auxiliary variables ι and τ.
"""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, register
from bdris_compare.optim.fractional.alternation import (
    Design,
    NonReciprocalSolver,
    Stop,
    random_start,
    surface_factors,
)
from bdris_compare.optim.fractional.conjugate_gradients import descend
from bdris_compare.optim.fractional.precoder_step import auxiliaries, precoder_step
from bdris_compare.optim.kernels.matrices import cascade


@register("manifold-cg")
@dataclass(frozen=True)
class ManifoldCg(NonReciprocalSolver):
    """Fractional programming with conjugate gradients: Algorithm 2 of Li, Shen and Clerckx."""

    in_a_paper = (
        r"is Algorithm~2 of~\cite{li-bdris}, which combines fractional programming with "
        "Riemannian conjugate gradients."
    )
    max_sweeps: int = 1
    max_steps: int | None = None
    step_tolerance: float = 1e-8

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        starts = (random_start(problem, rng) for _ in range(self.starts))
        return self._screened(starts, self.iterate).solution()

    def iterate(self, start: Design, stop: Stop) -> Design:
        """Iterate at unit power and noise. No step lowers the sum-rate."""
        links, precoder, surface = start.reduced, start.precoder, start.surface
        # The other groups move on before one is solved well, so many groups get few steps each.
        steps = self.max_steps or max(2 if surface.shape[2] == 1 else 3, 16 // len(surface))
        channel = links.channel(surface)
        rate, amplitudes, tau = auxiliaries(channel, precoder, links.weights)
        history = list(start.history) or [rate]
        while not (reason := stop.reason(history)):
            precoder = precoder_step(channel, amplitudes, tau)
            quadratic = surface_factors(
                links.users, links.incident, links.direct, precoder, amplitudes, tau
            )
            surface = descend(*quadratic, surface, self.max_sweeps, steps, self.step_tolerance)
            channel = cascade(links.users, surface, links.incident, links.direct)
            rate, amplitudes, tau = auxiliaries(channel, precoder, links.weights)
            history.append(rate)
        return Design(links, precoder, surface, tuple(history), reason)
