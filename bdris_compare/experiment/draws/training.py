"""The draws on which solvers are trained. None of them may give away a scored one.

A solver that has seen a scored draw times a constant, or with another line of sight, can answer
from memory. So draws are compared column by column, whatever each column's scale and phase.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ...files.contents.channels import read_files
from ...files.contents.draws import ChannelFile
from ...files.layout.flags import Flags
from ...model.arrays import Array, shape_text
from ...model.channels import Channels
from ...model.errors import InputError
from ...plugins.code import Code
from ..settings.scenario import Scenario
from ..settings.setup import Setup
from .fingerprints import name_of_draws, signature

USUAL_DRAWS = 1000


@dataclass(frozen=True)
class TrainingSet:
    """The first `count` draws of a file, or else of the point's model, which may be the user's."""

    count: int
    seed: int
    file: ChannelFile | None
    models: tuple[Code, ...]


def training_set(setup: Setup, solver: str) -> TrainingSet:
    study, file = setup.study, None
    if study.training_channels:
        flags = Flags(study.draw_axis, study.users_as, study.direct_as)
        file = read_files(study.training_channels, study.link_variables, flags)
        setup.notes.extend(
            [f"for training, {file.summary}", *(f"warning: {w}" for w in file.warnings)]
        )
    elif setup.file:
        raise InputError(
            f"{solver} is trained, and the given channels are all scored; pass others as "
            "--training-channels"
        )
    count = study.training_draws or (len(file) if file else USUAL_DRAWS)
    if file:
        if count > len(file):
            raise InputError(f"--training-draws {count} is more than the file's {len(file)} draws")
        seen = [signature(draw) for draw in file[:count]]
        for point in {name_of_draws(point, study.seed): point for point in setup.points}.values():
            _require_same_sizes(setup, point, file)
            if reason := overlap(setup, point, seen) or _leak(setup, point, file[:count]):
                raise InputError(reason)
    # Under an estimation error, a solver must not learn the seed of the scored draws.
    seed = int.from_bytes(hashlib.sha256(f"training {study.seed}".encode()).digest()[:8])
    return TrainingSet(count, seed, file, setup.models)


def overlap(setup: Setup, point: Scenario, seen: Iterable[bytes]) -> str | None:
    """Return the reason for refusing training draws with these signatures, if there is one."""
    places = {mark: place for place, mark in enumerate(seen)}
    for trial in range(setup.trials if places else 0):
        if (place := places.get(signature(setup.channels(point, trial)))) is not None:
            return (
                f"training draw {place} is also the scored draw {trial}, counting from 0; "
                "train on draws that are never scored"
            )
    return None


def _leak(setup: Setup, point: Scenario, training: list[Channels]) -> str | None:
    plain, trials = point.replace(fading="rayleigh"), range(setup.trials)
    scored = [setup.channels(point, trial) for trial in trials]
    reason = leak(training, scored, [plain.draw(trial, setup.study.seed) for trial in trials])
    return reason and f"{reason}, counting from 0; make the training draws with another seed"


def _require_same_sizes(setup: Setup, point: Scenario, file: ChannelFile) -> None:
    sizes = [
        ", ".join(shape_text(link.shape) for link in draw.arrays[:4] if link is not None)
        for draw in (file[0], setup.channels(point, 0))
    ]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"the links of --training-channels are {sizes[0]}, and the scored ones {sizes[1]}"
        )


CHANCE, ORDER_CHANCE = 1e-7, 1e-3
"""The most often that independent draws may be refused, by each of the two tests for scattering."""

CHUNK = 256


def leak(
    training: Sequence[Channels], scored: Sequence[Channels], rayleigh: Sequence[Channels]
) -> str | None:
    """Describe the first related pair of draws. `rayleigh` are the draws of the study's seed."""
    if (cells := len(scored[0].bs_to_surface)) < 2:
        return None
    trained_on, tested_on, white = map(_columns, (training, scored, rayleigh))
    columns = white.shape[1]
    likeness, nearest = _nearest(trained_on, tested_on)
    for trial in np.flatnonzero(likeness > columns * _likeness(1 - 1e-10, cells)):
        return f"training draw {nearest[trial]} is the scored draw {trial} but for its scale"

    # Against white noise, the likeness of any other draw has a gamma distribution.
    limit = scipy.special.gammainccinv(columns, CHANCE / (len(training) * len(scored)))
    trained_on, tested_on = _without_line_of_sight(trained_on), _without_line_of_sight(tested_on)
    overlaps = abs(np.sum(tested_on.conj() * white, axis=2)) ** 2
    from_the_seed = _likeness(overlaps, cells).sum(axis=1) > limit
    likeness, nearest = _nearest(trained_on, white)
    shared = from_the_seed & (likeness > limit)
    if not shared.any():
        # Other programs' draws need not be white. From one seed, they come in the same order.
        common = min(len(training), len(scored))
        likeness, nearest = _nearest(trained_on, tested_on[:common])
        shared = (nearest == np.arange(common)) & (likeness > limit)
        if (
            not shared.any()
            or scipy.special.bdtrc(shared.sum() - 1, common, 1 / len(training)) > ORDER_CHANCE
        ):
            return None
    trial = shared.argmax()
    return f"training draw {nearest[trial]} has the scattered part of the scored draw {trial}"


def _columns(draws: Sequence[Channels]) -> Array:
    """Return each column of G, Hr and Ht with length 1, as draws × columns × cells."""
    links = [np.hstack([d.bs_to_surface, d.reflective, d.transmissive]).T for d in draws]
    return _normalised(np.array(links))


def _normalised(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=-1, keepdims=True), 1e-300)


def _without_line_of_sight(columns: Array) -> Array:
    """Return each column less its strongest plane wave."""
    cells, rest = columns.shape[-1], []
    for draw in columns:
        frequencies = abs(np.fft.fft(draw, 16 * cells)).argmax(axis=1) / (16 * cells)
        waves = _normalised(np.exp(2j * np.pi * np.outer(frequencies, np.arange(cells))))
        rest.append(draw - waves * np.sum(waves.conj() * draw, axis=1, keepdims=True))
    return _normalised(np.array(rest))


def _likeness(overlap: Array | float, cells: int) -> Array:
    """Return a likeness from |aᴴb|².

    It has the mean 1, and is exponential, if a or b is white noise.
    """
    return -(cells - 1) * np.log(np.maximum(1 - overlap, 1e-12))


def _nearest(training: Array, scored: Array) -> tuple[Array, Array]:
    """Return each scored draw's greatest likeness to a training draw, and that draw's number."""
    best, nearest = np.full(len(scored), -1.0), np.zeros(len(scored), int)
    for first in range(0, len(training), CHUNK):
        pairs = zip(
            training[first : first + CHUNK].swapaxes(0, 1), scored.swapaxes(0, 1), strict=True
        )
        likeness = np.sum(
            [_likeness(abs(a @ b.conj().T) ** 2, a.shape[1]) for a, b in pairs], axis=0
        )
        nearer = likeness.max(axis=0) > best
        best[nearer], nearest[nearer] = (
            likeness.max(axis=0)[nearer],
            first + likeness.argmax(axis=0)[nearer],
        )
    return best, nearest
