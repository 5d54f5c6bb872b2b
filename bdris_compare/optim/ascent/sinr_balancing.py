"""The least rate and the least power. For a given channel both have an exact precoder.

In the dual uplink with the powers q, let A = diag(√q)·E and C = (I + AAᴴ)⁻¹. User k's rate is
−log C_kk, and J = ∂rates/∂log q has the entries δ_kj − |C_kj|²/C_kk. Newton's method finds the q
at which every user is just at its target. With Jᵀλ = q, the envelope theorem makes the gradient
in E that of the rates weighted by λ.
"""

import functools
import math

import numpy as np

from ...model.arrays import Array
from ...model.problem import Problem
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import LANES, View, complexes, dot, fill, packs, real, reals, root, spread
from .goals import Goal, Variables
from .uplink import downlink_precoder, invert, multiply, receive

POWERS, CAPTURED, MISS, RISE, PRICES, STEP = range(ROWS := 6)
"""For each user: q; 1 − C_kk; that times log(target/SINR), and times its slope in log τ; λ."""

LEVEL, SHIFT, WORST = range(3)
"""For each lane: τ, the least weighted rate in nats; the step in log τ; the largest miss."""

NEWTON_STEPS = 60


class BalancedGoal(Goal):
    """It has no variables. With floors its value is budget/power, and without them τ."""

    size, may_be_infeasible = 0, True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.has_floors = problem.min_sinr is not None
        self.unit, self.memory, self.tolerance = 1 / math.log(2), 6, 1e-7
        self.users, self.levels = packs(ROWS, problem.users), packs(3)

    def attach(self, variables: Variables, value: Array) -> None:
        users, antennas = self.problem.users, self.problem.antennas
        floors = self.problem.min_sinr
        targets = np.array(self.problem.weights if floors is None else floors)
        self.arguments = (
            self.has_floors,
            targets,
            self.channel,
            self.slope,
            value,
            self.users,
            self.levels,
            packs(users, 1, 2),
            packs(2, users, antennas, 2),
            packs(2, users, users, 2),
        )
        self.score = functools.partial(_score, 1e-5, *self.arguments)

    def reported(self, values: Array) -> Array:
        return self.problem.power / values if self.has_floors else self.unit * values

    def uplink_powers(self, channel: Array) -> Array | None:
        """Return the powers as shares of the budget, or None if no powers reach the floors.

        It ends any ascent.
        """
        fill(self.channel, channel[:, :, None])
        self.attach(Variables(*packs(3, 0)), value := packs(1)[0])
        self.users[:] = 0
        _score(1e-12, *self.arguments)
        return self.users[POWERS, :, 0].copy() if np.isfinite(value[0]) else None

    def precoder(self, channel: Array, variables: Array) -> Array:
        powers = self.uplink_powers(channel)
        if powers is None:  # Then no design is any good, and the score will show that.
            powers = np.full(len(channel), 1 / len(channel))
        total = math.sqrt(powers.sum())
        return total * downlink_precoder(total * channel, np.sqrt(powers)[:, None, None] / total)


@compiled
def _score(
    accuracy: float,
    has_floors: bool,
    targets: Array,
    channel_array: Array,
    slope_array: Array,
    value: Array,
    user_array: Array,
    level_array: Array,
    sender_array: Array,
    matrix_array: Array,
    square_array: Array,
) -> None:
    """`targets` are the floors, or else the weights. The last call's powers are the first guess."""
    channel, senders = complexes(channel_array), complexes(sender_array)
    sent, filters = complexes(matrix_array)[0], complexes(matrix_array)[1]
    errors, inverse = complexes(square_array)[0], complexes(square_array)[1]
    users, levels, count = reals(user_array), reals(level_array), len(targets)
    for lane in range(LANES):
        if not (users[POWERS, 0, lane] > 0 and levels[WORST, lane] < 1e-2):
            levels[LEVEL, lane] = 0.0
            for k in range(count):
                users[POWERS, k, lane] = 1 / count
    for _ in range(NEWTON_STEPS):
        for k in range(count):
            senders[k, 0] = root(users[POWERS, k]) + 0j
        receive(senders, channel, sent, errors)
        multiply(filters, errors, sent, 0)
        _linearise(sent, filters, errors, inverse, users)
        worst = _misses(has_floors, targets, errors, users, levels)
        _newton_step(has_floors, inverse, users, levels)
        if worst < accuracy:
            break
    for lane in range(LANES):
        total = priced = 0.0
        for k in range(count):
            total += users[POWERS, k, lane]
            priced += users[PRICES, k, lane] / targets[k]
        value[lane] = 1 / total if has_floors else levels[LEVEL, lane]
        if not levels[WORST, lane] < 1e-4:
            value[lane] = math.nan
        for k in range(count):
            users[PRICES, k, lane] /= total * total if has_floors else priced
    # The gradient in A is 2·C·diag(λ_k/C_kk)·C·A.
    for k in range(count):
        for n in range(channel.shape[1]):
            filters[k, n] *= 2.0 * users[PRICES, k] / real(errors[k, k])
    slope = complexes(slope_array)
    multiply(slope, errors, filters, 0)
    for k in range(count):
        for n in range(channel.shape[1]):
            slope[k, n] *= real(senders[k, 0])


@inlined
def _linearise(sent: View, filters: View, errors: View, inverse: View, users: View) -> None:
    """Compute 1 − C_kk with all its digits, J⁻¹, and λ."""
    count, antennas = sent.shape
    for k in range(count):
        captured = spread(0.0)
        for n in range(antennas):
            captured += dot(filters[k, n], sent[k, n])
        users[CAPTURED, k] = captured
        factor = -1.0 / real(errors[k, k])
        for j in range(count):
            inverse[k, j] = factor * dot(errors[k, j], errors[k, j]) + 0j
        inverse[k, k] = captured + 0j
    invert(inverse)
    for j in range(count):
        price = spread(0.0)
        for k in range(count):
            price += users[POWERS, k] * real(inverse[k, j])
        users[PRICES, j] = price


@inlined
def _misses(has_floors: bool, targets: Array, errors: View, users: View, levels: View) -> float:
    """Without floors, the target SINR is exp(τ/weight) − 1. Returns the largest miss of all."""
    worst = 0.0
    for lane in range(LANES):
        if not has_floors and levels[LEVEL, lane] == 0:
            for k in range(len(targets)):
                rate = math.log1p(users[CAPTURED, k, lane] / errors[k, k, lane].real)
                levels[LEVEL, lane] += targets[k] * rate / len(targets)
        squares = 0.0
        for k in range(len(targets)):
            captured, target = users[CAPTURED, k, lane], targets[k]
            if not has_floors:
                rate = levels[LEVEL, lane] / targets[k]
                target = math.expm1(rate)
                users[RISE, k, lane] = captured * rate * (1 + 1 / target)
            miss = math.log(target * errors[k, k, lane].real / captured)
            users[MISS, k, lane] = captured * miss
            squares += miss * miss
        levels[WORST, lane] = math.sqrt(squares)
        if levels[WORST, lane] > worst:  # A lane with NaN holds nobody up.
            worst = levels[WORST, lane]
    return worst


@inlined
def _newton_step(has_floors: bool, inverse: View, users: View, levels: View) -> None:
    """J·Δlog q = miss + rise·Δlog τ, where Δlog τ keeps Σq at 1. Long steps are shortened."""
    count = inverse.shape[0]
    missed, risen = spread(0.0), spread(0.0)
    for k in range(count):
        missed += users[PRICES, k] * users[MISS, k]
        risen += users[PRICES, k] * users[RISE, k]
    levels[SHIFT] = spread(0.0) if has_floors else -1.0 * missed / risen
    for k in range(count):
        step = spread(0.0)
        for j in range(count):
            step += real(inverse[k, j]) * (users[MISS, j] + levels[SHIFT] * users[RISE, j])
        users[STEP, k] = step
    for lane in range(LANES):
        longest, total = max(2.0, 2 * abs(levels[SHIFT, lane])), 0.0
        for k in range(count):
            longest = max(longest, abs(users[STEP, k, lane]))
        for k in range(count):
            users[POWERS, k, lane] *= math.exp(2 / longest * users[STEP, k, lane])
            total += users[POWERS, k, lane]
        if not has_floors:
            levels[LEVEL, lane] *= math.exp(2 / longest * levels[SHIFT, lane])
            for k in range(count):
                users[POWERS, k, lane] /= total
