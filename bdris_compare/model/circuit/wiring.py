"""Which components a circuit has, and which values they can take."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, merge_blocks
from ..cases import Architecture, Graph

Z0 = 50.0
"""The reference impedance, in ohms."""

SHORT = 1e12 / Z0
"""The susceptance that stands for a short circuit among the levels."""


@dataclass(frozen=True)
class Circuit:
    """A component from each cell to ground, and one on each edge of a graph within each group.

    With susceptances b_e in siemens, B = Σ b_e a_e a_eᵀ, where a_e is e_i or e_i − e_j.
    """

    architecture: Architecture | Graph
    cells: int
    group_size: int
    bits: int = 0
    listed_levels: tuple[float, ...] = ()

    @property
    def width(self) -> int:
        """Return how many later cells of its group a cell is joined to, at most."""
        widest = self.group_size - 1
        return (
            min(self.architecture.width, widest) if isinstance(self.architecture, Graph) else widest
        )

    @property
    def components(self) -> int:
        size = self.group_size
        return self.cells // size * (self.width + 1) * (2 * size - self.width) // 2

    @functools.cached_property
    def connections(self) -> Array:
        """Return an M̄×M̄ matrix that says which cells of a group share a component."""
        i, j = np.ogrid[: self.group_size, : self.group_size]
        stem = isinstance(self.architecture, Graph) and self.architecture.kind == "stem"
        return _locked(
            (i != j) & (np.minimum(i, j) < self.width if stem else abs(i - j) <= self.width)
        )

    @functools.cached_property
    def edges(self) -> Array:
        """Return a row (i, j) with i < j for each edge, counting cells from 0."""
        firsts = np.arange(0, self.cells, self.group_size)[:, None, None]
        return _locked((firsts + np.argwhere(np.triu(self.connections))).reshape(-1, 2))

    @functools.cached_property
    def levels(self) -> Array | None:
        """Return a row of the susceptances allowed to ground, and a row of those on edges.

        None means that any value is allowed.
        """
        if self.listed_levels:
            return _locked(np.array([self.listed_levels] * 2))
        if not self.bits:
            return None
        steps = np.arange(2**self.bits) / 2**self.bits
        if not self.width:  # The phases 2π·step.
            return _locked(np.array([np.clip(-np.tan(np.pi * steps) / Z0, -SHORT, SHORT)] * 2))
        mean_degree = 2 * (self.components / self.cells - 1)
        values = np.tan(np.pi * (steps + 0.5 / 2**self.bits - 0.5)) / Z0
        return _locked(np.array([values, values / np.sqrt(mean_degree)]))

    def susceptance(self, values: ArrayLike) -> Array:
        """Return B, M×M, from the values of the components to ground and then of the edges."""
        return merge_blocks(self.blocks(np.asarray(values)), self.cells)[0].real

    def blocks(self, values: Array) -> Array:
        size, (i, j) = self.group_size, self.edges.T
        blocks = np.zeros((self.cells // size, size, size), np.result_type(values, float))
        blocks[i // size, i % size, j % size] = blocks[i // size, j % size, i % size] = -values[
            self.cells :
        ]
        np.einsum("gii->gi", blocks)[...] = values[: self.cells].reshape(-1, size) - blocks.sum(2)
        return blocks

    def values(self, blocks: Array) -> Array:
        """Return the components' values in the blocks of a B. Its other entries are ignored."""
        size, (i, j) = self.group_size, self.edges.T
        ground = np.sum(blocks * (self.connections | np.eye(size, dtype=bool)), axis=2)
        return np.concatenate([ground.ravel(), -blocks[i // size, i % size, j % size]])

    def nearest_levels(self, values: Array) -> Array:
        """Return the index of each value's nearest level, by the phase that it alone reflects."""
        assert self.levels is not None
        indices = []
        for susceptances, levels in zip(np.split(values, [self.cells]), self.levels, strict=True):
            indices.append(
                abs(np.sin(np.arctan(Z0 * susceptances)[:, None] - np.arctan(Z0 * levels))).argmin(
                    1
                )
            )
        return np.concatenate(indices)

    def at_levels(self, indices: Array) -> Array:
        assert self.levels is not None
        return self.levels[(np.arange(len(indices)) >= self.cells).astype(int), indices]

    def rounded(self, values: Array) -> Array:
        return values if self.levels is None else self.at_levels(self.nearest_levels(values))


def _locked(array: Array) -> Array:
    """Return a read-only copy, since circuits are shared between solves."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


circuit_of = functools.lru_cache(maxsize=16)(Circuit)
