"""Goals: objectives as functions of the channel and of a few variables for the precoder."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array, complex_normal
from ...model.margins import MarginScales
from ...model.problem import Problem
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import LANES, View, complexes, conj, dot, lane_of, packs, root, spread
from .uplink import (
    SENT,
    downlink_precoder,
    neighbouring_senders,
    split_gradient,
    starting_senders,
    uplink_rate,
)

ScoreArguments = tuple[int, Array, Array, Array, Array, Array, Array, Array, Array, Array, Array]
"""The arguments of the kernel `score`."""


class Variables(NamedTuple):
    """A part of the trial, with its gradient and the scales of its preconditioner, as packs."""

    values: Array
    gradient: Array
    scales: Array

    def part(self, start: int, *shape: int) -> "Variables":
        """Return views of as many variables as fill this shape."""
        stop = start + math.prod(shape)
        return Variables(*(array[start:stop].reshape(*shape, LANES) for array in self))


class Goal(ABC):
    """Its variables stand for the precoder. They are `size` real numbers, an even count.

    Attributes:
        channel: E, as complex packs, with its rows scaled by the objective's `row_scales`.
        slope: The gradient in E.
        unit: A value times this is the objective's.
        picks_streams: Whether its local maxima differ in the streams that get power.
        needs_precoder: Whether its value depends on the precoder at all.
        has_formula: Whether the kernel `score` computes it, from its `arguments`.
        has_multipliers: Whether it is an augmented Lagrangian, which a ConstrainedSearch updates.
        may_be_infeasible: Whether no value at any start is an outage, and no error.
        is_flat: Whether it has had no gradient anywhere so far.
        memory, tolerance: Those that suit its L-BFGS.
    """

    size: int
    unit = 1.0
    needs_precoder = True
    picks_streams = has_formula = has_multipliers = may_be_infeasible = False
    arguments: tuple[Any, ...]

    # Only a goal that `has_multipliers` has these three, which a ConstrainedSearch reads.
    values: int
    margin_scales: MarginScales
    survey: Callable[[int], tuple[Array, Array]]

    score: Callable[[], None]
    """Fills in the value, the slope, and the variables' gradient and scales."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # The log-det rate has long flat ridges at high SNR, which take more care.
        self.memory, self.tolerance = (4, 1e-9) if problem.user_antennas == 1 else (10, 1e-13)
        self.channel, self.slope = packs(2, problem.streams, problem.antennas, 2)

    @abstractmethod
    def attach(self, variables: Variables, value: Array) -> None:
        """Make `score` work on these."""

    def begin(self, states: Sequence[Any], done: Array) -> None:  # noqa: B027
        """Starts with these states are next. `done` flags the lanes that have stopped."""

    def begin_review(self) -> None:  # noqa: B027
        """A ConstrainedSearch is about to call its `survey`."""

    def revived(self, point: Array) -> tuple[float, Array] | None:
        """Return the score and the point of a feasible design like this one that sends more."""
        return None

    @property
    def is_flat(self) -> bool:
        return False

    def reported(self, values: Array) -> Array:
        """Return the objective's own values."""
        return self.unit * values

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Return a row of variables for each start."""
        return complex_normal(rng, count, self.size // 2).view(float)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        """Return up to `count` rows that may lead to other maxima than these variables have."""
        return np.zeros((0, self.size))

    @abstractmethod
    def precoder(self, channel: Array, variables: Array) -> Array:
        """Return the precoder for a budget of 1, on a channel that is scaled like its own."""


RATE, POWER, GAIN = range(3)
"""Which formula the kernel `score` takes. Annealing calls it too, so it serves all three."""


class CompiledGoal(Goal):
    """Its unit vector is a complex matrix of this `shape`. `arguments` are those of `score`."""

    formula: int
    has_formula = True

    def __init__(self, problem: Problem, *shape: int) -> None:
        super().__init__(problem)
        self.shape, self.size = shape, 2 * math.prod(shape)

    def attach(self, variables: Variables, value: Array) -> None:
        streams, user_antennas = self.problem.streams, self.problem.user_antennas
        self.arguments = (
            self.formula,
            *variables.part(0, *self.shape, 2),
            value,
            self.channel,
            self.slope,
            self.problem.weights.copy(),
            packs(3, streams, self.problem.antennas, 2),
            packs(streams, streams, 2),
            packs(user_antennas, user_antennas, 2),
        )
        self.score = functools.partial(score, *self.arguments)


class RateGoal(CompiledGoal):
    """The sum-rate, over the matrices T_k of the dual uplink, one above the other."""

    formula, unit, picks_streams = RATE, 1 / math.log(2), True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.streams, problem.user_antennas)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        return starting_senders(self.problem, count, rng)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        return neighbouring_senders(self.senders(variables), count, rng)

    def precoder(self, channel: Array, variables: Array) -> Array:
        return downlink_precoder(channel, self.senders(variables))

    def senders(self, variables: Array) -> Array:
        user_antennas = self.problem.user_antennas
        return variables.view(complex).reshape(-1, user_antennas, user_antennas)


class PowerGoal(CompiledGoal):
    """The received power, over the one beam that takes all of the budget."""

    formula = POWER

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, 1, problem.antennas)

    def precoder(self, channel: Array, variables: Array) -> Array:
        """Return the strongest beam, as the stream of the user who gets most of it."""
        left, _, right = np.linalg.svd(channel, full_matrices=False)
        return np.outer(right[0].conj(), np.arange(len(channel)) == abs(left[:, 0]).argmax())


class GainGoal(PowerGoal):
    """The channel gain, which has no use for its unit vector."""

    formula, needs_precoder = GAIN, False

    def __init__(self, problem: Problem) -> None:
        CompiledGoal.__init__(self, problem, 1, 1)


@compiled
def score(
    formula: int,
    unit_array: Array,
    gradient_array: Array,
    scale_array: Array,
    value: Array,
    channel_array: Array,
    slope_array: Array,
    weights: Array,
    matrix_array: Array,
    error_array: Array,
    block_array: Array,
) -> None:
    """Normalise the unit vector. Fill in the value, and its gradients in that vector and in E."""
    unit, gradient = complexes(unit_array), complexes(gradient_array)
    channel, slope = complexes(channel_array), complexes(slope_array)
    normalise(unit)
    if formula == RATE:
        matrices, errors = complexes(matrix_array), complexes(error_array)
        uplink_rate(unit, channel, weights, matrices, errors, complexes(block_array), value)
        split_gradient(matrices[SENT], unit, channel, gradient, slope)
    elif formula == POWER:
        _received_power(unit[0], channel, gradient[0], slope, value)
    else:
        gradient[0, 0] = spread(0j)
        _channel_gain(channel, slope, value)
    along_the_sphere(gradient, unit, complexes(scale_array))


@inlined
def _received_power(beam: View, channel: View, gradient: View, slope: View, value: Array) -> None:
    """Compute ‖E w‖², with the gradients 2 EᴴE w in w and 2 E w wᴴ in E."""
    streams, antennas = channel.shape
    power = spread(0.0)
    for n in range(antennas):
        gradient[n] = spread(0j)
    for k in range(streams):
        received = spread(0j)
        for n in range(antennas):
            received += channel[k, n] * beam[n]
        for n in range(antennas):
            gradient[n] += 2.0 * conj(channel[k, n]) * received
            share = received * conj(beam[n])
            slope[k, n] = 2.0 * share
            power += dot(share, share)
    for lane in range(LANES):
        value[lane] = lane_of(power, lane)


@inlined
def _channel_gain(channel: View, slope: View, value: Array) -> None:
    """Compute ‖E‖², with the gradient 2E."""
    gain = spread(0.0)
    for k in range(channel.shape[0]):
        for n in range(channel.shape[1]):
            slope[k, n] = 2.0 * channel[k, n]
            gain += dot(channel[k, n], channel[k, n])
    for lane in range(LANES):
        value[lane] = lane_of(gain, lane)


@inlined
def normalise(unit: View) -> None:
    square = spread(0.0)
    for i in range(unit.shape[0]):
        for j in range(unit.shape[1]):
            square += dot(unit[i, j], unit[i, j])
    factor = 1.0 / root(square)
    for i in range(unit.shape[0]):
        for j in range(unit.shape[1]):
            unit[i, j] *= factor


@inlined
def along_the_sphere(gradient: View, unit: View, scales: View) -> None:
    """g ← g − Re(uᴴg)·u. The scale is the inverse size of g, for both parts of each entry."""
    along, square = spread(0.0), spread(1e-300)
    for i in range(unit.shape[0]):
        for j in range(unit.shape[1]):
            along += dot(unit[i, j], gradient[i, j])
            square += dot(gradient[i, j], gradient[i, j])
    scale = (1.0 + 1.0j) * (1.0 / root(square))
    for i in range(unit.shape[0]):
        for j in range(unit.shape[1]):
            gradient[i, j] -= along * unit[i, j]
            scales[i, j] = scale
