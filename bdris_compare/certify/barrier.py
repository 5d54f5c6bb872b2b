"""Minimising the dual by Newton's method on a barrier. Every iterate is a valid bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..model.arrays import Array
from .relaxation import Certificate, Dual

SHRINK = 5
"""The factor by which the barrier's weight falls, once the point is near the central path."""

MAX_STEPS = 200


class Outcome(NamedTuple):
    """`loose` is the central point of an early weight `mu`: a start for neighbours."""

    certificate: Certificate
    loose: Array
    mu: float
    steps: int


def minimise(
    dual: Dual, point: Array, mu: float | None, allowed: Callable[[float], float], budget: int
) -> Outcome:
    """Minimise from a strictly feasible point, to within about `allowed(value)` of the minimum."""
    if (state := dual.evaluate(point)) is None:
        raise np.linalg.LinAlgError("rounding has put the start outside the cone")
    mu = mu or state[0] / dual.map.shape[1]
    loose, steps = (point, mu), 0
    while steps < min(budget, MAX_STEPS):
        steps += 1
        slope, push, hessian = dual.derivatives(point, state[2], mu)
        scale = 1 / np.sqrt(abs(hessian.diagonal()))
        factor, failure = lapack.dpotrf((hessian * scale * scale[:, None]).T, lower=True)
        if failure:
            break
        downhill, inward = (
            -scale * lapack.dpotrs(factor, scale * g, lower=True)[0] for g in (slope, push)
        )
        step = downhill + mu * inward
        if -(slope + mu * push) @ step < mu:
            # The path's tangent says how much is left to gain, and leads to the next point.
            left = mu * slope @ inward
            if left > 0.05 * state[0] or steps == 1:
                loose = point, mu
            if left <= allowed(state[0]):
                break
            mu /= min(SHRINK, 1.3 * left / allowed(state[0]))
            step = downhill + mu * inward
        gain, length = (slope + mu * push) @ step, 1.0
        while length > 1e-6:
            trial = dual.evaluate(point + length * step)
            if trial and trial[0] - state[0] + mu * (trial[1] - state[1]) <= 0.1 * length * gain:
                point, state = point + length * step, trial
                break
            length *= 0.6
        else:
            break
    return Outcome(dual.certificate(point, state[0]), *loose, steps)
