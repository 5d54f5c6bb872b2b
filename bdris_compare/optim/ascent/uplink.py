"""The uplink that is dual to a precoded downlink.

Linear precoders reach exactly the rates that MMSE receivers reach in the uplink when user k sends
through an R×R matrix T_k, at the same total power. With A = diag(T_k)·E, the receivers' errors have
the covariance (I + AAᴴ)⁻¹, and user k's rate is −log det of its block. Interference is then always
nulled as far as it pays, which removes the narrow valleys that slow an ascent over W at high power.
"""

import math

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.beams import mmse_beams
from ...model.problem import Problem
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import LANES, Pack, View, conj, dot, lane_of, real, spread
from .streams import IDLE, neighbouring_sets, served_sets

SENT, FILTERS, PULLED = range(3)
"""The KR×N matrices that the kernels keep: A, (I + AAᴴ)⁻¹A, and a step towards the gradient."""


def starting_senders(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Return rows of real variables, each the T_k that serve another set of streams."""
    masks = served_sets(problem.streams, problem.antennas, count, rng)
    return _serving(masks, np.eye(problem.user_antennas))


def neighbouring_senders(senders: Array, count: int, rng: np.random.Generator) -> Array:
    if senders.shape[1] == 1:
        return _serving(neighbouring_sets(abs(senders).ravel(), count, rng), np.eye(1))
    _, amplitudes, directions = np.linalg.svd(senders)
    return _serving(neighbouring_sets(amplitudes.ravel(), count, rng), directions)


def senders_with(amplitudes: Array, user_antennas: int) -> Array:
    """Return the real variables of diagonal T_k that give each stream this amplitude."""
    senders = amplitudes.reshape(-1, user_antennas, 1) * np.eye(user_antennas)
    return senders.astype(complex).ravel().view(float)


def _serving(masks: Array, directions: Array) -> Array:
    (count, streams), user_antennas = masks.shape, directions.shape[-1]
    senders = (
        np.where(masks, 1, IDLE).reshape(count, streams // user_antennas, user_antennas, 1)
        * directions
    )
    return senders.reshape(count, streams * user_antennas).astype(complex).view(float)


def downlink_precoder(channel: Array, senders: Array) -> Array:
    """Return the unit-power precoder that gives each user the rate of the uplink with these T_k."""
    users, user_antennas, _ = senders.shape
    if user_antennas > 1:
        # Streams whose errors are uncorrelated lose nothing by being taken as users of their own.
        sent = (senders @ channel.reshape(users, user_antennas, -1)).reshape(channel.shape)
        errors = np.eye(len(sent)) - sent @ mmse_beams(sent)
        user_errors = np.einsum(
            "kikj->kij", errors.reshape(users, user_antennas, users, user_antennas)
        )
        senders = adjoint(np.linalg.eigh(user_errors)[1]) @ senders
    sent = (senders @ channel.reshape(users, user_antennas, -1)).reshape(channel.shape)
    strengths = _squares(sent).sum(axis=1)
    served = strengths > 1e-18 * strengths.max()
    beams, q = mmse_beams(sent)[:, served], _squares(senders).sum(axis=2).ravel()[served]
    lengths = _squares(beams).sum(axis=0)
    crosstalk = _squares(sent[served] @ beams) / (q[:, None] * lengths)
    crosstalk.flat[:: len(q) + 1] = 0
    # Equal SINRs: p_k / (1 + Σ_j crosstalk_kj p_j) = q_k / (1 + Σ_j crosstalk_jk q_j).
    ratios = q / (1 + q @ crosstalk)
    powers = abs(np.linalg.solve(np.eye(len(q)) - ratios[:, None] * crosstalk, ratios))
    precoder = np.zeros(channel.shape[::-1], complex)
    precoder[:, served] = beams * np.sqrt(powers / (lengths * powers.sum()))
    return precoder


def _squares(array: Array) -> Array:
    return (array * array.conj()).real


@compiled
def uplink_rate(
    senders: View,
    channel: View,
    weights: Array,
    matrices: View,
    errors: View,
    block: View,
    value: Array,
) -> None:
    """value = Σ_k weight_k·rate_k in nats. Its gradient in A is left in the place of A.

    With C = (I + AAᴴ)⁻¹, that is C·diag(2·weight_k·C_kk⁻¹)·C·A. Row i of `senders` is a row of T_k.
    """
    sent, filters, pulled = matrices[SENT], matrices[FILTERS], matrices[PULLED]
    user_antennas, antennas = senders.shape[1], channel.shape[1]
    receive(senders, channel, sent, errors)
    multiply(filters, errors, sent, 0)
    value[:] = 0.0
    for user in range(len(weights)):
        first = user * user_antennas
        for i in range(user_antennas):
            for j in range(user_antennas):
                block[i, j] = errors[first + i, first + j]
        determinants = invert(block)
        captured = spread(0.0)  # The trace of I − C_kk.
        for i in range(first, first + user_antennas):
            for n in range(antennas):
                captured += dot(filters[i, n], sent[i, n])
                filters[i, n] = 2 * weights[user] * filters[i, n]
        multiply(pulled, block, filters, first)
        for lane in range(LANES):
            # At a tiny SNR, one minus the error keeps the digits that the error has lost.
            share, determinant = lane_of(captured, lane), lane_of(determinants, lane)
            tiny = share < (0.01 if user_antennas == 1 else 1e-8) and determinant > 0.9
            value[lane] -= weights[user] * (math.log1p(-share) if tiny else math.log(determinant))
    multiply(sent, errors, pulled, 0)


@inlined
def receive(senders: View, channel: View, sent: View, errors: View) -> None:
    """sent = A = diag(T_k)·E, and errors = (I + AAᴴ)⁻¹."""
    (streams, antennas), user_antennas = channel.shape, senders.shape[1]
    for i in range(streams):
        first = i - i % user_antennas
        for n in range(antennas):
            total = spread(0j)
            for j in range(user_antennas):
                total += senders[i, j] * channel[first + j, n]
            sent[i, n] = total
    for i in range(streams):
        for j in range(i + 1):
            total = spread((1.0 if i == j else 0.0) + 0j)
            for n in range(antennas):
                total += sent[i, n] * conj(sent[j, n])
            errors[i, j] = total
            errors[j, i] = conj(total)
    invert(errors)


@inlined
def split_gradient(
    in_sent: View, senders: View, channel: View, gradient: View, slope: View
) -> None:
    """With D the gradient in A = diag(T_k)·E, that in E is T_kᴴ D_k, and in T_k D_k E_kᴴ."""
    (streams, antennas), user_antennas = channel.shape, senders.shape[1]
    for i in range(streams):
        first = i - i % user_antennas
        for n in range(antennas):
            total = spread(0j)
            for j in range(first, first + user_antennas):
                total += conj(senders[j, i - first]) * in_sent[j, n]
            slope[i, n] = total
        for j in range(user_antennas):
            total = spread(0j)
            for n in range(antennas):
                total += in_sent[i, n] * conj(channel[first + j, n])
            gradient[i, j] = total


@compiled
def invert(matrix: View) -> Pack:
    """Invert a matrix with positive pivots in place, by Gauss-Jordan. Return their product."""
    size, determinant = matrix.shape[0], spread(1.0)
    for k in range(size):
        pivot = real(matrix[k, k])
        determinant *= pivot
        reciprocal = 1.0 / pivot
        matrix[k, k] = spread(1 + 0j)
        for j in range(size):
            matrix[k, j] *= reciprocal
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = spread(0j)
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return determinant


@inlined
def multiply(out: View, square: View, other: View, first: int) -> None:
    """out = square·other, in as many rows from `first` as the square has."""
    for i in range(square.shape[0]):
        for n in range(other.shape[1]):
            total = spread(0j)
            for j in range(square.shape[0]):
                total += square[i, j] * other[first + j, n]
            out[first + i, n] = total
