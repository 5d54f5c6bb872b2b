"""The size that a program's data give to each variable, even to one whose value is about 0.

In `t <= trace(Q X)`, the size of t is that of Q times that of X. A slack has the size of the other
terms in its constraint. A size starts at a constant, and spreads from one variable to the next.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.atom import Atom

from ..model.arrays import Array
from .convex_conditions import Condition, Point, Sizes

ROUNDS = 4
"""A size spreads along a chain of at most so many constraints."""


class Influence(NamedTuple):
    """A variable that moves by m changes each entry of a condition by coefficient·m^degree."""

    coefficient: Array
    degree: int
    is_scalar: bool
    is_partial: bool

    def size_to_match(self, others: Array) -> float | None:
        """Return the move that changes the condition by as much as its other terms are large."""
        rows = (self.coefficient > 0) & (others > 0)
        if not rows.any():
            return None
        moves = np.sort((others[rows] / self.coefficient[rows]) ** (1 / self.degree))
        # The tightest row holds a scalar. In an array, it may hold just one entry.
        return float(moves[0 if self.is_scalar else len(moves) // 2])


def natural_sizes(point: Point, conditions: Iterable[Condition], cost: Condition) -> Sizes:
    """Return each variable's size: that of its value, or that which the data give it, if larger.

    Where no constant reaches a variable, any unit is as good as another, and its size is 1.
    """
    rows = [
        (
            condition.magnitude(point.at_origin(condition.expression)),
            _influences(point, condition),
            condition
            is not cost,  # A small weight in the cost does not make the other terms small.
        )
        for condition in (*conditions, cost)
    ]
    sizes: dict[int, float] = {}
    for _ in range(ROUNDS):
        whole: dict[int, list[float]] = defaultdict(list)
        partial: dict[int, list[float]] = defaultdict(list)
        for constant, influences, spreads in rows:
            terms = {
                key: influence.coefficient * sizes[key] ** influence.degree
                for key, influence in influences.items()
                if spreads and key in sizes
            }
            for key, influence in influences.items():
                others = np.max([constant, *(terms[other] for other in terms if other != key)], 0)
                if size := influence.size_to_match(np.asarray(others)):
                    (partial if influence.is_partial else whole)[key].append(size)
        for key, candidates in partial.items():
            whole[key].append(max(candidates))
        sizes = {key: max(point.sizes[key], min(candidates)) for key, candidates in whole.items()}
    return {key: sizes.get(key, max(size, 1.0)) for key, size in point.sizes.items()}


def _influences(point: Point, condition: Condition) -> dict[int, Influence]:
    """Return how strongly each of its variables acts on a condition."""
    expression, influences = condition.expression, {}
    unindexed = _unindexed_variables(expression)
    for variable in expression.variables():
        move, degree = max(point.sizes[variable.id], 1.0), 1
        change = condition.magnitude(point.change(expression, {variable.id: move}))
        if not expression.is_affine():
            farther = condition.magnitude(point.change(expression, {variable.id: 4 * move}))
            degree = 2 if farther.max() > 6 * change.max() else 1
        influences[variable.id] = Influence(
            np.asarray(change / move**degree),
            degree,
            is_scalar=variable.size == 1,
            is_partial=variable.id not in unindexed,
        )
    return influences


def _unindexed_variables(node: cp.Expression) -> set[int]:
    """Return the ids of the variables that appear whole, and not only as in `x[k]`."""
    if isinstance(node, cp.Variable):
        return {node.id}
    if not isinstance(node, Atom):  # A constant, or an expression that holds a program.
        return set()
    if isinstance(node, index | special_index) and isinstance(node.args[0], cp.Variable):
        return set()
    return set().union(*map(_unindexed_variables, node.args))
