"""A solver of your own: `bdris-compare table --plugin examples/my_solver.py`."""

from dataclasses import dataclass

import numpy as np

from bdris_compare import Problem, Solution, Solver, register


@register("strongest-user")
@dataclass(frozen=True)
class StrongestUser(Solver):
    """Serve the strongest user alone, aligning a diagonal surface and the beam in turn."""

    rounds: int = 10

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        k = np.argmax(np.linalg.norm(problem.surface_to_users, axis=0))
        paths = problem.surface_to_users[:, [k]].conj() * problem.bs_to_surface  # M×N
        phases = np.exp(2j * np.pi * rng.random(problem.cells))
        for _ in range(self.rounds):
            beam = (phases @ paths).conj()
            phases = np.exp(-1j * np.angle(paths @ beam))
        precoder = np.zeros((problem.antennas, problem.users), complex)
        precoder[:, k] = beam * np.sqrt(problem.power) / np.linalg.norm(beam)
        if k < problem.reflective_users:
            return Solution(precoder, phi_r=phases)
        return Solution(precoder, phi_t=phases)
