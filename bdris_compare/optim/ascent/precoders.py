"""Two ways to write a precoder of unit power in variables that converge fast at any SNR.

Arrays have the lanes first, and the channel is at unit power and noise. `forward` gives what an
objective may read. `backward` takes the objective's slopes in those, and gives its gradients in the
channel and in the variables, with the variables' scales.
"""

import math

import numpy as np

from ...model.arrays import Array, adjoint, complex_normal
from ...model.problem import Problem
from .streams import IDLE, neighbouring_sets, served_sets
from .uplink import downlink_precoder, neighbouring_senders, starting_senders

Parts = dict[str, Array]
TINY = 1e-300


class UplinkPrecoder:
    """The matrices T_k of the dual uplink. They serve where only rates are read."""

    has_beams = False

    def __init__(self, problem: Problem) -> None:
        self.problem, self.shape = problem, (problem.users, *[problem.user_antennas] * 2)
        self.size = 2 * math.prod(self.shape)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        return starting_senders(self.problem, count, rng)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        return neighbouring_senders(variables.view(complex).reshape(self.shape), count, rng)

    def like(self, senders: Array, channel: Array) -> Array:
        """Return the variables that stand for the same precoder as these T_k."""
        return senders.astype(complex).ravel().view(float)

    def precoder(self, channel: Array, variables: Array) -> Array:
        beams = downlink_precoder(channel, variables.view(complex).reshape(self.shape))
        return np.pad(beams, [(0, 0), (0, self.problem.objective.extra_streams)])

    def forward(self, channel: Array, variables: Array) -> Parts:
        """With A = diag(T_k)·E and C = (I + AAᴴ)⁻¹, user k's rate is −log det C_kk."""
        lanes, (users, user_antennas, _) = len(channel), self.shape
        variables /= _lengths(variables, axis=1)
        self.variables, self.rows = variables, channel.reshape(lanes, users, user_antennas, -1)
        self.senders = variables.view(complex).reshape(lanes, *self.shape)
        sent = _times(self.senders, self.rows).reshape(channel.shape)
        self.errors = np.linalg.inv(np.eye(users * user_antennas) + sent @ adjoint(sent))
        self.filters = self.errors @ sent
        user_errors = np.einsum(
            "lkikj->lkij", self.errors.reshape(lanes, users, user_antennas, users, user_antennas)
        )
        if user_antennas > 1:
            self.inverses = np.linalg.inv(user_errors)
            return {"rates": -np.linalg.slogdet(user_errors)[1] / math.log(2)}
        self.inverses = 1 / user_errors.real
        # This is 1 − C_kk, which keeps its digits at a tiny SNR.
        captured = (self.filters * sent.conj()).real.sum(axis=2)
        return {"rates": np.log1p(captured * self.inverses[:, :, 0, 0]) / math.log(2)}

    def backward(self, slopes: Parts) -> tuple[Array, Array, Array]:
        """The gradient in A is C·diag(2·slope_k·C_kk⁻¹)·C·A."""
        weights = 2 / math.log(2) * slopes.get("rates", np.zeros(self.rows.shape[:2]))
        pulled = _times(
            weights[..., None, None] * self.inverses, self.filters.reshape(self.rows.shape)
        )
        in_sent = (self.errors @ pulled.reshape(self.filters.shape)).reshape(self.rows.shape)
        gradient = (in_sent @ adjoint(self.rows)).reshape(len(in_sent), -1).view(float)
        in_channel = _times(adjoint(self.senders), in_sent).reshape(self.filters.shape)
        return in_channel, *_along_the_sphere(gradient, self.variables)


class RegularisedPrecoder:
    """Stream j has the length of a vector x_j, and the direction of (I + A_jᴴA_j)⁻¹x_j.

    Here A_j = diag(sinh t_j)·E. With t = 0 that is any precoder at all. A larger t_jk keeps the
    stream off user k wherever the surface goes, which widens the narrow valleys of a high SNR.
    """

    has_beams = True

    def __init__(self, problem: Problem) -> None:
        self.problem, (self.antennas, self.streams) = problem, problem.precoder_shape
        self.split = 2 * self.streams * self.antennas
        self.size = self.split + self.streams * problem.streams
        self.others = 1 - np.eye(self.streams, problem.streams)
        owner = np.arange(self.streams) // problem.user_antennas
        self.owners = np.equal.outer(np.arange(problem.users), owner)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Return starts with all streams and with some, in turn.

        They avoid the other users more or less.
        """
        masks = np.ones((count, self.streams), bool)
        masks[1::2] = served_sets(self.streams, self.antennas, count // 2, rng)
        beams = complex_normal(rng, count, self.streams, self.antennas)
        beams *= np.where(masks, 1, IDLE)[..., None] / _lengths(beams, axis=2)
        avoiding = np.resize([0.5, 0.5, 0.1, 0.1, 0.3, 0.0], count)[:, None, None] * (
            0.02 + self.others
        )
        return self._joined(beams, avoiding * rng.uniform(0.3, 1.3, avoiding.shape))

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        beams, avoiding = self._apart(variables[None])
        lengths = _lengths(beams[0], axis=1)
        masks = neighbouring_sets(lengths.ravel(), count, rng)
        fresh = complex_normal(rng, len(masks), self.streams, self.antennas)
        active = lengths > IDLE / self.streams**0.5
        changed = np.where(active, beams, fresh)
        changed *= np.where(masks, 1, IDLE)[..., None] / _lengths(changed, axis=2)
        # A new stream keeps away from each user as the others do, and all make room for it.
        avoiding = np.where(active, abs(avoiding), abs(avoiding * active).max(axis=1) * self.others)
        room = 0.3 * self.others * masks[:, None, : self.problem.streams]
        return self._joined(changed, np.maximum(avoiding, room))

    def like(self, senders: Array, channel: Array) -> Array:
        """Return the variables that stand for the same precoder as these T_k of the dual uplink."""
        beams = np.zeros((self.streams, self.antennas), complex)
        beams[: len(channel)] = downlink_precoder(channel, senders).T
        avoiding = np.linalg.norm(senders, axis=1).ravel() * self.others
        if self.problem.user_antennas > 1:
            avoiding *= ~self.owners.T.repeat(self.problem.user_antennas, axis=1)
        sent = avoiding[:, :, None] * channel
        aims = beams + (adjoint(sent) @ (sent @ beams[..., None]))[..., 0]
        aims *= _lengths(beams, axis=1) / _lengths(aims, axis=1) * beams.any(axis=1, keepdims=True)
        return self._joined(aims[None], np.arcsinh(avoiding)[None])[0]

    def with_extra_streams(self, variables: Array, size: float, rng: np.random.Generator) -> Array:
        """Return rows in which the extra streams are drawn anew, with this length.

        At 0 they stay 0.
        """
        beams, avoiding = (part.copy() for part in self._apart(variables))
        beams /= _lengths(beams, axis=(1, 2))
        extra = complex_normal(rng, *beams[:, self.problem.streams :].shape)
        beams[:, self.problem.streams :] = size * extra / _lengths(extra, axis=2)
        avoiding[:, self.problem.streams :] *= (
            rng.random((len(beams), 1, self.problem.streams)) < 0.3
        )
        return self._joined(beams, avoiding)

    def precoder(self, channel: Array, variables: Array) -> Array:
        return self.forward(channel[None], variables[None].copy())["precoder"][0]

    def _joined(self, beams: Array, avoiding: Array) -> Array:
        flat = beams.reshape(len(beams), self.split // 2).view(float)
        return np.concatenate([flat, avoiding.reshape(len(beams), self.size - self.split)], axis=1)

    def _apart(self, variables: Array) -> tuple[Array, Array]:
        beams = np.ascontiguousarray(variables[:, : self.split]).view(complex)
        shape = len(variables), self.streams, -1
        return beams.reshape(shape), variables[:, self.split :].reshape(shape)

    def forward(self, channel: Array, variables: Array) -> Parts:
        variables[:, : self.split] /= _lengths(variables[:, : self.split], axis=1)
        self.channel, (self.beams, exponents) = channel, self._apart(variables)
        self.avoiding = np.sinh(np.clip(exponents, -12, 12))
        self.sent = self.avoiding[..., None] * channel[:, None]
        self.back = adjoint(self.sent)
        self.errors = np.linalg.inv(np.eye(channel.shape[1]) + self.sent @ self.back)
        self.aims = self._damped(self.beams)
        self.lengths, self.aim_lengths = _lengths(self.beams, axis=2), _lengths(self.aims, axis=2)
        self.precoder_ = (self.aims * (self.lengths / self.aim_lengths)).swapaxes(1, 2)
        self.received = channel @ self.precoder_
        by_user = self.received.reshape(len(channel), self.problem.users, -1, self.streams)
        powers = np.sum(by_user.real**2 + by_user.imag**2, axis=2)
        return {"precoder": self.precoder_, "powers": powers, "rates": self._rates(by_user, powers)}

    def _damped(self, vectors: Array) -> Array:
        """(I + AᴴA)⁻¹v = v − Aᴴ(I + AAᴴ)⁻¹Av."""
        return vectors - (self.back @ (self.errors @ (self.sent @ vectors[..., None])))[..., 0]

    def _rates(self, by_user: Array, powers: Array) -> Array:
        """Also `rate_slopes`: each user's gradient in its rows of E·W, but for a factor 2/ln 2."""
        others = by_user * ~self.owners[:, None]
        if (user_antennas := self.problem.user_antennas) == 1:
            wanted, rest = (
                (powers * self.owners).sum(axis=2),
                1 + (powers * ~self.owners).sum(axis=2),
            )
            self.rate_slopes = (
                by_user / (rest + wanted)[..., None, None] - others / rest[..., None, None]
            )
            return np.log1p(wanted / rest) / math.log(2)
        heard, rest = (np.eye(user_antennas) + part @ adjoint(part) for part in (by_user, others))
        self.rate_slopes = np.linalg.solve(heard, by_user) - np.linalg.solve(rest, others)
        return (np.linalg.slogdet(heard)[1] - np.linalg.slogdet(rest)[1]) / math.log(2)

    def backward(self, slopes: Parts) -> tuple[Array, Array, Array]:
        in_received = np.zeros_like(self.rate_slopes)
        if "rates" in slopes:
            in_received += 2 / math.log(2) * slopes["rates"][..., None, None] * self.rate_slopes
        if "powers" in slopes:
            in_received += (
                2 * slopes["powers"][:, :, None] * self.received.reshape(in_received.shape)
            )
        in_received = in_received.reshape(self.received.shape)
        in_beams = (adjoint(self.channel) @ in_received + slopes.get("precoder", 0)).swapaxes(1, 2)
        directions = self.aims / self.aim_lengths
        in_lengths = (directions.conj() * in_beams).real.sum(axis=2, keepdims=True)
        # With u = M⁻¹x and y = M⁻¹·(the gradient in u), that in A is −(Ay)uᴴ − (Au)yᴴ.
        pulls = self._damped(
            (in_beams - in_lengths * directions) * (self.lengths / self.aim_lengths)
        )
        pair = np.stack([pulls, self.aims], axis=3)
        in_sent = -(self.sent @ pair) @ adjoint(pair[..., ::-1])
        in_channel = in_received @ adjoint(self.precoder_)
        in_channel += (self.avoiding[..., None] * in_sent).sum(axis=1)
        in_avoiding = (in_sent * self.channel[:, None].conj()).real.sum(axis=3)
        in_avoiding *= np.hypot(1, self.avoiding)
        lanes = len(in_channel)
        in_x = (pulls + in_lengths * self.beams / self.lengths).reshape(lanes, -1).view(float)
        gradient, scale = _along_the_sphere(in_x, self.beams.reshape(lanes, -1).view(float))
        return in_channel, np.concatenate([gradient, in_avoiding.reshape(lanes, -1)], axis=1), scale


def _times(blocks: Array, rows: Array) -> Array:
    """Return blocks @ rows, more quickly for 1×1 blocks."""
    return blocks * rows if blocks.shape[-1] == 1 else blocks @ rows


def _lengths(vectors: Array, axis: int | tuple[int, int]) -> Array:
    return np.sqrt((vectors * vectors.conj()).real.sum(axis=axis, keepdims=True) + TINY)


def _along_the_sphere(gradient: Array, unit: Array) -> tuple[Array, Array]:
    along = (gradient * unit).sum(axis=1, keepdims=True)
    return gradient - along * unit, 1 / (_lengths(gradient, axis=1) + 0.01)
