"""The suite's data: `python benchmarks/suite.py FOLDER [PART ...]`, with the parts below.

The draws are written once. Every design is saved in FOLDER, read back and scored again. A best
known value only ever improves, and the revision counts the times that one has.
"""

import json
import sys
from pathlib import Path

import numpy as np
from loky import get_reusable_executor

import bdris_compare as bc
from bdris_compare.certify.bound import certify
from bdris_compare.files.contents.draws import FIELDS
from bdris_compare.files.contents.solutions import read_solutions
from bdris_compare.plugins.registry import solver_class
from bdris_compare.processes import THREAD_SETTINGS
from bdris_compare.suite import tracks
from bdris_compare.suite.scores import is_minimised, results_of
from bdris_compare.suite.tracks import run_suite

THOROUGH = [
    "joint-lbfgs[starts=256]",
    "joint-lbfgs[starts=1024,tolerance=1e-12,max_iterations=5000]",
    "manifold-cg[starts=32]",
]
CIRCUITS = ["circuit-search[starts=192,rounds=32,sweeps=600]"]
BOUND_STEPS = 400


def write_draws() -> None:
    arrays = {}
    for name, track in tracks.TRACKS.items():
        scenario = bc.Scenario(
            **{k: v for k, v in track.settings.items() if k in bc.Scenario.model_fields}
        )
        draws = [scenario.draw(trial, track.seed) for trial in range(tracks.DRAWS)]
        for role, field in FIELDS.items():
            if getattr(draws[0], field) is not None:
                arrays[f"{name} {role}"] = np.stack([getattr(draw, field) for draw in draws])
    np.savez_compressed(tracks.DRAWS_FILE, **arrays)


def problems(name: str) -> dict[str, list[bc.Problem]]:
    setup = tracks.plan_of(name, {"solvers": "joint-lbfgs"}).setup
    return {
        f"{case.mode} {case.architecture}": [
            setup.problem(setup.points[0], case, t) for t in range(tracks.DRAWS)
        ]
        for case in setup.cases(setup.points[0])
    }


def run(folder: Path, names: list[str], solvers: list[str]) -> dict:
    return results_of(
        run_suite(names, {"solvers": solvers}, folder / "rows", save_solutions=folder / "designs")
    )


def solvers(folder: Path, known: dict) -> None:
    """The usual built-in solvers at their defaults."""
    usual = [name for name in bc.solver_names() if solver_class(name).in_default_table]
    found = run(folder, list(tracks.TRACKS), usual)
    known["solvers"] = {name: own for name, own in found.items() if own}


def thorough(folder: Path, known: dict) -> None:
    wired = [name for name, track in tracks.TRACKS.items() if "modes" in track.settings]
    run(folder, [name for name in tracks.TRACKS if name not in wired], THOROUGH)
    run(folder, wired, CIRCUITS)


def best(folder: Path, known: dict) -> None:
    """From every file of designs in the folder, whoever made it."""
    improved = False
    for name in tracks.TRACKS:
        files = [read_solutions(path) for path in (folder / "designs" / name).glob("*.mat")]
        sign = -1 if is_minimised(name) else 1
        for case, each in problems(name).items():
            values = known["best"].setdefault(name, {}).setdefault(case, [None] * len(each))
            for file in (file for file in files if file.has(each[0].case)):
                for trial, problem in enumerate(each):
                    design = file.design(problem, trial)[0]
                    if not np.isfinite(design.precoder).all():
                        continue
                    score = bc.evaluate(problem, design)
                    value, old = float(f"{score.objective_value:.9g}"), values[trial]
                    if score.violation < 1e-8 and (old is None or sign * (value - old) > 0):
                        values[trial], improved = value, True
    known["revision"] += improved


def bounds(folder: Path, known: dict) -> None:
    """Of the core tracks, within a budget of Newton steps."""
    pool = get_reusable_executor(env=THREAD_SETTINGS)
    for name in (name for name, track in tracks.TRACKS.items() if track.is_core):
        for case, each in problems(name).items():
            found = pool.map(certify, each, [BOUND_STEPS] * len(each))
            known["bound"].setdefault(name, {})[case] = [bound.value for bound in found]


PARTS = {part.__name__: part for part in (solvers, thorough, best, bounds)}


def rounded(thing: object) -> object:
    if isinstance(thing, dict):
        return {key: rounded(value) for key, value in thing.items()}
    if isinstance(thing, list):
        return [rounded(value) for value in thing]
    return float(f"{thing:.9g}") if isinstance(thing, float) else thing


def main(folder: str, *parts: str) -> None:
    if not tracks.DRAWS_FILE.exists():
        write_draws()
    empty = {"format_version": 1, "revision": 0, "best": {}, "bound": {}, "solvers": {}}
    for part in parts or PARTS:
        known = tracks.known() if tracks.KNOWN_FILE.exists() else empty
        PARTS[part](Path(folder), known)
        tracks.KNOWN_FILE.write_text(json.dumps(rounded(known), separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
