"""Checking JAX's derivatives against the values.

They can be wrong without any error: at repeated eigenvalues, for example.
"""

from typing import Protocol

import numpy as np

from ...model.arrays import Array
from ..kernels.lanes import LANES
from .frames import retracted
from .layout import Layout

STEPS = 1e-4, 1e-6
"""The first is safe from rounding. The second is for a function that bends or kinks sharply."""

TOLERANCE, ROUNDING = 1e-3, 1e-9
"""The shares of a change, and of a value, by which a derivative may be off."""


class Differentiated(Protocol):
    sizes: Array

    def entries(self, points: Array) -> Array: ...

    def weighted_gradient(self, points: Array, weights: Array) -> Array: ...


def derivatives_agree(function: Differentiated, layout: Layout, points: Array) -> bool:
    """Return whether each slope lies between the differences to both sides, as even a kink's does.

    Each lane moves another variable, so that a steep one cannot hide a fault in a flat one.
    """
    directions, entries = _directions(layout), function.entries(points)
    doubtful = np.isfinite(entries).all(axis=0)
    sizes = np.fmax(abs(entries), function.sizes)
    for step in STEPS:
        ahead, behind = (retracted(layout, points + s * directions) for s in (step, -step))
        forward, backward = function.entries(ahead) - entries, entries - function.entries(behind)
        changes = np.maximum(abs(forward), abs(backward))
        weights = 1 / (changes + step * sizes + 1e-300)  # So that every entry counts alike.
        weights[changes + sizes == 0] = 0
        slope = np.sum(function.weighted_gradient(points, weights) * (ahead - behind), axis=0) / 2
        low = np.sum(weights * np.minimum(forward, backward), axis=0)
        high = np.sum(weights * np.maximum(forward, backward), axis=0)
        slack = np.linalg.norm(weights * (TOLERANCE * changes + ROUNDING * sizes), axis=0)
        agrees = (low - slack <= slope) & (slope <= high + slack)
        doubtful &= ~agrees & np.isfinite(changes).all(axis=0)
        if not doubtful.any():
            return True
    return False


def _directions(layout: Layout) -> Array:
    """Return a random direction for each lane. The variables take turns in the lanes."""
    parts = [part for part in layout.parts if part.has_size or not part.held]
    moves = np.zeros((layout.size, LANES), bool)
    for turn in range(max(LANES, len(parts)) if parts else 0):
        part, lane = parts[turn % len(parts)], turn % LANES
        if not part.held:
            moves[part.rows, lane] = True
        if part.has_size:
            moves[part.size_row, lane] = True
    return moves * np.random.default_rng(0).standard_normal(moves.shape)
