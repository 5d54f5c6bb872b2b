"""A circuit's components as a point to run over.

A component to ground is a point (cos φ, sin φ) with Z0·b = tan φ, so that it can pass through a
short circuit. One on an edge is Z0·b itself, which converges faster there. Cells are taken in
reverse, which puts a stem's full rows last and keeps the envelope of the network's matrix small.

Row i is kept from column firsts[i] to the diagonal, and entry (i, j) is matrix[rows[i] + j]. A
network's matrix has a positive definite real part, so it needs no pivoting.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.circuit.wiring import SHORT, Z0
from ...model.problem import Problem
from ..ascent.goals import Variables
from ..kernels.compilation import compiled, inlined
from ..kernels.lanes import Pack, View, complexes, conj, dot, packs, real, reals, root, spread


class Ports(NamedTuple):
    """E = direct + 2·leftᵀ (base + Z0·Y)⁻¹ right, with E's rows scaled as the objective has them.

    `base` is Z0·Z⁻¹, or None for the identity of uncoupled antennas.
    """

    base: Array | None
    left: Array
    right: Array
    direct: Array


def ports_of(problem: Problem) -> Ports:
    scales, g = problem.row_scales, problem.bs_to_surface
    rows = adjoint(problem.surface_to_users * scales)
    base = None if problem.coupling is None else Z0 * np.linalg.inv(problem.coupling)
    left, right = (rows.T, g) if base is None else (base @ rows.T, base @ g)
    direct = rows @ (g - 2 * right)
    if problem.direct is not None:
        direct += adjoint(problem.direct * scales)
    return Ports(base, *(np.array(a, order="C") for a in (left, right, direct)))


def envelope_of(size: int, entries: Array, is_dense: bool) -> tuple[Array, Array]:
    """Return `firsts` and `rows` for a matrix with these (i, j) below its diagonal."""
    firsts = np.zeros(size, int) if is_dense else np.arange(size)
    np.minimum.at(firsts, entries[:, 0], entries[:, 1])
    return firsts, np.cumsum(np.arange(size) + 1 - firsts) - 1 - np.arange(size)


@compiled
def factorise(matrix: View, firsts: Array, rows: Array, scaled_row: View) -> None:
    """Factorise in place, with L below the diagonal and 1/D on it.

    `scaled_row` holds the present row of L·D.
    """
    for i in range(len(rows)):
        pivot = matrix[rows[i] + i]
        for j in range(firsts[i], i):
            total = matrix[rows[i] + j]
            for k in range(max(firsts[i], firsts[j]), j):
                total -= scaled_row[k] * matrix[rows[j] + k]
            scaled_row[j] = total
            matrix[rows[i] + j] = total * matrix[rows[j] + j]
            pivot -= matrix[rows[i] + j] * total
        matrix[rows[i] + i] = 1.0 / pivot


@compiled
def solve(factor: View, firsts: Array, rows: Array, sides: View) -> None:
    """sides ← L⁻ᵀ D⁻¹ L⁻¹ sides."""
    size, columns = sides.shape
    for i in range(size):
        for n in range(columns):
            total = sides[i, n]
            for j in range(firsts[i], i):
                total -= factor[rows[i] + j] * sides[j, n]
            sides[i, n] = total
    for i in range(size):
        for n in range(columns):
            sides[i, n] *= factor[rows[i] + i]
    for i in range(size - 1, 0, -1):
        for n in range(columns):
            known = sides[i, n]
            for j in range(firsts[i], i):
                sides[j, n] -= factor[rows[i] + j] * known


class Components:
    runs_with_the_goal = False

    def __init__(self, problem: Problem) -> None:
        self.problem, self.circuit = problem, problem.circuit
        self.count = self.circuit.components
        self.size = problem.cells + self.count + (problem.cells + self.count) % 2
        self.reach = 2 * math.sqrt(problem.cells)

    def attach(self, variables: Variables, channel: Array, slope: Array) -> None:
        cells, ports = self.problem.cells, ports_of(self.problem)
        ends = np.ascontiguousarray(cells - 1 - self.circuit.edges)
        firsts, rows = envelope_of(cells, ends, is_dense=ports.base is not None)
        base = np.zeros(rows[-1] + cells, complex)
        base[rows + np.arange(cells)] = 1
        if ports.base is not None:
            base[:] = ports.base[::-1, ::-1][np.tril_indices(cells)]
        left, right = (np.ascontiguousarray(a[::-1]) for a in (ports.left, ports.right))
        grounds, edges = (
            variables.part(0, cells, 2),
            variables.part(2 * cells, self.size - 2 * cells),
        )
        network, (voltages, adjoints) = packs(len(base), 2), packs(2, *right.shape, 2)
        loss = self.problem.loss_ohm / Z0
        shared = grounds.values, edges.values, ends, loss, network, firsts, rows, left, voltages
        self.forward = functools.partial(
            _forward, *shared, packs(cells, 2), base, right, ports.direct, channel
        )
        self.backward = functools.partial(
            _backward, *shared, adjoints, slope, *grounds[1:], *edges[1:]
        )

    def random(self, rng: np.random.Generator, count: int) -> Array:
        cells = self.circuit.cells
        degree = max(1, 2 * (self.count - cells) / cells)
        edges = 0.5 / math.sqrt(degree) * rng.standard_normal((count, self.count - cells))
        grounds = np.tan(rng.uniform(-1.3, 1.3, (count, cells)))
        return self.points(np.concatenate([grounds, edges], axis=1) / Z0)

    def points(self, values: Array) -> Array:
        """Return the points for these rows of susceptances."""
        cells, points = self.circuit.cells, np.zeros((len(values), self.size))
        points[:, : 2 * cells] = np.exp(1j * np.arctan(Z0 * values[:, :cells])).view(float)
        points[:, 2 * cells : cells + self.count] = Z0 * values[:, cells:]
        return points

    def values(self, point: Array) -> Array:
        cells = self.circuit.cells
        grounds = np.clip(np.tan(np.angle(point[: 2 * cells].view(complex))) / Z0, -SHORT, SHORT)
        return np.concatenate([grounds, point[2 * cells : cells + self.count] / Z0])


@compiled
def _forward(
    ground_array: Array,
    edge_array: Array,
    ends: Array,
    loss: float,
    network_array: Array,
    firsts: Array,
    rows: Array,
    left: Array,
    voltage_array: Array,
    spare: Array,
    base: Array,
    right: Array,
    direct: Array,
    channel_array: Array,
) -> None:
    """E = direct + 2·leftᵀ V, with the voltages V = (base + Σ_e y_e a_e a_eᵀ)⁻¹ right.

    A component with Z0·b = x has y = jx / (1 + jx·loss).
    """
    grounds, edges, network = complexes(ground_array), reals(edge_array), complexes(network_array)
    voltages, channel = complexes(voltage_array), complexes(channel_array)
    cells, antennas = right.shape
    for entry in range(len(base)):
        network[entry] = spread(base[entry])
    for cell in range(cells):
        turn, i = grounds[cell], cells - 1 - cell
        grounds[cell] = turn / root(dot(turn, turn))
        j_sine = 1j * real(-1j * turn)
        network[rows[i] + i] += j_sine / (real(turn) + loss * j_sine + 1e-15)
    for e in range(len(ends)):
        jx, i, j = 1j * edges[e], ends[e, 0], ends[e, 1]
        y = jx / (1.0 + loss * jx)
        network[rows[i] + i] += y
        network[rows[j] + j] += y
        network[rows[i] + j] -= y
    factorise(network, firsts, rows, complexes(spare))
    for i in range(cells):
        for n in range(antennas):
            voltages[i, n] = spread(right[i, n])
    solve(network, firsts, rows, voltages)
    for k in range(len(direct)):
        for n in range(antennas):
            total = spread(0j)
            for i in range(cells):
                total += left[i, k] * voltages[i, n]
            channel[k, n] = direct[k, n] + 2.0 * total


@compiled
def _backward(
    ground_array: Array,
    edge_array: Array,
    ends: Array,
    loss: float,
    network_array: Array,
    firsts: Array,
    rows: Array,
    left: Array,
    voltage_array: Array,
    adjoint_array: Array,
    slope_array: Array,
    ground_gradient_array: Array,
    ground_scale_array: Array,
    edge_gradient_array: Array,
    edge_scale_array: Array,
) -> None:
    """With D the gradient in E, the adjoint voltages are U = network⁻¹·left·conj(D).

    A component's slope is Re(−2·y′·Σ_n u_n v_n), for the voltages u and v across it, and with
    y′ = j / denominator². The product of their sizes stands for its curvature.
    """
    grounds, edges, slope = complexes(ground_array), reals(edge_array), complexes(slope_array)
    voltages, adjoints = complexes(voltage_array), complexes(adjoint_array)
    ground_scales, edge_scales = reals(ground_scale_array), reals(edge_scale_array)
    cells, antennas = voltages.shape
    for i in range(cells):
        for n in range(antennas):
            total = spread(0j)
            for k in range(slope.shape[0]):
                total += left[i, k] * conj(slope[k, n])
            adjoints[i, n] = total
    solve(complexes(network_array), firsts, rows, adjoints)
    mean, share = spread(1e-300), 1 / (cells + len(ends))
    for cell in range(cells):
        turn, i = grounds[cell], cells - 1 - cell
        denominator = real(turn) + 1j * loss * real(-1j * turn) + 1e-15
        rise, curvature = _sensitivity(voltages, adjoints, i, i, denominator)
        complexes(ground_gradient_array)[cell] = 1j * turn * rise
        ground_scales[cell, 0] = curvature
        mean += curvature * share
    for e in range(len(ends)):
        denominator = 1.0 + 1j * loss * edges[e]
        rise, curvature = _sensitivity(voltages, adjoints, ends[e, 0], ends[e, 1], denominator)
        reals(edge_gradient_array)[e] = rise
        edge_scales[e] = curvature
        mean += curvature * share
    for cell in range(cells):
        scale = 1.0 / (ground_scales[cell, 0] + 0.1 * mean)
        ground_scales[cell, 0], ground_scales[cell, 1] = scale, scale
    for e in range(len(ends)):
        edge_scales[e] = 1.0 / (edge_scales[e] + 0.1 * mean)


@inlined
def _sensitivity(
    voltages: View, adjoints: View, i: int, j: int, denominator: Pack
) -> tuple[Pack, Pack]:
    """Return the slope and curvature of the component from i to j, or to ground if i = j."""
    product, v_squared, u_squared = spread(0j), spread(0.0), spread(0.0)
    for n in range(voltages.shape[1]):
        v, u = voltages[i, n], adjoints[i, n]
        if i != j:
            v -= voltages[j, n]
            u -= adjoints[j, n]
        product += v * u
        v_squared += dot(v, v)
        u_squared += dot(u, u)
    rise = real(-2j * product / (denominator * denominator))
    return rise, 2.0 * root(v_squared * u_squared) / dot(denominator, denominator)
