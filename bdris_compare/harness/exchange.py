"""The round trip through another program: draws out, solutions in."""

import hashlib
import json
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..compatibility import SECOND_FORMAT_OBJECTIVES
from ..execution.job import Job, Row, error_row, judged_row, score_row
from ..experiment.draws.fingerprints import draw_ids, noise_and_weights
from ..experiment.plan.series import Plan, Series
from ..experiment.settings.scenario import Scenario
from ..experiment.settings.setup import Setup
from ..files.contents.draws import BARE_DIRECT, link_axes, write_draws
from ..files.contents.solutions import SolutionFile, unpack_solution, write_solutions
from ..files.contents.system_solutions import write_variables_of
from ..files.formats.writing import FileValue, require_replaceable
from ..model.arrays import Array
from ..model.channels import watts
from ..model.errors import InputError, require_within
from ..model.objective import objective_of, objectives
from ..model.objectives import built_in_name
from ..model.problem import per_user
from ..model.scoring import DESIGN_PARTS, VIOLATION_PARTS
from ..model.system import systems
from ..plugins.code import Code
from ..storage.store import Store


def numbered(path: Path, setup: Setup, index: int) -> Path:
    """Return the file of one sweep point."""
    return path.with_stem(f"{path.stem}-point{index}") if len(setup.points) > 1 else path


def export(setup: Setup, path: Path) -> list[Path]:
    """Write the draws and settings of each point."""
    if setup.study.max_trials:
        raise InputError("export solves nothing, so it cannot tell how many draws; give --trials T")
    paths = [numbered(path, setup, index) for index in range(len(setup.points))]
    for target, point in zip(paths, setup.points, strict=True):
        require_replaceable(target, "draws", setup.inputs)
        if point.csi_error_db is not None:
            raise InputError("export is not supported for an estimation error; use a .m solver")
        users = (point.reflective_users + point.transmissive_users) * point.user_antennas
        entries = point.cells * (point.antennas + users) + point.antennas * users
        require_within("unpacked bytes", 16 * entries * setup.trials, str(target))
    for target, point in zip(paths, setup.points, strict=True):
        modes = list(dict.fromkeys(case.mode for case in setup.cases(point)))
        settings = {
            **point.model_dump(include={"power_dbm", "noise_dbm", "weights", "reciprocal"}),
            **setup.study.model_dump(include={"architectures", "seed", "tolerance"}),
            "groups": point.group_count,
            "modes": modes,
            **point.later_settings,
            **link_axes(setup.channels(point, 0)),
            **({"coupling": True} if setup.coupling is not None else {}),
            **({"replaced": point.replaced} if point.replaced else {}),
        }
        noise, weights = noise_and_weights(point)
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
            **user_order(setup),
            **_later_variables(setup, point),
        }
        draws = [setup.channels(point, trial) for trial in range(setup.trials)]
        if point.structural_scattering:
            if draws[0].direct is not None:
                extras[BARE_DIRECT] = np.stack([np.asarray(d.direct) for d in draws], axis=-1)
            draws = [draw.with_structural_scattering() for draw in draws]
        write_draws(target, draws, extras)
    return paths


def _later_variables(setup: Setup, point: Scenario) -> dict[str, FileValue]:
    if setup.problem_format == 1:
        return {}
    objective = objective_of(point.objective)
    variables: dict[str, FileValue] = {
        "format_version": float(setup.problem_format),
        "objective": str(objective),
    }
    if built_in_name(objective) not in SECOND_FORMAT_OBJECTIVES:
        variables["objective_options"] = json.dumps(objectives.options_of(objective), default=str)
        variables["extra_streams"] = float(objective.extra_streams)
    if point.has_system:
        variables["system"] = str(system := systems.made(point.system))
        variables["system_options"] = json.dumps(systems.options_of(system), default=str)
    if point.min_sinr_db:
        users = point.reflective_users + point.transmissive_users
        variables["min_sinr"] = 10 ** (per_user(point.min_sinr_db, users, "min_sinr_db") / 10)
    variables |= {key: float(getattr(point, key)) for key in ("user_antennas", "loss_ohm", "bits")}
    for case in setup.cases(point):
        problem = setup.problem(point, case, 0)
        if problem.coupling is not None:
            variables["Z"] = problem.coupling
        if problem.is_discrete:
            variables[f"levels_{case.suffix}"] = np.asarray(problem.circuit.levels)
    return variables


def user_order(setup: Setup) -> dict[str, Array]:
    """Return the file's number (from 1) of each user, K×T, if dividing by side reordered them."""
    if setup.file is None or setup.file.user_order is None:
        return {}
    return {"user_order": setup.file.user_order[: setup.trials].T + 1.0}


def scored_on_the_truth(row: Row, job: Job, keep_solution: bool) -> Row:
    """Return the row of a solver that saw only an estimate, scored on the channels of `job`."""
    if not row.get("solution"):
        return row
    job = replace(job, keep_solution=keep_solution)
    truth = score_row(job, problem := job.problem(), unpack_solution(problem, row["solution"]))
    if truth["status"] == "error":  # The objective has no value there.
        return {key: row.get(key) for key in ("runtime_s", "training_s")} | truth
    # After a repair, the design's own violations are still those of the original.
    kept = ("iterations", "stop_reason", "diagnostics", "history", *DESIGN_PARTS)
    row = row | truth | {key: row[key] for key in kept}
    return row | {"violation": max(row[part] for part in VIOLATION_PARTS)}


def score_outside(file: SolutionFile, job: Job) -> Row:
    """Return the row of a design from a file, by the rules that solvers are scored by."""
    if not file.has(job.case) or job.trial >= len(file.draw_ids):
        return {"status": "unsupported", "reason": f"no solution in {file.path.name}"}
    problem = job.problem()
    try:
        solution, seconds = file.design(problem, job.trial)
    except InputError as error:
        return error_row(error)
    estimate = job.scenario.estimate(job.draw(), job.trial, job.seed)
    known = replace(job, channels=estimate).problem()
    return {"runtime_s": seconds, **judged_row(job, problem, solution, known)}


def file_stem(label: str) -> str:
    """Return a label as a file name. A digest keeps apart labels that would otherwise collide."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", label.lower()).strip("_-")[:80]
    if plain == label and not re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", plain):  # Windows.
        return plain
    return f"{plain}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def solution_files(plan: Plan, folder: Path) -> dict[Path, list[Series]]:
    """Return the series that go into each file, after checking that the files may be written."""
    if folder.is_file() or folder.suffix in (".mat", ".npz"):
        raise InputError(f"--save-solutions takes a folder, for a .mat file a solver, not {folder}")
    files = defaultdict(list)
    for series in plan.series:
        if isinstance(series.competitor.source, Code):
            path = folder / f"{file_stem(series.competitor.choice.label)}.mat"
            files[numbered(path, plan.setup, series.point)].append(series)
    for path, group in files.items():
        require_replaceable(path, "solutions", plan.setup.inputs)
        cells = plan.setup.points[group[0].point].cells
        entries = sum(series.case.nonzero_entries(cells) for series in group)
        require_within("unpacked bytes", 16 * entries * plan.setup.trials, str(path))
    return files


def save(plan: Plan, store: Store, path: Path, group: list[Series]) -> None:
    setup = plan.setup
    cases = {s.case.suffix: store.solutions(s.key, setup.trials) for s in group}
    if any(packed for solves in cases.values() for packed, _ in solves):
        identities = draw_ids(setup, setup.points[group[0].point])
        write = write_variables_of if setup.points[0].has_system else write_solutions
        write(path, group[0].competitor.choice.label, identities, cases, user_order(setup))
