"""Simulated annealing over a circuit's levels, a chain in each lane.

A change of one component is of rank one, so a move is scored from the network's inverse without a
new solve. Between stages the inverse is computed afresh, and the goal's unit vector is optimised.
"""

import numpy as np

from ...model.arrays import Array, merge_blocks
from ...model.circuit.wiring import Z0
from ..ascent.goals import Goal, ScoreArguments, Variables, score
from ..ascent.joint_ascent import JointAscent, Start
from ..ascent.lbfgs import TRIAL, TRIAL_VALUE
from ..kernels.compilation import compiled
from ..kernels.lanes import LANES, choose, complexes, fill, packs, reals, spread
from .components import ports_of

STAGES, COLDEST = 24, 0.02
"""A temperature is a share of the value that each component accounts for."""

LARGEST = 1e4
"""Z0·b is cut to this, since a rank-one update could not undo a true short circuit."""

OPERATIONS = 4e9
"""About the most that one pack may take; large circuits get fewer sweeps."""


class _AnnealedSurface:
    """A surface without variables. The annealer itself writes each lane's channel."""

    runs_with_the_goal = False
    size, reach = 0, 2.0

    def attach(self, variables: Variables, channel: Array, slope: Array) -> None:
        self.forward = self.backward = lambda: None

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return np.zeros((count, 0))


class Annealer:
    def __init__(self, goal: Goal, sweeps: int) -> None:
        self.goal, problem = goal, goal.problem
        self.circuit = circuit = problem.circuit
        assert circuit.levels is not None
        self.ports, cells = ports_of(problem), problem.cells
        self.size = problem.group_size if self.ports.base is None else cells
        self.order = np.argsort(circuit.levels[0])
        x = np.clip(Z0 * circuit.levels[:, self.order], -LARGEST, LARGEST)
        self.table = 1j * x / (1 + 1j * x * problem.loss_ohm / Z0)
        self.ends = np.concatenate([np.c_[np.arange(cells), np.full(cells, -1)], circuit.edges])
        self.ascent = JointAscent(goal, _AnnealedSurface())
        self.sides = np.concatenate([self.ports.right, self.ports.left], axis=1)
        self.state = packs(cells, self.size + self.sides.shape[1], 2)
        self.spare = (
            packs(self.state.shape[1], 2),
            packs(*self.ports.direct.shape, 2),
            packs(1, 2),
            packs(2),
        )
        cost = 16 * len(self.ends) * (self.size * self.state.shape[1] + 50 * self.ports.direct.size)
        self.is_large = cost * STAGES > OPERATIONS
        self.sweeps = max(1, min(sweeps, int(OPERATIONS / cost)) // STAGES)

    def run(
        self, indices: Array, vectors: Array, hottest: float, rng: np.random.Generator
    ) -> tuple[Array, list[Start]]:
        """Anneal from a row of level indices and a unit vector for each lane.

        Return the same two at the end.
        """
        ascent, count = self.ascent, len(self.order)
        places = np.ascontiguousarray(np.argsort(self.order)[indices].T)
        starts = [Start(point) for point in vectors.copy()]
        temperatures = [*np.geomspace(hottest, min(COLDEST, hottest), STAGES), 0, 0, 0]
        for stage, temperature in enumerate(temperatures):
            self._refresh(places)
            # While the surface is hot its SNR is low, and free powers would all flow to one user.
            held = ascent.goal.picks_streams and stage < STAGES // 2
            ascent.run(starts, 0 if held else 6, 1e-6)
            ascent.vectors[TRIAL] = np.array([start.point for start in starts]).T
            if temperature:
                shape = self.sweeps, len(self.ends), LANES
                near = rng.choice([1, count - 1], shape)
                jumps = np.where(
                    rng.random(shape) < 0.5, near, rng.integers(1, max(2, count), shape)
                )
            else:  # Every other level in turn, or the nearest few.
                turns = sorted(
                    {turn % count for turn in (1, -1, 2, -2, 3, -3, 4, count // 2)} - {0}
                )
                jumps = np.tile(np.array(turns, int)[:, None, None], (1, len(self.ends), LANES))
            slack = temperature / len(self.ends) * rng.exponential(size=jumps.shape)
            moves = self.ends, self.table, places, jumps, slack
            scoring = self.goal.arguments, self.goal.channel, ascent.status[TRIAL_VALUE]
            _anneal(*scoring, self.state, *moves, *self.spare)
        self._refresh(places)
        ascent.run(starts, 30, 1e-8)
        return self.order[places.T], starts

    def _refresh(self, places: Array) -> None:
        """Compute the inverse, its products with the two sides, and E, for each lane."""
        circuit, ports, antennas = self.circuit, self.ports, self.ports.right.shape[1]
        admittances = self.table[(self.ends[:, 1:] >= 0).astype(int), places].T
        networks = np.array([circuit.blocks(values) for values in admittances])
        if ports.base is not None:
            networks = np.array([merge_blocks(blocks, self.size) for blocks in networks])
        inverses = np.linalg.inv(
            networks + (np.eye(self.size) if ports.base is None else ports.base)
        )
        solved = inverses @ self.sides.reshape(-1, self.size, self.sides.shape[1])
        rows = np.concatenate([inverses, solved], axis=3).reshape(LANES, circuit.cells, -1)
        channels = ports.direct + 2 * ports.left.T @ rows[:, :, self.size : self.size + antennas]
        fill(self.state, np.moveaxis(rows, 0, -1))
        fill(self.goal.channel, np.moveaxis(channels, 0, -1))


@compiled
def _anneal(
    arguments_of_score: ScoreArguments,
    channel_array: Array,
    values: Array,
    state_array: Array,
    ends: Array,
    table: Array,
    places: Array,
    jumps: Array,
    slack: Array,
    across_array: Array,
    kept_array: Array,
    change_array: Array,
    verdict_array: Array,
) -> None:
    """Move each component by each sweep's `jumps`, unless that loses over `slack` of the value.

    A row of `state` is a cell's row of the inverse C within its block, then its N voltages, then
    its KR adjoint ones. By Sherman and Morrison, a change δ of the admittance on a = e_i − e_j
    takes f·(C a)(aᵀ state) from the state, with f = δ / (1 + δ·aᵀC a).
    """
    channel, kept = complexes(channel_array), complexes(kept_array)
    state, across, change = complexes(state_array), complexes(across_array), complexes(change_array)
    present, taken = verdict_array[0], verdict_array[1]
    (streams, antennas), width, levels = channel.shape, state.shape[1], table.shape[1]
    size = width - antennas - streams
    score(*arguments_of_score)
    for lane in range(LANES):
        present[lane] = values[lane]
    for sweep in range(len(jumps)):
        for e in range(len(ends)):
            i, j = ends[e, 0], ends[e, 1]
            first, on_edge = i - i % size, 1 if j >= 0 else 0
            for c in range(width):
                across[c] = state[i, c] - state[j, c] if on_edge else state[i, c]
            for lane in range(LANES):
                old = places[e, lane]
                new = (old + jumps[sweep, e, lane]) % levels
                change[0, lane] = table[on_edge, new] - table[on_edge, old]
            self_term = across[i - first] - across[j - first] if on_edge else across[i - first]
            factor = change[0] / (1.0 + change[0] * self_term)
            for k in range(streams):
                pull = 2.0 * factor * across[size + antennas + k]
                for n in range(antennas):
                    kept[k, n] = channel[k, n]
                    channel[k, n] -= pull * across[size + n]
            score(*arguments_of_score)
            moved = False
            for lane in range(LANES):
                taken[lane] = values[lane] > present[lane] * (1 + 1e-12 - slack[sweep, e, lane])
                if taken[lane]:
                    places[e, lane] = (places[e, lane] + jumps[sweep, e, lane]) % levels
                    present[lane], moved = values[lane], True
            flags = reals(verdict_array)[1]
            for k in range(streams):
                for n in range(antennas):
                    channel[k, n] = choose(flags, channel[k, n], kept[k, n])
            if moved:
                for r in range(size):
                    pull = choose(flags, factor, spread(0j)) * across[r]
                    for c in range(width):
                        state[first + r, c] -= pull * across[c]
