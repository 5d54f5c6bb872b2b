"""A surface that also lights a radar target, with an objective that reads the surface itself.

bdris-compare table --plugin sensing_surface.py --system sensing-surface --objective target-power
"""

from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("sensing-surface")
class SensingSurface(bc.System):
    """A reflective surface, and a target in a random direction."""

    def draw(self, scenario, rng):
        angle = rng.uniform(-np.pi / 3, np.pi / 3)
        return {"steering": np.exp(1j * np.pi * np.sin(angle) * np.arange(scenario.cells))}

    def variables(self, problem):
        return {
            "surface": bc.Surface(problem),
            "precoder": bc.Power(problem.precoder_shape, problem.power),
        }

    def link(self, problem, surface, precoder):
        channel = problem.surface_to_users.conj().T @ surface @ problem.bs_to_surface
        if problem.direct is not None:
            channel = channel + problem.direct.conj().T
        return bc.Link(problem, channel, precoder)


@bc.register("target-power")
@dataclass(frozen=True)
class TargetPower(bc.Objective):
    """The power that the surface sends towards the target, while every user keeps a rate."""

    unit = "W"
    least_rate: float = 0.1

    def value(self, link):
        problem, surface = link.problem, link.variables["surface"]
        towards = problem.links["steering"].conj() @ surface
        return np.sum(abs(towards @ problem.bs_to_surface @ link.precoder) ** 2)

    def margins(self, link):
        return link.rates - self.least_rate
