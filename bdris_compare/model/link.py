"""What the users receive from one design."""

from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array, adjoint
from .errors import InputError

NO_SINR = "a user with several antennas has no single SINR"


class Link:
    """A channel and a precoder, and what follows from them. Its arrays are read-only.

    Attributes:
        problem: The Problem, with only the users that its mode serves.
        channel: E, with the row e_k for user k, under the true channels and hardware.
        precoder: W, in √watt. After the users' columns come the objective's extra streams.
    """

    def __init__(self, problem: Any, channel: Array, precoder: Array) -> None:
        self.problem = problem.objective.pinned_problem or problem
        self.channel, self.precoder = read_only(channel), read_only(precoder)

    @cached_property
    def powers(self) -> Array:
        """[k, j] is |e_k w_j|²/σ_k², summed over user k's antennas."""
        by_user = self._received.reshape(self.problem.users, self.problem.user_antennas, -1)
        return read_only(np.sum(abs(by_user) ** 2, axis=1))

    @cached_property
    def sinr(self) -> Array:
        """Each user's, as a ratio."""
        if self.problem.user_antennas > 1:
            raise InputError(f"{NO_SINR}; use link.rates")
        others = np.where(np.eye(len(self.powers), self.powers.shape[1]) > 0, 0, self.powers)
        return read_only(self.powers.diagonal() / (1 + others.sum(axis=1)))

    @cached_property
    def rates(self) -> Array:
        """Each user's log2 det(I + S_kᴴ C_k⁻¹ S_k), in bit/s/Hz and unweighted."""
        users, each = self.problem.users, self.problem.user_antennas
        if each == 1:
            return read_only(np.log1p(self.sinr) / np.log(2))
        if not np.isfinite(self._received).all():
            return np.full(users, np.inf)
        rest = self._received.reshape(users, each, -1).copy()
        wanted = np.zeros((users, each, each), complex)
        for user in range(users):
            own = slice(user * each, (user + 1) * each)
            wanted[user], rest[user, :, own] = rest[user, :, own], 0
        # By singular values, because forming C_k would lose the noise beside strong interference.
        directions, strengths, _ = np.linalg.svd(rest, full_matrices=False)
        whitened = adjoint(directions) @ wanted / np.hypot(1, strengths)[:, :, None]
        gains = np.linalg.svd(whitened, compute_uv=False) ** 2
        return read_only(np.log1p(gains).sum(axis=1) / np.log(2))

    @cached_property
    def transmit_power(self) -> float:
        """‖W‖², in watts."""
        return np.linalg.norm(self.precoder) ** 2  # type: ignore[return-value]

    @cached_property
    def _received(self) -> Array:
        """E·W at unit noise."""
        noise = self.problem.noise.repeat(self.problem.user_antennas)
        return self.channel @ self.precoder / np.sqrt(noise)[:, None]


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
