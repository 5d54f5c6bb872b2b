"""Which streams get power. The local maxima of a sum of rates differ mostly in that."""

import functools
import itertools
import math

import numpy as np

from ...model.arrays import Array

IDLE = 0.1
"""The amplitude of a stream left out of a start. At exactly 0 it could never come back."""


def set_count(streams: int, antennas: int) -> int:
    """Return how many sets of streams could be served together."""
    return sum(math.comb(streams, size + 1) for size in range(min(streams, antennas)))


def served_sets(streams: int, antennas: int, count: int, rng: np.random.Generator) -> Array:
    """Return `count` masks of streams.

    They are all the sets if they are few, else random ones of every size.
    """
    if set_count(streams, antennas) > count:
        ranks = rng.random((count, streams)).argsort(axis=1)
        return ranks < np.resize(range(min(streams, antennas), 0, -1), (count, 1))
    every = _all_sets(streams, antennas)
    return every[np.arange(count) % len(every)]


@functools.cache
def _all_sets(streams: int, antennas: int) -> Array:
    """Return all sets of streams that can be served together, the largest first."""
    sizes = range(min(streams, antennas), 0, -1)
    sets = (s for size in sizes for s in itertools.combinations(range(streams), size))
    return np.array([[stream in members for stream in range(streams)] for members in sets])


def neighbouring_sets(amplitudes: Array, count: int, rng: np.random.Generator) -> Array:
    """Return up to `count` masks with one stream added to those in use, dropped or exchanged."""
    served = (amplitudes > IDLE / math.sqrt(amplitudes.size)).tolist()
    streams = range(len(served))
    changes = [(k, k) for k in streams if sum(served) > served[k]]
    changes += [(k, j) for k in streams if served[k] for j in streams if not served[j]]
    chosen = [changes[index] for index in rng.permutation(len(changes))[:count]]
    masks = [[served[k] != (k in change) for k in streams] for change in chosen]
    return np.array(masks, bool).reshape(len(masks), len(served))
