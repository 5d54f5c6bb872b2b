"""Whether the draws of a training file give away those that are scored.

A solver that has seen a scored draw times a constant, or with another line of sight, can answer
from memory. So draws are compared column by column, whatever each column's scale and phase.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc, gammainccinv

from ..model.arrays import Array
from ..model.channels import Channels

CHANCE, ORDER_CHANCE = 1e-7, 1e-3
"""The most often that independent draws may be refused, by each of the two tests for scattering."""

CHUNK = 256


def leak(
    training: Sequence[Channels], scored: Sequence[Channels], rayleigh: Sequence[Channels]
) -> str | None:
    """In words, the first pair that is related. `rayleigh` are the draws of the study's seed."""
    if (cells := len(scored[0].bs_to_surface)) < 2:
        return None
    trained_on, tested_on, white = map(_columns, (training, scored, rayleigh))
    columns = white.shape[1]
    likeness, nearest = _nearest(trained_on, tested_on)
    for trial in np.flatnonzero(likeness > columns * _likeness(1 - 1e-10, cells)):
        return f"training draw {nearest[trial]} is the scored draw {trial} but for its scale"

    # Against white noise, the likeness of any other draw has a gamma distribution.
    limit = gammainccinv(columns, CHANCE / (len(training) * len(scored)))
    trained_on, tested_on = _without_line_of_sight(trained_on), _without_line_of_sight(tested_on)
    overlaps = abs(np.sum(tested_on.conj() * white, axis=2)) ** 2
    from_the_seed = _likeness(overlaps, cells).sum(axis=1) > limit
    likeness, nearest = _nearest(trained_on, white)
    shared = from_the_seed & (likeness > limit)
    if not shared.any():
        # Other programs' draws need not be white. From one seed, they come in the same order.
        common = min(len(training), len(scored))
        likeness, nearest = _nearest(trained_on, tested_on[:common])
        shared = (nearest == np.arange(common)) & (likeness > limit)
        if not shared.any() or bdtrc(shared.sum() - 1, common, 1 / len(training)) > ORDER_CHANCE:
            return None
    trial = shared.argmax()
    return f"training draw {nearest[trial]} has the scattered part of the scored draw {trial}"


def _columns(draws: Sequence[Channels]) -> Array:
    """Draws × columns × cells: each column of G, Hr and Ht, of length 1."""
    links = [np.hstack([d.bs_to_surface, d.reflective, d.transmissive]).T for d in draws]
    return _normalised(np.array(links))


def _normalised(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=-1, keepdims=True), 1e-300)


def _without_line_of_sight(columns: Array) -> Array:
    """Each column less its strongest plane wave."""
    cells, rest = columns.shape[-1], []
    for draw in columns:
        frequencies = abs(np.fft.fft(draw, 16 * cells)).argmax(axis=1) / (16 * cells)
        waves = _normalised(np.exp(2j * np.pi * np.outer(frequencies, np.arange(cells))))
        rest.append(draw - waves * np.sum(waves.conj() * draw, axis=1, keepdims=True))
    return _normalised(np.array(rest))


def _likeness(overlap: Array | float, cells: int) -> Array:
    """From |aᴴb|². It has the mean 1, and is exponential, if a or b is white noise."""
    return -(cells - 1) * np.log(np.maximum(1 - overlap, 1e-12))


def _nearest(training: Array, scored: Array) -> tuple[Array, Array]:
    """For each scored draw, the greatest likeness of a training draw, and that draw's number."""
    best, nearest = np.full(len(scored), -1.0), np.zeros(len(scored), int)
    for first in range(0, len(training), CHUNK):
        pairs = zip(
            training[first : first + CHUNK].swapaxes(0, 1), scored.swapaxes(0, 1), strict=True
        )
        likeness = np.sum(
            [_likeness(abs(a @ b.conj().T) ** 2, a.shape[1]) for a, b in pairs], axis=0
        )
        nearer = likeness.max(axis=0) > best
        best[nearer], nearest[nearer] = (
            likeness.max(axis=0)[nearer],
            first + likeness.argmax(axis=0)[nearer],
        )
    return best, nearest
