"""An objective as the ascent sees it: a function of the channel and of a few variables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array, complex_normal
from ...model.problem import Problem
from ..kernels.lanes import LANES, packs


class Variables(NamedTuple):
    """A part of the trial, with its gradient and the scales of its preconditioner, as packs."""

    values: Array
    gradient: Array
    scales: Array

    def part(self, start: int, *shape: int) -> "Variables":
        """Views of as many as fill this shape."""
        stop = start + math.prod(shape)
        return Variables(*(array[start:stop].reshape(*shape, LANES) for array in self))


class Goal(ABC):
    """Its variables stand for the precoder. They are `size` real numbers, an even count.

    Attributes:
        channel: E, as complex packs, with its rows scaled by the objective's `row_scales`.
        slope: The gradient in E.
        unit: A value times this is the objective's.
        picks_streams: Whether its local maxima differ in the streams that get power.
    """

    size: int
    unit = 1.0
    picks_streams = False

    score: Callable[[], None]
    """Fills in the value, the slope, and the variables' gradient and scales."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.channel, self.slope = packs(2, problem.streams, problem.antennas, 2)

    @abstractmethod
    def attach(self, variables: Variables, value: Array) -> None:
        """Make `score` work on these."""

    def begin(self, states: Sequence[Any], done: Array) -> None:  # noqa: B027
        """Starts with these states are next. `done` flags the lanes that have stopped."""

    def reported(self, values: Array) -> Array:
        """The objective's own values."""
        return self.unit * values

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """A row of variables for each start."""
        return complex_normal(rng, count, self.size // 2).view(float)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` rows that may lead to other maxima than these variables have."""
        return np.zeros((0, self.size))

    @abstractmethod
    def precoder(self, channel: Array, variables: Array) -> Array:
        """For a budget of 1, on a channel that is scaled like its own."""
