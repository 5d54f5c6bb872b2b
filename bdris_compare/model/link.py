"""What the users receive from one design."""

import functools
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, adjoint, merge_blocks, read_only, shape_text
from .errors import InputError, require_within

if TYPE_CHECKING:
    from .problem import Problem

NO_SINR = "a user with several antennas has no single SINR"


class Link:
    """A channel and a precoder, and what follows from them. Its arrays are read-only.

    All three arrays may have a leading axis of slots: tones, or shares of time. `rates` and
    `transmit_power` are then means over the slots, and `powers` and `sinr` keep the axis.

    Args:
        problem: The Problem, with only the users that its mode serves.
        channel: E, with the row e_k for user k, under the true channels and hardware.
        precoder: W, in √watt. After the users' columns come the objective's extra streams.
        interference: Further noise in watts, for all users or for each. `link.problem.noise`
            includes it.
        shares: The weight of each slot in the means. By default they are equal, and add up to 1.

    Attributes:
        variables: The design, by the names of its system.
    """

    variables: Mapping[str, Any] = {}

    def __init__(
        self,
        problem: "Problem",
        channel: ArrayLike,
        precoder: ArrayLike,
        interference: ArrayLike = 0,
        shares: ArrayLike | None = None,
    ) -> None:
        self.problem: Problem = problem.objective.pinned_problem or problem
        channel, precoder = _array(channel), _array(precoder)
        self.noise, self.shares = self.problem.noise, None if shares is None else _array(shares)
        if not (isinstance(interference, int) and interference == 0):
            self.noise = self.noise + _real(_array(interference), "interference", problem.users)
        self.slots = _slots(self.problem, channel, precoder, self.noise, self.shares)
        if self.slots:
            channel, precoder = (
                np.broadcast_to(a, (*self.slots, *a.shape[-2:])) for a in (channel, precoder)
            )
        self.channel, self.precoder = read_only(channel), read_only(precoder)
        if self.noise is not self.problem.noise:
            mean = self.noise.mean(axis=0) if self.noise.ndim > 1 else self.noise
            self.problem = self.problem._with(noise=mean)

    @cached_property
    def powers(self) -> Array:
        """Return the powers. Entry [k, j] is |e_k w_j|²/σ_k², summed over user k's antennas."""
        powers = _squares(self._received)
        if self.problem.user_antennas > 1:
            powers = self._by_user(powers).sum(axis=-2)
        return read_only(powers)

    @cached_property
    def sinr(self) -> Array:
        """Return each user's SINR, as a ratio."""
        if self.problem.user_antennas > 1:
            raise InputError(f"{NO_SINR}; use link.rates")
        own_streams = _identity(*self.powers.shape[-2:])
        wanted, others = (
            (self.powers * own_streams).sum(axis=-1),
            (self.powers * (1 - own_streams)).sum(axis=-1),
        )
        return read_only(wanted / (1 + others))

    @cached_property
    def rates(self) -> Array:
        """Return each user's log2 det(I + S_kᴴ C_k⁻¹ S_k), in bit/s/Hz and unweighted."""
        nats = np.log1p(self.sinr) if self.problem.user_antennas == 1 else self._log_det()
        return read_only(self._mean(nats) / np.log(2))

    @cached_property
    def transmit_power(self) -> float:
        """Return ‖W‖², in watts."""
        return self._mean(_squares(self.precoder).sum(axis=(-2, -1)))

    @cached_property
    def received_power(self) -> Array:
        """Return what each user receives of all streams, in watts."""
        return self._mean(self.powers.sum(axis=-1) * self.noise)

    @cached_property
    def channel_gain(self) -> float:
        """Return ‖E‖²."""
        return self._mean(_squares(self.channel).sum(axis=(-2, -1)))

    @property
    def phi_r(self) -> Array:
        """Return Φr, M×M, of a system whose variable `surface` is a `Sides` or a `Surface`."""
        return self._side(0)

    @property
    def phi_t(self) -> Array:
        """Return Φt, likewise.

        With a `Surface`, it is known only in reflective mode, where it is 0.
        """
        return self._side(1)

    def slot(self, index: int) -> "Link":
        """Return the link of one of its slots alone."""
        noise = self.noise[index] if self.noise.ndim > 1 else self.noise
        link = Link(self.problem._with(noise=noise), self.channel[index], self.precoder[index])
        link.variables = self.variables
        return link

    def _side(self, side: int) -> Array:
        if (surface := self.variables.get("surface")) is None:
            raise InputError(
                "this system has no variable surface; read link.variables, "
                f"which has {', '.join(self.variables)}"
            )
        if not isinstance(surface, list | tuple) and (
            surface.ndim < 2 or (side == 1 and self.problem.case.mode != "reflective")
        ):
            raise InputError(
                f"cannot tell which part of the variable surface is {('phi_r', 'phi_t')[side]}; "
                'make it a bc.Sides, or read link.variables["surface"]'
            )
        phi = (surface if isinstance(surface, list | tuple) else (surface, 0 * surface))[side]
        return phi if phi.ndim == 2 else read_only(merge_blocks(phi, self.problem.cells)[0])

    def _mean(self, values: Any) -> Any:
        if not self.slots:
            return values
        return values.mean(axis=0) if self.shares is None else self.shares @ values

    def _by_user(self, rows: Array) -> Array:
        return rows.reshape(*self.slots, self.problem.users, self.problem.user_antennas, -1)

    def _log_det(self) -> Array:
        received, user_antennas = self._by_user(self._received), self.problem.user_antennas
        owners = (
            np.arange(received.shape[-1]) // user_antennas == np.arange(self.problem.users)[:, None]
        )
        wanted, rest = received * owners[:, None], received * ~owners[:, None]
        if not isinstance(
            received, np.ndarray
        ):  # Singular values have no gradient where they meet.
            heard, disturbed = (np.eye(user_antennas) + a @ adjoint(a) for a in (received, rest))
            return np.linalg.slogdet(heard)[1] - np.linalg.slogdet(disturbed)[1]
        if not np.isfinite(received).all():
            return np.full(received.shape[:-2], np.inf)
        # By singular values, because forming C_k would lose the noise beside strong interference.
        directions, strengths, _ = np.linalg.svd(rest, full_matrices=False)
        whitened = adjoint(directions) @ wanted / np.hypot(1, strengths)[..., None]
        return np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum(axis=-1)

    @cached_property
    def _received(self) -> Array:
        """Return E·W at unit noise."""
        noise = self.noise
        if self.problem.user_antennas > 1:
            noise = noise.repeat(self.problem.user_antennas, axis=-1)
        return self.channel @ self.precoder * (1 / np.sqrt(noise))[..., None]


def _squares(array: Array) -> Array:
    return array.real**2 + array.imag**2


@functools.cache
def _identity(rows: int, columns: int) -> Array:
    return read_only(np.eye(rows, columns))


def _array(values: Any) -> Array:
    """Return an array, and stack a list of them.

    Unlike np.asarray, that works on traced ones too.
    """
    if isinstance(values, list | tuple):
        return np.stack([_array(value) for value in values])
    return (
        np.asarray(values)
        if isinstance(values, np.matrix) or not hasattr(values, "shape")
        else values
    )


def _real(values: Array, name: str, users: int) -> Array:
    if (
        values.dtype.kind not in "fiu"
        or values.ndim > 2
        or values.shape[-1:] not in ((), (1,), (users,))
    ):
        raise InputError(
            f"{name} is {shape_text(values.shape)} and {values.dtype}; it must be real: "
            f"one number, or one for each of the {users} users"
        )
    return values


def _slots(
    problem: "Problem", channel: Array, precoder: Array, noise: Array, shares: Array | None
) -> tuple[int, ...]:
    """Return the number of slots, or () without any. Refuse shapes that do not fit."""
    rows, columns = problem.streams, problem.precoder_shape[1]
    if not (2 <= channel.ndim <= 3 and channel.shape[-2] == rows):
        raise InputError(
            f"the channel is {shape_text(channel.shape)}; "
            f"it needs {rows} rows, one for each user's antenna"
        )
    if not (2 <= precoder.ndim <= 3 and precoder.shape[-2:] == (channel.shape[-1], columns)):
        extra = " and extra stream of the objective" * bool(problem.objective.extra_streams)
        raise InputError(
            f"the precoder is {shape_text(precoder.shape)}; beside this channel it must be "
            f"{channel.shape[-1]}x{columns}, with a column for each user's stream{extra}"
        )
    leading = {
        channel.shape[:-2],
        precoder.shape[:-2],
        noise.shape[:-1],
        () if shares is None else shares.shape,
    } - {()}
    if len(leading) > 1 or (shares is not None and shares.ndim != 1):
        raise InputError("the channel, the precoder, interference and shares differ in their slots")
    slots = leading.pop() if leading else ()
    require_within("slots", max(slots, default=0))
    return slots
