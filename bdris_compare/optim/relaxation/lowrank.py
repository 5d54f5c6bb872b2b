"""The lifted relaxation of the surface step, solved on a factor V of X = V Vᴴ.

The row of V that stands for the constant 1 is taken as (1, 0, ...). The first column is then the
mean surface, and the others are its spread. The constraint says that the columns' blocks, one above
the other, form an isometry for each group.
"""

import math

import numpy as np

from ...model.arrays import Array, adjoint, complex_normal
from ..fractional.alternation import SurfaceObjective
from ..kernels.compilation import compiled
from ..kernels.matrices import abs2, scaled
from ..kernels.stiefel import nearest_isometry
from ..surfaces.linear import linear_map
from .step import Relaxed, pull_of, randomised

FIRST_RANK, ROUNDS = 3, 12

SMALL = 0.05
"""At high SNR the relaxation's value can be 0, so gaps are a share of at least so many nats."""


class LowRank:
    """`accuracy` is the duality gap that is allowed, as a share of the relaxation's value.

    Attributes:
        value: The cost of the latest factor.
        gaps: That share for each relaxation that was solved without an anchor.
    """

    def __init__(self, count: int, accuracy: float, samples: int, rng: np.random.Generator) -> None:
        self.count, self.accuracy, self.samples, self.rng = count, accuracy, samples, rng
        self.factor: Array | None = None
        self.gaps: list[float] = []
        self.value = math.nan

    def relax(self, objective: SurfaceObjective, anchor: Array | None) -> Relaxed:
        left, right, offset = objective
        shape = len(left), left.shape[1], right.shape[1]
        paths = np.ascontiguousarray(linear_map(left, right).T).reshape(*shape, -1)
        linear = (
            np.zeros(shape, complex) if anchor is None else pull_of(objective, self.count) * anchor
        )
        curvatures = np.sum(abs(left) ** 2, (1, 2)) * np.sum(abs(right) ** 2, (1, 2))
        # The last step's factor is a good start, once its spread has been woken.
        rank = FIRST_RANK if self.factor is None else self.factor.shape[1]
        factor = 0.01 * complex_normal(self.rng, shape[0], rank, *shape[1:])
        factor += 0 if self.factor is None else self.factor
        # The residual has K² entries, so some optimal X has no higher rank than this.
        highest = min(len(offset) ** 2, math.isqrt(shape[0] * shape[2] ** 2 + 1)) + 1
        for turn in range(ROUNDS):
            settled = self.accuracy * 0.03 / 4**turn
            value, bound, residuals = descend(
                paths, offset.ravel(), linear, curvatures, factor, settled
            )
            if anchor is not None:  # Its value is no bound on the step's cost, and is not used.
                break
            bound, scale = max(bound, 0), max(value, SMALL)
            if value - bound > self.accuracy * scale and turn:
                bound = max(bound, _eigenvalue_bound(paths, offset.ravel(), factor, residuals))
            if value - bound <= self.accuracy * scale:
                break
            if turn % 3 == 2 and factor.shape[1] < highest:
                more = 0.01 * complex_normal(self.rng, shape[0], 1, *shape[1:])
                factor = np.concatenate([factor, more], axis=1)
        self.factor, self.value = factor, value
        if anchor is None:
            self.gaps.append((value - bound) / max(value, SMALL))
        one = np.eye(1, factor.shape[1], factor.shape[1] - 1)
        roots = [
            np.concatenate([np.moveaxis(side[:, ::-1], 1, 3).reshape(-1, len(one.T)), one])
            for side in np.split(factor, self.count, axis=2)
        ]
        side_shape = shape[0], shape[1] // self.count, shape[2]
        return bound, randomised(roots, side_shape, self.samples, self.rng)


def _eigenvalue_bound(paths: Array, offset: Array, factor: Array, residuals: Array) -> float:
    """Return the dual's value at the factor's multipliers, lowered until feasible."""
    groups, _, rows, columns = factor.shape
    slopes = np.einsum("gijk,sk->gsij", paths.conj(), residuals)
    products = adjoint(factor.reshape(groups, -1, columns)) @ slopes.reshape(groups, -1, columns)
    multipliers = (products + adjoint(products)).conj() / 2
    matrix = paths.reshape(-1, len(offset)).T
    slack = adjoint(matrix) @ matrix
    np.einsum("giagib->giab", slack.reshape(groups, rows, columns, groups, rows, columns))[...] -= (
        multipliers[:, None]
    )
    values, vectors = np.linalg.eigh(slack)
    loads = abs(adjoint(vectors) @ (adjoint(matrix) @ offset)) ** 2
    # For each shift, the multiplier of the constant 1 is the best that its Schur complement allows.
    shifts = max(0, -values[0]) + (values[-1] or 1) * np.geomspace(1e-12, 1e-1, 45)
    losses = groups * columns * shifts + (loads / (values + shifts[:, None])).sum(1)
    return float(np.vdot(offset, offset).real + np.einsum("gii->", multipliers).real - losses.min())


@compiled
def descend(
    paths: Array, offset: Array, linear: Array, curvatures: Array, factor: Array, settled: float
) -> tuple[float, float, Array]:
    """Give each group in turn the isometry that minimises a bound on the cost, in place.

    It stops once a sweep gains less than `settled` of the cost. Returns the cost, a lower bound on
    it from the mean's residual alone, and the residual of each column.
    """
    groups, rank, rows, columns = factor.shape
    residuals = np.zeros((rank, len(offset)), np.complex128)
    for k in range(len(offset)):
        residuals[0, k] = offset[k]
    wish = np.empty((rank, rows, columns), np.complex128)
    for g in range(groups):
        _move(paths[g], factor[g], factor[g], residuals, 0.0)
    before = cost = np.inf
    for sweep in range(2000):
        for g in range(groups):
            _wish(wish, paths[g], linear[g], residuals, factor[g], curvatures[g])
            nearest_isometry(wish.reshape(-1, columns))
            _move(paths[g], factor[g], wish, residuals, 1.0)
        before, cost, squares = cost, 0.0, 0.0
        for s in range(rank):
            for k in range(len(offset)):
                squares += abs2(residuals[s, k])
        for g in range(groups):
            for i in range(rows):
                for j in range(columns):
                    cost -= 2 * (linear[g, i, j].conjugate() * factor[g, 0, i, j]).real
        cost += squares
        if sweep and before - cost <= settled * max(squares, SMALL):
            break
    # A convex cost lies above its tangent, whose least value over contractions is a nuclear norm.
    bound = 0.0
    for k in range(len(offset)):
        bound += 2 * (residuals[0, k].conjugate() * offset[k]).real - abs2(residuals[0, k])
    for g in range(groups):
        _wish(wish[:1], paths[g], linear[g], residuals, factor[g], 0.0)
        bound -= 2 * nearest_isometry(wish[0])
    return cost, bound, residuals


@compiled
def _wish(
    out: Array, paths: Array, linear: Array, residuals: Array, block: Array, curvature: float
) -> None:
    """out = curvature·block − half the gradient."""
    for s in range(out.shape[0]):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                total = scaled(block[s, i, j], curvature) + (linear[i, j] if s == 0 else 0j)
                for k in range(paths.shape[2]):
                    total -= paths[i, j, k].conjugate() * residuals[s, k]
                out[s, i, j] = total


@compiled
def _move(paths: Array, block: Array, new: Array, residuals: Array, counted: float) -> None:
    """Replace a block, of which the residuals hold `counted` times its part."""
    for s in range(block.shape[0]):
        for i in range(block.shape[1]):
            for j in range(block.shape[2]):
                change = new[s, i, j] - scaled(block[s, i, j], counted)
                block[s, i, j] = new[s, i, j]
                for k in range(paths.shape[2]):
                    residuals[s, k] += change * paths[i, j, k]
