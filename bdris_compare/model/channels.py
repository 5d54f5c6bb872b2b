"""One draw of all the links, and the fading models of Section V."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, complex_normal
from .cases import Case, Choice, Mode
from .problem import Problem, per_user


class Fading(Choice):
    RAYLEIGH = "rayleigh"
    RICIAN = "rician"


@dataclass(frozen=True, eq=False)
class Channels:
    """The links of one draw, path loss included. A column is a user's h_k.

    Attributes:
        bs_to_surface: G, M×N.
        reflective: Hr, M×K_r.
        transmissive: Ht, M×K_t.
        direct: Hd, N×(K_r + K_t), reflective users first; None where it is blocked.
    """

    bs_to_surface: Array
    reflective: Array
    transmissive: Array
    direct: Array | None = None

    def problem(
        self, case: Case, power: float, noise: ArrayLike, weights: ArrayLike = 1.0
    ) -> Problem:
        """The problem of the users that `case` serves.

        Power and noise are in watts. Noise and weights are one value, or K_r + K_t of them.
        """
        h = np.concatenate([self.reflective, self.transmissive], axis=1)
        front, users = self.reflective.shape[1], h.shape[1]
        first = front if case.mode == Mode.TRANSMISSIVE else 0
        served = slice(first, front if case.mode == Mode.REFLECTIVE else users)
        return Problem(
            case,
            self.bs_to_surface,
            h[:, served],
            front - first,
            power,
            per_user(noise, users, "noise")[served],
            per_user(weights, users, "weights")[served],
            None if self.direct is None else self.direct[:, served],
        )


def watts(dbm: ArrayLike) -> Array:
    return 10 ** ((np.asarray(dbm, dtype=float) - 30) / 10)


def fading_link(rng: np.random.Generator, rows: int, columns: int, rician_factor: float) -> Array:
    """A link with unit mean power in each entry. A Rician factor (linear) of 0 is Rayleigh fading.

    Line of sight is the outer product of two half-wavelength array responses exp(jπ n cos θ),
    with θ uniform in (−π/2, π/2) at each end.
    """
    angles = rng.uniform(-np.pi / 2, np.pi / 2, 2)
    scattered = complex_normal(rng, rows, columns)
    if rician_factor == 0:
        return scattered
    receive, transmit = (
        np.exp(1j * np.pi * np.arange(count) * np.cos(angle))
        for count, angle in zip((rows, columns), angles, strict=True)
    )
    sight = np.outer(receive, transmit.conj())
    return (np.sqrt(rician_factor) * sight + scattered) / np.sqrt(1 + rician_factor)
