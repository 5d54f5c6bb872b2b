"""Eight numbers at once in the processor's vector registers: eight starts, or eight rows.

In a compiled kernel, a pack is a number that has a value for each lane. Packs take + − * /, with
each other and with plain numbers. An array of packs is a NumPy array with a last axis of 8, and for
complex packs an axis of real and imaginary parts before that. A kernel indexes it through a view:

    channel = complexes(array)     # array is K×N×2×8
    channel[k, n] *= 2.0           # a pack
    channel[k]                     # a view of one row
    channel[k, n, lane]            # a plain number

Nothing checks an index, and a view does not keep its array alive. The functions below `packs` exist
only in kernels; `llvm_vectors` tells Numba what they mean.
"""

import ctypes
import math
from typing import Any

import numpy as np

from ...model.arrays import Array

LANES = 8

Pack = Any
View = Any


def packs(*shape: int) -> Array:
    """Return zeros of this shape times 8, starting on a cache line."""
    count = LANES * math.prod(shape)
    memory = np.zeros(count + LANES)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % LANES
    return memory[skip : skip + count].reshape(*shape, LANES)


def fill(array: Array, values: Array) -> None:
    """Write complex numbers, with the lanes last, into an array of complex packs."""
    array[..., 0, :], array[..., 1, :] = values.real, values.imag


def reals(array: Array) -> View:
    """Return a view of real packs. It has a `shape`, without the lanes."""


def complexes(array: Array) -> View:
    """Return a view of complex packs."""


def spread(number: complex) -> Pack:
    """Return a pack with this number in every lane."""


def lane_of(pack: Pack, lane: int) -> Any:
    """Return the number in one lane."""


def total(pack: Pack) -> Any:
    """Return the sum over the lanes, a plain number."""


def conj(pack: Pack) -> Pack:
    """Return the conjugate of a complex pack."""


def real(pack: Pack) -> Pack:
    """Return the real part of a complex pack."""


def dot(a: Pack, b: Pack) -> Pack:
    """Return Re(a*·b) for complex packs."""


def root(pack: Pack) -> Pack:
    """Return the square root of a real pack."""


def choose(flags: Pack, a: Pack, b: Pack) -> Pack:
    """Return a in the lanes where the real `flags` are not 0, and b in the others."""
