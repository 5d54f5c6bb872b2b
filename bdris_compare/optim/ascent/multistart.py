"""The best point of a surface and a precoder, for whichever objective a problem has."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.objective import fault
from ...model.problem import Problem
from ...model.solution import StopReason
from ..kernels.lanes import LANES
from .constrained_search import ConstrainedSearch
from .general_goal import BACKED_OFF, GeneralGoal
from .goals import GainGoal, Goal, PowerGoal, RateGoal
from .joint_ascent import JointAscent, Start, Surface
from .lbfgs import CONVERGED
from .plateaus import QUICK, THOROUGH, Effort, guiding_problems
from .precoders import RegularisedPrecoder
from .sinr_balancing import BalancedGoal
from .stiefel_surface import StiefelSurface
from .streams import set_count
from .successive_halving import SuccessiveHalving, joined
from .uplink import senders_with

GENERAL_MEMORY = 12

RICH, STEEP = 0.65, 0.94
"""A link's concentration is below the first in rich scattering, and above the second near sight."""

STEEP_HOLD, STEEP_LEG, STEEP_MEMORY, STEEP_STARTS = 50, 50, 8, 3
"""Near line of sight a second stream rests on weak directions, which the surface finds slowly.

Its power is therefore held for longer, and more starts are judged later.
"""


def goal_of(problem: Problem) -> Goal:
    """A compiled goal if there is one."""
    compiled: dict[str, Callable[[Problem], Goal]] = {"transmit-power": BalancedGoal}
    if problem.min_sinr is None:
        compiled |= {"sum-rate": RateGoal, "received-power": PowerGoal, "channel-gain": GainGoal}
        compiled |= {"min-rate": BalancedGoal} if problem.user_antennas == 1 else {}
    return compiled.get(problem.objective, GeneralGoal)(problem)


def search_of(goal: Goal) -> type[SuccessiveHalving]:
    return ConstrainedSearch if isinstance(goal, GeneralGoal) else SuccessiveHalving


def usual_starts(goal: Goal, surface: Surface) -> int:
    """More where there are more sets of streams to serve, and for phases alone."""
    problem = goal.problem
    sets = set_count(problem.streams, problem.antennas) if goal.picks_streams else 4
    if isinstance(goal, GeneralGoal):
        # Beams have more local maxima than uplink powers. Two known starts fill the last pack.
        count = (
            2
            + isinstance(goal.form, RegularisedPrecoder)
            + (surface.size > 0 and problem.group_size == 1)
        )
        return count * LANES - 2
    if not surface.size:
        return min(sets, 4 * LANES) if goal.picks_streams else 1
    if sets <= 3:
        return 16 if problem.group_size == 1 else 8
    if problem.groups == 1:  # One block makes a start cheap.
        return 32 if sets <= 16 else 80
    if problem.group_size == 1:
        return 24 if sets <= 16 else 160
    return 16 if sets <= 16 else 80


def concentration(link: Array) -> float:
    """‖Gram‖/tr Gram: 1 if a single direction has all of a link's power, 1/√n if n share it."""
    gram = link.conj().T @ link
    return math.sqrt(np.vdot(gram, gram).real) / (np.vdot(link, link).real or 1)


class Optimum(NamedTuple):
    goal: Goal
    start: Start

    @property
    def variables(self) -> Array:
        return self.start.point[: self.goal.size]

    @property
    def surface(self) -> Array:
        return self.start.point[self.goal.size :]

    def account(self) -> dict[str, Any]:
        """The fields of Solution that tell how the ascent went."""
        start = self.start
        values = np.array(start.state.scores) if start.state else start.history()
        reason = StopReason.CONVERGED if start.done == CONVERGED else StopReason.MAX_ITERATIONS
        if isinstance(self.goal, GeneralGoal) and not self.goal.objective.has_slope:
            reason = StopReason.FLAT
        return {"history": self.goal.reported(values).tolist(), "stop_reason": reason}


@dataclass(frozen=True)
class Multistart:
    """None stands for the usual value."""

    surface: StiefelSurface
    rng: np.random.Generator
    starts: int | None
    tolerance: float | None
    max_iterations: int

    def optimum(self, problem: Problem) -> Optimum:
        if isinstance(goal := goal_of(problem), GeneralGoal):
            with np.errstate(all="ignore"):
                return Optimum(goal, self._general(goal))
        if not goal.size + self.surface.size:
            return Optimum(goal, Start(np.zeros(0)))
        race, starts = self._race(goal)
        best = race.best(self.starts or starts)
        # Its point is then a random start. For a balanced goal, that is an outage.
        if best.value == -np.inf and not isinstance(goal, BalancedGoal):
            raise FloatingPointError("the objective overflows at every start; check the units")
        return Optimum(goal, best)

    def _race(self, goal: Goal) -> tuple[SuccessiveHalving, int]:
        """With the usual number of starts."""
        problem, surface = goal.problem, self.surface
        starts, patience = usual_starts(goal, surface), dict[str, Any]()
        # The log-det rate has long flat ridges at high SNR, which take more care.
        memory, usual = (4, 1e-9) if problem.user_antennas == 1 else (10, 1e-13)
        if isinstance(goal, BalancedGoal):
            memory, usual = 6, 1e-7
        elif not surface.size:
            memory = 4
        elif goal.picks_streams:
            links = [concentration(problem.bs_to_surface), concentration(problem.surface_to_users)]
            few = problem.streams <= 2 or (problem.groups == 1 and problem.streams <= 4)
            if any(STEEP < link < 1 - 1e-12 for link in links):
                memory, starts = max(memory, STEEP_MEMORY), STEEP_STARTS * starts
                patience = {"first_leg": STEEP_LEG, "hold": STEEP_HOLD}
            elif few and links[0] < RICH and problem.user_antennas == 1 and not surface.symmetric:
                # Every set of streams has had several starts, so its neighbours are nothing new.
                patience = {"tries_neighbours": self.starts is not None}
        ascent, tolerance = JointAscent(goal, surface, memory), self.tolerance or usual
        return SuccessiveHalving(
            ascent, self.rng, tolerance, self.max_iterations, **patience
        ), starts

    def _general(self, goal: GeneralGoal) -> Start:
        problem, form, rng = goal.problem, goal.form, self.rng
        known = self._known(goal)
        ascent = JointAscent(goal, self.surface, GENERAL_MEMORY)
        race = ConstrainedSearch(ascent, rng, self.tolerance or 1e-9, self.max_iterations)
        found = race.reviewed([Start(point.copy()) for point in known], move=False)
        known[:, form.size] = np.maximum(known[:, form.size], BACKED_OFF)
        starts = self.starts or usual_starts(goal, self.surface)
        if isinstance(form, RegularisedPrecoder) and problem.objective.extra_streams:
            rows = form.with_extra_streams(form.starts(LANES, rng), 0.0, rng)
            others = joined(goal.with_power(rows, BACKED_OFF), self.surface.random(rng, LANES))
            found.append(race.finished(race.winner([*map(Start, known), *others])))
            known = np.tile(found[-1].point, (LANES // 2, 1))
            known[:, : form.size] = form.with_extra_streams(known[:, : form.size], 0.3, rng)
            known[:, form.size] = np.maximum(abs(known[:, form.size]), BACKED_OFF)
        found.append(race.best(starts, [*map(Start, known)]))
        if goal.objective.has_plateaus or not goal.objective.has_slope:
            found.append(self._guided(goal, race, QUICK))
        if not goal.objective.has_slope and goal.objective.size:
            found.append(self._guided(goal, race, THOROUGH))
        best = max(reversed(found), key=lambda start: start.state.rank)
        if not best.state.scores:
            raise fault(problem.objective, "value", "or margins is NaN or infinite at every start")
        best.done = found[-1].done
        return best

    def _guided(self, goal: GeneralGoal, race: ConstrainedSearch, effort: Effort) -> Start:
        """The best from starts that serve one user or null another. The best guide gives more."""

        def own_race() -> ConstrainedSearch:  # The surface serves one ascent at a time.
            return replace(race, ascent=JointAscent(goal, self.surface, GENERAL_MEMORY))

        reads_channel = "channel" in goal.objective.shapes
        guides = list(guiding_problems(goal.problem, reads_channel, effort.leakage_weight))
        starts = [self._guided_start(goal, guide, effort) for guide in guides]
        ranks = [start.state.rank for start in own_race().reviewed(starts, move=False)]
        best = guides[ranks.index(max(ranks))]
        starts += [self._guided_start(goal, best, effort) for _ in range(LANES // 2)]
        return own_race().best(2, starts)

    def _guided_start(self, goal: GeneralGoal, problem: Problem, effort: Effort) -> Start:
        """A rough maximum of the objective of `problem`, as a point of the goal."""
        guide, rng, count = GeneralGoal(problem), self.rng, effort.starts
        ascent = JointAscent(guide, self.surface, GENERAL_MEMORY)
        starts = joined(guide.starts(count, rng), self.surface.random(rng, count))
        winner = ConstrainedSearch(ascent, rng, effort.tolerance, effort.max_ticks).winner(starts)
        variables, surface = np.split(winner.point, [guide.size])
        if not isinstance(
            goal.form, RegularisedPrecoder
        ):  # Each stream keeps its share of the power.
            precoder = guide.precoder(self.surface.channel_at(surface), variables)
            amplitudes = np.linalg.norm(precoder, axis=0)[: problem.streams] + 1e-3
            variables = goal.with_power(senders_with(amplitudes, problem.user_antennas)[None], 0)[0]
        # With much less than the guide's power, it might fall back onto the plateau.
        variables[goal.form.size] = max(abs(variables[goal.form.size]), BACKED_OFF / 10)
        return Start(np.concatenate([variables, surface]))

    def _known(self, goal: GeneralGoal) -> Array:
        """Points that the compiled goals find at once: of the sum-rate, and of equal SINRs."""
        problem, points = goal.problem, []

        def add(found: Optimum, senders: Array, share: float) -> None:
            row = goal.form.like(senders, math.sqrt(share) * self.surface.channel_at(found.surface))
            variables = goal.with_power(row[None], math.sqrt(-math.log(share)))[0]
            points.append(np.concatenate([variables, found.surface]))

        rates = self.optimum(problem._changed(objective="sum-rate", min_sinr=None))
        assert isinstance(rates.goal, RateGoal)
        add(rates, rates.goal.senders(rates.variables), 1.0)
        if problem.user_antennas == 1:
            name = "min-rate" if problem.min_sinr is None else "transmit-power"
            even = self.optimum(problem._changed(objective=name, weights=1))
            assert isinstance(even.goal, BalancedGoal)
            powers = even.goal.uplink_powers(self.surface.channel_at(even.surface))
            if powers is not None:
                senders = np.sqrt(powers / powers.sum())[:, None, None]
                add(even, senders, min(1.0, (1 + 1e-7) * powers.sum()))
        return np.array(points)
