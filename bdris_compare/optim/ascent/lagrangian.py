"""The augmented Lagrangian of a worst entry and of margins, in a unit that it finds itself.

With the values v, the margins g, their multipliers w and μ and a stiffness ρ, the merit is

    w′·v + (‖w′ − w‖² − ‖μ′‖² + ‖μ‖²)/2ρ,

where μ′ = max(0, μ − ρg), and w′ is the point of the simplex nearest to w − ρv. That is the
usual form for "maximise t with v ≥ t and g ≥ 0", with t at its best. Its slopes are w′ and μ′, and
they are also the next multipliers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from types import ModuleType

import numpy as np

from ...model.arrays import Array

FIRST_STIFFNESS = 10.0

SPARE = 2e-5
"""Margins aim at this, so that they are met before the multipliers have settled."""


@dataclass
class Multipliers:
    """Of one start, or of several along a last axis.

    Values count from `offset`, in `unit`s. Margins are divided by their `scales`.
    """

    weights: Array
    prices: Array
    scales: Array
    offset: float | Array
    unit: float | Array
    stiffness: float | Array = FIRST_STIFFNESS

    @staticmethod
    def stacked(states: Sequence["Multipliers"]) -> "Multipliers":
        columns = (
            [getattr(state, field.name) for state in states] for field in fields(Multipliers)
        )
        return Multipliers(*(np.array(column).T for column in columns))


def augmented(multipliers: Multipliers, entries: Array, xp: ModuleType = np) -> tuple[Array, Array]:
    """Return 1 + the merit, and its slope in each of the entries: the values, then the margins.

    `xp` is `numpy`, or `jax.numpy` where this is compiled together with a system.
    """
    count, stiffness, unit = len(multipliers.weights), multipliers.stiffness, multipliers.unit
    values, margins = (entries[:count] - multipliers.offset) / unit, entries[count:]
    merit, weights = 1 + values[0], xp.ones_like(values)
    if count > 1:
        weights = nearest_in_simplex(multipliers.weights - stiffness * values, xp)
        change = weights - multipliers.weights
        merit = 1 + xp.sum(weights * values + change**2 / (2 * stiffness), axis=0)
    if not len(margins):
        return merit, weights / unit
    prices = next_prices(multipliers, margins, xp)
    merit = merit - xp.sum(prices**2 - multipliers.prices**2, axis=0) / (2 * stiffness)
    return merit, xp.concatenate([weights / unit, prices / xp.hypot(multipliers.scales, margins)])


def next_prices(multipliers: Multipliers, margins: Array, xp: ModuleType = np) -> Array:
    """Return the margins' next multipliers.

    Margins go through asinh, so that one which is far out does not drown the others.
    """
    relative = xp.arcsinh(margins / multipliers.scales)
    return xp.maximum(0, multipliers.prices - multipliers.stiffness * (relative - SPARE))


def nearest_in_simplex(points: Array, xp: ModuleType = np) -> Array:
    """Return the point of the simplex that is nearest to each column."""
    sums = xp.cumsum(-xp.sort(-points, axis=0), axis=0)
    shifts = ((sums - 1).T / xp.arange(1, len(points) + 1)).T
    return xp.maximum(0, points - shifts.max(axis=0))
