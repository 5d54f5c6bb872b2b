"""Branch and bound over the split of the uplink power, from bounds at single splits.

The best rate rises with each power q_k and is convex in log q. A cell is all normalised weighted
geometric means of K corners q_i. By Gibbs' inequality, for any split p each of those lies below the
same mean of the corners times exp KL(p‖q_i). So the largest bound at those raised corners holds in
the whole cell.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..model.arrays import Array
from .barrier import Outcome, minimise
from .relaxation import Dual

FLOOR = 1e-4
"""Each power is raised to this share of the largest, which removes the edge at log 0."""

MARGIN = 1.05
"""How far inside the cone a start that is taken from neighbours is put."""


class Corner(NamedTuple):
    logs: Array
    outcome: Outcome


class Search:
    """It ends once the bound is within `tolerance` of the highest corner, or has no steps left.

    `ceiling` is a bound that is known already, in nats.
    """

    def __init__(self, dual: Dual, steps: int, tolerance: float, ceiling: float) -> None:
        self.dual, self.steps, self.tolerance, self.ceiling = dual, steps, tolerance, ceiling
        self.users = len(dual.paths)
        self.corners: list[Corner] = []
        self.splits: dict[tuple[int, ...], int] = {}
        self.highest = 0.0

    def run(self) -> tuple[float, bool]:
        """Return the bound in nats, and whether it is as close as was asked."""
        subsets = {}
        for size in range(self.users, 0, -1):
            for subset in itertools.combinations(range(self.users), size):
                if self.steps <= 0 or self.highest >= self.ceiling:
                    return self.ceiling, self.highest >= self.ceiling
                logs = np.where(np.isin(range(self.users), subset), 0, np.log(FLOOR))
                subsets[frozenset(subset)] = self._add(logs, None, None)
        # The splits in which the users' powers have a given order are one cell.
        orders = itertools.permutations(range(self.users))
        cells = [
            self._cell([subsets[frozenset(o[: k + 1])] for k in range(self.users)]) for o in orders
        ]
        heapq.heapify(cells)
        while True:
            bound = min(-cells[0][0], self.ceiling)
            close = bound <= self.highest * (1 + self.tolerance)
            if close or self.steps <= 0 or self.users == 1:
                return bound, close or self.users == 1
            _, corners, edge = heapq.heappop(cells)
            self.steps -= 1
            middle = self._split(edge)
            for end in edge:
                heapq.heappush(cells, self._cell([middle if c == end else c for c in corners]))

    def _add(self, logs: Array, start: Array | None, mu: float | None) -> int:
        logs = logs - logsumexp(logs)
        self.dual.set_powers(np.exp(logs))
        point = self.dual.first_point() if start is None else self.dual.made_feasible(start, MARGIN)

        def allowed(value: float) -> float:
            """A corner far below the highest need not be known well."""
            return 0.3 * self.tolerance * value + 0.25 * max(0, self.highest - value)

        outcome = minimise(self.dual, point, mu, allowed, self.steps)
        self.steps -= outcome.steps
        self.highest = max(self.highest, outcome.certificate.value)
        self.corners.append(Corner(logs, outcome))
        return len(self.corners) - 1

    def _split(self, edge: tuple[int, ...]) -> int:
        """Return a corner where the edge is farthest from both ends.

        Neighbouring cells share it.
        """
        if edge not in self.splits:
            (a, one), (b, other) = (self.corners[end] for end in edge)
            shares = np.linspace(0.2, 0.8, 13)[:, None]
            share = shares[logsumexp(shares * a + (1 - shares) * b, axis=1).argmin(), 0]
            start = (one.loose + other.loose) / 2
            self.splits[edge] = self._add(share * a + (1 - share) * b, start, max(one.mu, other.mu))
        return self.splits[edge]

    def _cell(self, indices: list[int]) -> tuple[float, list[int], tuple[int, ...]]:
        """Return minus the cell's bound, its corners, and the edge along which to divide it."""
        logs = np.array([self.corners[index].logs for index in indices])
        value, rise, fall = np.array([self.corners[i].outcome.certificate for i in indices]).T
        floors = np.log1p((self.users - 1) * FLOOR)
        slope = max((rise - fall).max(), 0.5 * value.max() / (1 + value.max()), 1e-300)
        bound, scores = np.inf, np.zeros(self.users)
        for _ in range(30):  # The iteration of Blahut and Arimoto. Any split is valid.
            mean = (weights := softmax(scores)) @ logs
            mean -= np.log(np.exp(mean).sum())
            raised = (mean - logs) @ np.exp(mean) + floors
            values = value + rise * raised + fall * np.expm1(-raised)
            bound = min(bound, values.max())
            reach = slope * (raised @ weights + 0.1 * raised.max() + 1e-9)
            scores += np.maximum(0.7 * (values - values.max()) / reach, -2)
        roots = np.exp(logs / 2)
        distances = -np.log(roots @ roots.T) * np.sqrt(np.outer(weights, weights) + 1e-3)
        edge = np.unravel_index(np.argmax(distances - np.eye(self.users)), distances.shape)
        return -float(bound), indices, tuple(sorted(indices[end] for end in edge))
