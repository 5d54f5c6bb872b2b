"""A design's entries and the gradient of its merit: traced if possible, or else by differences."""

import traceback
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.arrays import Array
from ...model.link import Link
from ...model.objective import Objective, Undefined
from ...model.problem import Links, Problem
from ..ascent.lagrangian import Multipliers, augmented
from ..kernels.lanes import LANES
from .derivative_check import derivatives_agree
from .layout import Layout, entries_of
from .replay import Replay
from .stand_ins import standing_in
from .tape import Result, Tape, Traced, Untraceable, is_users

if TYPE_CHECKING:
    from jax import Array as JaxArray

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

    def ascent(
        self, points: Array, multipliers: Multipliers | None, lanes: Array
    ) -> tuple[Array, Array]:
        """Return the gradient and the merit in these lanes. Without multipliers it is the value."""
        entries, gradient = self.entries(points), np.zeros_like(points)
        merit, slopes = (
            augmented(multipliers, entries) if multipliers else (entries[0], np.ones_like(entries))
        )
        for lane in lanes:
            point = points[:, lane]
            # Inwards, so that an Interval stays between its ends.
            steps = np.where(point > 0, -STEP, STEP)
            for rows in np.array_split(np.arange(len(point)), -(-len(point) // LANES)):
                moved = [point + steps[row] * self.layout.direction(point, row) for row in rows]
                changes = self.entries(np.array(moved).T) - entries[:, lane, None]
                gradient[rows, lane] = slopes[:, lane] @ changes / steps[rows]
        return gradient, merit


class Compiled(Differences):
    """It calls the compiled code, and raises Untraceable unless that gives NumPy's values.

    Attributes:
        has_derivatives: Whether JAX's derivatives have agreed with the values so far. If not, it
            takes differences of the compiled values.
        sizes: The largest modulus of each entry on the probes.
    """

    def __init__(self, problem: Problem, layout: Layout, probes: Array, plain: bool) -> None:
        super().__init__(problem, layout, probes)
        expected = np.array([self.at(point) for point in probes.T[:2]]).T
        tape, first = Tape(), probes[:, np.isfinite(expected).all(axis=0).argmax()].copy()
        result = traced_entries(problem, layout, Traced(first, tape, Result(0)))
        extra = 0 if plain else self.count * 2 - self.values + 3
        self.replay = Replay(tape, result, layout.size, self._merit, extra)
        self.given = np.ones((layout.size + extra, LANES))
        self.multipliers: Multipliers | None = None
        entries = self.entries(probes)
        self.sizes = np.where(np.isfinite(entries), abs(entries), 0).max(axis=1, keepdims=True)
        self._require_agreement(entries[:, :2], expected)
        self.has_derivatives = derivatives_agree(self, layout, probes)

    def verify_at(self, point: Array) -> None:
        """Check the values and the derivatives again, at the point where a search has ended."""
        values = slice(self.values)
        self._require_agreement(self.entries(point[:, None])[values], self.at(point)[values, None])
        points = np.tile(point[:, None], LANES)
        self.has_derivatives = self.has_derivatives and derivatives_agree(self, self.layout, points)

    def _require_agreement(self, compiled: Array, expected: Array) -> None:
        defined = np.isfinite(expected).all(axis=0)
        slack = 1e-6 * abs(expected[:, defined]).max(axis=1, keepdims=True, initial=0)
        slack += 1e-9 * self.sizes[: len(slack)]  # A value that reaches 0 is only rounding.
        if not (abs(compiled - expected)[:, defined] <= slack).all():
            raise Untraceable("")

    def entries(self, points: Array) -> Array:
        count = points.shape[1]
        self.given[: len(points)] = (
            points if count == LANES else points[:, np.arange(LANES) % count]
        )
        return self.replay(self.given)[2][:, :count]

    def weighted_gradient(self, points: Array, weights: Array) -> Array:
        """Return JAX's gradient of a weighted sum of the entries."""
        inputs = np.ones_like(self.given)
        inputs[: len(points)] = points
        if len(inputs) == len(points):
            return self.replay(inputs)[0] * weights
        inputs[len(points) :][: self.count], inputs[-1] = weights, 0
        return self.replay(inputs)[0]

    def ascent(
        self, points: Array, multipliers: Multipliers | None, lanes: Array
    ) -> tuple[Array, Array]:
        if not self.has_derivatives:
            return super().ascent(points, multipliers, lanes)
        self.given[: len(points)] = points
        if multipliers and multipliers is not self.multipliers:
            self.multipliers = multipliers
            self.given[len(points) :] = np.vstack(list(vars(multipliers).values()))
        gradient, merit, _ = self.replay(self.given)
        if np.isfinite(gradient.sum()):
            return gradient, merit
        # A design with a value must not pass for a forbidden one, for want of a derivative.
        lacking = lanes[(np.isfinite(merit) & ~np.isfinite(gradient.sum(axis=0)))[lanes]]
        if len(lacking):
            gradient = gradient.copy()
            gradient[:, lacking] = super().ascent(points, multipliers, lacking)[0][:, lacking]
        return gradient, merit

    def _merit(
        self, jnp: ModuleType, entries: "JaxArray", numbers: "JaxArray"
    ) -> tuple["JaxArray", "JaxArray"]:
        """Return one lane's merit and slopes. The `numbers` are the fields of its Multipliers.

        With a stiffness of 0, the slopes are just the weights and the prices.
        """
        if not len(numbers):
            return entries[0], jnp.ones(1)
        weights, prices, scales = jnp.split(numbers[:-3], [self.values, self.count])
        multipliers = Multipliers(weights, prices, scales, *numbers[-3:])
        merit, slopes = augmented(multipliers, entries, jnp)
        return merit, jnp.where(multipliers.stiffness > 0, slopes, numbers[: self.count])


def traced_entries(problem: Problem, layout: Layout, point: Traced) -> Result:
    """Run the code of the system and the objective once, on the point's tape."""
    arrays = {name: vars(problem)[name] for name in ("bs_to_surface", "surface_to_users", "direct")}
    wrapped = problem._with(
        **{name: Traced(array) for name, array in arrays.items() if array is not None},
        links=Links({name: Traced(array) for name, array in problem.links.items()}),
    )

    def ask(objective: Objective, method: str, link: Link) -> Array:
        return _stacked(getattr(objective, method)(link))

    as_an_array: Any = point  # It stands in for one wherever the model's code uses it.
    try:
        with standing_in(problem.system, problem.objective):
            parts = entries_of(wrapped, layout.values(as_an_array), ask)
            joined: Any = np.concatenate([point[:0], *parts])
            return joined.result
    except Exception as error:
        frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
        lines = [
            f"{Path(f.filename).name}, line {f.lineno}" for f in frames if is_users(f.filename)
        ]
        raise Untraceable(lines[-1] if lines else "") from error


def _stacked(output: Array | list[Array] | tuple[Array, ...]) -> Array:
    if isinstance(output, list | tuple):
        return np.stack([_stacked(entry) for entry in output]) if output else np.zeros(0)
    return output
