"""The draws on which solvers are trained. None of them may be scored."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from ..files.contents.channels import read_files
from ..files.contents.draws import ChannelFile
from ..files.layout.flags import Flags
from ..model.arrays import shape_text
from ..model.channels import Channels
from ..model.errors import InputError
from ..plugins.code import Code
from .fingerprints import name_of_draws, signature
from .leakage import leak
from .scenario import Scenario
from .setup import Setup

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
    """The reason for refusing training draws with these signatures, if there is one."""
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
    found = leak(training, scored, [plain.draw(trial, setup.study.seed) for trial in trials])
    return found and f"{found}, counting from 0; make the training draws with another seed"


def _require_same_sizes(setup: Setup, point: Scenario, file: ChannelFile) -> None:
    sizes = [
        ", ".join(shape_text(link.shape) for link in vars(draw).values() if link is not None)
        for draw in (file[0], setup.channels(point, 0))
    ]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"the links of --training-channels are {sizes[0]}, and the scored ones {sizes[1]}"
        )
