"""A design's entries and the gradient of its merit: traced if possible, or else by differences."""

import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.objective import Undefined
from ...model.problem import Links, Problem
from ..ascent.lagrangian import SPARE, Multipliers, augmented
from ..kernels.lanes import LANES
from .layout import Layout, entries_of
from .replay import Replay
from .stand_ins import standing_in
from .tape import Result, Tape, Traced, Untraceable, is_users

STEP = 1e-7


class Differences:
    """It calls the NumPy code once for each variable.

    Attributes:
        values, margins, count: How many entries are values, how many are margins, and all of them.
    """

    def __init__(self, problem: Problem, layout: Layout, probes: Array) -> None:
        self.problem, self.layout = problem, layout
        for probe in probes.T[:-1]:
            with suppress(Undefined):
                sizes = list(map(len, entries_of(problem, layout.values(probe))))
                break
        else:
            sizes = list(map(len, entries_of(problem, layout.values(probes[:, -1]))))
        self.values, self.margins, self.count = sizes[0], sizes[1], sum(sizes)

    def at(self, point: Array) -> Array:
        with suppress(Undefined):
            return np.concatenate(entries_of(self.problem, self.layout.values(point)))
        return np.full(self.count, np.nan)

    def entries(self, points: Array) -> Array:
        return np.array([self.at(point) for point in points.T]).T

    def ascent(self, points: Array, given: Multipliers | None, lanes: Array) -> tuple[Array, Array]:
        """The gradient and the merit, in these lanes. Without multipliers, that is the value."""
        entries, gradient = self.entries(points), np.zeros_like(points)
        merit, slopes = augmented(given, entries) if given else (entries[0], np.ones_like(entries))
        for lane in lanes:
            for row in range(len(points)):
                moved = points[:, lane].copy()
                # Inwards, so that an Interval stays between its ends.
                moved[row] += (step := -STEP if moved[row] > 0 else STEP)
                gradient[row, lane] = (self.at(moved) - entries[:, lane]) @ slopes[:, lane] / step
        return gradient, merit


class Compiled(Differences):
    """Raises Untraceable unless its values agree with NumPy's on the `probes`."""

    def __init__(self, problem: Problem, layout: Layout, probes: Array, plain: bool) -> None:
        super().__init__(problem, layout, probes)
        expected = np.array([self.at(point) for point in probes.T[:2]]).T
        tape, first = Tape(), probes[:, np.isfinite(expected).all(axis=0).argmax()].copy()
        result = traced_entries(problem, layout, Traced(first, tape, Result(0)))
        extra = 0 if plain else self.count * 2 - self.values + 3
        self.replay = Replay(tape, result, layout.size, self._weigh, extra)
        self.given = np.ones((layout.size + extra, LANES))
        self.multipliers: Multipliers | None = None
        self.given[: layout.size] = probes
        gradient, _, found = self.replay(self.given)
        self.require_agreement(found[:, :2], expected)
        defined = np.isfinite(found).all(axis=0)
        if defined.any() and not np.isfinite(gradient[:, defined]).all(axis=0).any():
            raise Untraceable("")

    def require_agreement(self, found: Array, expected: Array) -> None:
        defined = np.isfinite(expected).all(axis=0)
        slack = 1e-6 * abs(expected[:, defined]).max(axis=1, keepdims=True, initial=0)
        if not (abs(found - expected)[:, defined] <= slack).all():
            raise Untraceable("")

    def entries(self, points: Array) -> Array:
        self.given[: len(points)] = points
        return self.replay(self.given)[2]

    def ascent(self, points: Array, given: Multipliers | None, lanes: Array) -> tuple[Array, Array]:
        self.given[: len(points)] = points
        if given and given is not self.multipliers:
            self.multipliers = given
            self.given[len(points) :] = np.vstack(list(vars(given).values()))
        return self.replay(self.given)[:2]

    def _weigh(self, jnp: Any, entries: Any, numbers: Any) -> tuple[Any, Any]:
        """`lagrangian.augmented`, for one lane in JAX."""
        if not len(numbers):
            return entries[0], jnp.ones(1)
        weights, prices, scales = jnp.split(numbers[:-3], [self.values, self.count])
        offset, unit, stiffness = numbers[-3:]
        values, margins = (entries[: self.values] - offset) / unit, entries[self.values :]
        shifted = weights - stiffness * values
        shifts = (jnp.cumsum(-jnp.sort(-shifted)) - 1) / jnp.arange(1, self.values + 1)
        shares = jnp.maximum(0, shifted - shifts.max()) if self.values > 1 else jnp.ones(1)
        costs = jnp.maximum(0, prices - stiffness * (jnp.arcsinh(margins / scales) - SPARE))
        penalty = jnp.sum((shares - weights) ** 2) - jnp.sum(costs**2 - prices**2)
        slopes = jnp.concatenate([shares / unit, costs / jnp.hypot(scales, margins)])
        return 1 + shares @ values + penalty / (2 * stiffness), slopes


def traced_entries(problem: Problem, layout: Layout, point: Traced) -> Result:
    """Run the code of the system and the objective once, on the point's tape."""
    arrays = {name: vars(problem)[name] for name in ("bs_to_surface", "surface_to_users", "direct")}
    wrapped = problem._with(
        **{name: Traced(array) for name, array in arrays.items() if array is not None},
        links=Links({name: Traced(array) for name, array in problem.links.items()}),
    )

    def ask(objective: Any, method: str, link: Any) -> Any:
        return _stacked(getattr(objective, method)(link))

    try:
        with standing_in(problem.system, problem.objective):
            parts = entries_of(wrapped, layout.values(point), ask)
            joined: Any = np.concatenate([point[:0], *parts])
            return joined.result
    except Exception as error:
        frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
        lines = [
            f"{Path(f.filename).name}, line {f.lineno}" for f in frames if is_users(f.filename)
        ]
        raise Untraceable(lines[-1] if lines else "") from error


def _stacked(found: Any) -> Any:
    if isinstance(found, list | tuple):
        return np.stack([_stacked(each) for each in found]) if found else np.zeros(0)
    return found
