"""Successive halving with an augmented Lagrangian. Between its legs, the multipliers move."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...model.arrays import Array
from ..kernels.lanes import LANES
from .goals import Goal
from .joint_ascent import Start
from .lagrangian import (
    FIRST_STIFFNESS,
    SPARE,
    Multipliers,
    augmented,
    nearest_in_simplex,
    next_prices,
)
from .successive_halving import SuccessiveHalving

FIRST_LEG, CONSTRAINED_LEG, LONGEST_LEG, FINAL_LEG = 8, 16, 80, 150
"""In ticks. Until the multipliers have moved, a short leg says little about a constrained start."""

FINALISTS = 3

SCREEN, ROUGH = 1e-5, 2e-3
"""The tolerance and the residual to which rivals are compared."""

STIFFEST = 1e7
"""If margins are still missed under this stiffness, they cannot be met from there."""

COLLAPSE = 1e-3
"""A start has collapsed if it got worse, and its sensitivity fell by this factor in one round."""


@dataclass
class Progress(Multipliers):
    """What the last review found. Values are signed so that more is better.

    Attributes:
        residual: How far the multipliers were from standing still.
        shortfall: max(0, −least margin), with each margin over its scale.
        scores: The worst entry at each review.
        best_feasible: The best score and point of any review that found the margins met.
    """

    offset: float
    unit: float
    stiffness: float = FIRST_STIFFNESS
    residual: float = math.inf
    shortfall: float = math.inf
    scores: list[float] = field(default_factory=list)
    best_feasible: tuple[float, Array] | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """Rank feasible starts by their value, and then the others by how near they are."""
        if not self.scores:
            return -math.inf, -math.inf
        return -self.shortfall if self.shortfall > 1e-8 else 0.0, self.scores[-1]


class ConstrainedSearch(SuccessiveHalving):
    """Between rounds, a start's value is its merit in the objective's own unit."""

    def winner(self, starts: list[Start], floor: float = -np.inf, hold: bool = True) -> Start:
        starts = self.reviewed(starts, move=False)
        constrained = any(len(start.state.prices) for start in starts)
        leg = first = self.patience * (CONSTRAINED_LEG if constrained else FIRST_LEG)
        if hold and self.ascent.surface.size:
            self._round(
                [c for c in starts if c.value > -np.inf], leg // self.patience // 2, 1e-4, hold=True
            )
        while going := [start for start in starts if self._goes_on(start, ROUGH)]:
            before = {id(start): start.value for start in going}
            self._round(going, leg, max(self.tolerance, SCREEN))
            starts = sorted(starts, key=lambda start: -start.value)
            if leg > first or len(starts) > LANES:
                del starts[max(FINALISTS, math.ceil(len(starts) / 2)) :]
            mark = max([floor, *(c.value for c in starts if c.state.residual < 10 * ROUGH)])
            starts = [
                c for c in starts if _optimistic_value(c, before.get(id(c))) >= mark
            ] or starts[:1]
            if _optimistic_value(starts[0], before.get(id(starts[0]))) < floor:
                break
            leg = min(self.patience * LONGEST_LEG, leg * 3 // 2)
        return max(starts, key=lambda start: start.value)

    def finished(self, best: Start) -> Start:
        """Run until the margins are met. The start ends at the best point that it has passed."""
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

    def _goes_on(self, start: Start, residual: float) -> bool:
        settled = start.done and start.state.residual < residual
        alive = start.value > -np.inf and start.state.stiffness < STIFFEST
        return alive and not settled and start.ticks < self.max_ticks

    def _must_go_on(self, start: Start) -> bool:
        """Out of time, an infeasible design is worth nothing. So it is pressed onto its margins."""
        state = start.state
        pressed = start.value > -np.inf and state.shortfall > 0 and state.stiffness < STIFFEST
        if pressed and start.ticks >= self.max_ticks:
            state.stiffness *= 4
        return bool(pressed)

    def _round(self, starts: list[Start], leg: int, tolerance: float, hold: bool = False) -> None:
        self.ascent.run(starts, min(leg, self.max_ticks), tolerance, hold=hold)
        for start in starts:
            start.ticks += 1  # Even if it cannot move.
            start.trail.clear()
        self.reviewed(starts, move=not hold)

    def reviewed(self, starts: list[Start], move: bool) -> list[Start]:
        """Measure each where it stands, and if it is to `move`, update its multipliers."""
        goal = self.ascent.goal
        goal.begin_review()
        for at in range(0, len(starts), LANES):
            pack = starts[at : at + LANES]
            self.ascent.begin(pack)
            self.ascent.surface.forward()
            entries, leverage = goal.survey(len(pack))
            for lane, start in enumerate(pack):
                _review(start, goal, entries[:, lane], leverage[:, lane], move)
        return starts


def _optimistic_value(start: Start, before: float | None) -> float:
    """Return the most that it may yet reach, going by its last round."""
    if before is None or start.value == -np.inf:
        return start.value
    return start.value + (0.3 if start.done else 4) * abs(start.value - before)


def _update_multipliers(state: Progress, values: Array, margins: Array, converged: bool) -> None:
    """Take one step of the method of multipliers. If they settle too slowly, the penalty grows."""
    excess = state.stiffness * (values - values.min()) / state.unit
    weights, prices = nearest_in_simplex(state.weights - excess), next_prices(state, margins)
    change = np.append(weights - state.weights, prices - state.prices)
    residual = abs(change).max() / state.stiffness
    # After L-BFGS has converged, the residual should have fallen to a quarter.
    expected, growth = (0.25, 4) if converged else (0.9, 2)
    if residual > max(SPARE / 2, expected * state.residual):
        state.stiffness *= growth
    state.weights, state.prices, state.residual = weights, prices, residual


def _went_back(start: Start, goal: Goal, score: float) -> bool:
    """Move a start to the best feasible point that is known, if that is better than its `score`.

    After a start has overshot a margin, the penalty can push it to where nothing is sent. There is
    no gradient there to lead it back.
    """
    state = start.state
    known = filter(None, [state.best_feasible, goal.revived(start.point)])
    state.best_feasible = max(known, key=lambda pair: pair[0], default=None)
    if not state.best_feasible or state.best_feasible[0] <= score:
        return False
    state.offset, start.point = state.best_feasible
    start.value, start.done = state.offset, 0.0
    state.prices, state.residual, state.shortfall = 0 * state.prices, math.inf, 0.0
    state.stiffness *= 2
    state.scores.append(state.offset)
    return True


def _review(start: Start, goal: Goal, entries: Array, leverage: Array, move: bool) -> None:
    values, margins = np.split(entries, [goal.values])
    if start.state is None:
        even = np.full(len(values), 1 / len(values))
        start.state = Progress(even, np.zeros(len(margins)), np.ones(len(margins)), 0.0, 0.0)
    state = start.state
    if not (np.isfinite(entries).all() and np.isfinite(leverage).all()):
        start.value = -np.inf
        return
    leverage, of_margins = np.split(leverage, [goal.values])
    count = goal.margin_scales.count  # The SINR floors come after these, and have no unit.
    state.scales[:count] = goal.margin_scales.given(margins[:count], of_margins[:count])
    if move:
        _update_multipliers(state, values, margins, converged=bool(start.done))
    if (
        move
        and state.weights @ leverage < COLLAPSE * state.unit
        and _went_back(start, goal, values.min())
    ):
        return
    state.offset = values.min()
    state.unit = max(state.weights @ leverage, 0.1 * state.unit) or abs(state.offset) or 1.0
    state.shortfall = max(0.0, -(margins / state.scales).min(initial=0))
    state.scores.append(state.offset)
    if not state.shortfall and (not state.best_feasible or state.offset > state.best_feasible[0]):
        state.best_feasible = state.offset, start.point
    start.value = state.offset + state.unit * (augmented(state, entries)[0] - 1)
