"""An objective over a surface, and its optimisation from many starts, eight at a time.

A point is a real vector: the goal's variables, which stand for the precoder, and then the
surface's. The two meet in the channel E. The surface makes E, the goal gives its value and its
gradient in E, and the surface turns that into the gradient of its own variables.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ...model.arrays import Array
from ..kernels.compilation import compiled
from ..kernels.lanes import LANES, packs
from . import lbfgs
from .goals import Goal, ScoreArguments, Variables, score
from .lbfgs import advance
from .stiefel_surface import backward, forward

# The arguments of the kernels `forward` and `backward`, and those of `advance` after the tick.
ForwardArguments = tuple[Array, Array, Array, bool, Array, Array, Array, Array]
BackwardArguments = tuple[Array, Array, Array, bool, Array, Array, Array, Array, Array, Array]
AdvanceArguments = tuple[Array, Array, Array, Array, Array, int, float, float, float, float]


class Surface(Protocol):
    """How `size` real variables, an even number, make the channel. No step exceeds `reach`."""

    size: int
    reach: float
    runs_with_the_goal: bool
    """Whether its kernels are those that `_run_on_frames` compiles into one loop with a goal's."""

    @property
    def forward(self) -> Callable[[], None]:
        """Bring the variables onto their manifold, and fill in the channel."""

    @property
    def backward(self) -> Callable[[], None]:
        """From the slope, fill in the variables' gradient and scales."""

    def attach(self, variables: Variables, channel: Array, slope: Array) -> None: ...

    def random(self, rng: np.random.Generator, count: int) -> Array: ...


@dataclass
class Start:
    """One start on its way up. `trail` has its values after each tick, in pieces.

    `state` is whatever its goal needs to remember of it.
    """

    point: Array
    value: float = -np.inf
    ticks: int = 0
    done: float = 0.0
    trail: list[Array] = field(default_factory=list)
    state: Any = None

    def history(self) -> Array:
        """Return its value at the start and after each step that it took."""
        values = np.maximum.accumulate(np.concatenate([[], *self.trail]))
        values = values[values > -np.inf]
        return values[np.diff(values, prepend=-np.inf) > 0]


class JointAscent:
    """With the memory that a pack needs to run it. The surface's variables begin at `first`."""

    def __init__(self, goal: Goal, surface: Surface, memory: int = 4) -> None:
        self.goal, self.surface, self.first = goal, surface, goal.size
        self.vectors = packs(lbfgs.VECTORS, goal.size + surface.size)
        self.pairs = packs(memory, 2, goal.size + surface.size)
        self.weights, self.status = packs(memory, 2), packs(lbfgs.STATUS_ROWS)
        trial = Variables(*self.vectors[lbfgs.TRIAL : lbfgs.TRIAL_SCALES + 1])
        goal.attach(trial.part(0, goal.size), self.status[lbfgs.TRIAL_VALUE])
        surface.attach(trial.part(goal.size, surface.size), goal.channel, goal.slope)

    def evaluate(self) -> None:
        """Compute the value, gradient and scales of the trial."""
        self.surface.forward()
        self.goal.score()
        self.surface.backward()

    def run(
        self,
        starts: list[Start],
        ticks: int,
        tolerance: float,
        horizon: float = np.inf,
        floor: float = 0.0,
        hold: bool = False,
    ) -> None:
        """Advance each by at most `ticks`; `lbfgs.judge` says when it stops sooner.

        With `hold`, the goal's variables stay as they are.
        """
        vectors, status, first = self.vectors, self.status, self.first if hold else 0
        for at in range(0, len(starts), LANES):
            pack, history = starts[at : at + LANES], np.empty((ticks + 1, LANES))
            self.begin(pack)
            state = vectors, self.pairs, self.weights, status, history
            limits = float(tolerance), float(floor), float(horizon), self.surface.reach
            tick = self._run((*state, first, *limits), ticks)
            vectors[lbfgs.POINT, :first] = vectors[lbfgs.TRIAL, :first]
            points = vectors[lbfgs.POINT].T.copy()
            values, done = status[lbfgs.VALUE].tolist(), status[lbfgs.DONE].tolist()
            for lane, start in enumerate(pack):
                if values[lane] > -np.inf:  # Otherwise rounding has made even its start invalid.
                    start.point, start.value = points[lane], values[lane]
                start.ticks += tick
                start.done = 0.0 if hold else done[lane]
                start.trail.append(history[: tick + 1, lane])
            floor = max(floor, *values)

    def _run(self, advancing: AdvanceArguments, ticks: int) -> int:
        """Returns the last tick. Where all parts are compiled, so is the loop."""
        if self.surface.runs_with_the_goal and self.goal.has_formula:
            surface: Any = self.surface  # Its two steps are partial calls of kernels.
            there, back = surface.forward.args, surface.backward.args
            return _run_on_frames(there, self.goal.arguments, back, advancing, ticks)
        for tick in range(ticks + 1):
            self.evaluate()
            if not advance(tick, *advancing):
                break
        return tick

    def begin(self, pack: list[Start]) -> None:
        """Load a pack of starts into the lanes. Spare lanes repeat the pack."""
        points = [pack[lane % len(pack)].point for lane in range(LANES)]
        self.vectors[lbfgs.TRIAL] = np.array(points).T
        self.weights[:], self.status[:] = 0, lbfgs.FIRST_STATUS
        self.goal.begin([start.state for start in pack], self.status[lbfgs.DONE])


@compiled
def _run_on_frames(
    there: ForwardArguments,
    scoring: ScoreArguments,
    back: BackwardArguments,
    advancing: AdvanceArguments,
    ticks: int,
) -> int:
    for tick in range(ticks + 1):
        forward(*there)
        score(*scoring)
        backward(*back)
        if not advance(tick, *advancing):
            break
    return tick
