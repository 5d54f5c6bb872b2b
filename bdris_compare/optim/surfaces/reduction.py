"""A problem at unit power and unit noise, in the few coordinates that its channels span.

Hybrid mode stacks the sides, so that every group is one isometry [Φr; Φt]. The rate depends on it
only through its action on the span of the group's G, seen from the span of the group's H. A group
of any size is therefore an isometry of at most (K + N)×N, completed to a full block at the end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict, Unpack

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.cases import Mode
from ...model.problem import Problem
from ...model.solution import Solution, StopReason
from ...model.surface_system import cascaded_channel
from ...model.unitary import haar, orthonormalised


class ConvergenceInfo(TypedDict, total=False):
    """The fields of Solution that tell how a search went."""

    history: Sequence[float]
    stop_reason: StopReason | None
    diagnostics: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Reduced:
    """The channel is direct + Σ_g users_gᴴ U_g incident_g, for isometries U_g of r×c.

    Attributes:
        users: G×r×K.
        incident: G×c×N, with unit mean power.
        direct: K×N.
        weights: K.
        expand: Turns a stack of U_g into the full-size stack of [Φr; Φt].
    """

    problem: Problem
    users: Array
    incident: Array
    direct: Array
    weights: Array
    expand: Callable[[Array], Array]

    def channel(self, surface: Array) -> Array:
        rows = adjoint(self.users.reshape(-1, len(self.direct)))
        return cascaded_channel(rows, surface, self.incident, self.direct)

    def solution(
        self, precoder: Array, surface: Array, **details: Unpack[ConvergenceInfo]
    ) -> Solution:
        """Return the Solution in watts and with full-size blocks.

        `details` are further fields of Solution.
        """
        return stacked_solution(self.problem, precoder, self.expand(surface), **details)


def stacked_solution(
    problem: Problem, precoder: Array, blocks: Array, **details: Unpack[ConvergenceInfo]
) -> Solution:
    """Return the Solution of a unit-power precoder and a stack of the sides in use."""
    size, mode = problem.group_size, problem.case.mode
    return Solution(
        precoder * np.sqrt(problem.power),
        None if mode == Mode.TRANSMISSIVE else blocks[:, :size],
        None if mode == Mode.REFLECTIVE else blocks[:, -size:],
        **details,
    )


def sides(problem: Problem) -> int:
    return 2 if problem.case.mode == Mode.HYBRID else 1


def needs_symmetry(problem: Problem) -> bool:
    """Return whether reciprocity binds: it leaves Φt free; a diagonal Φr is symmetric anyway."""
    case = problem.case
    return case.reciprocal and case.mode != Mode.TRANSMISSIVE and problem.group_size > 1


def unreduced(problem: Problem) -> Reduced:
    """Return the problem at unit power and unit noise, with the blocks at their full size."""
    groups, size, front = problem.groups, problem.group_size, problem.reflective_streams
    gain = problem.row_scales
    level = np.sqrt(np.mean(abs(problem.bs_to_surface) ** 2)) or 1.0
    h = (problem.surface_to_users * (gain * level)).reshape(groups, size, -1)
    users = np.zeros((groups, sides(problem) * size, problem.streams), complex)
    users[:, :size, :front] = h[:, :, :front]
    users[:, -size:, front:] = h[:, :, front:]
    direct = np.zeros((problem.streams, problem.antennas), complex)
    if problem.direct is not None:
        direct[:] = adjoint(problem.direct * gain)
    incident = (problem.bs_to_surface / level).reshape(groups, size, -1)
    return Reduced(problem, users, incident, direct, problem.weights.copy(), lambda blocks: blocks)


def reduce(problem: Problem, diagonals: Array) -> tuple[Reduced, Array]:
    """Return the reduced problem, and in its coordinates a diagonal surface, given as sides×M."""
    whole = unreduced(problem)
    groups, rows, users = whole.users.shape
    size = problem.group_size
    if size > problem.antennas:
        right, incident = np.linalg.qr(whole.incident)
    else:
        right, incident = np.eye(size)[None], whole.incident
    by_group = diagonals.reshape(-1, groups, size, 1)
    image = np.concatenate(list(by_group * right), axis=1, dtype=complex)
    # The rows that the users do not see hold what a contraction needs to become an isometry.
    left = None
    if rows > users + right.shape[2]:
        left = np.linalg.qr(np.concatenate([whole.users, image], axis=2))[0]

    def shrink(stack: Array) -> Array:
        return np.ascontiguousarray(stack if left is None else adjoint(left) @ stack)

    def expand(surface: Array) -> Array:
        target = surface if left is None else left @ surface
        return _isometry_taking(right, target) if size > problem.antennas else target

    incident = np.ascontiguousarray(incident)
    reduced = Reduced(problem, shrink(whole.users), incident, whole.direct, whole.weights, expand)
    return reduced, shrink(image)


def _isometry_taking(source: Array, target: Array) -> Array:
    """Return isometries Φ with Φ·source = target: the identity, turned within the span of both."""
    size = source.shape[1]
    padded = np.zeros_like(target)
    padded[:, :size] = source
    span = np.linalg.qr(np.concatenate([padded, target], axis=2))[0]
    before, after = (orthonormalised(adjoint(span) @ x, complete=True) for x in (padded, target))
    return _identity_except(span, after @ adjoint(before), size)


def _identity_except(span: Array, turn: Array, size: int) -> Array:
    """Return `size` columns of the unitary that is `turn` within `span`, and I outside it."""
    blocks = span @ (turn - np.eye(turn.shape[1])) @ adjoint(span[:, :size])
    np.einsum("gii->gi", blocks[:, :size])[...] += 1
    return blocks


def reduce_symmetric(problem: Problem) -> Reduced:
    """Return the reduced problem of a reciprocal surface, where each U_g has a symmetric top.

    With Q spanning the group's G and conj(Hr), Φr = conj(Q) S Qᴴ is symmetric exactly when S is.
    """
    whole = unreduced(problem)
    size, front = problem.group_size, problem.reflective_streams
    hybrid = problem.case.mode == Mode.HYBRID
    reflected, transmitted = whole.users[:, :size], whole.users[:, size:]
    # Φt gets as many rows as Φr, so there must be no fewer of them than transmissive users.
    spare = max(0, problem.streams - problem.antennas - 2 * front)
    spanning = [
        whole.incident,
        reflected[:, :, :front].conj(),
        np.zeros((*reflected.shape[:2], spare)),
    ]
    basis, coordinates = np.linalg.qr(np.concatenate(spanning, axis=2))
    rank = basis.shape[2]
    users = basis.swapaxes(1, 2) @ reflected
    if hybrid:
        behind = np.linalg.qr(np.concatenate([transmitted[:, :, front:], basis], axis=2))[0]
        behind = behind[:, :, :rank]
        users = np.concatenate([users, adjoint(behind) @ transmitted], axis=1)

    def expand(surface: Array) -> Array:
        # Within a real span that holds Q, a symmetric turn gives a symmetric block.
        span = np.linalg.qr(np.concatenate([basis.real, basis.imag], axis=2))[0]
        frame = orthonormalised(adjoint(span) @ basis, complete=True)
        core = np.tile(np.eye(frame.shape[1], dtype=complex), (len(frame), 1, 1))
        core[:, :rank, :rank] = surface[:, :rank]
        phi_r = _identity_except(span, frame.conj() @ core @ adjoint(frame), size)
        if not hybrid:
            return phi_r
        return np.concatenate([phi_r, behind @ surface[:, rank:] @ adjoint(basis)], axis=1)

    incident = np.ascontiguousarray(coordinates[:, :, : problem.antennas])
    return Reduced(problem, users, incident, whole.direct, whole.weights, expand)


def random_surface(problem: Problem, rng: np.random.Generator) -> tuple[Reduced, Array]:
    """Return the paper's start: a diagonal surface of random phases, split evenly in hybrid mode.

    Where reciprocity binds, it is a random symmetric one.
    """
    if needs_symmetry(problem):
        reduced = reduce_symmetric(problem)
        unitary = haar(rng, problem.groups, *[reduced.users.shape[1]] * 2)
        return reduced, unitary @ unitary[:, : reduced.incident.shape[1]].swapaxes(1, 2)
    count = sides(problem)
    return reduce(problem, np.exp(2j * np.pi * rng.random((count, problem.cells))) / np.sqrt(count))
