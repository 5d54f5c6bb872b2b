"""The frames of a system's sets as points of the ascent: back onto their manifolds, and along."""

import numpy as np

from ...model.arrays import Array, complex_normal
from ..ascent.goals import Variables
from ..ascent.stiefel_surface import column_size, orthonormalise, project
from ..kernels.compilation import compiled
from ..kernels.lanes import LANES, complexes, packs, real, reals, spread
from .layout import Layout, Part


class Frames:
    """Those of these parts. They take the rows from `first` on."""

    runs_with_the_goal = False

    def __init__(self, parts: list[Part], first: int) -> None:
        self.parts, self.first = parts, first
        self.size = parts[-1].rows.stop - first if parts else 0
        self.reach = 2 * max(1, sum(part.set.frame[0] for part in parts)) ** 0.5
        self.value = packs(1)

    def attach(self, variables: Variables, *_: Array) -> None:
        self.variables, self.arguments = variables, []
        for part in self.parts:
            count, _rows, width = part.set.frame
            frame_variables = variables.part(part.rows.start - self.first, *part.set.frame, 2)
            # Inside an Interval the gradient vanishes, and says nothing about the curvature.
            least = (1.5 if part.set.is_interval else 0.01) / count
            self.arguments.append((*frame_variables, packs(width, width, 2), self.value, least))

    def forward(self) -> None:
        for arguments in self.arguments:
            _retract(arguments[0])

    def backward(self) -> None:
        for arguments in self.arguments:
            _to_the_tangent(*arguments)

    def random(self, rng: np.random.Generator, count: int) -> Array:
        """An Interval starts near its middle."""
        rows = complex_normal(rng, count, self.size // 2).view(float)
        for part in (part for part in self.parts if part.set.is_interval):
            entries = rows[:, part.rows.start - self.first : part.rows.stop - self.first]
            entries[:, ::2], entries[:, 1::2] = 0.2 * entries[:, ::2], 1
        return rows


def retracted(layout: Layout, points: Array) -> Array:
    """Return the points, one in each lane, with every frame brought back onto its manifold."""
    points = points.copy()
    for part in layout.powers + layout.others:
        _retract(points[part.rows].reshape(*part.set.frame, 2, LANES))
    return points


@compiled
def _retract(frame_array: Array) -> None:
    frames = complexes(frame_array)
    for g in range(frames.shape[0]):
        orthonormalise(frames[g])


@compiled
def _to_the_tangent(
    frame_array: Array,
    gradient_array: Array,
    scale_array: Array,
    square_array: Array,
    value_array: Array,
    least: float,
) -> None:
    """Each frame is scaled by the inverse size of its gradient, as a StiefelSurface does."""
    frames, gradient = complexes(frame_array), complexes(gradient_array)
    scales, (count, rows, width) = complexes(scale_array), frame_array.shape[:3]
    floor = spread(1e-300) + least * reals(value_array)[0]
    for g in range(count):
        size = column_size(gradient[g])
        floor += size * (0.1 / count)
        scales[g, 0, 0] = size + 0j
        project(gradient[g], frames[g], complexes(square_array))
    for g in range(count):
        scale = (1.0 + 1.0j) * (1.0 / (real(scales[g, 0, 0]) + floor))
        for i in range(rows):
            for j in range(width):
                scales[g, i, j] = scale
