"""The auxiliary variables and the precoder of Algorithm 1, at unit power and unit noise."""

import math

import numpy as np

from ...model.arrays import Array, adjoint
from ..kernels.compilation import compiled
from ..kernels.matrices import abs2, adjoint_product, product, product_adjoint, scaled


@compiled
def auxiliaries(channel: Array, precoder: Array, weights: Array) -> tuple[float, Array, Array]:
    """Return the weighted sum-rate in bit/s/Hz, and FP's best auxiliary variables.

    These are √(weight_k (1 + ι_k)) with ι_k = SINR_k, and τ_k. With T = E W, maximising f_τ is
    then minimising ‖diag(τ*) T − diag(√(weight (1 + ι)))‖². The noise counts once in τ_k.
    """
    users = channel.shape[0]
    gains = np.empty((users, users), np.complex128)
    product(gains, channel, precoder)
    amplitudes, tau = np.empty(users), np.empty(users, np.complex128)
    rate = 0.0
    for k in range(users):
        wanted, unwanted = abs2(gains[k, k]), 1.0
        for p in range(users):
            if p != k:
                unwanted += abs2(gains[k, p])
        rate += weights[k] * math.log1p(wanted / unwanted)
        amplitudes[k] = math.sqrt(weights[k] * (1 + wanted / unwanted))
        tau[k] = scaled(gains[k, k], amplitudes[k] / (wanted + unwanted))
        # A user who is being switched off fades geometrically, into slow subnormal numbers.
        if wanted < 1e-100:
            tau[k] = 0.0
    return rate / math.log(2), amplitudes, tau


@compiled
def precoder_step(channel: Array, amplitudes: Array, tau: Array) -> Array:
    """Maximise f_τ over ‖W‖ ≤ 1: w_k = (Σ_p h̄_p h̄_pᴴ + λI)⁺ amplitude_k h̄_k.

    λ is 0 when the budget is slack. The matrix is singular when N > K, so its null space is left
    out; no h̄_k has a part there.
    """
    users, antennas = channel.shape
    rows = np.empty((users, antennas), np.complex128)
    for k in range(users):
        for n in range(antennas):
            rows[k, n] = tau[k].conjugate() * channel[k, n]
    targets = np.zeros((users, users), np.complex128)
    for k in range(users):
        targets[k, k] = amplitudes[k]
    return weighted_precoder(rows, targets)


@compiled
def weighted_precoder(rows: Array, targets: Array) -> Array:
    """Minimise ‖rows·W − targets‖ over ‖W‖ ≤ 1."""
    users, antennas = rows.shape
    gram = np.empty((antennas, antennas), np.complex128)
    adjoint_product(gram, rows, rows)
    values, vectors = np.linalg.eigh(gram)
    turned, seen = (
        np.empty((users, antennas), np.complex128),
        np.empty((users, antennas), np.complex128),
    )
    product(turned, rows, vectors)
    adjoint_product(seen, targets, turned)
    loads = np.zeros(antennas)
    for n in range(antennas):
        if values[n] > 1e-14 * values[-1]:
            for k in range(users):
                loads[n] += abs2(seen[k, n])
    multiplier = _multiplier(values, loads)
    for n in range(antennas):
        for k in range(users):
            seen[k, n] = scaled(seen[k, n], 1 / (values[n] + multiplier) if loads[n] > 0 else 0.0)
    precoder = np.empty((antennas, users), np.complex128)
    product_adjoint(precoder, vectors, seen)
    return precoder


def weighted_receivers(
    channel: Array, precoder: Array, weights: Array
) -> tuple[float, Array, Array]:
    """Return the sum-rate, and diag(U_k C_k) and diag(C_kᴴ) of WMMSE.

    It is for users with several antennas.
    """
    users, streams = len(weights), len(channel)
    user_antennas, gains = streams // users, channel @ precoder
    if user_antennas == 1:  # The same, compiled.
        rate, amplitudes, tau = auxiliaries(channel, precoder, weights)
        return rate, np.diag(tau), np.diag(amplitudes + 0j)
    gains[abs(gains) < 1e-50] = 0  # A stream that is being switched off fades into subnormals.
    blocks = np.einsum("kikj->kij", gains.reshape(users, user_antennas, users, user_antennas))
    wanted, rows = blocks.copy(), gains.reshape(users, user_antennas, streams)
    blocks[...] = 0
    whitened = np.linalg.solve(np.eye(user_antennas) + rows @ adjoint(rows), wanted)
    roots = np.linalg.cholesky(np.eye(user_antennas) + adjoint(wanted) @ whitened)
    rate = 2 * weights @ np.log2(np.einsum("kii->ki", roots).real).sum(1)
    both = np.zeros((2, users, user_antennas, users, user_antennas), complex)
    scales = np.sqrt(weights)[:, None, None]
    np.einsum("skikj->skij", both)[...] = scales * np.array(
        [whitened @ adjoint(np.linalg.inv(roots)), adjoint(roots)]
    )
    return float(rate), both[0].reshape(streams, -1), both[1].reshape(streams, -1)


@compiled
def _multiplier(values: Array, loads: Array) -> float:
    """Return the least λ ≥ 0 with Σ load / (value + λ)² ≤ 1.

    The inverse root of that sum is concave and nearly linear in λ, so Newton's method rises to
    the root from below in a few steps, where bisection would take fifty.
    """
    multiplier = 0.0
    for _ in range(100):
        power, slope = 0.0, 0.0
        for n in range(len(values)):
            if loads[n] > 0:
                share = loads[n] / (values[n] + multiplier) ** 2
                power += share
                slope += share / (values[n] + multiplier)
        if power <= 1 + 1e-14:
            break
        multiplier += (math.sqrt(power) - 1) * power / slope
    return multiplier
