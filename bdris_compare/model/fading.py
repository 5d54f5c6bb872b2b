"""The built-in channel models, and the random streams of draws."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, complex_normal
from .channels import ChannelModel, Channels, channel_models
from .circuit.coupling import GRID_WIDTH, dipole_correlation
from .circuit.wiring import Z0
from .errors import LIMITS, InputError

if TYPE_CHECKING:
    from ..experiment.settings.scenario import Scenario

SCORED, TRAINING = 8, 9
"""The first word of a draw's seed. Links and their estimation errors have the words 0 to 7."""


def draw_rng(trial: int, seed: int, purpose: int = SCORED) -> np.random.Generator:
    return np.random.default_rng([purpose, trial, seed])


def _origin(rng: np.random.Generator) -> list[int] | None:
    """Return the purpose, trial and seed of a generator of `draw_rng` that is still unused."""
    words = getattr(rng.bit_generator.seed_seq, "entropy", None)
    if isinstance(words, list) and len(words) == 3:
        unused = np.random.PCG64(words).state == rng.bit_generator.state
        return words if unused else None
    return None


def trial_of(rng: np.random.Generator) -> int:
    """Return the number of a generator's trial.

    Training draws are counted on from the last that a study can have.
    """
    purpose, trial, _ = _origin(rng) or (SCORED, 0, 0)
    return trial + (LIMITS["draws"] if purpose == TRAINING else 0)


def link_streams(rng: np.random.Generator) -> list[np.random.Generator]:
    """Return a generator for each link, so that no link depends on the size of another."""
    origin, words = _origin(rng), rng.integers(2**32, size=4).tolist()
    if origin and origin[0] == SCORED:
        words = origin[1:]
    return [np.random.default_rng([link, *words]) for link in range(4)]


def links(
    scenario: "Scenario",
    rng: np.random.Generator,
    link: Callable[[np.random.Generator, int, bool], Array],
) -> Channels:
    """Draw all links of a scenario.

    `link(rng, antennas, arriving)` is the M×antennas link to the surface, or else its reverse.

    It has unit mean power in each entry. The direct link is obstructed, and has Rayleigh fading.
    """
    streams, user_antennas = link_streams(rng), scenario.user_antennas

    def users(stream: np.random.Generator, count: int) -> Array:
        rows = np.array([link(stream, user_antennas, False) for _ in range(count)], complex)
        return (
            scenario.amplitude(scenario.user_distance_m) * rows.reshape(-1, scenario.cells).conj().T
        )

    direct = None
    if scenario.direct_link:
        count = (scenario.reflective_users + scenario.transmissive_users) * user_antennas
        direct = fading_link(streams[3], count, scenario.antennas, 0.0).conj().T
        direct *= scenario.amplitude(scenario.direct_distance_m, scenario.direct_path_loss_exponent)
    return Channels(
        scenario.amplitude(scenario.bs_distance_m) * link(streams[0], scenario.antennas, True),
        users(streams[1], scenario.reflective_users),
        users(streams[2], scenario.transmissive_users),
        direct,
    )


def fading_link(rng: np.random.Generator, rows: int, columns: int, rician_factor: float) -> Array:
    """Return a link with unit mean power in each entry.

    A Rician factor (linear) of 0 is Rayleigh fading.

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


def _faded(scenario: "Scenario", rng: np.random.Generator, rician_factor: float) -> Channels:
    def link(stream: np.random.Generator, antennas: int, arriving: bool) -> Array:
        rows, columns = (scenario.cells, antennas) if arriving else (antennas, scenario.cells)
        return fading_link(stream, rows, columns, rician_factor)

    return links(scenario, rng, link)


class Rayleigh(ChannelModel):
    """Independent complex normal entries."""

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        return _faded(scenario, rng, 0.0)


class Rician(ChannelModel):
    """The same with a line of sight, which is stronger by --rician-factor-db."""

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        return _faded(scenario, rng, 10 ** (scenario.rician_factor_db / 10))


def grid(cells: int, spacing: float) -> Array:
    """Return a row (x, y) for each cell, in wavelengths. It is the grid of the coupled dipoles."""
    rows, columns = np.divmod(np.arange(cells), GRID_WIDTH)
    return spacing * np.stack([columns, rows], axis=1)


@dataclass(frozen=True)
class Geometric(ChannelModel):
    """A few plane waves with complex normal gains, between a line of antennas and a grid."""

    paths: int = 3

    def __post_init__(self) -> None:
        if not 1 <= self.paths <= 10_000:
            raise InputError("paths must be from 1 to 10,000")

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        places = grid(scenario.cells, scenario.spacing or 0.5)

        def link(stream: np.random.Generator, antennas: int, arriving: bool) -> Array:
            # Directions are uniform in space, so their cosines to any axis are uniform too.
            along, height, turn = stream.uniform(-1, 1, (3, self.paths))
            across = np.sqrt(1 - height**2) * np.sin(np.pi * turn)
            at_surface = np.exp(2j * np.pi * places @ np.stack([across, height]))
            at_line = np.exp(1j * np.pi * np.outer(along, np.arange(antennas)))
            gains = complex_normal(stream, self.paths) / np.sqrt(self.paths)
            matrix = at_surface * gains @ at_line
            return matrix if arriving else matrix.T

        return links(scenario, rng, link)


@dataclass(frozen=True)
class Correlated(ChannelModel):
    """Isotropic scattering at the surface: correlation is mutual over radiation resistance."""

    spacing: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < self.spacing < np.inf:
            raise InputError("spacing is in wavelengths, and must be positive")

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        if scenario._coupling is not None:
            root = _root(scenario._coupling.real / Z0)
        else:
            root = _grid_root(
                scenario.cells, scenario.spacing or self.spacing, bool(scenario.spacing)
            )
        white = _faded(scenario, rng, 0.0)
        return replace(
            white,
            bs_to_surface=root @ white.bs_to_surface,
            reflective=root @ white.reflective,
            transmissive=root @ white.transmissive,
        )


@functools.lru_cache(maxsize=4)
def _grid_root(cells: int, spacing: float, coupled: bool) -> Array:
    if coupled:
        return _root(dipole_correlation(cells, spacing))
    x, y = grid(cells, spacing).T
    return _root(np.sinc(2 * np.hypot(x[:, None] - x, y[:, None] - y)))


def _root(correlation: Array) -> Array:
    """Return the symmetric square root, without the modes that come from rounding.

    No choice of eigenvectors changes it.
    """
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values - 1e-12 * values[-1], 0)) @ vectors.T


channel_models.add("rayleigh", Rayleigh)
channel_models.add("rician", Rician)
channel_models.add("geometric", Geometric)
channel_models.add("correlated", Correlated)
