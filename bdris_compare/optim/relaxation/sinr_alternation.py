"""The least power, or the largest least rate, by Wu and Zhang's alternating optimisation.

For W it is their second-order cone program. For the surface, with W held, every user must keep its
SINR target, and the slacks with which they do are maximised. Each slack is weighted by the user's
multiplier in the cone program, which is the power that it would save.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.beams import mmse_beams
from ...model.problem import Problem
from ...model.solution import StopReason
from ...model.unitary import haar, polar
from ..convex import import_cvxpy
from ..fractional.alternation import Design, Stop, SurfaceObjective
from ..surfaces.linear import linear_map
from ..surfaces.reduction import Reduced, random_surface
from .conic import ContractionSet, Scs, lifted_dual, real_form, root_of
from .step import randomised

if TYPE_CHECKING:
    import cvxpy


def sinr_cones(
    received: "cvxpy.Expression",
    inverse_roots: "cvxpy.Expression | Array",
    slacks: "cvxpy.Expression | Array",
) -> list["cvxpy.Constraint"]:
    """Return the constraints of the SINR targets.

    They are Re r_kk/√γ_k − slack_k ≥ ‖(r_kj for j ≠ k, 1)‖, for the parts of r = E·W in one vector.
    """
    cp = import_cvxpy()
    users = slacks.shape[0]
    index, cones = np.arange(2 * users**2).reshape(2, users, users), []
    for k in range(users):
        others = np.delete(index[:, k], k, axis=1).ravel()
        rest = cp.hstack([received[others], np.ones(1)]) if users > 1 else np.ones(1)
        cones.append(cp.norm(rest) <= inverse_roots[k] * received[index[0, k, k]] - slacks[k])
    return cones


class PrecoderProgram:
    """The least ‖W‖ that meets the targets."""

    def __init__(self, users: int, antennas: int) -> None:
        cp = import_cvxpy()
        self.parts, received = cp.Variable((2 * antennas, users)), cp.Variable((2 * users, users))
        self.channel, self.roots = cp.Parameter((2 * users, 2 * antennas)), cp.Parameter(users)
        self.cones = sinr_cones(cp.vec(received, order="C"), self.roots, np.zeros(users))
        constraints = [received == self.channel @ self.parts, *self.cones]
        self.scs = Scs(cp.Problem(cp.Minimize(cp.norm(self.parts, "fro")), constraints))

    def solve(self, channel: Array, targets: Array) -> tuple[Array, Array] | None:
        """Return W and the users' multipliers, or None if the targets cannot be met."""
        self.channel.value, self.roots.value = real_form(channel), targets**-0.5
        if not self.scs.solve(1e-6):
            return None
        real, imag = np.split(self.parts.value, 2)
        return real + 1j * imag, np.array([abs(cone.dual_value) for cone in self.cones]).ravel()


class ExactSlacks:
    """Over contractions, where the targets are cones again."""

    def __init__(self, shape: tuple[int, int, int], users: int, accuracy: float) -> None:
        cp = import_cvxpy()
        self.set, self.accuracy = ContractionSet(shape, users), accuracy / 20
        self.roots, self.prices = cp.Parameter(users), cp.Parameter(users)
        received, slacks = cp.Variable(2 * users**2), cp.Variable(users, nonneg=True)
        constraints = [received == self.set.received, *sinr_cones(received, self.roots, slacks)]
        self.scs = Scs(
            cp.Problem(cp.Maximize(self.prices @ slacks), constraints + self.set.constraints)
        )

    def surfaces(self, paths: SurfaceObjective, targets: Array, prices: Array) -> Array | None:
        """Return a stack of candidates, or None if SCS fails. `paths` are the factors of E·W."""
        self.set.pose(paths, scale=1.0)
        self.roots.value, self.prices.value = targets**-0.5, prices / prices.max()
        return self.set.surface()[None] if self.scs.solve(self.accuracy) else None


class LiftedSlacks:
    """User k's slack is |r_kk|²/γ_k − Σ_j≠k |r_kj|² − 1 = tr(Q_k X), which is linear in X."""

    def __init__(
        self,
        shape: tuple[int, int, int],
        sides: Array,
        accuracy: float,
        samples: int,
        rng: np.random.Generator,
    ) -> None:
        """`sides` has the number of each user's side."""
        cp = import_cvxpy()
        self.shape, self.sides, self.accuracy = shape, sides, accuracy
        self.samples, self.rng = samples, rng
        size = 2 * (int(np.prod(shape)) + 1)
        self.slacks = [cp.Parameter((size, size)) for _ in sides]
        # In the dual, a slack that must not be negative has a weight of at least its price.
        weights = cp.Variable(len(sides))
        costs = [
            -sum(weights[k] * self.slacks[k] for k in np.flatnonzero(sides == side))
            for side in range(sides.max() + 1)
        ]
        value, self.lifts = lifted_dual(shape, costs)
        self.scs = Scs(cp.Problem(cp.Maximize(value), [*self.lifts, weights >= 1]))

    def surfaces(self, paths: SurfaceObjective, targets: Array, prices: Array) -> Array | None:
        users, lefts = len(targets), np.split(paths.left, len(self.lifts), axis=1)
        maps = [linear_map(left, paths.right).reshape(users, users, -1) for left in lefts]
        slacks = []
        for k, side in enumerate(self.sides):
            rows = np.concatenate([maps[side][k], paths.offset[k, :, None]], axis=1)
            signs = np.where(np.arange(users) == k, 1 / targets[k], -1)
            slacks.append(adjoint(rows) * signs @ rows)
            slacks[k][-1, -1] -= 1
            slacks[k] *= prices[k]
        scale = np.linalg.norm(slacks) / 10 or 1.0
        for parameter, slack in zip(self.slacks, slacks, strict=True):
            parameter.value = real_form(slack) / scale
        if not self.scs.solve(self.accuracy):
            return None
        roots = [root_of(lift.dual_value) for lift in self.lifts]
        return randomised(roots, self.shape, self.samples, self.rng)


TRIES, ALIGNMENTS = 16, 3


class Served(NamedTuple):
    """`value` is the least weighted rate, or budget/power; it is 0 if the floors are missed."""

    value: float
    precoder: Array
    targets: Array
    prices: Array


def power_control(problem: Problem, channel: Array, beams: Array) -> Served:
    """Return the powers with which these beams just meet the floors, or the highest even rates."""
    from scipy.optimize import brentq

    beams = beams / (np.linalg.norm(beams, axis=0) + 1e-300)
    beams = beams * np.exp(-1j * np.angle(np.diagonal(channel @ beams)))
    gains, ones = abs(channel @ beams) ** 2, np.ones(len(channel))
    missed = Served(0.0, beams / math.sqrt(len(ones)), ones, ones)

    def powers(targets: Array) -> Array:
        matrix = np.where(np.eye(len(ones)) > 0, gains / targets, -gains)
        needed = np.linalg.solve(matrix, ones)
        return needed if (needed > 0).all() else np.inf * ones

    def targets_at(level: float) -> Array:
        return np.expm1(math.log(2) * level / problem.weights)

    if not gains.diagonal().all():
        return missed
    if problem.min_sinr is not None:
        needed = powers(problem.min_sinr)
        served = Served(1 / needed.sum(), beams * np.sqrt(needed), problem.min_sinr, ones)
        return served if served.value else missed
    top = (problem.weights * np.log1p(2 * gains.diagonal())).min() / math.log(2)
    level = brentq(
        lambda level: 1 / powers(targets_at(level)).sum() - 1, 1e-12 * top, top, xtol=1e-14 * top
    )
    needed = powers(targets_at(level))
    return Served(level, beams * np.sqrt(needed / needed.sum()), targets_at(level), ones)


def aligned_starts(problem: Problem, rng: np.random.Generator, count: int) -> list[Design]:
    """Return the best of random surfaces, each turned towards all users, the weak ones most."""
    reduced, shaped = random_surface(problem, rng)
    designs = []
    for _ in range(max(count, TRIES)):
        surface = haar(rng, *shaped.shape)
        for turn in range(ALIGNMENTS + 1):
            channel = reduced.channel(surface)
            served = power_control(problem, channel, mmse_beams(channel))
            if turn < ALIGNMENTS:
                surface = polar(reduced.users @ adjoint(reduced.incident @ served.precoder))
        designs.append(Design(reduced, served.precoder, surface, (served.value,)))
    return sorted(designs, key=lambda design: -design.history[0])[:count]


@dataclass
class SinrAlternation:
    problem: Problem
    relaxation: ExactSlacks | LiftedSlacks
    failures: int = 0
    steps: int = 0
    program: PrecoderProgram = field(init=False)

    def __post_init__(self) -> None:
        self.program = PrecoderProgram(self.problem.users, self.problem.antennas)

    def run(self, start: Design, stop: Stop) -> Design:
        reduced, surface, history = start.reduced, start.surface, list(start.history)
        served = self._precoder(reduced, surface, start.precoder)
        history[-1], last = served.value, surface
        while not (reason := stop.reason(history) if served.value else StopReason.CONVERGED):
            stepped = self._surface(reduced, served)
            if stepped is None:
                reason = StopReason.STEP_FAILED
                break
            # As for the sum-rate, it goes on in the direction of the last change while that pays.
            for length in (0, 1, 2, 4, 8):
                farther = polar(stepped + length * (stepped - last)) if length else stepped
                if (
                    other := self._precoder(reduced, farther, served.precoder)
                ).value <= served.value:
                    break
                surface, served = farther, other
            last = stepped
            history.append(served.value)
        return Design(reduced, served.precoder, surface, tuple(history), reason)

    def _precoder(self, reduced: Reduced, surface: Array, guess: Array) -> Served:
        """The cone program gives the beams. Their powers are then made exact."""
        channel = reduced.channel(surface)
        best = power_control(self.problem, channel, guess)
        floors, size = self.problem.min_sinr, np.linalg.norm(best.precoder)
        # Without floors, the targets are raised to what the last beams reach, and it is done again.
        for _ in range(2 if floors is None else 1):
            if solution := self.program.solve(
                size * channel, best.targets if floors is None else floors
            ):
                served = power_control(self.problem, channel, solution[0])
                best = max(served, best, key=lambda candidate: candidate.value)._replace(
                    prices=solution[1]
                )
        return best

    def _surface(self, reduced: Reduced, served: Served) -> Array | None:
        """Return the candidate whose worst user does best with the present W."""
        w = served.precoder
        paths = SurfaceObjective(reduced.users, reduced.incident @ w, reduced.direct @ w)
        candidates = self.relaxation.surfaces(paths, served.targets, served.prices + 1e-12)
        if candidates is None:
            self.failures += 1
            return None
        self.steps += 1
        received = candidates.reshape(len(candidates), -1) @ linear_map(*paths[:2]).T
        powers = abs(received.reshape(-1, *paths.offset.shape) + paths.offset) ** 2
        wanted = powers.diagonal(axis1=1, axis2=2)
        ratios = wanted / (1 + powers.sum(axis=2) - wanted) / served.targets
        return candidates[ratios.min(axis=1).argmax()]
