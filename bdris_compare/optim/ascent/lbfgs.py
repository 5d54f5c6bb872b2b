"""L-BFGS for the eight lanes of a pack, in step. Each has a line search of its own.

A tick evaluates one trial point in every lane. A lane whose trial is refused stores an empty pair,
which changes nothing, and tries a shorter step at the next tick.

`vectors` and `status` have the rows named below. `pairs[slot]` holds a step s and the fall y of the
gradient along it, and `weights[slot]` holds ρ = 1/(s·y) and the α of the two-loop recursion.
"""

import math

import numpy as np

from ...model.arrays import Array
from ..kernels.compilation import compiled
from ..kernels.lanes import LANES, Pack, View, choose, lane_of, reals, root, spread

# The rows of `vectors`. SCALES is a diagonal preconditioner.
VECTORS = 7
POINT, GRADIENT, SCALES, TRIAL, TRIAL_GRADIENT, TRIAL_SCALES, DIRECTION = range(VECTORS)

# The rows of `status`, each with a number for each lane.
TRIAL_VALUE, VALUE = 0, 1  # The values of the trial and of the point,
OLDER, OLDEST = 2, 3  # and of the two points before it.
LENGTH, SLOPE, PROMISED = 4, 5, 6  # The step's length, the slope along it, and their product.
GAMMA = 7  # The scale of the first inverse Hessian.
STEPS = 8  # How many steps have been taken. Accepting the start brings it to 0.
FRESH = 9  # 1 with no pairs in memory, and −1 when they are to be dropped.
DONE, TAKEN = 10, 11  # 0, CONVERGED or HOPELESS; and whether the last trial was accepted.
STATUS_ROWS = 12
CONVERGED, HOPELESS = 1.0, 2.0

FIRST_STATUS = np.zeros((STATUS_ROWS, 1))
FIRST_STATUS[[VALUE, OLDER, OLDEST]] = -np.inf  # So that the first trial is always accepted.
FIRST_STATUS[STEPS], FIRST_STATUS[FRESH] = -1, 1

STEP, FALL = 0, 1  # The rows of `pairs[slot]`.
RHO, ALPHA = 0, 1  # The rows of `weights[slot]`.


@compiled
def judge(status: View, tolerance: float, floor: float, horizon: float) -> int:
    """Decide for each lane on its trial, by Armijo's rule. Returns how many lanes go on.

    One has converged when three steps gain less than `tolerance` of its value. It is hopeless if
    `horizon` times that gain would not take it past the best lane and `floor`.
    """
    best = floor
    for lane in range(LANES):
        best = max(best, status[VALUE, lane])
    going = 0
    for lane in range(LANES):
        new, old = status[TRIAL_VALUE, lane], status[VALUE, lane]
        status[TAKEN, lane] = 0.0
        if status[DONE, lane]:
            continue
        promised = status[LENGTH, lane] * status[SLOPE, lane]
        if new > old and new >= old + 1e-4 * promised:
            gain = new - status[OLDEST, lane]
            status[OLDEST, lane] = status[OLDER, lane]
            status[OLDER, lane] = old
            status[VALUE, lane] = new
            status[TAKEN, lane] = 1.0
            status[LENGTH, lane] = 1.0
            status[STEPS, lane] += 1
            status[PROMISED, lane] = promised
            if gain <= tolerance * abs(new):
                status[DONE, lane] = CONVERGED
            elif new + horizon * gain < best:
                status[DONE, lane] = HOPELESS
        elif promised > 1e-15 * abs(old) and status[LENGTH, lane] > 1e-12:
            status[LENGTH, lane] *= 0.3
        elif status[FRESH, lane] > 0:
            status[DONE, lane] = CONVERGED
        else:  # It forgets its pairs, and tries the gradient.
            status[FRESH, lane] = -1.0
            status[LENGTH, lane] = 1.0
        if not status[DONE, lane]:
            going += 1
    return going


@compiled
def remember(
    vectors: View, pairs: View, weights: View, status: View, slot: int, first: int
) -> None:
    """Move the lanes that take their trial, and store s, y, ρ and γ = s·y / (y·scales·y)."""
    taken = status[TAKEN]
    curvature, weighted = spread(0.0), spread(0.0)
    for i in range(first, vectors.shape[1]):
        point = choose(taken, vectors[TRIAL, i], vectors[POINT, i])
        gradient = choose(taken, vectors[TRIAL_GRADIENT, i], vectors[GRADIENT, i])
        scale = choose(taken, vectors[TRIAL_SCALES, i], vectors[SCALES, i])
        step, fall = point - vectors[POINT, i], vectors[GRADIENT, i] - gradient
        vectors[POINT, i], vectors[GRADIENT, i], vectors[SCALES, i] = point, gradient, scale
        pairs[slot, STEP, i], pairs[slot, FALL, i] = step, fall
        curvature += step * fall
        weighted += scale * fall * fall
    for lane in range(LANES):
        bend = lane_of(curvature, lane)
        useful = bend > 1e-10 * status[PROMISED, lane] and status[STEPS, lane] > 0
        weights[slot, RHO, lane] = 0.0
        if status[TAKEN, lane] and useful:
            weights[slot, RHO, lane] = 1 / bend
            status[GAMMA, lane] = bend / lane_of(weighted, lane)
            status[FRESH, lane] = 0.0
        elif status[TAKEN, lane] or status[FRESH, lane] < 0:
            for other in range(pairs.shape[0]):
                weights[other, RHO, lane] = 0.0
            status[GAMMA, lane] = 1.0
            status[FRESH, lane] = 1.0


@compiled
def _add_and_measure(
    direction: View, factor: Pack, added: View, measured: View, first: int
) -> Pack:
    """direction += factor·added. Returns direction·measured, so that one pass serves both."""
    even, odd = spread(0.0), spread(0.0)
    for i in range(first, direction.shape[0], 2):
        a = direction[i] + factor * added[i]
        b = direction[i + 1] + factor * added[i + 1]
        direction[i], direction[i + 1] = a, b
        even += a * measured[i]
        odd += b * measured[i + 1]
    return even + odd


@compiled
def find_direction(
    vectors: View, pairs: View, weights: View, gamma: Pack, tick: int, first: int
) -> None:
    """Run the two-loop recursion, from d = gradient.

    From the newest pair on, α = ρ s·d and d −= α y. Then d ← γ·scales·d. From the oldest pair on,
    d += (α − ρ y·d) s.
    """
    size, memory = vectors.shape[1], pairs.shape[0]
    count, direction = min(tick, memory), vectors[DIRECTION]
    overlap = spread(0.0)
    for i in range(first, size):
        direction[i] = vectors[GRADIENT, i]
        overlap += direction[i] * pairs[tick % memory, STEP, i]
    for age in range(count):
        slot, older = (tick - age) % memory, (tick - age - 1) % memory
        weights[slot, ALPHA] = overlap * weights[slot, RHO]
        factor = 0.0 - weights[slot, ALPHA]
        overlap = _add_and_measure(direction, factor, pairs[slot, FALL], pairs[older, STEP], first)
    overlap, oldest = spread(0.0), (tick - count + 1) % memory
    for i in range(first, size):
        direction[i] = direction[i] * vectors[SCALES, i] * gamma
        overlap += direction[i] * pairs[oldest, FALL, i]
    for age in range(count - 1, -1, -1):
        slot, newer = (tick - age) % memory, (tick - age + 1) % memory
        factor = weights[slot, ALPHA] - overlap * weights[slot, RHO]
        overlap = _add_and_measure(direction, factor, pairs[slot, STEP], pairs[newer, FALL], first)


@compiled
def propose(vectors: View, status: View, first: int, reach: float) -> None:
    """Set the next trial along the direction. No step is longer than `reach`."""
    slope, square = spread(0.0), spread(1e-300)
    for i in range(first, vectors.shape[1]):
        slope += vectors[DIRECTION, i] * vectors[GRADIENT, i]
        square += vectors[DIRECTION, i] * vectors[DIRECTION, i]
    status[SLOPE] = slope
    longest = reach / root(square)
    for lane in range(LANES):
        if not math.isfinite(status[SLOPE, lane]):
            status[DONE, lane] = CONVERGED
        status[LENGTH, lane] = min(status[LENGTH, lane], lane_of(longest, lane))
    length, done = status[LENGTH], status[DONE]
    for i in range(first, vectors.shape[1]):
        point = vectors[POINT, i]
        vectors[TRIAL, i] = choose(done, point, point + length * vectors[DIRECTION, i])


@compiled
def advance(
    tick: int,
    vector_array: Array,
    pair_array: Array,
    weight_array: Array,
    status_array: Array,
    history: Array,
    first: int,
    tolerance: float,
    floor: float,
    horizon: float,
    reach: float,
) -> int:
    """Take one tick, after the trial has been evaluated. Variables before `first` are held.

    Returns how many lanes go on.
    """
    vectors, pairs = reals(vector_array), reals(pair_array)
    weights, status = reals(weight_array), reals(status_array)
    going = judge(status, tolerance, floor, horizon)
    remember(vectors, pairs, weights, status, tick % pairs.shape[0], first)
    reals(history)[tick] = status[VALUE]
    if going:
        find_direction(vectors, pairs, weights, status[GAMMA], tick, first)
        propose(vectors, status, first, reach)
    return going
