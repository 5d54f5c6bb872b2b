"""One draw of all the links, and the class that makes draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, adjoint
from .cases import Case, Mode
from .catalogue import Catalogue
from .problem import Problem, per_user, users_in


@dataclass(frozen=True, eq=False)
class Channels:
    """The links of one draw, path loss included. A column is a user's h_k, or one antenna's.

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

    def with_structural_scattering(self) -> "Channels":
        """Reflective users see Φr − I, which is to add −GᴴHr to their direct link."""
        if self.reflective is None or not self.reflective.size:
            return self
        front = self.reflective.shape[1]
        back = 0 if self.transmissive is None else self.transmissive.shape[1]
        direct = np.zeros((self.bs_to_surface.shape[1], front + back), complex)
        if self.direct is not None:
            direct += self.direct
        direct[:, :front] -= adjoint(self.bs_to_surface) @ self.reflective
        return replace(self, direct=direct)

    def problem(
        self, case: Case, power: float, noise: ArrayLike, weights: ArrayLike = 1.0, **more: Any
    ) -> Problem:
        """The problem of the users that `case` serves. `more` are further arguments of Problem.

        Power and noise are in watts. Noise, weights and min_sinr are one value, or K_r + K_t.
        """
        nobody, each = np.zeros((len(self.bs_to_surface), 0)), more.get("user_antennas", 1)
        sides = [nobody if side is None else side for side in (self.reflective, self.transmissive)]
        front, back = (users_in(side.shape[1], each, "a side's channel") for side in sides)
        first = front if case.mode == Mode.TRANSMISSIVE else 0
        last = front if case.mode == Mode.REFLECTIVE else front + back
        columns = slice(first * each, last * each)
        if (floors := more.get("min_sinr")) is not None:
            more["min_sinr"] = per_user(floors, front + back, "min_sinr")[first:last]
        return Problem(
            case,
            self.bs_to_surface,
            np.concatenate(sides, axis=1)[:, columns],
            front - first,
            power,
            per_user(noise, front + back, "noise")[first:last],
            per_user(weights, front + back, "weights")[first:last],
            None if self.direct is None else self.direct[:, columns],
            **more,
        )


class ChannelModel(ABC):
    """A source of draws, chosen by `--fading`. Its options are its dataclass fields."""

    randomness_advice: ClassVar[str] = "take its randomness from rng, and set no seed of its own"

    @abstractmethod
    def draw(self, scenario: Any, rng: np.random.Generator) -> Channels:
        """The links of one draw, of the Scenario's sizes and with their path loss.

        Take random numbers from `rng`; `numpy.random` and `random` are seeded for each draw too.
        `scenario.draw(rng)` gives Rayleigh links to build on.
        """


channel_models = Catalogue[ChannelModel]("channel model", ChannelModel, "draw")


def watts(dbm: ArrayLike) -> Array:
    return 10 ** ((np.asarray(dbm, dtype=float) - 30) / 10)
