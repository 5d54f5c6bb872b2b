"""A transmitter with a BD-RIS in place of a digital precoder.

bdris-compare table --plugin bdris_transmitter.py --system bdris-transmitter

Each stream has one feed, and an amplifier whose gain is all that is digital. The feeds light the
surface from close by, and the surface's cells are the transmit antennas.
"""

from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("bdris-transmitter")
@dataclass(frozen=True)
class BdrisTransmitter(bc.System):
    """Feeds behind a transmissive surface, with no digital precoder."""

    modes = ("transmissive",)

    feed_gain_db: float = -60.0
    """The share of a feed's power that counts, so that the SNR is near that of the default link."""

    def variables(self, problem):
        return {
            "surface": bc.Surface(problem, reciprocal=False),
            "gains": bc.Power(problem.precoder_shape[1], problem.power),
        }

    def link(self, problem, surface, gains):
        cells, feeds = np.arange(problem.cells), np.arange(len(gains))
        # The feeds light the cells evenly, each from a direction of its own.
        lighting = np.exp(2j * np.pi * np.outer(cells, feeds) / problem.cells)
        lighting *= 10 ** (self.feed_gain_db / 20) / np.sqrt(problem.cells)
        channel = problem.surface_to_users.conj().T @ surface @ lighting
        return bc.Link(problem, channel, np.diag(gains))
