"""The dual of the semidefinite relaxation at fixed uplink powers, with its barrier function.

The channel is vec E = L x, where x holds the entries of contractions C_g. A dual point has

- for each block Λ_g, Γ_g ⪰ 0, the multipliers of C_gᴴC_g ⪯ I and C_g C_gᴴ ⪯ I;
- for each of the two determinants a matrix P ≻ 0 and a share w, since for every M ⪰ 0
  w·log det(I + M) ≤ tr P + tr(P M) − w·log det(P/w) − w·dim.

The terms tr(P M) add up to xᴴLᴴ C L x. If the slack D(Λ, Γ) − LᴴCL is positive semidefinite, that
is at most Σ tr Λ_g + tr Γ_g for every feasible surface, and the dual's value is a bound.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..model.arrays import Array, adjoint
from ..model.problem import Problem
from ..optim.surfaces.reduction import unreduced


@functools.cache
def basis(size: int) -> Array:
    """Return an orthonormal basis, size²×size×size.

    The identity's coordinates are its own entries.
    """
    units = np.eye(size * size).reshape(-1, size, size)
    return (units * (1 + 1j) + units.swapaxes(1, 2) * (1 - 1j)) / 2


def matrices(coordinates: Array, size: int) -> Array:
    """Return a stack of matrices."""
    square = coordinates.reshape(-1, size, size)
    return (square * (1 + 1j) + square.swapaxes(1, 2) * (1 - 1j)) / 2


def traces(stack: Array) -> Array:
    """Return tr(B·A) for each B of the basis and each Hermitian A: the coordinates of A."""
    return (stack.real + stack.imag).reshape(*stack.shape[:-2], -1)


def pairings(products: Array) -> Array:
    """Return Σ A[b,a] · products[..., a,b,c,d] · B[c,d] for each A and B of the basis; it is real.

    With products = W[a,c]·conj(W[b,d]), this is tr(A W B Wᴴ), the Hessian of −log det.
    """
    rows, columns = products.shape[-4] ** 2, products.shape[-2] ** 2
    real = products.real - products.imag.swapaxes(-3, -4)
    return real.reshape(*products.shape[:-4], rows, columns)


def curvature(inverses: Array) -> Array:
    """Return tr(A W B W) for each W of a stack."""
    return pairings(inverses[:, :, None, :, None] * inverses.conj()[:, None, :, None, :])


ROUNDING = 100 * np.finfo(float).eps


class Family(NamedTuple):
    """The multipliers of one partial trace: on the blocks' rows (axis 1) or columns (axis 2)."""

    axis: int
    size: int
    at: slice


class Term(NamedTuple):
    """One determinant. Its share is `weight` times λ, or 1 − λ if `sign` is negative."""

    size: int
    at: slice
    weight: float
    sign: int
    mix: int


class Certificate(NamedTuple):
    """At the powers times e^s, no design exceeds value + rise·s + fall·(e^−s − 1) nats."""

    value: float
    rise: float
    fall: float


def sizes(problem: Problem) -> tuple[int, int, int, int]:
    """Return the blocks' number, rows and columns, and the users who count.

    A direct link is one block.
    """
    users = int((problem.weights > 0).sum())
    rows = problem.group_size * (2 if problem.case.mode == "hybrid" else 1)
    groups = problem.groups + (problem.direct is not None)
    return groups, min(rows, users), min(problem.group_size, problem.antennas), users


def coefficients(problem: Problem) -> Array:
    """Return L as K×N×groups×rows×columns, at unit power and noise."""
    whole, counted = unreduced(problem), problem.weights > 0
    users, incident = (np.linalg.qr(a).R for a in (whole.users[:, :, counted], whole.incident))
    paths = np.einsum("gik,gjn->kngij", users.conj(), incident)
    if problem.direct is None:
        return paths
    # The direct link passes one entry of a further contraction, which 1 can be.
    direct = np.zeros_like(paths[:, :, :1])
    direct[:, :, 0, 0, 0] = whole.direct[counted]
    return np.concatenate([paths, direct], axis=2)


class Dual:
    """A point is a real vector: the families' multipliers, the terms' P, then each λ."""

    def __init__(self, problem: Problem) -> None:
        self.paths = coefficients(problem)
        users, antennas, *shape = self.paths.shape
        groups, rows, columns = self.shape = tuple(shape)
        self.map, self.length = self.paths.reshape(users * antennas, -1), 0

        def allot(count: int) -> slice:
            self.length += count
            return slice(self.length - count, self.length)

        # For a vector, one constraint implies the other.
        axes = [2] if columns == 1 else [1] if rows == 1 else [1, 2]
        self.families = [Family(a, shape[a], allot(groups * shape[a] ** 2)) for a in axes]
        self.multipliers = slice(0, self.length)
        # A weighted sum is a non-negative mix of the sum-rates of the heaviest users.
        weights = problem.weights[problem.weights > 0]
        levels, self.terms, patterns = np.unique(weights), list[Term](), []
        for level, step in zip(levels, np.diff(levels, prepend=0), strict=True):
            chosen = np.eye(users)[weights >= level]
            for sign, size in ((1, len(chosen)), (-1, antennas)):
                self.terms.append(Term(size, allot(size**2), step, sign, len(self.terms) // 2))
            patterns += [
                np.kron(chosen.T @ b @ chosen, np.eye(antennas)) for b in basis(len(chosen))
            ]
            patterns += [np.kron(chosen.T @ chosen, b) for b in basis(antennas)]
        self.tangents = slice(self.multipliers.stop, self.length)
        self.mixes = allot(len(levels))
        self.patterns = np.array(patterns)
        self.cost = np.zeros(self.length)
        for size, at in [(f.size, f.at) for f in self.families] + [t[:2] for t in self.terms]:
            self.cost[at].reshape(-1, size**2)[:] = np.eye(size).ravel()

    def set_powers(self, powers: Array) -> None:
        self.map = (np.sqrt(powers)[:, None, None, None, None] * self.paths).reshape(self.map.shape)

    def _share(self, term: Term, point: Array) -> float:
        mix = point[self.mixes][term.mix]
        return float(term.weight * (mix if term.sign > 0 else 1 - mix))

    def _gain(self, point: Array) -> Array:
        """C."""
        return (point[self.tangents] @ self.patterns.reshape(len(self.patterns), -1)).reshape(
            self.patterns.shape[1:]
        )

    def slack(self, point: Array) -> Array:
        slack = adjoint(self.map) @ (-self._gain(point) @ self.map)
        for family in self.families:
            diagonal = "gajgbj->gjab" if family.axis == 1 else "giagib->giab"
            view = np.einsum(diagonal, slack.reshape(self.shape * 2))
            view += matrices(point[family.at], family.size)[:, None]
        return slack

    def first_point(self) -> Array:
        """Return tangents at the channel that paths in phase would give, and equal multipliers."""
        point = self.cost.copy()
        point[self.mixes] = 0.5
        moments = self.shape[0] / self.shape[1] * self.map @ adjoint(self.map)
        seen = np.einsum("bij,ji->b", self.patterns, moments).real
        for term in self.terms:
            coordinates = seen[term.at.start - self.tangents.start :][: term.size**2]
            values, vectors = np.linalg.eigh(matrices(coordinates, term.size)[0])
            inverse = vectors / (1 + np.maximum(values, 1e-6 * values[-1])) @ adjoint(vectors)
            point[term.at] = self._share(term, point) * traces(inverse)
        return self.made_feasible(point, 2)

    def made_feasible(self, point: Array, margin: float) -> Array:
        """Return the point with multipliers of `margin` times the least that the slack allows."""
        alone = point.copy()
        alone[self.tangents] = 0
        spread = self.map @ np.linalg.solve(self.slack(alone), adjoint(self.map))
        scaled = point.copy()
        scaled[self.multipliers] *= (
            margin * abs(np.linalg.eigvals(self._gain(point) @ spread)).max() + 1e-200
        )
        return scaled

    def evaluate(self, point: Array) -> tuple[float, float, Array] | None:
        """Return the dual's value, barrier and slack's Cholesky factor; None outside the cone."""
        mixes = point[self.mixes]
        if not (mixes.min() > 0 and mixes.max() < 1):
            return None
        factor, failure = lapack.zpotrf(self.slack(point), lower=True)
        if failure:
            return None
        value, barrier = self.cost @ point, -_log_det(factor) - np.log(mixes * (1 - mixes)).sum()
        try:
            for family in self.families if len(self.families) > 1 else []:
                barrier -= _log_det(np.linalg.cholesky(matrices(point[family.at], family.size)))
            for term in self.terms:
                share = self._share(term, point)
                log_det = _log_det(np.linalg.cholesky(matrices(point[term.at], term.size)))
                value -= share * (log_det - term.size * (np.log(share) - 1))
                barrier -= log_det
        except np.linalg.LinAlgError:
            return None
        return (float(value), float(barrier), factor) if np.isfinite(value + barrier) else None

    def derivatives(self, point: Array, factor: Array, mu: float) -> tuple[Array, Array, Array]:
        """Return the gradients of value and barrier, and the Hessian of value + μ·barrier."""
        inverse = lapack.zpotri(factor, lower=True)[0]
        inverse += adjoint(np.tril(inverse, -1))
        push, hessian = self._of_slack(np.ascontiguousarray(inverse))
        hessian *= mu
        groups = self.shape[0]
        for family in self.families if len(self.families) > 1 else []:
            inverses = np.linalg.inv(matrices(point[family.at], family.size))
            push[family.at] -= traces(inverses).ravel()
            at = np.arange(family.at.start, family.at.stop).reshape(groups, -1)
            hessian[at[:, :, None], at[:, None, :]] += mu * curvature(inverses)
        slope, mixes = self.cost.copy(), point[self.mixes]
        push[self.mixes] = 1 / (1 - mixes) - 1 / mixes
        hessian[self.mixes, self.mixes] += np.diag(mu / mixes**2 + mu / (1 - mixes) ** 2)
        for term in self.terms:
            tangent, share = matrices(point[term.at], term.size), self._share(term, point)
            inverses, rate = np.linalg.inv(tangent), term.sign * term.weight
            pull, mix = traces(inverses)[0], self.mixes.start + term.mix
            push[term.at] -= pull
            slope[term.at] -= share * pull
            slope[mix] += rate * (term.size * np.log(share) - np.linalg.slogdet(tangent[0])[1])
            hessian[term.at, term.at] += (share + mu) * curvature(inverses)[0]
            hessian[term.at, mix] -= rate * pull
            hessian[mix, mix] += rate**2 * term.size / share
        return slope, push, hessian

    def _of_slack(self, inverse: Array) -> tuple[Array, Array]:
        """Return the gradient and the upper triangle of the Hessian of −log det of the slack."""
        push, hessian = np.zeros(self.length), np.zeros((self.length, self.length))
        groups, whole = self.shape[0], inverse.reshape(self.shape * 2)
        through = inverse @ adjoint(self.map)
        turned = self.patterns @ (self.map @ through)
        flat = turned.reshape(len(turned), -1)
        push[self.tangents] = np.einsum("bii->b", turned).real
        hessian[self.tangents, self.tangents] = (
            flat @ turned.swapaxes(1, 2).reshape(flat.shape).T
        ).real
        for index, one in enumerate(self.families):
            subscripts = "gajgbj->gab" if one.axis == 1 else "giagib->gab"
            push[one.at] = -traces(np.einsum(subscripts, whole)).ravel()
            # For each pattern B, the partial traces of through·B·throughᴴ.
            rows = through.reshape(*self.shape, -1).swapaxes(1, one.axis)
            images = (rows.reshape(-1, len(self.map)) @ self.patterns).reshape(
                len(turned), groups, one.size, -1
            )
            partial = images @ adjoint(rows.reshape(groups, one.size, -1))
            hessian[one.at, self.tangents] = -traces(partial).reshape(len(turned), -1).T
            for other in self.families[index:]:
                order = 0, 3, one.axis, 3 + other.axis, 3 - one.axis, 6 - other.axis
                pairs = whole.transpose(order).reshape(groups, groups, one.size * other.size, -1)
                if pairs.shape[2] == 1:
                    block = (pairs.real**2 + pairs.imag**2).sum(3, keepdims=True)
                else:
                    products = (pairs @ adjoint(pairs)).reshape(
                        groups, groups, *(one.size, other.size) * 2
                    )
                    block = pairings(products.swapaxes(3, 4))
                hessian[one.at, other.at] = block.swapaxes(1, 2).reshape(groups * one.size**2, -1)
        return push, hessian

    def certificate(self, point: Array, value: float) -> Certificate:
        """Return a point's value, raised by what the eigenvalues show that rounding may hide."""
        slack, gain = self.slack(point), self._gain(point)
        scale = np.linalg.norm(slack) + np.linalg.norm(abs(self.map).T @ abs(gain) @ abs(self.map))
        doubt = ROUNDING * (len(slack) + len(gain)) * scale
        # Each unit that is added to all of a family's diagonals costs this much.
        count = self.shape[0] * max(self.shape[1:])
        shortfall = max(0, doubt - np.linalg.eigvalsh(slack)[0])
        for family in self.families:
            shortfall += max(
                0, doubt - np.linalg.eigvalsh(matrices(point[family.at], family.size)).min()
            )
        rise = fall = 0.0
        for term in self.terms:
            values, share = (
                np.linalg.eigvalsh(matrices(point[term.at], term.size)[0]),
                self._share(term, point),
            )
            rise, fall = rise + share * term.size, fall + values.sum()
            value += (
                ROUNDING * share * term.size * (values[-1] / abs(values[0]) + abs(np.log(share)))
            )
        return Certificate(
            float(value * (1 + ROUNDING * self.length) + count * shortfall), rise, fall
        )


def _log_det(factors: Array) -> float:
    return float(2 * np.log(np.diagonal(factors, axis1=-2, axis2=-1).real).sum())
