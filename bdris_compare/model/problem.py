"""What a solver is given."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, frozen, shape_text
from .cases import Architecture, Case, Mode
from .circuit.coupling import checked_impedance
from .circuit.wiring import Circuit, circuit_of
from .components import components_of_system
from .errors import InputError, listing, require_within
from .link import NO_SINR
from .objective import Objective, objective_of
from .system import System, called, cases_of, system_of

MAX_BITS = 10
SUPPORTED = (
    "circuits are reflective, and only bits also serve a single-connected transmissive surface"
)


class Links(Mapping[str, Array]):
    """A dict that cannot be changed."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"no link {name}: neither the system's draw nor the channels have it")
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Maximise the objective, by default the weighted sum-rate, over precoder and surface.

    User k on side i sees the channel h_d,kᴴ + h_kᴴ Φ_i G. A problem is immutable, and holds only
    the users that its mode serves, reflective ones first. With R antennas each, user k owns R
    neighbouring columns of H, of H_d and of the precoder.

    Attributes:
        case: The constraint on the surface.
        bs_to_surface: G, M×N.
        surface_to_users: H, M×K; column k is h_k.
        reflective_users: K_r, the number of leading users, who are on the reflective side.
        power: The budget P for ‖W‖², in watts.
        noise: σ_k² for each user, in watts.
        weights: The rate weight of each user.
        direct: H_d, N×K, column k being h_d,k; None where the direct link is blocked.
        user_antennas: R.
        objective: An Objective, which is also its own name, such as "sum-rate".
        loss_ohm: The resistance in series with each component of a reflective circuit.
        coupling: The antennas' impedance matrix Z in ohms, M×M; None without coupling.
        bits, levels: The components take 2^bits values, or these in siemens; see `circuit`.
        min_sinr: The least SINR that each user must get, as a ratio; None without such floors.
        system: A System. `str` of it is its name, by default "surface".
        links: The draw's further arrays by name, for all users of the scenario.
    """

    case: Case
    bs_to_surface: Array
    surface_to_users: Array
    reflective_users: int
    power: float
    noise: Array
    weights: Array
    direct: Array | None
    user_antennas: int
    objective: Objective
    loss_ohm: float
    coupling: Array | None
    bits: int
    levels: tuple[float, ...]
    min_sinr: Array | None
    system: System
    links: Mapping[str, Array]

    def __init__(
        self,
        case: Case,
        bs_to_surface: ArrayLike,
        surface_to_users: ArrayLike,
        reflective_users: int,
        power: float,
        noise: ArrayLike,
        weights: ArrayLike = 1.0,
        direct: ArrayLike | None = None,
        user_antennas: int = 1,
        objective: str = "sum-rate",
        loss_ohm: float = 0.0,
        coupling: ArrayLike | None = None,
        bits: int = 0,
        levels: Sequence[float] = (),
        min_sinr: ArrayLike | None = None,
        system: str | System = "surface",
        links: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        g = frozen(bs_to_surface, complex, "bs_to_surface")
        h = frozen(surface_to_users, complex, "surface_to_users")
        if g.ndim != 2 or h.ndim != 2 or len(g) != len(h) or not (g.size and h.size):
            raise InputError(
                f"bs_to_surface is {shape_text(g.shape)} and surface_to_users is "
                f"{shape_text(h.shape)}; they must be MxN and MxK, with no size 0"
            )
        users = users_in(h.shape[1], user_antennas, "surface_to_users")
        vars(self).update(
            case=case,
            bs_to_surface=g,
            surface_to_users=h,
            reflective_users=int(reflective_users),
            power=float(power),
            noise=per_user(noise, users, "noise"),
            weights=per_user(weights, users, "weights"),
            direct=None if direct is None else frozen(direct, complex, "direct"),
            user_antennas=int(user_antennas),
            objective=objective_of(objective),
            loss_ohm=float(loss_ohm),
            coupling=None if coupling is None else checked_impedance(coupling, len(g)),
            bits=int(bits),
            levels=tuple(frozen(levels, float, "levels").ravel().tolist()),
            min_sinr=None if min_sinr is None else per_user(min_sinr, users, "min_sinr"),
            system=system_of(system),
            links=Links(
                {
                    name: frozen(a, complex if np.iscomplexobj(a) else None, name)
                    for name, a in (links or {}).items()
                }
            ),
        )
        self._validate()
        self._validate_objective()
        if self.is_impaired or self.is_discrete:
            self._validate_hardware()
        if not self.system.is_the_papers:
            self._validate_system()

    def _validate_system(self) -> None:
        name, (modes, architectures) = f"system {str(self.system)!r}", cases_of(self.system)
        if self.case.is_graph or self.is_impaired or self.is_discrete:
            raise InputError(f"graphs, loss, coupling and levels are not supported for {name}")
        if self.case.mode not in modes or self.case.architecture not in architectures:
            cases = f"{listing(modes)} mode, and is {listing(architectures)}-connected"
            raise InputError(f"{name} has no case {self.case}; it has {cases}")
        if reason := called(self.system, "supports", self):
            raise InputError(f"{name} {reason}")

    def _validate_objective(self) -> None:
        if self.min_sinr is not None and self.user_antennas > 1:
            raise InputError(f"SINR floors are not supported for user_antennas above 1: {NO_SINR}")
        if self.min_sinr is not None and self.min_sinr.min() <= 0:
            raise InputError("min_sinr is a ratio, not decibels, and must be positive")
        extra = self.objective.extra_streams
        if not isinstance(extra, Integral) or extra < 0:
            raise InputError(
                f"extra_streams of {self.objective} must be a whole number from 0, not {extra!r}"
            )
        require_within("users", self.precoder_shape[1])
        self.objective.require_fitting(self)

    def _validate_hardware(self) -> None:
        if not (0 <= self.loss_ohm < np.inf and 0 <= self.bits <= MAX_BITS) or (
            self.bits and self.levels
        ):
            raise InputError(
                f"loss_ohm must not be negative; give bits, up to {MAX_BITS}, or levels"
            )
        if not is_supported(self.case, bool(self.bits) and not self.is_impaired):
            raise InputError(
                f"loss, coupling and levels are not supported for {self.case}: {SUPPORTED}"
            )
        if self.is_impaired or self.group_size > 1:
            vars(self)["case"] = replace(self.case, reciprocal=True)

    def _validate(self) -> None:
        for what, count in (
            ("cells", self.cells),
            ("antennas", self.antennas),
            ("users", self.streams),
        ):
            require_within(what, count)
        self.case.group_size(self.cells)
        allowed = {Mode.REFLECTIVE: [self.users], Mode.TRANSMISSIVE: [0]}
        if self.reflective_users not in allowed.get(self.case.mode, range(self.users + 1)):
            raise InputError(
                f"{self.case.mode} mode cannot have {self.reflective_users} reflective users of "
                f"{self.users}; give it only the users that it serves"
            )
        if not 0 < self.power < np.inf or self.noise.min() <= 0:
            raise InputError("power and noise are in watts and must be positive")
        if self.weights.min() < 0:
            raise InputError("weights must not be negative")
        if self.direct is not None and self.direct.shape != (self.antennas, self.streams):
            raise InputError(
                f"direct is {shape_text(self.direct.shape)}; "
                f"it must be NxK, {self.antennas}x{self.streams}"
            )

    def __copy__(self) -> "Problem":
        twin = object.__new__(type(self))
        # Views, because even a read-only array can be given another shape.
        fields = vars(self).items()
        vars(twin).update({k: v.view() if isinstance(v, np.ndarray) else v for k, v in fields})
        vars(twin)["objective"] = copy.deepcopy(self.objective)
        if not self.system.is_the_papers:
            links = Links({name: array.view() for name, array in self.links.items()})
            vars(twin).update(system=copy.deepcopy(self.system), links=links)
        return twin

    def _changed(self, **fields: Any) -> "Problem":
        return type(self)(**vars(self) | fields)

    def _with(self, **fields: Any) -> "Problem":
        """Return a changed copy, like `_changed` but without any check."""
        vars(twin := object.__new__(type(self))).update(vars(self), **fields)
        return twin

    def _ideal(self, **fields: Any) -> "Problem":
        """Return a copy with perfect components."""
        return self._changed(loss_ohm=0, coupling=None, bits=0, levels=(), **fields)

    def _without_floors(self) -> "Problem":
        needed = self.min_sinr is None or not self.objective.keeps_to_budget
        return self if needed else self._changed(min_sinr=None)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Through the constructor, so that a copy's arrays are read-only too.
        return type(self), tuple(vars(self).values())

    @property
    def cells(self) -> int:
        """Return M, the number of cells."""
        return self.bs_to_surface.shape[0]

    @property
    def antennas(self) -> int:
        """Return N, the number of transmit antennas."""
        return self.bs_to_surface.shape[1]

    @property
    def users(self) -> int:
        """Return K, the number of users."""
        return self.streams // self.user_antennas

    @property
    def streams(self) -> int:
        """Return K·R, which counts the columns of H, and the users' columns of the precoder."""
        return self.surface_to_users.shape[1]

    @property
    def precoder_shape(self) -> tuple[int, int]:
        """Return N, and K·R plus the objective's extra streams."""
        return self.antennas, self.streams + self.objective.extra_streams

    @property
    def cascaded(self) -> Array:
        """Return a K×M×N array with diag(h_kᴴ)·G for user k.

        Under phases φ, its channel is φᵀ times that.
        """
        return self.surface_to_users.conj().T[:, :, None] * self.bs_to_surface

    @property
    def components(self) -> int:
        """Count the reconfigurable impedance components of all the system's surfaces."""
        if self.system.is_the_papers:
            return self.components_of_one_surface
        return components_of_system(self)

    @property
    def components_of_one_surface(self) -> int:
        """Count the components of one surface.

        A reflective reciprocal one is an M-port circuit. The others are counted as in Table II.
        """
        if self.case.mode == Mode.REFLECTIVE and self.case.reciprocal:
            return self.circuit.components
        return self.case.circuit_components(self.cells)

    @property
    def reflective_streams(self) -> int:
        """Return K_r·R, the number of columns of H that are on the reflective side."""
        return self.reflective_users * self.user_antennas

    @property
    def transmissive_users(self) -> int:
        """Return K_t, the number of users on the transmissive side."""
        return self.users - self.reflective_users

    @property
    def group_size(self) -> int:
        """Return M̄, which is 1 for single-connected, M for fully-connected."""
        return self.case.group_size(self.cells)

    @property
    def groups(self) -> int:
        """Return the number of blocks: M for single-connected, 1 for fully-connected."""
        return self.cells // self.group_size

    @property
    def row_scales(self) -> Array:
        """Return factors for E's rows that take power, noise or weights out of the objective."""
        if self.min_sinr is not None:
            return np.sqrt(self.power / self.noise)
        return self.objective.row_scales(self).repeat(self.user_antennas)

    @property
    def _structure(self) -> object:
        """Return the system, the case and the sizes, as a key that is the same for every draw."""
        sizes = self.cells, self.precoder_shape, self.reflective_users, self.user_antennas
        links = tuple((name, link.shape) for name, link in self.links.items())
        return type(self.system), repr(vars(self.system)), self.case, sizes, links

    @property
    def demands(self) -> tuple[str, ...]:
        """Return the words that a solver's `understands` must have for this problem."""
        words = {
            f"system {self.system}": not self.system.is_the_papers,
            "multi-antenna": self.user_antennas > 1,
            str(self.objective): self.objective != "sum-rate",
            "min-sinr": self.min_sinr is not None,
            "graph": self.case.is_graph,
            "levels": self.is_discrete,
            # Whoever understands circuits knows that they are reciprocal.
            "reciprocal": self.case.reciprocal and not (self.case.is_graph or self.is_discrete),
        }
        return tuple(word for word in words if words[word])

    @property
    def circuit(self) -> Circuit:
        """Return the components of the surface as a reflective circuit: their edges and levels."""
        return circuit_of(
            self.case.architecture, self.cells, self.group_size, self.bits, self.levels
        )

    @property
    def is_discrete(self) -> bool:
        return bool(self.bits or self.levels)

    @property
    def is_impaired(self) -> bool:
        """Return whether there is loss or coupling, which change the score and nothing else."""
        return bool(self.loss_ohm) or self.coupling is not None


def is_supported(case: Case, phases_alone: bool) -> bool:
    """Return whether a case can have imperfect hardware.

    `phases_alone` is True if the only imperfection is its bits.
    """
    phases = phases_alone and case.architecture == Architecture.SINGLE
    return case.mode == Mode.REFLECTIVE or (case.mode == Mode.TRANSMISSIVE and phases)


def per_user(values: ArrayLike, users: int, name: str) -> Array:
    """Return one value for each user, from that many or from one for all."""
    array = np.asarray(values, dtype=float).ravel()
    if array.size not in (1, users):
        raise InputError(f"{name} has {array.size} values; give one, or {users} (one a user)")
    return frozen(np.full(users, array), float, name)


def users_in(columns: int, user_antennas: int, name: str) -> int:
    if not isinstance(user_antennas, Integral) or user_antennas < 1:
        raise InputError(f"user_antennas must be a whole number from 1, not {user_antennas!r}")
    if columns % user_antennas:
        raise InputError(
            f"{name} has {columns} columns, which are not users of {user_antennas} antennas each"
        )
    return columns // user_antennas
