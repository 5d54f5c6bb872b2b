"""The best design that the ascent finds for an ideal surface, and the best precoder of any."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.problem import Problem
from ...model.scoring import effective_channel
from ...model.solution import Solution, StopReason
from ..surfaces.reduction import needs_symmetry, reduce, reduce_symmetric, sides
from .goals import GainGoal
from .multistart import Multistart, Optimum, goal_of
from .stiefel_surface import StiefelSurface

PRECODER_TOLERANCE, PRECODER_ITERATIONS = 1e-10, 500


def best_design(
    problem: Problem,
    rng: np.random.Generator,
    starts: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = 1000,
) -> Solution:
    symmetric = needs_symmetry(problem)
    even = np.full((sides(problem), problem.cells), sides(problem) ** -0.5)
    reduced = reduce_symmetric(problem) if symmetric else reduce(problem, even)[0]
    frames = StiefelSurface(reduced, symmetric)
    ascent = Multistart(frames, rng, starts, tolerance, max_iterations)
    optimum = ascent.optimum(problem)
    surface = frames.blocks(optimum.surface)
    precoder = precoder_of(optimum, reduced.channel(surface))
    return reduced.solution(precoder, surface, **optimum.account())


def precoder_of(optimum: Optimum, channel: Array) -> Array:
    """For a budget of 1. The channel gain leaves it open, so there it serves the sum-rate."""
    if isinstance(optimum.goal, GainGoal):
        return precoder_for(optimum.goal.problem, channel)[0]
    return optimum.goal.precoder(channel, optimum.variables)


def with_best_precoder(
    problem: Problem,
    surface: Solution,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> Solution:
    """The same surface, with the best precoder for the channel that it gives in this problem."""
    channel = effective_channel(problem, surface)
    precoder, told = precoder_for(problem, channel, tolerance, max_iterations)
    return replace(surface, precoder=precoder * np.sqrt(problem.power), **told)


def precoder_for(
    problem: Problem,
    channel: Array,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> tuple[Array, dict[str, Any]]:
    """The best precoder for a budget of 1 and a channel in real units, and its account."""
    goal, closed = goal_of(problem), {"stop_reason": StopReason.CLOSED_FORM}
    if isinstance(goal, GainGoal):
        rates = problem._changed(objective="sum-rate")
        return precoder_for(rates, channel, tolerance, max_iterations)[0], closed
    channel = channel * problem.row_scales[:, None]
    if not goal.picks_streams:
        return goal.precoder(channel, np.zeros(0)), closed
    rng = np.random.default_rng(0)
    ascent = Multistart(
        StiefelSurface.fixed(problem, channel), rng, None, tolerance, max_iterations
    )
    optimum = ascent.optimum(problem)
    return precoder_of(optimum, channel), optimum.account()
