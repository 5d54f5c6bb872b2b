"""The round trip through another program: draws out, solutions in."""

import hashlib
import json
import re
from pathlib import Path

import numpy as np

from ..files.channels import write_draws
from ..files.containers import require_replaceable
from ..files.solutions import SolutionFile
from ..model.arrays import Array
from ..model.channels import watts
from ..model.errors import InputError, counted
from ..model.limits import require_within
from ..model.problem import per_user
from .scenario import Scenario
from .setup import Setup
from .solving import Job, Row, score_row


def _per_user(point: Scenario) -> tuple[Array, Array]:
    users = point.reflective_users + point.transmissive_users
    return per_user(watts(point.noise_dbm), users, "noise"), per_user(
        point.weights, users, "weights"
    )


def draw_id(setup: Setup, point: Scenario, trial: int) -> float:
    """A whole number that stands for one draw and the settings it is to be solved with.

    It is made from single-precision values, so that it does not depend on a machine's last bits.
    """
    draw = setup.channels(point, trial)
    settings = np.array([point.power_dbm, point.group_count, point.reciprocal])
    links = draw.bs_to_surface, draw.reflective, draw.transmissive, draw.direct
    digest = hashlib.sha256()
    for array in (*links, settings, *_per_user(point)):
        if array is not None:
            digest.update(repr(array.shape).encode() + (array.astype("<c8") + 0).tobytes())
    return float(int.from_bytes(digest.digest()[:6]))


def draw_ids(setup: Setup, point: Scenario) -> Array:
    return np.array([draw_id(setup, point, trial) for trial in range(setup.trials)])


def numbered(path: Path, setup: Setup, index: int) -> Path:
    """The file of one sweep point."""
    return path.with_stem(f"{path.stem}-point{index}") if len(setup.points) > 1 else path


def export(setup: Setup, path: Path) -> list[Path]:
    """Write the draws and settings of each point."""
    paths = [numbered(path, setup, index) for index in range(len(setup.points))]
    for target, point in zip(paths, setup.points, strict=True):
        require_replaceable(target, "draws")
        users = point.reflective_users + point.transmissive_users
        entries = point.cells * (point.antennas + users) + point.antennas * users
        require_within("unpacked bytes", 16 * entries * setup.trials, str(target))
    for target, point in zip(paths, setup.points, strict=True):
        modes = list(dict.fromkeys(case.mode for case in setup.cases(point)))
        settings = {
            **point.model_dump(include={"power_dbm", "noise_dbm", "weights", "reciprocal"}),
            **setup.study.model_dump(include={"architectures", "seed", "tolerance"}),
            "groups": point.group_count,
            "modes": modes,
        }
        noise, weights = _per_user(point)
        extras = {
            "power_w": float(watts(point.power_dbm)),
            "noise_w": noise,
            "weights": weights,
            "groups": float(point.group_count),
            "reciprocal": float(point.reciprocal),
            "modes": ",".join(modes),
            "architectures": ",".join(setup.study.architectures),
            "draw_id": draw_ids(setup, point),
            "settings": json.dumps(settings),
        }
        write_draws(target, [setup.channels(point, t) for t in range(setup.trials)], extras)
    return paths


def points_solved(setup: Setup, file: SolutionFile) -> list[int]:
    """The points of the study that a solution file was made for. There must be one."""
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


def score_outside(file: SolutionFile, job: Job) -> Row:
    """The row of a design from a file, by the rules that solvers are scored by."""
    if not file.has(job.case.mode, job.case.architecture) or job.trial >= len(file.draw_ids):
        return {"status": "unsupported", "reason": f"no solution in {file.path.name}"}
    problem = job.problem()
    solution, seconds = file.design(problem, job.trial)
    return {"runtime_s": seconds, **score_row(job, problem, solution)}


def file_stem(label: str) -> str:
    """A label as a file name. A digest keeps apart labels that would otherwise collide."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", label.lower()).strip("_-")[:80]
    return plain if plain == label else f"{plain}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"
