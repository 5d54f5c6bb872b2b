"""The sum-rate with the precoder eliminated, by uplink-downlink duality.

Linear precoders within the budget reach exactly the SINRs that MMSE receivers reach in the uplink
when user k sends with amplitude a_k, ‖a‖ = 1. With A = diag(a) E, user k's rate there is
−log [(I + AAᴴ)⁻¹]_kk. Interference is then always nulled as far as it pays, which removes the
narrow valleys that slow an ascent over W at high power.
"""

import math

import numpy as np

from ..model.arrays import Array
from .compiled import compiled
from .precoders import mmse_beams, unit_power
from .small import adjoint_product, invert_positive, product, product_adjoint, scaled


@compiled
def uplink_rate(channel: Array, amplitudes: Array, weights: Array, slopes: Array) -> float:
    """The weighted sum-rate in nats, for real amplitudes stored as a complex K×1.

    `channel` is overwritten by the gradient in it, and `slopes` by the gradient in the amplitudes.
    """
    users, antennas = channel.shape
    sent = np.empty((users, antennas), np.complex128)
    filters = np.empty((users, antennas), np.complex128)
    errors = np.empty((users, users), np.complex128)
    for k in range(users):
        for n in range(antennas):
            sent[k, n] = scaled(channel[k, n], amplitudes[k, 0].real)
    product_adjoint(errors, sent, sent)
    for k in range(users):
        errors[k, k] += 1.0
    invert_positive(errors)
    product(filters, errors, sent)
    rate = 0.0
    for k in range(users):
        error, captured = errors[k, k].real, 0.0
        for n in range(antennas):
            captured += (filters[k, n] * sent[k, n].conjugate()).real
            filters[k, n] = scaled(filters[k, n], 2 * weights[k] / error)
        # captured = 1 − error, but keeps its digits when the SNR is tiny.
        rate -= weights[k] * (math.log1p(-captured) if error > 0.99 else math.log(error))
    adjoint_product(sent, errors, filters)
    for k in range(users):
        slope = 0.0
        for n in range(antennas):
            slope += (channel[k, n].conjugate() * sent[k, n]).real
            channel[k, n] = scaled(sent[k, n], amplitudes[k, 0].real)
        slopes[k, 0] = slope
    return rate


def downlink_precoder(channel: Array, amplitudes: Array) -> Array:
    """The unit-power precoder that gives each user the SINR of the uplink with these amplitudes."""
    sent = abs(amplitudes)[:, None] * channel
    beams = mmse_beams(sent)
    strengths = np.linalg.norm(sent, axis=1)
    served = strengths > 1e-9 * strengths.max()
    beams = beams[:, served] / np.linalg.norm(beams[:, served], axis=0)
    crosstalk = abs(channel[served] @ beams) ** 2
    np.fill_diagonal(crosstalk, 0)
    # Equal SINRs: p_k / (1 + Σ_j crosstalk_kj p_j) = q_k / (1 + Σ_j crosstalk_jk q_j).
    q = abs(amplitudes[served]) ** 2
    ratios = q / (1 + q @ crosstalk)
    powers = np.linalg.solve(np.eye(len(q)) - ratios[:, None] * crosstalk, ratios)
    precoder = np.zeros(channel.shape[::-1], complex)
    precoder[:, served] = beams * np.sqrt(abs(powers))
    return unit_power(precoder)
