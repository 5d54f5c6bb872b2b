"""The same problem with a budget of 1 and noise of 1, for a solver that sets `unit_scale`."""

from dataclasses import replace

import numpy as np

from .arrays import Array, numbers
from .objectives import EnergyEfficiency, built_in_name
from .problem import Problem
from .solution import Solution


def why_not_at_unit_scale(problem: Problem) -> str | None:
    if not problem.system.is_the_papers or not built_in_name(problem.objective):
        return "has unit_scale, and this objective or system may depend on real units"
    if problem.objective == "channel-gain" and np.ptp(problem.noise):
        return "has unit_scale, which would change the channel gain of users with unequal noise"
    return None


def at_unit_scale(problem: Problem) -> Problem:
    """Return the problem at unit scale. The entries of G and H get the same mean power."""
    gains = np.sqrt(problem.power / problem.noise).repeat(problem.user_antennas)
    g, h = problem.bs_to_surface, problem.surface_to_users * gains
    sizes = np.mean(abs(g) ** 2), np.mean(abs(h) ** 2)
    balance = (sizes[1] / sizes[0]) ** 0.25 if all(sizes) else 1.0
    changes: dict[str, Array | EnergyEfficiency | None] = {
        "direct": None if problem.direct is None else problem.direct * gains
    }
    if problem.objective == "received-power":
        changes["weights"] = problem.weights * problem.noise / problem.noise.mean()
    if isinstance(objective := problem.objective, EnergyEfficiency):
        powers = {
            key: getattr(objective, key) / problem.power for key in ("static_w", "component_w")
        }
        changes["objective"] = replace(objective, **powers)
    return problem._changed(
        bs_to_surface=g * balance, surface_to_users=h / balance, power=1, noise=1, **changes
    )


def in_real_units(problem: Problem, solution: Solution) -> Solution:
    """Turn a design for `at_unit_scale(problem)` back into real units."""
    if not isinstance(solution, Solution):  # Scoring names this fault.
        return solution
    unit = {
        "received-power": problem.noise.mean(),
        "channel-gain": problem.noise.mean() / problem.power,
        "transmit-power": problem.power,
        "energy-efficiency": 1 / problem.power,
    }.get(problem.objective, 1.0)
    history = () if solution.history is None else unit * np.asarray(solution.history, float)
    precoder = numbers(solution.precoder, "precoder") * np.sqrt(problem.power)
    return replace(solution, precoder=precoder, history=np.ravel(history).tolist())
