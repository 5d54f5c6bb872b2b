"""Make a goal of any objective of any system. Its variables are the layout's `precoding`."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array, complex_normal
from ...model.margins import MarginScales
from ...model.objective import direction
from ...model.problem import Problem
from ...model.system import has_margins
from ..ascent.general_goal import BACKED_OFF
from ..ascent.goals import Goal, Variables
from ..ascent.lagrangian import Multipliers
from ..ascent.streams import IDLE, neighbouring_sets, served_sets
from ..kernels.lanes import LANES
from .frames import Frames, retracted
from .gradients import Compiled, Differences
from .layout import Layout, Part

NUDGE = 1e-5

VALUE_SHARE = 0.4
"""Scale a value's sensitivity by this, because the probe moves all variables together."""


class SystemGoal(Goal):
    """A Power set whose last axis has a place for each stream is taken for a precoder.

    Attributes:
        frozen: The rows of the `surface` that must not move.
    """

    picks_streams = True

    def __init__(self, problem: Problem, layout: Layout, traces: bool) -> None:
        self.problem, self.layout, self.size = problem, layout, layout.precoding
        self.has_multipliers, self.unit = not is_plain(problem), direction(problem.objective)
        self.channel = self.slope = np.zeros(0)
        first = layout.powers[0].rows.start if layout.powers else self.size
        self.powers, self.surface = Frames(layout.powers, first), Frames(layout.others, self.size)
        self.surface.value = self.powers.value
        self.frozen = np.zeros(0, int)
        self.has_slope = self.has_plateaus = False
        probes = self._probes()
        self.gradients = (
            Compiled(problem, layout, probes, not self.has_multipliers)
            if traces
            else Differences(problem, layout, probes)
        )
        self.values = self.gradients.values
        self.margin_scales = MarginScales(problem, self.gradients.margins)

    def _probes(self) -> Array:
        points = np.random.default_rng(0).standard_normal((self.layout.size, LANES))
        points[: self.powers.first] = BACKED_OFF
        return retracted(self.layout, points)

    @property
    def is_flat(self) -> bool:
        return self.has_multipliers and not self.has_slope

    def attach(self, variables: Variables, value: Array) -> None:
        self.variables, self.value, self.score = variables, value, self._score
        self.powers.attach(variables.part(self.powers.first, self.powers.size))

    def begin(self, states: Sequence[Multipliers], done: Array) -> None:
        self.states, self.done = states, done[: len(states)]
        self.multipliers: Multipliers | None = None

    def _points(self) -> Array:
        self.powers.forward()
        return np.concatenate([self.variables.values, self.surface.variables.values])

    def _score(self) -> None:
        if self.has_multipliers and self.multipliers is None:
            self.multipliers = Multipliers.stacked(([*self.states] * LANES)[:LANES])
        precoding, rest = self.variables, self.surface.variables
        gradient, merit = self.gradients.ascent(
            self._points(), self.multipliers, np.flatnonzero(self.done == 0)
        )
        precoding.gradient[:], rest.gradient[:] = gradient[: self.size], gradient[self.size :]
        rest.gradient[self.frozen] = 0
        self.value[:] = merit + 0 * gradient.sum(axis=0)  # NaN if either is.
        self.value[len(self.states) :] = np.nan
        self.powers.value[0] = 1 if self.has_multipliers else abs(merit)
        self.powers.backward()
        # A size far below its limit changes fast with z.
        sizes = precoding.values[: self.powers.first]
        precoding.scales[: self.powers.first] = 1 / (
            self.powers.value[0] * (1 + 30 * sizes**2) + 1e-300
        )

    def survey(self, count: int) -> tuple[Array, Array]:
        points, rng = self._points(), np.random.default_rng(0)
        entries = self.gradients.entries(points)
        # Inwards, so that an Interval stays between its ends. The second nudge is uneven.
        nudges: list[float | Array] = [NUDGE, 2 * NUDGE * rng.random((len(points), 1)) ** 2]
        changes = [abs(self.gradients.entries(points * (1 - nudge)) - entries) for nudge in nudges]
        leverage = np.fmax(*changes) / NUDGE
        leverage[: self.values] *= VALUE_SHARE
        sloped = leverage[: self.values, :count] > 0
        self.has_slope |= bool(sloped.any())
        self.has_plateaus |= not sloped.all()
        return entries, leverage

    def revived(self, point: Array) -> tuple[float, Array] | None:
        """Grow all sizes together, as far as the margins allow. A size is largest at z = 0."""
        best, (low, high), rows = None, (0.0, 1.0), slice(self.powers.first)
        for _ in range(3):
            points, factors = np.tile(point[:, None], LANES), np.linspace(low, high, LANES)
            points[rows] *= factors
            values, margins = np.split(self.gradients.entries(points), [self.values])
            is_feasible = (margins >= 0).all(axis=0) & np.isfinite(values).all(axis=0)
            if not is_feasible.any():
                break
            scores = np.where(is_feasible, values.min(axis=0), -np.inf)
            lane = int(scores.argmax())
            best = float(scores[lane]), points[:, lane].copy()
            low, high = factors[max(lane - 1, 0)], factors[lane]
        return best

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        streams = self.problem.precoder_shape[1]
        masks = served_sets(streams, self.problem.antennas, count, rng)
        if self.has_multipliers or self.layout.has_slots:
            masks[::2] = True
        return self._rows(np.full((count, self.size), BACKED_OFF), masks, rng)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        beams = [self._beams(part, variables[None])[0] for part in self.layout.powers]
        columns = self._columns()
        if self.layout.has_slots:
            return self._shaken(variables, count, rng)
        if not columns:
            return np.zeros((0, self.size))
        powers = np.zeros(self.problem.precoder_shape[1])
        for set_beams, streams in zip(beams, columns, strict=True):
            powers[streams] += np.sum(abs(set_beams) ** 2, axis=0)
        masks = neighbouring_sets(np.sqrt(powers), count, rng)
        rows = np.tile(variables, (len(masks), 1))
        sizes = rows[:, : self.powers.first]
        sizes[abs(sizes) < BACKED_OFF] = BACKED_OFF
        return self._rows(rows, masks, rng, beams)

    def _shaken(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        """Each slot serves streams of its own. Noise lets those that it has dropped come back."""
        rows = np.tile(variables, (count, 1))
        for part in self.layout.powers:
            size = np.linspace(0.3, 1.5, count)[:, None] / np.sqrt(2 * part.set.frame[1])
            rows[:, part.rows] += size * rng.standard_normal(rows[:, part.rows].shape)
        return rows

    def _rows(
        self, rows: Array, masks: Array, rng: np.random.Generator, old: list[Array] | None = None
    ) -> Array:
        """Fill the rows with precoders that serve the streams of the masks.

        Those that were served stay.
        """
        columns = self._columns()
        for index, part in enumerate(self.layout.powers):
            beams = complex_normal(rng, *self._beams(part, rows).shape)
            if old:
                lengths = np.linalg.norm(old[index], axis=0)
                beams = np.where(lengths > IDLE * lengths.max(), old[index], beams)
            if columns:
                beams /= np.linalg.norm(beams, axis=1, keepdims=True)
                beams *= np.where(masks[:, None, columns[index]], 1, IDLE)
            rows[:, part.rows] = beams.reshape(len(rows), part.set.frame[1]).view(float)
        return rows

    def _beams(self, part: Part, rows: Array) -> Array:
        width = (part.set.shape or (1,))[-1]
        shape = len(rows), part.set.frame[1] // width, width
        return np.ascontiguousarray(rows[:, part.rows]).view(complex).reshape(shape)

    def _columns(self) -> list[slice]:
        """Return the streams of each Power set: all, or its share in turn.

        The list is empty if neither fits.
        """
        streams = self.problem.precoder_shape[1]
        widths = [(part.set.shape or (1,))[-1] for part in self.layout.powers]
        if set(widths) == {streams}:
            return [slice(streams)] * len(widths)
        ends = np.cumsum(widths).tolist()
        return [
            slice(end - w, end) for end, w in zip(ends, widths, strict=True) if ends[-1] == streams
        ]

    def precoder(self, channel: Array, variables: Array) -> Array:
        raise NotImplementedError("a system's precoder is among the layout's values")


def is_plain(problem: Problem) -> bool:
    """Return whether there is one positive value, and no constraint but the sets."""
    return (
        problem.objective.fits_every_problem
        and problem.min_sinr is None
        and not has_margins(problem.system)
    )
