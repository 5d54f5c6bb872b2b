"""A race for any objective. It goes in rounds, and between them the multipliers move."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...model.arrays import Array
from ..kernels.lanes import LANES
from .differences import Differences
from .general import GeneralGoal
from .lagrangian import SPARE, Multipliers, augmented, nearest_in_simplex, next_prices
from .landscape import Climber
from .racing import Race

FIRST_LEG, CONSTRAINED_LEG, LONGEST_LEG, FINAL_LEG = 8, 16, 80, 150
"""In ticks. Until the multipliers have moved, a short leg says little about a constrained start."""

FINALISTS = 3

SCREEN, ROUGH = 1e-5, 2e-3
"""The tolerance and the residual to which rivals are compared."""

STIFFEST = 1e7
"""If margins are still missed under this stiffness, they cannot be met from there."""


@dataclass
class Standing(Multipliers):
    """What the last review found. Values are signed so that more is better.

    Attributes:
        residual: How far the multipliers were from standing still.
        shortfall: max(0, −least margin), with each margin over its scale.
        scores: The worst entry at each review.
    """

    residual: float = math.inf
    shortfall: float = math.inf
    scores: list[float] = field(default_factory=list)

    @property
    def rank(self) -> tuple[float, float]:
        """Feasible ones by their value, and then the others by how near they are."""
        if not self.scores:
            return -math.inf, -math.inf
        return -self.shortfall if self.shortfall > 1e-8 else 0.0, self.scores[-1]


class Rounds(Race):
    """Between rounds, a climber's value is its merit in the objective's own unit."""

    def winner(self, climbers: list[Climber], floor: float = -np.inf, hold: bool = True) -> Climber:
        climbers = self.reviewed(climbers, move=False)
        constrained = any(len(climber.state.prices) for climber in climbers)
        leg = first = CONSTRAINED_LEG if constrained else FIRST_LEG
        if hold and self.land.surface.size:
            self._round([c for c in climbers if c.value > -np.inf], leg // 2, 1e-4, hold=True)
        while going := [climber for climber in climbers if self._goes_on(climber, ROUGH)]:
            before = {id(climber): climber.value for climber in going}
            self._round(going, leg, max(self.tolerance, SCREEN))
            climbers = sorted(climbers, key=lambda climber: -climber.value)
            if leg > first or len(climbers) > LANES:
                del climbers[max(FINALISTS, math.ceil(len(climbers) / 2)) :]
            mark = max([floor, *(c.value for c in climbers if c.state.residual < 10 * ROUGH)])
            climbers = [c for c in climbers if _hope(c, before.get(id(c))) >= mark] or climbers[:1]
            if _hope(climbers[0], before.get(id(climbers[0]))) < floor:
                break
            leg = min(LONGEST_LEG, leg * 3 // 2)
        return max(climbers, key=lambda climber: climber.value)

    def finished(self, best: Climber) -> Climber:
        """Until the margins are met. It ends at the best point that it has passed."""
        rank, point, best.ticks = best.state.rank, best.point, 0
        best.done, state = 0.0, best.state
        kept = state.shortfall, len(state.scores)
        while self._goes_on(best, SPARE / 2) or self._must_go_on(best):
            self._round([best], FINAL_LEG, self.tolerance)
            if state.rank >= rank:
                rank, point, kept = state.rank, best.point, (state.shortfall, len(state.scores))
        best.point, state.shortfall = point, kept[0]
        del state.scores[kept[1] :]
        return best

    def _goes_on(self, climber: Climber, residual: float) -> bool:
        settled = climber.done and climber.state.residual < residual
        alive = climber.value > -np.inf and climber.state.stiffness < STIFFEST
        return alive and not settled and climber.ticks < self.max_ticks

    def _must_go_on(self, climber: Climber) -> bool:
        """Out of time, an infeasible design is worth nothing. So it is pressed onto its margins."""
        state = climber.state
        pressed = climber.value > -np.inf and state.shortfall > 0 and state.stiffness < STIFFEST
        if pressed and climber.ticks >= self.max_ticks:
            state.stiffness *= 4
        return bool(pressed)

    def _round(
        self, climbers: list[Climber], leg: int, tolerance: float, hold: bool = False
    ) -> None:
        self.land.climb(climbers, min(leg, self.max_ticks), tolerance, hold=hold)
        for climber in climbers:
            climber.ticks += 1  # Even if it cannot move.
            climber.trail.clear()
        self.reviewed(climbers, move=not hold)

    def reviewed(self, climbers: list[Climber], move: bool) -> list[Climber]:
        """Measure each where it stands, and if it is to `move`, update its multipliers."""
        goal = self.land.goal
        assert isinstance(goal, GeneralGoal)
        goal.objective.forget()
        for start in range(0, len(climbers), LANES):
            pack = climbers[start : start + LANES]
            self.land.begin(pack)
            self.land.surface.forward()
            points, entries, slopes, _ = goal.measure(np.arange(len(pack)), thorough=True)
            # How much each entry would change if all that it reads were doubled.
            leverage = np.sum(abs(slopes * points), axis=1)
            for lane, climber in enumerate(pack):
                _review(climber, goal.objective, entries[:, lane], leverage[:, lane], move)
        return climbers


def _hope(climber: Climber, before: float | None) -> float:
    """The most that it may yet reach, going by its last round."""
    if before is None or climber.value == -np.inf:
        return climber.value
    return climber.value + (0.3 if climber.done else 4) * abs(climber.value - before)


def _review(
    climber: Climber, objective: Differences, entries: Array, leverage: Array, move: bool
) -> None:
    values, margins = np.split(entries, [objective.values])
    if climber.state is None:
        even = np.full(len(values), 1 / len(values))
        climber.state = Standing(even, np.zeros(len(margins)), np.ones(len(margins)), 0.0, 0.0)
    state = climber.state
    if not (np.isfinite(entries).all() and np.isfinite(leverage).all()):
        climber.value = -np.inf
        return
    leverage, of_margins = np.split(leverage, [objective.values])
    own = len(of_margins)  # The SINR floors come after these, and have no unit.
    state.scales[:own] = objective.margin_scales.given(margins[:own], of_margins)
    if move:
        weights = nearest_in_simplex(
            state.weights - state.stiffness * (values - values.min()) / state.unit
        )
        prices = next_prices(state, margins)
        residual = (
            abs(np.append(weights - state.weights, prices - state.prices)).max() / state.stiffness
        )
        if residual > SPARE / 2 and residual > (0.25 if climber.done else 0.9) * state.residual:
            state.stiffness *= 4 if climber.done else 2
        state.weights, state.prices, state.residual = weights, prices, residual
    state.offset = values.min()
    state.unit = max(state.weights @ leverage, 0.1 * state.unit) or abs(state.offset) or 1.0
    state.shortfall = max(0.0, -(margins / state.scales).min(initial=0))
    state.scores.append(state.offset)
    climber.value = state.offset + state.unit * (augmented(state, entries)[0] - 1)
