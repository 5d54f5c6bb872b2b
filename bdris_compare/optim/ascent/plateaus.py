"""Objectives that lead to good starts where the real one is flat.

A clip such as max(secrecy rate, 0) has no gradient at most random designs. These objectives have
one everywhere. Their maxima are the designs at which such a clip usually ends.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.link import Link
from ...model.objective import Objective
from ...model.problem import Problem
from .constrained_search import ConstrainedSearch
from .general_goal import BACKED_OFF, GeneralGoal
from .joint_ascent import JointAscent, Start
from .stiefel_surface import StiefelSurface
from .uplink import senders_with


class Effort(NamedTuple):
    """How one of these objectives is optimised. A larger weight gives deeper nulls."""

    starts: int
    tolerance: float
    max_ticks: int
    leakage_weight: float


QUICK, THOROUGH = Effort(8, 1e-4, 100, 1), Effort(24, 1e-7, 300, 1e3)


@dataclass(frozen=True)
class ServeOne(Objective):
    """One user's rate, less what all the others together hear of its stream."""

    reads_slots = False
    user: int
    leakage_weight: float
    extra_streams: int

    def value(self, link: Link) -> Array:
        user_antennas = link.problem.user_antennas
        streams = slice(self.user * user_antennas, (self.user + 1) * user_antennas)
        heard = link.powers[:, streams].sum(axis=1)
        leaked = np.delete(heard, self.user, axis=0).sum(axis=0)
        return link.rates[self.user] - np.log2(1 + self.leakage_weight * leaked)


@dataclass(frozen=True)
class NullOne(Objective):
    """The rates of the other users, less what this one hears of each of their streams."""

    reads_slots = False
    user: int
    leakage_weight: float
    extra_streams: int

    def value(self, link: Link) -> Array:
        others = np.delete(link.rates, self.user, axis=0).sum(axis=0)
        return others - np.log2(1 + self.leakage_weight * link.powers[self.user]).sum(axis=0)


@dataclass(frozen=True)
class IsolateOne(Objective):
    """What one user receives, against the most that the others could receive of any beam."""

    reads_slots = False
    user: int
    leakage_weight: float
    extra_streams: int

    def value(self, link: Link) -> Array:
        problem = link.problem
        gains = np.sum(abs(link.channel) ** 2, axis=1)
        snrs = problem.power / problem.noise * (np.arange(problem.users) != self.user)
        leaked = self.leakage_weight * snrs.repeat(problem.user_antennas) @ gains
        return np.log2(1 + link.powers[self.user].sum(axis=0)) - np.log2(1 + leaked)


def guiding_problems(problem: Problem, reads_channel: bool, weight: float) -> Iterator[Problem]:
    """Yield the same links and the same shape of precoder, with each of those objectives."""
    extra = problem.objective.extra_streams
    for user in range(problem.users):
        guides: list[Objective] = [ServeOne(user, 0, extra)]
        guides += [ServeOne(user, weight, extra)] if problem.users > 1 else []
        guides += [NullOne(user, weight, extra)] if problem.users > 2 else []
        guides += [IsolateOne(user, weight, extra)] if problem.users > 1 and reads_channel else []
        for guide in guides:
            yield problem._changed(objective=guide, min_sinr=None)


def guided_start(
    goal: GeneralGoal,
    surface: StiefelSurface,
    begin: Callable[[], ConstrainedSearch],
    effort: Effort,
) -> Start:
    """Return the goal's best from the maxima of those objectives.

    `begin` makes a search of the goal.
    """
    rng, reads_channel = begin().rng, "channel" in goal.objective.shapes

    def maximum_of(problem: Problem) -> Start:
        guide = GeneralGoal(problem)
        ascent = JointAscent(guide, surface, guide.memory)
        search = ConstrainedSearch(ascent, rng, effort.tolerance, effort.max_ticks)
        variables, rest = np.split(
            search.winner(search.random_starts(effort.starts)).point, [guide.size]
        )
        if not goal.form.has_beams:  # Each stream keeps its share of the power.
            precoder = guide.precoder(surface.channel_at(rest), variables)
            amplitudes = np.linalg.norm(precoder, axis=0)[: problem.streams] + 1e-3
            variables = goal.with_power(senders_with(amplitudes, problem.user_antennas)[None], 0)[0]
        # With much less than the guide's power, it might fall back onto the plateau.
        variables[goal.form.size] = max(abs(variables[goal.form.size]), BACKED_OFF / 10)
        return Start(np.concatenate([variables, rest]))

    guides = list(guiding_problems(goal.problem, reads_channel, effort.leakage_weight))
    starts = list(map(maximum_of, guides))
    ranks = [start.state.rank for start in begin().reviewed(starts, move=False)]
    starts += [maximum_of(guides[ranks.index(max(ranks))]) for _ in range(4)]
    search = begin()
    return search.best(starts + search.random_starts(2), 2)
