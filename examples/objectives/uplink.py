"""The uplink: the users send, and the base station decodes them one after another.

bdris-compare table --plugin uplink.py --objective uplink
"""

from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("uplink")
@dataclass(frozen=True)
class Uplink(bc.Objective):
    """The sum capacity log det(I + p/σ²·E Eᴴ). W plays no part in it."""

    unit = "bit/s/Hz"
    user_power_dbm: float = 0.0

    def value(self, link):
        # The uplink's channel is Eᵀ, through the transposed surface.
        # The base station's noise is taken as the mean of the users', whatever their order.
        snr = 10 ** (self.user_power_dbm / 10 - 3) / link.problem.noise.mean()
        gram = np.einsum("kn...,jn...->...kj", link.channel, link.channel.conj())
        return np.linalg.slogdet(np.eye(len(link.channel)) + snr * gram)[1] / np.log(2)
