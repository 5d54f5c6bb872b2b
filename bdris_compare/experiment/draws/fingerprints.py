"""Telling draws apart, so that a result is never tied to channels that it was not made for."""

import hashlib
import json
from collections.abc import Iterable

import numpy as np

from ...files.contents.solutions import SolutionFile
from ...model.arrays import Array
from ...model.channels import Channels, watts
from ...model.errors import InputError, counted
from ...model.problem import per_user
from ..settings.scenario import FADING_KEYS, SIZE_KEYS, Scenario
from ..settings.setup import Setup
from ..settings.studyfile import Record

CORRECTED = (
    "warning: version 0.3 correlated coupled dipoles 3.7 times too weakly, so the draws of "
    "correlated fading with a spacing differ from the recorded run's"
)


def noise_and_weights(point: Scenario) -> tuple[Array, Array]:
    users = point.reflective_users + point.transmissive_users
    return per_user(watts(point.noise_dbm), users, "noise"), per_user(
        point.weights, users, "weights"
    )


def draw_id(setup: Setup, point: Scenario, trial: int) -> float:
    """Return a whole number that stands for one draw and the settings it is to be solved with."""
    draw = setup.channels(point, trial)
    settings = np.array([point.power_dbm, point.group_count, point.reciprocal])
    digest = _digest(*draw.arrays, settings, *noise_and_weights(point), setup.coupling)
    if later := point.later_settings:
        digest = hashlib.sha256(digest + json.dumps(later, sort_keys=True).encode()).digest()
    return float(int.from_bytes(digest[:6]))


def draw_ids(setup: Setup, point: Scenario) -> Array:
    return np.array([draw_id(setup, point, trial) for trial in range(setup.trials)])


def points_solved(setup: Setup, file: SolutionFile) -> list[int]:
    """Return the points of the study that a solution file was made for. There must be one."""
    shared = min(setup.trials, len(file.draw_ids))
    matching = [
        index
        for index, point in enumerate(setup.points)
        if shared and all(draw_id(setup, point, t) == file.draw_ids[t] for t in range(shared))
    ]
    if not matching:
        raise InputError(
            f"{file.path} was made for other channels or settings (its draw_id differs); "
            "pass the exported file that it was made from as --channels, and change no setting"
        )
    if len(file.draw_ids) != setup.trials:
        setup.notes.append(
            f"{file.path.name} has {counted(len(file.draw_ids), 'draw')} and the study "
            f"{setup.trials}; the first {shared} are scored"
        )
    return matching


def signature(draw: Channels) -> bytes:
    """Return a draw's digest, which is the same in any source, with or without its direct link."""
    users = np.concatenate([draw.reflective, draw.transmissive], axis=1)
    return _digest(draw.bs_to_surface, users)[:8]


def name_of_draws(point: Scenario, seed: int) -> str:
    """Return a digest of the settings that the draws may depend on. A user's model may read any."""
    keys = {*SIZE_KEYS, *FADING_KEYS, "user_antennas"}
    if point.fading not in ("rayleigh", "rician"):
        keys |= set(Scenario.model_fields) if point.has_own_model else {"spacing"}
    if point.has_system:  # So may its `draw`.
        keys |= set(Scenario.model_fields)
    model = point.model_dump(mode="json", include=keys, exclude_defaults=True)
    return hashlib.sha256(json.dumps([seed, model], sort_keys=True).encode()).hexdigest()[:16]


class Fingerprints:
    """Digests of drawn channels. NumPy does not promise the same random numbers in each version."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.seed = setup, setup.study.seed
        # Points that differ only in power, say, have the same draws.
        self.models = (
            {} if setup.file else {name_of_draws(point, self.seed): point for point in setup.points}
        )
        self.digests: dict[str, bytearray] = {name: bytearray() for name in self.models}

    def of(self, trials: int, names: Iterable[str] | None = None) -> dict[str, str]:
        """Return a digest of the first draws of each channel model."""
        by_model = {}
        for name in self.models if names is None else names:
            digests = self.digests[name]
            for trial in range(len(digests) // 8, trials):
                digests += _digest(*self.setup.channels(self.models[name], trial).arrays)[:8]
            by_model[name] = hashlib.sha256(digests[: 8 * trials]).hexdigest()[:32]
        return by_model

    def require_same(self, record: Record, way_out: str) -> None:
        """Refuse a recorded run whose seed gave other channels than it gives here."""
        then = {k: v for k, v in record.get("draws", {}).items() if k in self.models}
        for name in self._corrected_since(record) & then.keys():
            del then[name]
            if CORRECTED not in self.setup.notes:
                self.setup.notes.append(CORRECTED)
        if then and self.of(record["study"]["trials"], then) != then:
            version = record.get("environment", {}).get("packages", {}).get("numpy", "unknown")
            if any(self.models[name].has_own_model for name in then):
                raise InputError(
                    "the channel model now gives other draws than in the recorded run; put back "
                    f"its data, or that run's channels-*.npz, to {way_out}"
                )
            raise InputError(
                f"the same seed now gives other draws than in the recorded run (NumPy {version} "
                f"then, {np.__version__} now); install that version to {way_out}"
            )

    def _corrected_since(self, record: Record) -> set[str]:
        version = record.get("environment", {}).get("packages", {}).get("bdris-compare", "")
        if not version.startswith("0.3."):
            return set()
        return {name for name, p in self.models.items() if p.is_correlated and p.spacing}


def _digest(*arrays: Array | None) -> bytes:
    """Return a digest of single-precision values, which ignores a machine's last bits."""
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(repr(array.shape).encode() + (array.astype("<c8") + 0).tobytes())
    return digest.digest()
