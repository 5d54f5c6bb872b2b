"""Successive halving among starts, and then among the neighbours of the winner.

A tick is one evaluation of the objective, and a leg is the ticks between two halvings.
"""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ..kernels.lanes import LANES
from .joint_ascent import JointAscent, Start

HOLD, LEG, HORIZON = 10, 10, 60
"""Ticks with the powers held and in the first leg, and the horizon of `lbfgs.judge`."""

SCREEN = 1e-5
"""The tolerance to which rivals are compared."""


@dataclass(frozen=True)
class SuccessiveHalving:
    ascent: JointAscent
    rng: np.random.Generator
    tolerance: float
    max_ticks: int
    first_leg: int = LEG
    hold: int = HOLD
    tries_neighbours: bool = True
    patience: int = 1
    """A factor on the legs of a ConstrainedSearch."""

    def random_starts(self, count: int) -> list[Start]:
        surfaces = self.ascent.surface.random(self.rng, count)
        return joined(self.ascent.goal.starts(count, self.rng), surfaces)

    def best(self, starts: list[Start], count: int) -> Start:
        return self.finished(self.best_neighbour(self.winner(starts), count))

    def best_neighbour(self, best: Start, starts: int) -> Start:
        """Search locally over the streams that are served, in proportion to so many `starts`."""
        goal = self.ascent.goal
        goes_on = self.tries_neighbours and goal.picks_streams and starts > 1
        for _ in range(goal.problem.streams if goes_on else 0):
            rivals, before = self.neighbours(best, max(starts // 2, min(starts, LANES))), best.value
            if rivals and (rival := self.winner(rivals, before)).value > before:
                best = rival
            if best.value <= before + 1e-4 * abs(before):
                break
        return best

    def finished(self, best: Start) -> Start:
        if best.value > -np.inf:
            self.ascent.run([best], max(0, self.max_ticks - best.ticks), self.tolerance)
        return best

    def winner(self, starts: list[Start], floor: float = 0.0, hold: bool = True) -> Start:
        """Successive halving: after each leg only the better half goes on, down to one pack."""
        ascent, tolerance, leg = self.ascent, max(self.tolerance, SCREEN), self.first_leg
        if hold and ascent.surface.size and ascent.goal.picks_streams:
            # On a random surface the SNR is low, and free powers would all flow to one user.
            ascent.run(starts, min(self.hold, self.max_ticks), 1e-4, hold=True)
        while len(starts) > LANES:
            going = [start for start in starts if not start.done]
            ascent.run(going, self._left(going, leg), tolerance)
            starts = sorted(starts, key=lambda start: -start.value)
            del starts[max(LANES, (len(starts) + 1) // 2) :]
            leg = leg * 3 // 2
        ascent.run(starts, self._left(starts, self.max_ticks), tolerance, HORIZON, floor)
        return max(starts, key=lambda start: start.value)

    def _left(self, starts: list[Start], ticks: int) -> int:
        return max(0, min([ticks, *(self.max_ticks - start.ticks for start in starts)]))

    def neighbours(self, best: Start, count: int) -> list[Start]:
        """Return starts near the best surface so far, with neighbours of its goal's variables."""
        first = self.ascent.first
        variables = self.ascent.goal.neighbours(best.point[:first], count, self.rng)
        surfaces = best.point[first:] + 0.1 * self.ascent.surface.random(self.rng, len(variables))
        return joined(variables, surfaces)


def joined(variables: Array, surfaces: Array) -> list[Start]:
    return [Start(point) for point in np.concatenate([variables, surfaces], axis=1)]
