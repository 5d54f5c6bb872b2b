"""A physical set-up, and the random draws that belong to it."""

import hashlib
from dataclasses import replace
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ...compatibility import SECOND_FORMAT_OBJECTIVES
from ...model.arrays import Array, complex_normal
from ...model.cases import GROUPED, Case, Choice, Mode, architecture_of, require_divisor
from ...model.catalogue import Base, Catalogue
from ...model.channels import (
    ChannelModel,
    Channels,
    channel_models,
    checked_draw,
    checked_links,
    watts,
)
from ...model.circuit.coupling import dipole_impedance
from ...model.errors import LIMITS, InputError
from ...model.fading import draw_rng
from ...model.objective import Objective, objective_of, objectives, place
from ...model.problem import MAX_BITS, Problem
from ...model.seeding import globals_seeded_by
from ...model.system import System, called, systems
from ...plugins.registry import known
from .setting import Settings, setting, settings_of


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _none_as_text(value: object) -> object:
    """Read "none" as None.

    A flag and a TOML file have no other way to switch a setting off in a sweep.
    """
    return None if str(value).strip().lower() == "none" else value


def as_list(value: Any) -> list[Any]:
    """Return a list from a list, from one value, or from text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def member_of(choice: type[Choice]) -> BeforeValidator:
    # Not the enum itself: pydantic reads its signature, which differs between Python versions.
    return BeforeValidator(lambda value: choice(value))


def one_of(catalogue: Catalogue[Base]) -> BeforeValidator:
    return BeforeValidator(lambda choice: known(catalogue, choice))


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value), Field(allow_inf_nan=False)]
Several, OrNone = BeforeValidator(as_list), BeforeValidator(_none_as_text)
Count = Annotated[Whole, Field(ge=1)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Metres = Annotated[Real, Field(ge=1e-3, le=1e9)]
Exponent = Annotated[Real, Field(ge=0, le=10)]
Users = Annotated[Whole, Field(ge=0, le=LIMITS["users"])]
Siemens = Annotated[Real, Field(ge=-1e6, le=1e6)]
Weight = Annotated[Real, Field(ge=0)]

MaybeBlocked = TypeVar("MaybeBlocked", Array, Array | None)
"""The matrix of a link, which is None if the link is blocked."""

CATALOGUES: dict[str, Catalogue[Objective] | Catalogue[ChannelModel] | Catalogue[System]] = {
    "objective": objectives,
    "fading": channel_models,
    "system": systems,
}
"""The settings that name a class. Its options can be swept, as KEY.OPTION."""


class Scenario(BaseModel):
    """A set-up. The defaults are those of Section V of Li, Shen and Clerckx.

    `group_size`, if given, stands in for `groups`. `noise_dbm`, `weights` and `min_sinr_db` hold
    one value, or one for each user, reflective ones first. `objective`, `fading` and `system` may
    have options, as in "geometric[paths=2]".
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    # fmt: off
    cells: Annotated[Whole, Field(ge=1, le=LIMITS["cells"])] = setting(
        32, "system", "M", "Cells of the surface.",
        label="number of cells $M$", short="M={}", role="size", column=2)
    groups: Count = setting(
        8, "system", "G", "Groups of the group architecture.",
        label="number of groups $G$", short="{} groups")
    group_size: Count | None = setting(
        None, "system", "SIZE", "Cells in a group, in place of --groups.",
        label="group size", unit="cells", short="groups of {}", off="the usual groups")
    antennas: Annotated[Whole, Field(ge=1, le=LIMITS["antennas"])] = setting(
        4, "system", "N", "Transmit antennas.",
        label="number of antennas $N$", short="N={}", role="size", column=3)
    reflective_users: Users = setting(
        2, "system", "KR", "Users on the transmitter's side.",
        label="number of reflective users $K_r$", short="Kr={}", role="size", column=4)
    transmissive_users: Users = setting(
        2, "system", "KT", "Users behind the surface.",
        label="number of transmissive users $K_t$", short="Kt={}", role="size", column=5)
    power_dbm: Decibels = setting(
        5.0, "system", "DBM", "Transmit power.",
        label="transmit power $P$", unit="dBm", short="P={} dBm", column=6)
    noise_dbm: Annotated[tuple[Decibels, ...], Several] = setting(
        (-80.0,), "system", "DBM,...", "Noise power, for all users or for each.",
        label="noise power", unit="dBm", short="noise {} dBm", column=7)
    weights: Annotated[tuple[Weight, ...], Several] = setting(
        (1.0,), "system", "W,...", "Rate weight of each user, reflective ones first.",
        label="weight of a user", short="weights {}")
    fading: Annotated[str, one_of(channel_models)] = setting(
        "rayleigh", "drawn", "NAME[OPTION=X]", "A channel model that `list` shows.",
        role="fading", column=8)
    rician_factor_db: Decibels = setting(
        5.0, "drawn", "DB", "Line of sight over scattering.",
        label="Rician factor", unit="dB", role="fading")
    reference_loss_db: Decibels = setting(
        30.0, "drawn", "DB", "Path loss at 1 m.",
        label="path loss at 1 m", unit="dB", role="fading")
    path_loss_exponent: Exponent = setting(
        2.2, "drawn", "X", "To and from the surface.", label="path-loss exponent", role="fading")
    bs_distance_m: Metres = setting(
        50.0, "drawn", "M", "From the transmitter to the surface.",
        label="distance from BS to surface", unit="m", role="fading")
    user_distance_m: Metres = setting(
        2.5, "drawn", "M", "From the surface to the users.",
        label="distance from surface to users", unit="m", role="fading")
    direct_link: bool = setting(
        False, "drawn", "", "Draw a direct link too.",
        label="direct link", short="direct link", off="no direct link", role="size")
    direct_path_loss_exponent: Exponent = setting(
        3.5, "drawn", "X", "Its exponent.",
        label="path-loss exponent of the direct link", role="fading")
    direct_distance_m: Metres = setting(
        50.0, "drawn", "M", "Its length.",
        label="length of the direct link", unit="m", role="fading")
    reciprocal: bool = setting(
        False, "system", "", "Require a symmetric scattering matrix.", column=1,
        label="reciprocal surface", short="reciprocal surface", off="reciprocity not imposed")
    user_antennas: Annotated[Whole, Field(ge=1, le=LIMITS["users"])] = setting(
        1, "system", "R", "Antennas of each user.",
        label="number of antennas of a user $R$", short="R={} antennas a user", since=2)
    objective: Annotated[str, one_of(objectives)] = setting(
        "sum-rate", "system", "NAME[OPTION=X]", "One of those that `list` shows.", since=2)
    loss_ohm: Annotated[Real, Field(ge=0, le=1e6)] = setting(
        0.0, "hardware", "OHM", "A resistance in series with each component.",
        label="resistance of a component", unit=r"$\Omega$", short="loss {} ohm", since=2)
    bits: Annotated[Whole, Field(ge=0, le=MAX_BITS)] = setting(
        0, "hardware", "N", "Each component takes 2^N levels.  [any value]",
        label="resolution of a component", unit="bits",
        short="{}-bit levels", off="continuous values", since=2)
    levels: Annotated[tuple[Siemens, ...], Several, Field(max_length=2**MAX_BITS)] = setting(
        (), "hardware", "B,...", "Or these susceptances, in siemens.", since=2,
        label="levels of a component", unit="S", short="levels {} S", off="continuous values")
    spacing: Annotated[Annotated[Real, Field(ge=0.01, le=1e3)] | None, OrNone] = setting(
        None, "hardware", "D", "Coupled dipoles, so many wavelengths apart.",
        label="spacing of the dipoles", unit="wavelengths",
        short="dipoles {} wavelengths apart", off="no coupling", since=2)
    csi_error_db: Annotated[Decibels | None, OrNone] = setting(
        None, "hardware", "DB", "Solvers see the channels with an error of this relative power.",
        label="estimation error", unit="dB",
        short="estimation error {} dB", off="no estimation error", since=2)
    structural_scattering: bool = setting(
        False, "hardware", "", "Reflective users see Phi_r - I.", label="structural scattering",
        short="structural scattering", off="no structural scattering", since=3)
    min_sinr_db: Annotated[tuple[Decibels, ...], Several] = setting(
        (), "system", "DB,...", "The least SINR, for all users or for each.  [none]",
        label="least SINR of a user", unit="dB",
        short="SINR of at least {} dB", off="no SINR floor", since=3)
    system: Annotated[str, one_of(systems)] = setting(
        "surface", "system", "NAME[OPTION=X]", "Another model of the link that `list` shows.",
        short="system {}", since=4)
    # fmt: on

    _coupling: Array | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the later settings."""
        super().__setstate__(state | {"__dict__": vars(Scenario()) | state["__dict__"]})

    def replace(self, **values: Any) -> Self:
        return type(self)(**{**dict(self), **values})

    @property
    def group_count(self) -> int:
        """Return the number of groups of the group architecture."""
        return self.cells // self.group_size if self.group_size else self.groups

    @property
    def later_settings(self) -> Settings:
        return self.model_dump(mode="json", include=set(LATER_KEYS), exclude_defaults=True)

    @property
    def format_version(self) -> int:
        """Return the lowest format version whose releases would not misread the scenario."""
        if self.replaced:
            return 5
        least = 1 if self.objective in SECOND_FORMAT_OBJECTIVES else 3
        return max([least, *(LATER_KEYS[key] for key in self.later_settings)])

    @property
    def replaced(self) -> list[str]:
        """Return the keys that name a user's class which has taken the name of a built-in one."""
        return [key for key, kind in CATALOGUES.items() if kind.is_replaced(getattr(self, key))]

    @property
    def has_plain_objective(self) -> bool:
        """Return whether the objective has a value and no constraint at all sizes and weights."""
        return objective_of(self.objective).fits_every_problem and not self.min_sinr_db

    def case(self, mode: str, architecture: str) -> Case:
        kind = architecture_of(architecture)
        if self.group_size and kind in GROUPED:
            require_divisor("group_size", self.group_size, self.cells)
        return Case(Mode(mode), kind, self.group_count, self.reciprocal)

    @property
    def has_system(self) -> bool:
        """Return whether it has another system than the paper's."""
        return self.system != "surface"

    @property
    def has_own_model(self) -> bool:
        """Return whether `fading` names a user's channel model."""
        return not channel_models.is_built_in(self.fading)

    @property
    def channel_model(self) -> ChannelModel:
        """Return the channel model that `fading` names."""
        return channel_models.made(self.fading)

    @property
    def is_correlated(self) -> bool:
        return self.fading.partition("[")[0] == "correlated" and not self.has_own_model

    def require_one_geometry(self, has_impedances: bool) -> None:
        """The coupled antennas shape correlated fading, so its own `spacing` must not differ."""
        if not self.is_correlated or not (has_impedances or self.spacing):
            return
        if (
            spacing := channel_models.parse(self.fading)[1].get("spacing", self.spacing)
        ) != self.spacing:
            cause = "the coupling's impedances" if has_impedances else f"spacing {self.spacing:g}"
            raise InputError(
                f"fading.spacing {spacing} conflicts with {cause}, from which the correlation "
                "follows; leave out fading.spacing, and sweep spacing if you want several"
            )

    def amplitude(self, distance_m: Any, exponent: float | None = None) -> Any:
        """Return the root of the power gain at a distance, by default with `path_loss_exponent`."""
        exponent = self.path_loss_exponent if exponent is None else exponent
        return 10 ** (-self.reference_loss_db / 20) * distance_m ** (-exponent / 2)

    def draw(
        self,
        trial: int | np.random.Generator = 0,
        seed: int = 0,
        coupling: ArrayLike | None = None,
    ) -> Channels:
        """Return the channels of one trial of a study with this seed, or those of a generator.

        A change of power or of the surface's case leaves them as they are. `coupling` is as in
        `problem`, and shapes correlated fading.
        """
        self.require_one_geometry(coupling is not None)
        rng = trial if isinstance(trial, np.random.Generator) else draw_rng(trial, seed)
        model, base = (
            self.channel_model,
            self.model_copy(update={"fading": "rayleigh", "system": "surface"}),
        )
        base._coupling = None if coupling is None else np.asarray(coupling)
        is_users_model = self.has_own_model
        return self.with_links(
            checked_draw(self, model, base, rng) if is_users_model else model.draw(base, rng), rng
        )

    def with_links(self, channels: Channels, rng: np.random.Generator) -> Channels:
        """Add the system's further links that the channels lack, from a stream spawned of `rng`."""
        system = systems.made(self.system)
        if type(system).draw is System.draw:
            return channels
        with globals_seeded_by(link_rng := rng.spawn(1)[0]):
            drawn = called(system, "draw", self.model_copy(update={"system": "surface"}), link_rng)
        links = checked_links(
            drawn, f"system {str(system)!r}{place(system.draw)}: what draw returns"
        )
        return replace(channels, links=links | dict(channels.links or {}))

    def estimate(self, channels: Channels, trial: int = 0, seed: int = 0) -> Channels:
        """Return the channels as solvers see them in a study, with `csi_error_db` of noise a link.

        G is one link, and so is each user's channel from the surface, and from the transmitter.
        """
        if self.csi_error_db is None:
            return channels
        share = 10 ** (self.csi_error_db / 10)

        def with_error(matrix: MaybeBlocked, stream: int, width: int) -> MaybeBlocked:
            """Add an error.

            Each run of `width` columns is one link, and gets a share of its own mean power.
            """
            if matrix is None or not matrix.size:
                return matrix
            links = matrix.T.reshape(-1, width * len(matrix))
            column_powers = np.mean(abs(links) ** 2, axis=1).repeat(width)
            errors = complex_normal(
                np.random.default_rng([stream, trial, seed, 1]), *matrix.T.shape
            )
            return matrix + np.sqrt(share * column_powers) * errors.T

        def further(name: str, link: Array) -> Array:
            """Add an error to a complex link.

            A real array is a position or a setting, and no link.
            """
            if not np.iscomplexobj(link):
                return link
            errors = complex_normal(
                np.random.default_rng([*name.encode(), trial, seed, 1]), *link.shape
            )
            return link + np.sqrt(share * np.mean(abs(link) ** 2)) * errors

        return Channels(
            with_error(channels.bs_to_surface, 4, channels.bs_to_surface.shape[1]),
            with_error(channels.reflective, 5, self.user_antennas),
            with_error(channels.transmissive, 6, self.user_antennas),
            with_error(channels.direct, 7, self.user_antennas),
            channels.links and {name: further(name, a) for name, a in channels.links.items()},
        )

    def problem(
        self,
        mode: str,
        architecture: str,
        channels: Channels | None = None,
        coupling: ArrayLike | None = None,
    ) -> Problem:
        """Return the problem of one case on `channels`, by default those of `draw()`.

        `coupling` is an impedance matrix in ohms, in place of the dipoles of `spacing`.
        """
        given_coupling = coupling
        if coupling is None and self.spacing:
            coupling = dipole_impedance(self.cells, self.spacing)
        channels = channels or self.draw(coupling=given_coupling)
        if self.structural_scattering and self.has_system:
            raise InputError(f"structural scattering is not supported for system {self.system!r}")
        if self.structural_scattering and Mode(mode) != Mode.TRANSMISSIVE:
            channels = channels.with_structural_scattering()
        return channels.problem(
            self.case(mode, architecture),
            float(watts(self.power_dbm)),
            watts(self.noise_dbm),
            self.weights,
            user_antennas=self.user_antennas,
            objective=self.objective,
            loss_ohm=self.loss_ohm,
            coupling=coupling,
            bits=self.bits,
            levels=self.levels,
            min_sinr=10 ** (np.array(self.min_sinr_db) / 10) if self.min_sinr_db else None,
            system=self.system,
        )


SCENARIO = settings_of(Scenario)
SIZE_KEYS, FADING_KEYS = (
    [k for k in SCENARIO if SCENARIO[k].role == r] for r in ("size", "fading")
)
LATER_KEYS = {key: about.since for key, about in SCENARIO.items() if about.since > 1}


def solver_rng(name: str, problem: Problem, trial: int, seed: int) -> np.random.Generator:
    """Return the generator of one solve. It depends on these, the case and the dimensions alone."""
    sizes = problem.cells, problem.groups, problem.antennas, problem.reflective_users, problem.users
    identity = f"{seed} {trial} {sizes} {problem.case} {name}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(identity.encode()).digest()))
