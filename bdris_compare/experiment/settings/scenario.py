"""A physical set-up, and the random draws that belong to it."""

import hashlib
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ...compatibility import SECOND_FORMAT_OBJECTIVES
from ...model.arrays import complex_normal
from ...model.cases import GROUPED, Case, Choice, Mode, architecture_of, require_divisor
from ...model.catalogue import Catalogue
from ...model.channels import ChannelModel, Channels, channel_models, checked_draw, watts
from ...model.circuit.coupling import dipole_impedance
from ...model.errors import LIMITS, InputError
from ...model.fading import BUILT_IN_MODELS, draw_rng
from ...model.objective import objective_of, objectives
from ...model.problem import MAX_BITS, Problem
from ...plugins.registry import known


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _none_as_text(value: object) -> object:
    """A flag and a TOML file have no other way to switch a setting off in a sweep."""
    return None if str(value).strip().lower() == "none" else value


def as_list(value: Any) -> Any:
    """A list from a list, from one value, or from text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def member_of(choice: type[Choice]) -> BeforeValidator:
    # Not the enum itself: pydantic reads its signature, which differs between Python versions.
    return BeforeValidator(lambda value: choice(value))


def one_of(catalogue: Catalogue[Any]) -> BeforeValidator:
    return BeforeValidator(lambda choice: known(catalogue, choice))


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value), Field(allow_inf_nan=False)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Metres = Annotated[Real, Field(ge=1e-3, le=1e9)]
Exponent = Annotated[Real, Field(ge=0, le=10)]
Users = Annotated[Whole, Field(ge=0, le=LIMITS["users"])]
Siemens = Annotated[Real, Field(ge=-1e6, le=1e6)]
Weight = Annotated[Real, Field(ge=0)]

SIZE_KEYS = ("cells", "antennas", "reflective_users", "transmissive_users", "direct_link")
FADING_KEYS = (
    "fading",
    "rician_factor_db",
    "reference_loss_db",
    "path_loss_exponent",
    "bs_distance_m",
    "user_distance_m",
    "direct_path_loss_exponent",
    "direct_distance_m",
)

LATER_KEYS = {
    "user_antennas": 2,
    "objective": 2,
    "loss_ohm": 2,
    "bits": 2,
    "levels": 2,
    "spacing": 2,
    "csi_error_db": 2,
    "structural_scattering": 3,
    "min_sinr_db": 3,
}
"""These are stored only where they are set, and then need this format version of the store."""


CATALOGUES: dict[str, Catalogue[Any]] = {"objective": objectives, "fading": channel_models}
"""The settings that name a class. Its options can be swept, as KEY.OPTION."""


class Scenario(BaseModel):
    """A set-up. The defaults are those of Section V of Li, Shen and Clerckx.

    `group_size`, if given, stands in for `groups`. `noise_dbm`, `weights` and `min_sinr_db` hold
    one value, or one for each user, reflective ones first. `objective` and `fading` may have
    options, as in "geometric[paths=2]".
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    cells: Annotated[Whole, Field(ge=1, le=LIMITS["cells"])] = 32
    groups: Annotated[Whole, Field(ge=1)] = 8
    group_size: Annotated[Whole, Field(ge=1)] | None = None
    antennas: Annotated[Whole, Field(ge=1, le=LIMITS["antennas"])] = 4
    reflective_users: Users = 2
    transmissive_users: Users = 2
    power_dbm: Decibels = 5.0
    noise_dbm: Annotated[tuple[Decibels, ...], BeforeValidator(as_list)] = (-80.0,)
    weights: Annotated[tuple[Weight, ...], BeforeValidator(as_list)] = (1.0,)
    reciprocal: bool = False
    fading: Annotated[str, one_of(channel_models)] = "rayleigh"
    rician_factor_db: Decibels = 5.0
    reference_loss_db: Decibels = 30.0
    path_loss_exponent: Exponent = 2.2
    bs_distance_m: Metres = 50.0
    user_distance_m: Metres = 2.5
    direct_link: bool = False
    direct_path_loss_exponent: Exponent = 3.5
    direct_distance_m: Metres = 50.0
    user_antennas: Annotated[Whole, Field(ge=1, le=LIMITS["users"])] = 1
    objective: Annotated[str, one_of(objectives)] = "sum-rate"
    loss_ohm: Annotated[Real, Field(ge=0, le=1e6)] = 0.0
    bits: Annotated[Whole, Field(ge=0, le=MAX_BITS)] = 0
    levels: Annotated[
        tuple[Siemens, ...], BeforeValidator(as_list), Field(max_length=2**MAX_BITS)
    ] = ()
    spacing: Annotated[
        Annotated[Real, Field(ge=0.01, le=1e3)] | None, BeforeValidator(_none_as_text)
    ] = None
    csi_error_db: Annotated[Decibels | None, BeforeValidator(_none_as_text)] = None
    structural_scattering: bool = False
    min_sinr_db: Annotated[tuple[Decibels, ...], BeforeValidator(as_list)] = ()

    _coupling: Any = None

    def replace(self, **values: Any) -> Self:
        return type(self)(**{**dict(self), **values})

    @property
    def group_count(self) -> int:
        """The number of groups of the group architecture."""
        return self.cells // self.group_size if self.group_size else self.groups

    @property
    def later_settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(LATER_KEYS), exclude_defaults=True)

    @property
    def format_version(self) -> int:
        """The lowest whose releases would not misread it."""
        least = 1 if self.objective in SECOND_FORMAT_OBJECTIVES else 3
        return max([least, *(LATER_KEYS[key] for key in self.later_settings)])

    @property
    def has_plain_objective(self) -> bool:
        """Whether the objective has a value and no constraint, whatever the sizes and weights."""
        return objective_of(self.objective).fits_every_problem and not self.min_sinr_db

    def case(self, mode: str, architecture: str) -> Case:
        kind = architecture_of(architecture)
        if self.group_size and kind in GROUPED:
            require_divisor("group_size", self.group_size, self.cells)
        return Case(Mode(mode), kind, self.group_count, self.reciprocal)

    @property
    def has_own_model(self) -> bool:
        """Whether `fading` is a user's."""
        return self.fading.partition("[")[0] not in BUILT_IN_MODELS

    @property
    def channel_model(self) -> ChannelModel:
        """The one that `fading` names."""
        return channel_models.made(self.fading)

    @property
    def is_correlated(self) -> bool:
        return self.fading.partition("[")[0] == "correlated"

    def require_one_geometry(self, has_impedances: bool) -> None:
        """The coupled antennas shape correlated fading, so its own `spacing` must not differ."""
        if not self.is_correlated or not (has_impedances or self.spacing):
            return
        if (
            own := channel_models.parse(self.fading)[1].get("spacing", self.spacing)
        ) != self.spacing:
            cause = "the coupling's impedances" if has_impedances else f"spacing {self.spacing:g}"
            raise InputError(
                f"fading.spacing {own} conflicts with {cause}, from which the correlation follows; "
                "leave out fading.spacing, and sweep spacing if you want several"
            )

    def amplitude(self, distance_m: Any, exponent: float | None = None) -> Any:
        """The root of the power gain over a distance, by default with `path_loss_exponent`."""
        exponent = self.path_loss_exponent if exponent is None else exponent
        return 10 ** (-self.reference_loss_db / 20) * distance_m ** (-exponent / 2)

    def draw(
        self,
        trial: int | np.random.Generator = 0,
        seed: int = 0,
        coupling: ArrayLike | None = None,
    ) -> Channels:
        """The channels of one trial, as a study with this seed has them; or those of a generator.

        A change of power or of the surface's case leaves them as they are. `coupling` is as in
        `problem`, and shapes correlated fading.
        """
        self.require_one_geometry(coupling is not None)
        rng = trial if isinstance(trial, np.random.Generator) else draw_rng(trial, seed)
        model, given = self.channel_model, self.model_copy(update={"fading": "rayleigh"})
        given._coupling = None if coupling is None else np.asarray(coupling)
        return (
            checked_draw(self, model, given, rng) if self.has_own_model else model.draw(given, rng)
        )

    def estimate(self, channels: Channels, trial: int = 0, seed: int = 0) -> Channels:
        """What solvers see of these channels in a study: each link with `csi_error_db` of noise.

        G is one link, and so is each user's channel from the surface, and from the transmitter.
        """
        if self.csi_error_db is None:
            return channels
        share = 10 ** (self.csi_error_db / 10)

        def with_error(matrix: Any, stream: int, width: int) -> Any:
            """Each run of `width` columns is one link, and gets a share of its own mean power."""
            if matrix is None or not matrix.size:
                return matrix
            links = matrix.T.reshape(-1, width * len(matrix))
            column_powers = np.mean(abs(links) ** 2, axis=1).repeat(width)
            errors = complex_normal(
                np.random.default_rng([stream, trial, seed, 1]), *matrix.T.shape
            )
            return matrix + np.sqrt(share * column_powers) * errors.T

        return Channels(
            with_error(channels.bs_to_surface, 4, channels.bs_to_surface.shape[1]),
            with_error(channels.reflective, 5, self.user_antennas),
            with_error(channels.transmissive, 6, self.user_antennas),
            with_error(channels.direct, 7, self.user_antennas),
        )

    def problem(
        self,
        mode: str,
        architecture: str,
        channels: Channels | None = None,
        coupling: ArrayLike | None = None,
    ) -> Problem:
        """The problem of one case on `channels`, by default those of `draw()`.

        `coupling` is an impedance matrix in ohms, in place of the dipoles of `spacing`.
        """
        given = coupling
        if coupling is None and self.spacing:
            coupling = dipole_impedance(self.cells, self.spacing)
        channels = channels or self.draw(coupling=given)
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
        )


def solver_rng(name: str, problem: Problem, trial: int, seed: int) -> np.random.Generator:
    """The generator of one solve. It depends on these, the case and the dimensions alone."""
    sizes = problem.cells, problem.groups, problem.antennas, problem.reflective_users, problem.users
    identity = f"{seed} {trial} {sizes} {problem.case} {name}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(identity.encode()).digest()))
