"""The best surface and precoder that L-BFGS finds from many starts, for any objective.

The steps are in the order in which algorithms/joint_lbfgs.py calls them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from ...model.arrays import Array
from ...model.objective import fault
from ...model.objectives import MinRate, TransmitPower, built_in_name
from ...model.problem import Problem
from ...model.scoring import effective_channel
from ...model.solution import Solution, StopReason
from ..kernels.lanes import LANES
from ..surfaces.reduction import ConvergenceInfo
from .constrained_search import ConstrainedSearch
from .general_goal import BACKED_OFF, GeneralGoal
from .goals import GainGoal, Goal, PowerGoal, RateGoal
from .joint_ascent import JointAscent, Start
from .lbfgs import CONVERGED
from .plateaus import QUICK, THOROUGH, guided_start
from .sinr_balancing import BalancedGoal
from .stiefel_surface import StiefelSurface
from .streams import set_count
from .successive_halving import SuccessiveHalving, joined

PRECODER_TOLERANCE, PRECODER_ITERATIONS = 1e-10, 500

RICH, NEAR_SIGHT = 0.65, 0.94
"""A link's concentration is below the first in rich scattering, and above the second near sight."""


class HalvingSettings(TypedDict, total=False):
    """The settings of SuccessiveHalving that depend on the channel."""

    first_leg: int
    hold: int
    tries_neighbours: bool


class Optimum(NamedTuple):
    goal: Goal
    start: Start

    @property
    def variables(self) -> Array:
        return self.start.point[: self.goal.size]

    @property
    def surface(self) -> Array:
        return self.start.point[self.goal.size :]

    def precoder(self, channel: Array) -> Array:
        """Return the precoder for a budget of 1.

        Where the objective leaves it open, it serves the sum-rate.
        """
        if not self.goal.needs_precoder:
            return precoder_for(self.goal.problem, channel)[0]
        return self.goal.precoder(channel, self.variables)

    def account(self) -> ConvergenceInfo:
        """Return the fields of Solution that tell how the search went."""
        start = self.start
        values = np.array(start.state.scores) if start.state else start.history()
        reason = StopReason.CONVERGED if start.done == CONVERGED else StopReason.MAX_ITERATIONS
        reason = StopReason.FLAT if self.goal.is_flat else reason
        return {"history": self.goal.reported(values).tolist(), "stop_reason": reason}


@dataclass
class Multistart:
    """For a goal with a compiled kernel. None stands for the usual value."""

    goal: Goal
    surface: StiefelSurface
    rng: np.random.Generator
    starts: int | None = None
    tolerance: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        problem, memory, settings = self.goal.problem, self.goal.memory, HalvingSettings()
        self.count = self._usual_starts()
        if self.goal.picks_streams and not self.surface.size:
            memory = 4
        elif self.goal.picks_streams:
            links = [concentration(problem.bs_to_surface), concentration(problem.surface_to_users)]
            few = problem.streams <= 2 or (problem.groups == 1 and problem.streams <= 4)
            if any(NEAR_SIGHT < link < 1 - 1e-12 for link in links):
                # A second stream rests on weak directions, which the surface finds slowly. So its
                # power is held for longer, and more starts are judged later.
                memory, self.count = max(memory, 8), 3 * self.count
                settings = {"first_leg": 50, "hold": 50}
            elif (
                few
                and links[0] < RICH
                and problem.user_antennas == 1
                and not self.surface.symmetric
            ):
                # Every set of streams has had several starts, so its neighbours are nothing new.
                settings = {"tries_neighbours": self.starts is not None}
        self.count = self.starts or self.count
        ascent, tolerance = (
            JointAscent(self.goal, self.surface, memory),
            self.tolerance or self.goal.tolerance,
        )
        self.halving = SuccessiveHalving(
            ascent, self.rng, tolerance, self.max_iterations, **settings
        )

    def _usual_starts(self) -> int:
        """Return the usual number of starts.

        It is larger where there are more sets of streams to serve, and for phases alone.
        """
        problem = self.goal.problem
        sets = set_count(problem.streams, problem.antennas) if self.goal.picks_streams else 4
        if not self.surface.size:
            return min(sets, 4 * LANES) if self.goal.picks_streams else 1
        if sets <= 3:
            return 16 if problem.group_size == 1 else 8
        if problem.groups == 1:  # One block makes a start cheap.
            return 32 if sets <= 16 else 80
        if problem.group_size == 1:
            return 24 if sets <= 16 else 160
        return 16 if sets <= 16 else 80

    def first_starts(self) -> list[Start]:
        """Return random surfaces, each with another set of streams to serve."""
        return self.halving.random_starts(self.count)

    def conclude(self, best: Start) -> Optimum:
        if best.value == -np.inf and not self.goal.may_be_infeasible:
            raise FloatingPointError("the objective overflows at every start; check the units")
        return Optimum(self.goal, best)

    def run(self) -> Optimum:
        starts = self.first_starts()
        return self.conclude(self.halving.best(starts, self.count))

    def solution(self, optimum: Optimum) -> Solution:
        """Return the solution in watts, and with blocks of the full size."""
        reduced, blocks = self.surface.reduced, self.surface.blocks(optimum.surface)
        return reduced.solution(
            optimum.precoder(reduced.channel(blocks)), blocks, **optimum.account()
        )


class GeneralMultistart(Multistart):
    """For any other objective. `found` holds further designs that the best start must beat."""

    goal: GeneralGoal
    halving: ConstrainedSearch

    def __post_init__(self) -> None:
        packs = 2
        if self.goal.form.has_beams:  # They have more local maxima than the uplink's powers.
            packs += 1
        if self.surface.size and self.goal.problem.group_size == 1:  # So have phases alone.
            packs += 1
        self.count = self.starts or packs * LANES - 2  # Two known designs fill the last pack.
        self.found: list[Start] = []

    def _begin(self) -> ConstrainedSearch:
        """The surface serves one ascent at a time, so each use by another calls for a new one."""
        ascent, tolerance = JointAscent(self.goal, self.surface, self.goal.memory), self.tolerance
        return ConstrainedSearch(
            ascent, self.rng, tolerance or self.goal.tolerance, self.max_iterations
        )

    def first_starts(self) -> list[Start]:
        """Return random starts, after the best designs for the sum-rate and for equal SINRs."""
        known, power = self._known_points(), self.goal.form.size
        self.halving = self._begin()
        self.found = self.halving.reviewed([Start(point.copy()) for point in known], move=False)
        known[:, power] = np.maximum(known[:, power], BACKED_OFF)
        if self.goal.form.has_beams and self.goal.problem.objective.extra_streams:
            known = self._with_extra_streams(known)
        return [*map(Start, known), *self.halving.random_starts(self.count)]

    def _known_points(self) -> Array:
        problem, goal, points = self.goal.problem, self.goal, []

        def optimum_of(**changes: Any) -> Any:
            settings = self.starts, self.tolerance, self.max_iterations
            return multistart(problem._changed(**changes), self.surface, self.rng, *settings).run()

        def add(optimum: Optimum, senders: Array, share: float) -> None:
            row = goal.form.like(
                senders, math.sqrt(share) * self.surface.channel_at(optimum.surface)
            )
            variables = goal.with_power(row[None], math.sqrt(-math.log(share)))[0]
            points.append(np.concatenate([variables, optimum.surface]))

        rates = optimum_of(objective="sum-rate", min_sinr=None)
        add(rates, rates.goal.senders(rates.variables), 1.0)
        if problem.user_antennas == 1:
            even = optimum_of(
                objective=MinRate() if problem.min_sinr is None else TransmitPower(), weights=1
            )
            powers = even.goal.uplink_powers(self.surface.channel_at(even.surface))
            if powers is not None:
                senders = np.sqrt(powers / powers.sum())[:, None, None]
                add(even, senders, min(1.0, (1 + 1e-7) * powers.sum()))
        return np.array(points)

    def _with_extra_streams(self, known: Array) -> Array:
        """Return points that add the extra streams to the best design without them."""
        form: Any = self.goal.form
        rng, search = self.rng, self.halving
        rows = form.with_extra_streams(form.starts(LANES, rng), 0.0, rng)
        others = joined(self.goal.with_power(rows, BACKED_OFF), self.surface.random(rng, LANES))
        self.found.append(search.finished(search.winner([*map(Start, known), *others])))
        points = np.tile(self.found[-1].point, (LANES // 2, 1))
        points[:, : form.size] = form.with_extra_streams(points[:, : form.size], 0.3, rng)
        points[:, form.size] = np.maximum(abs(points[:, form.size]), BACKED_OFF)
        return points

    def conclude(self, best: Start) -> Optimum:
        """Where the objective has been flat, starts that serve one user or null another follow."""
        objective, candidates = self.goal.objective, [*self.found, best]
        if objective.has_plateaus or not objective.has_slope:
            candidates.append(guided_start(self.goal, self.surface, self._begin, QUICK))
        if objective.size and not objective.has_slope:
            candidates.append(guided_start(self.goal, self.surface, self._begin, THOROUGH))
        best = max(reversed(candidates), key=lambda start: start.state.rank)
        if not best.state.scores:
            raise fault(
                objective.objective, "value", "or margins is NaN or infinite at every start"
            )
        best.done = candidates[-1].done
        return Optimum(self.goal, best)


def goal_of(problem: Problem) -> Goal:
    """Return a compiled goal if there is one."""
    compiled: dict[str, Callable[[Problem], Goal]] = {"transmit-power": BalancedGoal}
    if problem.min_sinr is None:
        compiled |= {"sum-rate": RateGoal, "received-power": PowerGoal, "channel-gain": GainGoal}
        compiled |= {"min-rate": BalancedGoal} if problem.user_antennas == 1 else {}
    return compiled.get(built_in_name(problem.objective), GeneralGoal)(problem)


def multistart(
    problem: Problem,
    surface: StiefelSurface,
    rng: np.random.Generator,
    starts: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = Multistart.max_iterations,
) -> Multistart:
    """Return the search that suits the problem's objective."""
    goal, settings = goal_of(problem), (rng, starts, tolerance, max_iterations)
    return (GeneralMultistart if goal.has_multipliers else Multistart)(goal, surface, *settings)


def search_of(goal: Goal) -> type[SuccessiveHalving]:
    return ConstrainedSearch if goal.has_multipliers else SuccessiveHalving


def concentration(link: Array) -> float:
    """Return ‖Gram‖/tr Gram.

    It is 1 if a single direction has all of a link's power, 1/√n if n share it.
    """
    gram = link.conj().T @ link
    return math.sqrt(np.vdot(gram, gram).real) / (np.vdot(link, link).real or 1)


@np.errstate(all="ignore")
def best_design(
    problem: Problem,
    rng: np.random.Generator,
    starts: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = Multistart.max_iterations,
) -> Solution:
    """Return the design of joint-lbfgs, for other solvers to build on."""
    search = multistart(problem, StiefelSurface.of(problem), rng, starts, tolerance, max_iterations)
    return search.solution(search.run())


def with_best_precoder(
    problem: Problem,
    surface: Solution,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> Solution:
    """Return the same surface, with the best precoder for its channel in this problem."""
    channel = effective_channel(problem, surface)
    precoder, convergence_info = precoder_for(problem, channel, tolerance, max_iterations)
    return replace(surface, precoder=precoder * np.sqrt(problem.power), **convergence_info)


@np.errstate(all="ignore")
def precoder_for(
    problem: Problem,
    channel: Array,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> tuple[Array, ConvergenceInfo]:
    """Return the best precoder for a budget of 1 and a channel in real units, and its account."""
    goal, closed = goal_of(problem), ConvergenceInfo(stop_reason=StopReason.CLOSED_FORM)
    if not goal.needs_precoder:
        rates = problem._changed(objective="sum-rate")
        return precoder_for(rates, channel, tolerance, max_iterations)[0], closed
    channel = channel * problem.row_scales[:, None]
    if not goal.picks_streams:
        return goal.precoder(channel, np.zeros(0)), closed
    surface, rng = StiefelSurface.fixed(problem, channel), np.random.default_rng(0)
    optimum = multistart(problem, surface, rng, None, tolerance, max_iterations).run()
    return optimum.precoder(channel), optimum.account()
