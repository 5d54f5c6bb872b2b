# two.py
import numpy as np

import bdris_compare as bc


@bc.register("two-surfaces")
class TwoSurfaces(bc.System):
    """The wave passes two surfaces in turn."""

    def draw(self, scenario, rng):
        shape = (scenario.cells, scenario.cells)
        return {"S": 0.05 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))}

    def variables(self, problem):
        return {
            "first": bc.Surface(problem),
            "second": bc.Surface(problem),
            "precoder": bc.Power((problem.antennas, problem.users), problem.power),
        }

    def link(self, problem, first, second, precoder):
        G, H, S = problem.bs_to_surface, problem.surface_to_users, problem.links["S"]
        return bc.Link(problem, H.conj().T @ second @ S @ first @ G, precoder)


@bc.register("total-rate")
class TotalRate(bc.Objective):
    """The sum-rate, written for a link without slots."""

    unit = "bit/s/Hz"

    def value(self, link):
        return np.sum(np.log2(1 + link.sinr))
