"""One draw of all the links, and the class that makes draws."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, adjoint, numbers, shape_text
from .cases import Case, Mode
from .catalogue import Catalogue, MayBeInterpreted
from .errors import Fatal, InputError, one_line
from .objective import place
from .problem import Problem, per_user, users_in
from .seeding import globals_seeded_by
from .system import System

if TYPE_CHECKING:
    from ..experiment.settings.scenario import Scenario

RESERVED = {
    "G",
    "Hr",
    "Ht",
    "Hd",
    "Hd_bare",
    "power_w",
    "noise_w",
    "weights",
    "groups",
    "reciprocal",
}
RESERVED |= {
    "modes",
    "architectures",
    "draw_id",
    "settings",
    "objective",
    "system",
    "min_sinr",
    "bits",
}
"""An exported file has variables of these names."""


class ProblemOptions(TypedDict, total=False):
    """The further arguments of Problem that `Channels.problem` passes on."""

    user_antennas: int
    objective: str
    loss_ohm: float
    coupling: ArrayLike | None
    bits: int
    levels: Sequence[float]
    min_sinr: ArrayLike | None
    system: str | System
    links: Mapping[str, ArrayLike] | None


@dataclass(frozen=True, eq=False)
class Channels:
    """The links of one draw, path loss included. A column is a user's h_k, or one antenna's.

    Attributes:
        bs_to_surface: G, M×N.
        reflective: Hr, M×K_r.
        transmissive: Ht, M×K_t.
        direct: Hd, N×(K_r + K_t), reflective users first; None where it is blocked.
        links: Further arrays by name, for a system. They take the place of its own `draw`.
    """

    bs_to_surface: Array
    reflective: Array
    transmissive: Array
    direct: Array | None = None
    links: Mapping[str, Array] | None = None

    @property
    def arrays(self) -> list[Array | None]:
        """Return G, Hr, Ht and Hd, and then the further links."""
        further = [array for _, array in sorted((self.links or {}).items())]
        return [self.bs_to_surface, self.reflective, self.transmissive, self.direct, *further]

    def with_structural_scattering(self) -> "Channels":
        """Return channels in which reflective users see Φr − I.

        That adds −GᴴHr to their direct link.
        """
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
        self,
        case: Case,
        power: float,
        noise: ArrayLike,
        weights: ArrayLike = 1.0,
        **more: Unpack[ProblemOptions],
    ) -> Problem:
        """Return the problem of the users that `case` serves.

        `more` are further arguments of Problem.

        Power and noise are in watts. Noise, weights and min_sinr are one value, or K_r + K_t.
        """
        nobody, user_antennas = np.zeros((len(self.bs_to_surface), 0)), more.get("user_antennas", 1)
        sides = [nobody if side is None else side for side in (self.reflective, self.transmissive)]
        front, back = (users_in(side.shape[1], user_antennas, "a side's channel") for side in sides)
        first = front if case.mode == Mode.TRANSMISSIVE else 0
        last = front if case.mode == Mode.REFLECTIVE else front + back
        columns = slice(first * user_antennas, last * user_antennas)
        if (floors := more.get("min_sinr")) is not None:
            more["min_sinr"] = per_user(floors, front + back, "min_sinr")[first:last]
        more.setdefault("links", self.links)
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


class ChannelModel(MayBeInterpreted, ABC):
    """A source of draws, chosen by `--fading`. Its options are its dataclass fields."""

    randomness_advice: ClassVar[str] = "take its randomness from rng, and set no seed of its own"

    @abstractmethod
    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        """Return the links of one draw, of the Scenario's sizes and with their path loss.

        Take random numbers from `rng`; `numpy.random` and `random` are seeded for each draw too.
        `scenario.draw(rng)` gives Rayleigh links to build on.
        """


channel_models = Catalogue[ChannelModel]("channel model", ChannelModel, "draw")


def watts(dbm: ArrayLike) -> Array:
    return 10 ** ((np.asarray(dbm, dtype=float) - 30) / 10)


def checked_draw(
    scenario: "Scenario", model: ChannelModel, base_scenario: "Scenario", rng: np.random.Generator
) -> Channels:
    """Return the model's draw for `base_scenario`, with complex arrays of the right sizes."""
    name = f"channel model {scenario.fading!r}"
    where = "" if model.advice_in_its_language else place(model.draw)
    try:
        with globals_seeded_by(rng):
            draw = model.draw(base_scenario, rng)
    except Fatal:
        raise
    except (Exception, SystemExit) as error:
        reason = error if isinstance(error, InputError) else one_line(error)
        raise InputError(f"{name}{where and place(model.draw, error)} failed: {reason}") from error
    if not isinstance(draw, Channels):
        raise InputError(
            f"{name}{where} returns {type(draw).__name__}; return bc.Channels(G, Hr, Ht)"
        )
    front = scenario.reflective_users * scenario.user_antennas
    back = scenario.transmissive_users * scenario.user_antennas
    wanted = {
        "bs_to_surface": ("G", "MxN", (scenario.cells, scenario.antennas)),
        "reflective": ("Hr", "MxKr", (scenario.cells, front)),
        "transmissive": ("Ht", "MxKt", (scenario.cells, back)),
        "direct": ("Hd", "NxK", (scenario.antennas, front + back)),
    }
    arrays: dict[str, Any] = {}
    for field, (symbol, letters, shape) in wanted.items():
        value, start = getattr(draw, field), f"{name}{where}: {symbol} ({field})"
        try:
            array = np.zeros(0) if value is None else np.array(value, complex, order="C")
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{start} is not an array ({one_line(error)})") from None
        if not array.size and (field == "direct" or 0 in shape):
            array = np.zeros(shape, complex)
        if array.shape != shape:
            size = shape_text(array.shape) if array.size else "empty"
            key = "reflective" if field == "reflective" else "transmissive"
            advice = "" if array.size or symbol == "G" else f"; or pass --{key}-users 0"
            raise InputError(
                f"{start} is {size}, and must be {letters}, {shape_text(shape)}{advice}"
            )
        if not np.isfinite(array).all():
            raise InputError(f"{start} holds NaN or infinity")
        arrays[field] = array if field != "direct" or array.any() else None
    return Channels(**arrays, links=checked_links(draw.links, f"{name}{where}: links") or None)


def checked_links(links: Mapping[str, ArrayLike] | None, where: str) -> dict[str, Array]:
    if links is not None and not isinstance(links, Mapping):
        raise InputError(f"{where} must be a dict of arrays, not {type(links).__name__}")
    arrays = {}
    for name, value in (links or {}).items():
        if (
            not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII))
            or name in RESERVED
        ):
            raise InputError(f"{where} cannot have the name {name!r}; choose one such as S or G2")
        array = numbers(value, f"{where}: {name}")
        arrays[name] = array if np.iscomplexobj(value) else np.asarray(value)
    return arrays


def alike(first: Channels, second: Channels, tolerance: float = 1e-5) -> bool:
    """Return whether two draws are equal to single precision.

    In that precision, ray tracers add up their paths in any order.
    """
    for a, b in itertools.zip_longest(first.arrays, second.arrays):
        if a is None and b is None:
            continue
        if a is None or b is None or a.shape != b.shape:
            return False
        if np.linalg.norm(a - b) > tolerance * np.linalg.norm(a):
            return False
    return True
